# A load along the leaves takes nearly all of a parallelogram's stiffness.
# Held by its drive, it stays far from buckling.
family: custom
material: steel-1095
geometry: {preload: 0 N, length: 40 mm, t: 0.4 mm, b: 10 mm, span: 35 mm}
flexures:
  left: {kind: leaf, root: {body: base, point: [-span / 2, 0, 0]}, tip: {body: table, point: [-span / 2, length, 0]},
    thickness: t, depth: b}
  right: {kind: leaf, root: {body: base, point: [span / 2, 0, 0]}, tip: {body: table, point: [span / 2, length, 0]},
    thickness: t, depth: b}
output: {body: table, point: [0, length, 0]}
payload: 100 g
analyses:
  stiffness: {load: [0, -preload, 0]}
  modal: {modes: 2, load: [0, -preload, 0]}
  stroke: {travel: 3 mm, steps: 3, modes: 0, buckling: -y, load: [0, -preload, 0]}
sweep:
  preload: [0 N, 50 N, 100 N, 135 N]
figures: {quantities: [k_x, f_1, end_drive, end_buckling_load]}
