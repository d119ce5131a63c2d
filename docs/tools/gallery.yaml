# The gallery's pages, by topic and study. A finding is a Jinja template: gallery.py has the functions that take
# its numbers from the run. The first picture also stands for the study in the index.
Leaves and stages:
  fabricated_stage:
    title: A fabricated stage
    question: How does a stage of steel leaves in aluminium blocks behave under its payload?
    about: |
      Two leaves of 40 × 12 × 0.5 mm carry 0.5 kg through a stroke of 2 mm. Each leaf is clamped between aluminium jaws, on
      elastic blocks. This is a good study to copy, as it has the four usual analyses.
    pictures:
      deformed_nominal: The stage at full travel. Each leaf bends to an S, with the stress at its two ends and none in the middle.
      modes_nominal: Its four lowest modes. The first is the motion that it is built for.
    finding: |
      The stage has a stiffness of {{ value("k_x") }} along its travel, and takes {{ value("end_drive") }} to drive. That is with the leaves stuck in their jaws. Perfect clamps would give
      {{ show(cell("clamps", "perfect", quantity="k_x"), "N/mm", 0.001) }}, and leaves that slide {{ show(cell("clamps", "sliding", quantity="k_x"), "N/mm", 0.001) }}.

      The platform drops by {{ size("end_y") }} on the way. With the drive held, the lowest mode is the payload swaying sideways. It lies at
      {{ value("f_2") }} at rest, and falls to {{ value("end_f_1") }} at full travel. The stage buckles under {{ value("buckling_load") }}, far above
      the payload's weight.
  simple_vs_compound:
    title: Simple against compound
    question: A compound stage cancels the drop of a simple one. What does that cost?
    about: |
      A simple stage stands on two leaves. A compound stage, or double parallelogram, hangs a second pair from an intermediate stage, so that the
      two drops cancel. Both have the same titanium leaves here, and move by ±5 mm.
    pictures:
      deformed_compound: The compound stage at full travel. The intermediate stage, on top, has moved half as far as the platform.
      stroke_y: The drop over the stroke. The compound stage has none to speak of.
      stroke_k_y: The stiffness along the leaves. That of the compound stage collapses as soon as it leaves the middle.
    finding: |
      At full travel the simple stage drops by {{ size("end_y", "simple") }}, and the compound one by a millionth of that or less: {{ size("end_y", "compound") }}. The compound
      stage also has half the stress: {{ value("end_stress", "compound") }} against {{ value("end_stress", "simple") }}.

      It pays in support stiffness. Its `k_y` falls from {{ value("k_y", "compound") }} at rest to {{ value("end_k_y", "compound") }} at full travel,
      where the simple stage still has {{ value("end_k_y", "simple") }}. The cause is the intermediate stage, which nothing holds: a vertical load
      shifts it sideways. [Slaving it](slaved_stage.md) cures that.
  slaved_stage:
    title: A slaved compound stage
    question: What is gained by tying down a compound stage's intermediate stage?
    about: |
      A lever forces the intermediate stage to move half as far as the platform. The study sets that beside the plain double parallelogram, and counts
      the freedoms of both.
    pictures:
      deformed_slaved: The slaved stage at full travel, with its lever and two links.
      stroke_k_y: The stiffness along the leaves, with and without the lever.
    finding: |
      At 4 mm of travel, the lever raises the support stiffness `k_y` from {{ value("end_k_y", "plain") }} to {{ value("end_k_y", "slaved") }}. The lowest
      mode with the drive held rises from {{ value("end_f_1", "plain") }} to {{ value("end_f_1", "slaved") }}.

      The price is {{ percent(number("end_drive", "slaved") / number("end_drive", "plain") - 1) }} more drive force, a drop of {{ size("end_y", "slaved") }},
      and {{ number("overconstraints", "slaved") | int }} overconstraints in place of {{ number("overconstraints", "plain") | int }}, so it must be made more exactly.
  leaf_depth:
    title: From beam to plate
    question: How wide can a leaf be before beam theory fails?
    about: |
      A narrow leaf is free to curl across its width as it bends, and follows beam theory. A wide one cannot, and is stiffer by 1/(1 − ν²). This sweep takes
      one leaf, 40 mm long, from 2 to 200 mm deep.
    pictures:
      deformed_depth_200mm: The widest leaf, under a force along x.
      sweep_k_x: The stiffness against depth over length. The lower panel has each formula's difference from the FEA.
    finding: |
      At a depth of 2 mm the beam formula is {{ gap("k_x", "beam", "depth_2mm") }}. At 200 mm it is {{ gap("k_x", "beam", "depth_200mm") }}, and the plate
      formula is {{ gap("k_x", "plate", "depth_200mm") }}.

      A usual leaf lies between the two. At 12 mm deep, the beam formula is {{ gap("k_x", "beam", "depth_12mm") }} and the plate formula
      {{ gap("k_x", "plate", "depth_12mm") }}, so they bracket the answer but do not give it.
  leaf_buckling:
    title: Buckling against Euler
    question: How much load does a leaf carry along its length, and how much a pair?
    about: |
      These are the titanium leaves of [Kirk's](../bibliography.md#kirk) milling table, in compression: one with a free end, and a pair under a platform that
      can sway.
    pictures:
      buckling_pair__length_60mm: The pair buckles by swaying.
      sweep_linear_buckling_load: The buckling load against the leaves' length.
    finding: |
      A pair of 30 mm leaves buckles at {{ value("buckling_load", "pair__length_30mm") }}. Euler's formula for two swaying beams is
      {{ gap("linear_buckling_load", "Euler, beam", "pair__length_30mm") }}, as the leaves are wide.

      Kirk's table 3.14 gives 155.58 N, which is {{ gap("linear_buckling_load", "Kirk, table 3.14", "pair__length_30mm") }}. He counts the load of one swaying leaf for
      the pair. The error is on the safe side.
  preloaded_stage:
    title: A preloaded stage
    question: Can a load along the leaves take away a stage's stiffness?
    about: |
      Compression softens a parallelogram in its direction of travel, and at the buckling load nothing is left. Designers use this to make a guide that takes
      almost no force to move. The stage is written out leaf by leaf, with the load as a size to sweep.
    pictures:
      deformed_preload_135N: The stage at full travel, under the highest preload.
      sweep_k_x: The stiffness against the preload, on a logarithmic axis. The beam model leaves the load out, so it stays level.
    finding: |
      A preload of 135 N takes the stiffness from {{ value("k_x", "preload_0N") }} to {{ value("k_x", "preload_135N") }}, and the first mode from
      {{ value("f_1", "preload_0N") }} to {{ value("f_1", "preload_135N") }}. With its drive held, the stage still carries a further
      {{ value("end_buckling_load", "preload_135N") }} at full travel.

      What is left of the stiffness is a small difference of two large numbers. Its mesh error is
      {{ percent(cell("summary", "mesh_error", quantity="k_x", case="preload_135N")) }}, and a tolerance on the thickness is magnified in the same way.
Notches and pivots:
  notch_stiffness:
    title: Which notch formula holds where
    question: There are four formulas for the stiffness of a circular notch. Which should I use?
    about: |
      The notch has a radius R of 10 mm, and its thickness t runs from 0.15 to 6 mm. [Closed forms](../closed-forms.md#notches) has the formulas and their ranges.
    pictures:
      deformed_thickness_6mm: The thickest notch under a moment.
      sweep_k_rz: The hinge stiffness against t/R. A line is faint outside its formula's range.
    finding: |
      | t/R | Paros-Weisbord, simplified | Smith | Schotborgh |
      | --- | --- | --- | --- |
      {% for t in (0.15, 0.5, 2, 6) -%}
      | {{ t / 10 }} {% for one in ("Paros-Weisbord, simplified", "Smith", "Schotborgh") %}| {{ gap("k_rz", one, "thickness_%smm" % t) }} {% endfor %}|
      {% endfor %}
      Schotborgh's formula holds best over the whole range, and Smith's only for thick notches. All are too soft for the thinnest notch, which is so deep for
      its thickness that it bends as a plate.
  kirk_notch_monolith:
    title: Kirk's notch monolith
    question: What happens when a notch formula is used outside its range?
    about: |
      [Kirk's](../bibliography.md#kirk) first design for his milling table had links of 135 mm with a notch at each end, moved by 5 mm. He sized the notches by
      Smith's formula, which is meant for a radius of 1 to 5 thicknesses. His have 18 to 34.
    pictures:
      deformed_radius_12mm__thickness_0.6mm: The stage that he chose, at full travel. All the stress is in the four necks.
      sweep_end_stress: The stress against the notches' radius, with his printed values.
    finding: |
      For the notch that he chose, with a radius of 12 mm and a thickness of 0.6 mm, his table gives 507 MPa. The FEA gives
      {{ value("end_stress", "radius_12mm__thickness_0.6mm") }}, which is well over his limit of 550 MPa. For his thinnest notch of that radius, the table is
      {{ gap("end_stress", "Kirk, table 3.5", "radius_12mm__thickness_0.35mm") }}.

      Paros and Weisbord's formula would have served: for the chosen notch it is {{ gap("end_stress", "Paros-Weisbord, full", "radius_12mm__thickness_0.6mm") }}.
  three_hinges:
    title: Three hinges side by side
    question: Cartwheel, crossed strips or a single strip?
    about: |
      The three hinges of [Howells's](../bibliography.md#howells) comparison have the same overall length and the same strips. Each is turned by 0.1 rad. Its centre
      shift is how far the centre of rotation wanders on the way.
    pictures:
      deformed_cartwheel: The cartwheel, turned. Its four spokes meet in a hub.
      stroke_shift: The centre shift against the angle.
    finding: |
      | Hinge | Stiffness | Centre shift | Stress |
      | --- | --- | --- | --- |
      {% for one in ("cartwheel", "crossed_strips", "single_strip") -%}
      | {{ one | replace("_", " ") }} | {{ value("k_rz", one) }} | {{ value("end_shift", one) }} | {{ value("end_stress", one) }} |
      {% endfor %}
      The cartwheel keeps its centre best, and can be cut from one plate. It pays with about four times the stiffness and the stress of crossed strips.
  crossing_point:
    title: Where strips should cross
    question: Can crossed strips be made to turn about a point that stands still?
    about: |
      Strips usually cross at their middles. Beam theory says that the centre shift vanishes if they cross at 0.127 of their length instead.
    pictures:
      deformed_crossing_0.5: Strips that cross at their middles, turned by 0.1 rad.
      sweep_end_y: The centre's motion against where the strips cross. It changes sign near 0.127.
    finding: |
      Moving the crossing from the middle to 0.127 cuts the centre shift from {{ value("end_shift", "crossing_0.5") }} to {{ value("end_shift", "crossing_0.127") }}.
      What is left is mostly sideways and out of the plane: the two strips lie side by side, so the pivot twists a little, which a plane formula cannot show.

      The torque rises from {{ value("end_drive", "crossing_0.5") }} to {{ value("end_drive", "crossing_0.127") }}, and the stress from
      {{ value("end_stress", "crossing_0.5") }} to {{ value("end_stress", "crossing_0.127") }}.
Published machines:
  kirk_table:
    title: Kirk's table
    question: Does a table on four compound stages run straight?
    about: |
      [Kirk](../bibliography.md#kirk) built this table for a small milling machine: 16 steel leaves in aluminium frames, with a compound stage at each corner. He
      wanted 2 to 3 µm over ±7 mm, and measured vertical errors of 37 to 58 µm at the corners. Here the table is made perfectly, and carries 1.25 kg. The shapes of
      its frames are assumed.
    pictures:
      deformed_nominal: The table at full travel.
      stroke_corner_1: The vertical motion of one corner over the stroke.
    finding: |
      No. Even a perfect table pitches, by {{ size("end_rz") }} at full travel, which moves its corners by {{ value("end_corner_1") }} and
      {{ value("end_corner_3") }}. The drive takes {{ value("end_drive") }}, and pushes on the platform 44 mm above the middle of the leaves. That moment tips the
      table on its bent leaves and its frames.

      With the drive held, the lowest mode at full travel is at {{ value("end_f_1") }}. [Its tolerances](kirk_table_budget.md) add errors of the same size.
  li_tool_servo:
    title: Li's tool servo
    question: Do the formulas hold for beams that are as deep as they are long?
    about: |
      The fast tool servo of [Li, Ibrahim and Cheng](../bibliography.md#li) moves a lathe's tool by up to 20 µm on four stubby steel beams. Their paper has both
      formulas and an FEA. The piezo and the way that the frame is held are assumed here.
    pictures:
      deformed_at_work: The carriage at full travel.
      comparison_at_work: Each formula and each published value, as a difference from our FEA.
    finding: |
      The stiffness is {{ value("k_x", "at_work") }} and the first mode {{ value("f_1", "at_work") }}. Their own FEA differs from those by
      {{ percent(cell("comparison", "difference", quantity="k_x", formula="Li, FEA", case="at_work")) }} and
      {{ percent(cell("comparison", "difference", quantity="f_1", formula="Li, FEA", case="at_work")) }}.

      Their formula for the stiffness, which leaves out the fillets, is {{ gap("k_x", "Li", "at_work") }}. That for the stress is
      {{ gap("end_stress", "Li", "at_work") }}, as it has half the moment of a guided beam. That for the stiffness across the depth leaves out
      shear, and is {{ gap("k_z", "Li", "at_work") }}.

      The design is safe all the same, with a factor of
      {{ value("safety_fatigue", "at_work") }} against fatigue. Of the piezo's 20 µm, {{ value("stroke_left", "at_work") }} reach the tool.
  gin_pivot:
    title: Gin's two-axis pivot
    question: What do braze fillets do to a small pivot, and how much load does it carry?
    about: |
      [Gin's](../bibliography.md#gin) gimbal rocks by 87 mrad about two axes, on eight crossed blades that are 4.4 mm long. The study has it with sharp corners, as he
      calculated it, and with the fillets that brazing left.
    pictures:
      deformed_brazed: The pivot, rocked about z. The gimbal ring is drawn as glass, and rods stand for the platform.
      buckling_sharp: Under an axial load it topples about a rocking axis.
    finding: |
      The rocking stiffness is {{ value("k_rz", "sharp") }} with sharp corners, and {{ value("k_rz", "brazed") }} with fillets. He measured 417 to 527 N mm/rad on three
      pivots. The fillets shorten the blades, so they also raise the stress, from {{ value("end_stress", "sharp") }} to {{ value("end_stress", "brazed") }}.

      A free pivot topples under {{ value("buckling_load", "sharp") }}. His formula gives 2,980 N, which holds only while something keeps the pivot from rocking.
  mirror_bender:
    title: A mirror bender
    question: How exactly can one screw bend a mirror to a circle or an ellipse?
    about: |
      An X-ray mirror is clamped at one end, and bent by a lever at the other. Its back is shaped so that the face takes the wanted curve, as in the
      [slides after Howells](../bibliography.md#howells). All the sizes are assumed.
    pictures:
      deformed_ellipse: The mirror, bent to an ellipse.
      stroke_slope_error: The rms error of its slope, against the screw's travel.
    finding: |
      Half a millimetre of the screw bends the mirror to a radius of {{ show(1e-3 / number("end_curvature", "circle"), "m") }}, with {{ value("end_drive", "circle") }}.
      The slope then differs from a circle's by {{ value("end_slope_error", "circle") }} rms. With the back shaped for an ellipse, it differs from that by
      {{ value("end_slope_error", "ellipse") }}. The shapes come from beam theory, so these are what the solid's own behaviour adds.
Actuators and dynamics:
  piezo_bridge:
    title: A piezo bridge
    question: How much motion does a bridge amplifier make of a piezo's 20 µm?
    about: |
      The piezo pushes the two sides of the bridge apart. The arms are nearly flat, so the top comes down much farther. The piezo is a spring too, of 25 N/µm.
    pictures:
      deformed_nominal: The bridge at full stroke. The piezo, which is not drawn, lies between the two side blocks.
      stroke_y: The top's motion against the piezo's command.
    finding: |
      The top moves by {{ size("end_y") }}, which is {{ size("end_gain") }} times the piezo's true travel. The bridge pushes back with {{ value("end_piezo.force") }}, so the
      piezo reaches only {{ value("end_piezo.travel") }} of its 20 µm.

      The lowest mode, at {{ value("f_1") }}, is not the working motion but a sideways sway. The bridge has {{ value("k_y") }} along its stroke, and only
      {{ value("k_x") }} across it, so it needs a guide.
  xy_workspace:
    title: An XY workspace
    question: How much does one axis of an XY stage disturb the other?
    about: |
      Two screws each push a slide, and leaves link the table to both slides. The study solves a grid over ±2 mm of both screws.
    pictures:
      deformed_nominal: The stage at the corner of the workspace where its stress is highest.
      workspace_crosstalk_x_nominal: What the y screw adds to the table's x. It hardly depends on where the x screw stands.
    finding: |
      The crosstalk reaches {{ value("workspace_crosstalk_x") }}. It is the drop of the linking leaves, so it grows with the square of the other axis's travel, and a
      controller can take it out. It cannot take out the yaw of up to {{ value("workspace_rz") }}.

      The lowest mode anywhere in the workspace is {{ value("workspace_f_1") }}, and the highest stress {{ value("workspace_stress") }}.
  voice_coil_plant:
    title: A plant on a voice coil
    question: Does one linear model hold over the whole stroke?
    about: |
      A voice coil drives a compound stage whose load and sensor lie to one side. The study gives the response from the coil's force to the sensor, at rest and at
      two points of the stroke, and saves each as a state-space model.
    pictures:
      bode_stroke_sensor.x_per_coil_nominal: The response at three points of the stroke. The main resonance stays, and the parasitic ones fall.
    finding: |
      The static gain is {{ value("gain_sensor.x_per_coil") }}, and the main resonance {{ value("resonance_sensor.x_per_coil") }}. Those barely move. But bent leaves hold the
      platform less stiffly, so the modes above fall and more of them show. A plant needs {{ cell("plants", "order", file="plant.mat") | int }} states at rest, and
      {{ cell("plants", "order", file="plant_2.mat") | int }} at 6 N, to stay within 0.1 % of the response.

      A controller that is tuned at rest can therefore fail at the end of the stroke. [Closing a loop](../dynamics.md#closing-a-loop) tunes one on all three plants.
  kirk_milling:
    title: A cutter on Kirk's table
    question: How far does the cutting force move the work?
    about: |
      An end mill with three flutes cuts a slot in PVC at 35,000 rpm, as in [Kirk's](../bibliography.md#kirk) thesis. The work is on [his table](kirk_table.md), which a
      leadscrew holds. The leadscrew's stiffness and the damping are assumed.
    pictures:
      periodic_nominal: The force, and the ripple in the work's motion, while one tooth passes.
    finding: |
      The mean forces are {{ size("cutting_fx") }} along the feed, {{ size("cutting_fy") }} down and {{ size("cutting_fz") }} across the slot. They move the work by
      {{ size("periodic_mean_x") }}, {{ size("periodic_mean_y") }} and {{ size("periodic_mean_z") }}, which is within his aim of 2 to 3 µm.

      The teeth pass at 1,750 Hz, far above the table's main modes, so they leave a ripple of only {{ value("periodic_ripple_x") }}. The spindle needs
      {{ value("cutting_power") }}. [Kirk's own figure](../validation-tables.md#kirk-milling) is 19.36 W.
Heat and instability:
  steel_in_aluminium:
    title: Steel leaves in an aluminium frame
    question: What do a few kelvin do to an overconstrained stage of two metals?
    about: |
      Steel leaves hold a carriage from both sides, inside an aluminium frame. The frame grows twice as much as the leaves do. So warmth pulls them tight, and cold
      presses them toward buckling.
    pictures:
      sweep_warm_k_x: The stiffness along the travel, against the change of temperature.
    finding: |
      Ten kelvin of warmth make the stage {{ percent(number("thermal_change_k_x", "thermal.temperature_change_10K")) }} stiffer. Ten of cold take
      {{ percent(number("thermal_change_k_x", "thermal.temperature_change_-10K")) }} of its stiffness away, and a little more buckles the leaves.

      The stress is only about {{ value("thermal_stress", "thermal.temperature_change_10K") }}, so a check of strength would not have shown the problem.
  bistable_beam:
    title: A bistable beam
    question: With what force does a curved beam snap through, and does it stay there?
    about: |
      Two beams have the shape of a cosine wave, as in the design of Qiu, Lang and Slocum. A shuttle joins their middles, and a screw pushes it down. The beams buckle on
      the way, so the study goes [on past that](../snapping.md#going-on-past-it).
    pictures:
      snap_nominal: The force against the travel. Where it is negative, the beams pull the screw.
      critical_nominal: The shape in which the beams buckle.
    finding: |
      The force peaks at {{ value("snap_force") }} after {{ value("snap_travel") }}, where the beams buckle. It then falls in a straight line to {{ value("snap_back_force") }}.

      The shuttle has a second stable position at {{ value("stable_position_2") }}. That one is much the shallower: it takes {{ value("energy_barrier") }} of work to get
      there, and {{ value("energy_barrier_back") }} to come back.
  misaligned_guide:
    title: A misaligned guide
    question: How exactly must the clamps of a parallelogram be aligned?
    about: |
      A parallelogram is overconstrained once: it cannot follow a clamp that is turned in the plane of its leaf. The study forces one clamp out of place in each of the six
      ways, and finds the size at which the leaves buckle. They are 100 × 30 × 0.37 mm.
    pictures:
      misalignment_nominal: The buckled shape, for a clamp that is turned in the leaf's plane.
    finding: |
      A turn of {{ value("critical_leaf_2.clamp.rx") }} about x buckles the leaves. That is {{ show(30 * number("critical_leaf_2.clamp.rx"), "mm") }} across the 30 mm of a
      clamp, which a burr or a careless assembly can give. None of the other five errors buckles it.
As built:
  kirk_table_budget:
    title: Kirk's table under its tolerances
    question: Do the drawing's tolerances explain the errors that Kirk measured?
    about: |
      Over ±7 mm, [Kirk](../bibliography.md#kirk) measured vertical ranges of 37, 38, 58 and 49 µm at the corners of [his table](kirk_table.md), and 19 µm at the centre. With
      the leadscrew 40 mm off the platform, he measured about 110 µm. The study takes his drawing's tolerances as uniform, lets each of the 16 leaves vary by itself, and
      draws 10,000 tables. It takes several minutes.
    pictures:
      contributors_range_y_bodies_rigid__drive_offset_0mm: What each tolerance adds to the vertical range at the centre.
      band_y_bodies_rigid__drive_offset_0mm: The band in which the centre's vertical motion lies.
    finding: |
      {% macro um(case, result, statistic) %}{{ "%.0f" % (1000 * cell("budget", "value", case=case, result=result, statistic=statistic)) }}{% endmacro -%}
      {% set shares = table("sensitivities").query("case == 'bodies_rigid__drive_offset_0mm' and result == 'range_y'") -%}
      {% set yields = table("budget").query("statistic == 'yield'").groupby("result")["value"] -%}
      These are the vertical ranges in µm: for the perfect table, and then the median and the middle 95 % of those that are made.

      | Frames | Drive | Centre, perfect | Centre, as made | Corner, perfect | Corner, as made |
      | --- | --- | --- | --- | --- | --- |
      {% for frames in ("rigid", "elastic") %}{% for offset, words in ((0, "on the platform"), (40, "40 mm below")) -%}
      {% set case = "bodies_%s__drive_offset_%smm" % (frames, offset) -%}
      | {{ frames }} | {{ words }} {% for one in ("range_y", "range_corner_1") -%}
      | {{ um(case, one, "nominal") }} | {{ um(case, one, "percentile 50") }} ({{ um(case, one, "percentile 2.5") }} to {{ um(case, one, "percentile 97.5") }}) {% endfor %}|
      {% endfor %}{% endfor %}
      - **The leaves' thickness explains the size of his errors.** Its ±0.05 mm has {{ "%.1f" % (100 * shares[shares["deviation"].str.endswith("thickness")]["share"].sum()) }} % of
        the variance at the centre, and his 19 µm is near the median. It also gives the parabolas that he saw. But leaves that are cut from one sheet differ by far less than
        its tolerance, and he did not measure his. So this is a possible cause, not a proved one.
      - **The drive pitches even a perfect table,** as it acts 44 mm above the leaves' middle. That moves the corners, but not in the parabolas that he saw. These are the very corners, and he
        probed inside them: [the validation table](../validation-tables.md#kirk-the-table-as-built) compares at his points, with jaws.
      - **The 110 µm is not explained.** In the model, a drive 40 mm below the platform is nearly the best one, and he found it the worst. The text does not give his screw's
        alignment.
      - At the drawing's tolerances, {{ percent(yields.min()["range_y"]) }} to {{ percent(yields.max()["range_y"]) }} of tables meet his 3 µm at the centre, and at most
        {{ percent(yields.max()["range_corner_1"]) }} at a corner.
  measured_stage:
    title: A fit to measurements
    question: My stage pitches and yaws. Which errors in its leaves would do that?
    about: |
      The study reads a table of pitch and yaw along the stroke, and fits three deviations of one leaf to it. The readings are made up, so the answer is known: they come from
      a solve with a lean of 1.5 mrad and a twist of −2 mrad, plus 2 µrad of noise.
    pictures:
      measured_rz_nominal: The pitch as measured, as predicted for a perfect stage, and as fitted.
    finding: |
      | Deviation | Fitted | Standard error |
      | --- | --- | --- |
      {% for item, unit in (("leaf_2.lean", "rad"), ("leaf_2.twist", "rad"), ("leaf_2.length", "mm")) -%}
      | `{{ item }}` | {{ show(cell("fit", "value", item=item), unit) }} | {{ show(cell("fit", "standard_error", item=item), unit) }} |
      {% endfor %}
      The fit finds the lean and the twist. The error in length is within its standard error of zero, as it should be.
  mounted_stage:
    title: A stage on a bracket
    question: How much of a piezo stage's first frequency is lost in its bracket?
    about: |
      Two short leaves in jaws carry 0.15 kg, and a stack with a preload of 40 N drives them. One variant is bolted to granite, and the other to a bracket that gives way. A force of 5 N at 200 Hz
      acts on the platform.
    pictures:
      modes_bracket: The lowest modes on the bracket. The base moves too.
    finding: |
      On granite, the first mode is at {{ value("f_1", "granite") }}. On the bracket it is at {{ value("f_1", "bracket") }}, where 800 Hz is required. The force moves the platform by
      {{ value("periodic_x", "granite") }} and {{ value("periodic_x", "bracket") }}. The stack stays in compression, or the case would fail for that too.
  dropped_stage:
    title: A stage in transport
    question: How hard does a shock of 30 g throw the payload against its end stops?
    about: |
      A half sine of 30 g and 11 ms strikes the base along the travel. The platform carries 0.2 kg, and has a stop 1 mm away on each side: a hard one, or one of rubber.
    pictures:
      shock_hard: With hard stops, the platform strikes one during the pulse, and then bounces between the two.
      shock_rubber: With rubber stops, it moves farther, and the force is lower.
    finding: |
      The payload's weight at 30 g is 59 N, but a hard stop takes {{ value("shock_lower.force", "hard") }}, as the platform arrives at speed. Rubber lowers that to {{ value("shock_lower.force", "rubber") }}.
      It lets the platform move by {{ value("shock_x", "rubber") }} in place of {{ value("shock_x", "hard") }}. The leaves' stress is {{ value("shock_stress", "hard") }} with hard stops, and
      {{ value("shock_stress", "rubber") }} with rubber.
  load_cell:
    title: A load cell
    question: What signal does a cell for 50 N give, and does its stop save it at three times that?
    about: |
      An aluminium parallelogram has four gauges in a full bridge, one near each end of each leaf. A stop closes after 0.3 mm. The stroke raises the load to 150 N.
    pictures:
      stroke_cell.signal: The signal against the load. It is straight until the stop closes.
      stroke_overload.force: The stop's force. It takes nearly all of the further load.
    finding: |
      At 50 N the bridge gives {{ value("static_cell.signal") }}, and {{ value("static_overload.clearance") }} of the gap is left. At 150 N the stop carries {{ value("end_overload.force") }}, so the stress rises only
      from {{ value("static_stress") }} to {{ value("end_stress") }}. The safety factor against yield is then {{ value("safety_yield") }}.
Etched and printed:
  silicon_stage:
    title: A silicon stage on a wafer
    question: Which way should the leaves run on the wafer?
    about: |
      Two leaves of 500 × 6 µm are etched 50 µm deep in a (100) wafer. The sweep turns the mask from ⟨110⟩, along the wafer's flat, to ⟨100⟩. See [crystals and prints](../materials.md).
    pictures:
      deformed_material.turn_0deg: The stage at full travel.
      sweep_k_x: The stiffness against the turn of the mask. The formulas take the modulus along the leaves.
    finding: |
      Along ⟨110⟩ the stage has {{ value("k_x", "material.turn_0deg") }}, and along ⟨100⟩ it has {{ value("k_x", "material.turn_45deg") }}. The beam formula is
      {{ gap("k_x", "beam", "material.turn_45deg") }} there.

      The softer direction also has the lower stress. So the travel at which the stress reaches the library's allowance rises from {{ value("travel_to_yield", "material.turn_0deg") }} to
      {{ value("travel_to_yield", "material.turn_45deg") }}.
  printed_stage:
    title: A printed stage
    question: Does it matter how the stage lies on the printer's bed?
    about: |
      A stage of PLA must travel 4 mm with a safety factor of 2. Printed flat, its layers run along the leaves. Printed upright, they cross them.
    pictures:
      deformed_flat: The stage at full travel, printed flat.
    finding: |
      Printed flat, it passes with a safety factor of {{ value("safety_yield", "flat") }}. Printed upright, its stiffness falls from {{ value("k_x", "flat") }} to
      {{ value("k_x", "upright") }}, and its safety factor to {{ value("safety_yield", "upright") }}.

      With no direction given, it is judged on the worst, and fails at {{ value("safety_yield", "unstated") }}.
Designing:
  stage_map:
    title: A design map
    question: Which lengths and thicknesses make a workable stage for 5 mm?
    about: |
      A grid of 30 titanium stages is held against three requirements: a safety factor of 1.25 against fatigue, a first mode above 20 Hz, and a drive force under 40 N.
    pictures:
      map_end_k_z: The side stiffness over both sizes, with each requirement's limit and the region that meets them all.
      front: The trade-off between drive force and side stiffness.
    finding: |
      {% set failing = table("requirements").query("verdict == 'fail'")["case"].unique() -%}
      {% set left = table("summary").query("quantity == 'end_k_z'").set_index("case").drop(failing) -%}
      Of the 30 designs, {{ left | length }} meet all three. Short and thick leaves fail by fatigue and by force, and long and thin ones by their frequency.

      Among those that pass, the side stiffness at full travel runs from {{ show(left["value"].min(), "N/mm") }} to {{ show(left["value"].max(), "N/mm") }}. The stiffest lie
      along the fatigue limit.
  kirk_titanium:
    title: Titanium leaves from requirements
    question: Which leaves give Kirk's table the most side stiffness at ±10 mm?
    about: |
      One compound stage stands for a corner of [Kirk's table](kirk_table.md), as he first meant to build it. The search varies the leaves' length and depth, and tries five
      sheet thicknesses. It must keep to limits on fatigue, drive force and sag.
    pictures:
      optimum/figures/deformed_nominal: The winner at full travel.
      optimum/progress: Each design that the search solved, and how near it came to the limits.
    finding: |
      The winner has leaves of {{ optimum.sizes.length }} × {{ "%g" % optimum.sizes.depth }} × {{ optimum.sizes.thickness }} mm, and a side stiffness of
      {{ optimum.value("end_k_z") }} at full travel. The study's own design, from the middle of the bounds, has {{ value("end_k_z") }}.

      Two things bind: the safety factor against fatigue, which is {{ optimum.value("safety_fatigue") }}, and the bound on the depth. The drive takes
      {{ optimum.value("end_drive") }} of the 25 N that are allowed. The search took {{ tried.coarse }} coarse solves and {{ tried.fine }} on the fine mesh.
  li_servo_sizing:
    title: A tool servo from requirements
    question: Which beams make Li's tool servo stiffest against the cut?
    about: |
      The search varies the length and the thickness of the beams of [Li's tool servo](li_tool_servo.md). It keeps to their requirements: a first mode above 1400 Hz, a stroke
      of 10 µm, and no fatigue. The carriage is rigid here, so the stiffness is an upper bound.
    pictures:
      optimum/figures/deformed_nominal: The winner at full travel.
      optimum/progress: Each design that the search solved, and how near it came to the limits.
    finding: |
      The winner has beams that are {{ "%g" % optimum.sizes.length }} mm long and {{ "%.3g" % optimum.sizes.thickness }} mm thick. It has {{ optimum.value("k_z") }} against the cut,
      where the published sizes have {{ value("k_z") }}.

      The length is at its lower bound, and the stroke binds: such stiff beams leave just {{ optimum.value("stroke_left") }} of the piezo's 20 µm. The search took
      {{ tried.coarse }} coarse solves and {{ tried.fine }} on the fine mesh.
Your own parts:
  bolted_stage:
    title: A machined part from STEP
    question: How stiff is my part, as it left the CAD program?
    about: |
      The file holds a stage with filleted leaves and counterbored holes, and its two screws. The study leaves the screws out, and holds the part by the walls of its holes.
      [The second tutorial](../step-part.md) goes through it click by click.
    pictures:
      deformed_nominal: The part under a force along x.
      held_nominal: Its mesh, with the fixed holes in blue and the output in orange. Each cell runs through the depth, or to a counterbore's seat.
      modes_nominal: Its three lowest modes.
    finding: |
      The stage has {{ value("k_x") }} along its travel, {{ value("k_z") }} sideways and {{ value("k_y") }} along its leaves. Its first mode is at {{ value("f_1") }}, and the first
      parasitic one at {{ value("f_2") }}.

      That took {{ "{:,}".format(cell("meshes", "unknowns") | int) }} unknowns, with nothing simplified, for a mesh error of {{ percent(table("summary")["mesh_error"].max()) }} or less.
