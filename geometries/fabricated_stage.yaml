# Steel leaves clamped in elastic aluminium bodies, carrying a payload under gravity. Copy this one to start.
family: parallelogram
material: steel-5160
body_material: al-7075-t6
geometry: {length: 40 mm, thickness: 0.5 mm, depth: 12 mm, span: 35 mm, body_height: 12 mm}
jaws: {length: 6 mm, thickness: 3 mm}
payload: {mass: 0.5 kg, at: [0 mm, 65 mm, 0 mm]}
analyses:
  stiffness: {}
  modal: {modes: 4}
  buckling: {force: [0 N, -1 N, 0 N]}
  stroke: {travel: 2 mm, steps: 5, gravity: [0, -9.81 m/s^2, 0]}
