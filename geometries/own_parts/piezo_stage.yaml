# The lightest wire-cut piezo stage that moves 50 g by 100 µm. The search takes a quarter of an hour.
family: cad
material: ti-6al-4v
geometry:
  file: piezo_stage.geo
  sizes:
    leaf_t: 0.4 mm
    leaf_l: 11 mm
    span: 16 mm
    link_t: 0.5 mm
    link_l: 10 mm
    hinge_t: 0.6 mm
    hinge_l: 4 mm
    arm: 10 mm
    rib: 4 mm
    lever_w: 9 mm
    fillet: 0.5 mm
    depth: 12 mm
    stack: 36 mm
    # Where the stack's two ends and its axis lie, for the picks below.
    head: span / 2 + 2 mm + link_l
    foot: head - stack
    axis: -9 mm - leaf_l - rib
fixed: {name: bolts}
output: {name: screws, point: [0, 0, depth / 2], coupling: rigid}
payload: {mass: 50 g, at: [0, 0, depth / 2 + 8 mm], inertia: [2700 g*mm^2, 2700 g*mm^2, 3300 g*mm^2]}
ports:
  foot:
    patch: [[foot - 0.1 mm, axis - 3 mm, -depth], [foot + 0.1 mm, axis + 3 mm, depth]]
    point: [foot, axis, 0]
    coupling: distributed
  head:
    patch: [[head - 0.1 mm, axis - 3 mm, -depth], [head + 0.1 mm, axis + 3 mm, depth]]
    point: [head, axis, 0]
    coupling: distributed
masses: [{at: head, mass: 5 g, inertia: [0, 0, 0]}]
actuators: {piezo: {between: [foot, head], stiffness: 50 N/um}}
mesh: coarse
analyses:
  modal: 2
  stroke: {travel: 38 um, steps: 1, modes: 0}
  strength: {}
cutting: {wire: 0.3 mm}
tolerances: {flexure_*.thickness: 20 um}  # each of two walls may be 10 µm out
budget: {results: [end_x, f_1, end_rz, safety_fatigue], checks: 2}
maps: [end_x]
# The specification, with a little to spare: 100 µm, 500 Hz, 20 µrad, and a factor of 1 on the endurance limit.
requirements:
  end_x: {min: 102 um}
  f_1: {min: 510 Hz}
  end_rz: {within: 19 urad}
  safety_fatigue: {min: 1.2}
optimise:
  minimise: mass
  confirm_on: normal
  vary:
    leaf_t: {min: 0.3 mm, max: 0.8 mm}
    leaf_l: {min: 6 mm, max: 16 mm}
    span: {min: 12 mm, max: 20 mm}
    link_t: {min: 0.3 mm, max: 1 mm}
    link_l: {min: 7 mm, max: 12 mm}
    hinge_t: {min: 0.3 mm, max: 1.2 mm}
    hinge_l: {min: 2.5 mm, max: 5 mm}
    arm: {min: 6 mm, max: 14 mm}
    rib: {min: 2 mm, max: 6 mm}
    lever_w: {min: 4 mm, max: 12 mm}
    fillet: {min: 0.1 mm, max: 0.9 mm}
    depth: {min: 8 mm, max: 14 mm}
