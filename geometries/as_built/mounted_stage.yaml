# A stiff stage with clamped leaves and a preloaded piezo, on a bracket that gives way as it tilts.
family: parallelogram
material: steel-5160
bodies: rigid
geometry: {length: 20 mm, thickness: 0.8 mm, depth: 12 mm, span: 35 mm}
jaws: {length: 6 mm, thickness: 4 mm, material: al-7075-t6, grip: stuck}
payload: 0.15 kg
mount:
  point: [0, -10 mm, 0]
  stiffness: [100 N/um, 300 N/um, 100 N/um, 50 kN*m/rad, 50 kN*m/rad, 50 kN*m/rad]
ports:
  foot: {body: base, point: [-40 mm, 20 mm, 0]}
actuators:
  piezo: {between: [foot, output], stiffness: 25 N/um, preload: 40 N, moves: x}
analyses:
  modal: {modes: 3}
  stroke: {travel: 20 um, steps: 1, modes: 0}
  periodic: {force: [5 N, 0, 0], frequency: 200 Hz, damping: 2 %}
variants:
  bracket: {}
  granite: {mount: {stiffness: [rigid, rigid, rigid, rigid, rigid, rigid]}}
requirements:
  f_1: {min: 800 Hz}
