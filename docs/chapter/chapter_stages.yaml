# A notch monolith and a fabricated leaf stage, of one size and for one duty.
geometry: {length: 40 mm, span: 35 mm, depth: 12 mm}
payload: {mass: 0.25 kg}
variants:
  monolith:
    family: notch_parallelogram
    material: ti-6al-4v
    geometry: {thickness: 0.3 mm, radius: 3 mm, arm_length: 2 mm}
  fabricated:
    family: parallelogram
    material: steel-5160
    body_material: al-7075-t6
    geometry: {thickness: 0.4 mm, body_height: 12 mm}
    jaws: {length: 6 mm, thickness: 3 mm}
    analyses: {strength: {notch_factor: 2}}  # for the jaws' edges
analyses:
  stiffness: {}
  modal: {modes: 3}
  stroke: {travel: 0.6 mm, both_ways: true, steps: 3, modes: 0}
  strength: {finish: machined, reliability: 99 %}
requirements:
  f_1: {min: 20 Hz}
  k_z: {min: 500 N/mm}
  end_y: {within: 6 um}
  safety_fatigue: {min: 1.5}
figures:
  width: 150 mm
  font: STIXGeneral
  units: {end_y: um, k_y: N/um, mass: g}
tables:
  results:
    caption: The two stages, with the estimated mesh error of each result.
    rows:
      - k_x: stiffness along the drive
      - k_y: stiffness along the flexures
      - k_z: sideways stiffness
      - f_1: first natural frequency
      - f_2: second natural frequency
      - end_drive: drive force
      - end_y: drop of the platform
      - end_stress: design stress
      - safety_yield: safety factor against yield
      - safety_fatigue: safety factor against fatigue
      - mass: mass, without the payload
    notes: false
  comparison:
    caption: Closed forms beside the finite elements. The last column says whether a formula's assumptions hold.
    rows: {k_x: stiffness, end_y: drop, end_stress: stress}
  clamps:
    caption: The fabricated stage with perfect clamps, and with leaves that stick or slide in their jaws.
    rows: {k_x: stiffness along the drive, k_z: sideways stiffness, f_1: first natural frequency, f_2: second natural frequency}
  requirements:
    caption: The requirements, and the margin that is left after the mesh error.
    rows: {f_1: frequency, k_z: stiffness, end_y: drop, safety_fatigue: fatigue factor}
