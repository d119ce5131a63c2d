# A load along the leaves takes nearly all of a parallelogram's stiffness, which is 4.09 N/mm without it.
family: parallelogram
material: steel-1095
bodies: rigid
geometry: {length: 40 mm, thickness: 0.4 mm, depth: 10 mm, span: 35 mm}
payload: 100 g
analyses:
  stiffness: {load: [0, 0, 0]}
  modal: {modes: 2}
  stroke: {travel: 3 mm, steps: 6, modes: 0, buckling: -y}
sweep:
  paired:
    stiffness.load.y: [0, -70 N, -138 N]
    modal.load.y: [0, -70 N, -138 N]
    stroke.load.y: [0, -70 N, -138 N]
figures: {quantities: [k_x, f_1, end_drive, end_buckling_load]}
