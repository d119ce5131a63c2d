# A compound stage on a voice coil, with its sensor 25 mm off the coil's line. Its intermediate stage rings,
# and its support softens with travel, so the plant changes along the stroke.
family: double_parallelogram
material: steel-1095
bodies: rigid
geometry: {length: 40 mm, thickness: 0.3 mm, depth: 12 mm, inner_span: 35 mm, outer_span: 80 mm}
ports:
  sensor: {body: platform, point: [0, -25 mm, 0]}
  middle: {body: intermediate, point: [0, 40 mm, 0]}
masses:
  - {at: output, mass: 200 g, inertia: [60 kg*mm^2, 100 kg*mm^2, 100 kg*mm^2], centre: [0, -8 mm, 0]}
  - {at: middle, mass: 40 g, inertia: [1 kg*mm^2, 25 kg*mm^2, 25 kg*mm^2]}
actuators: {coil: {at: output, axis: x, stiffness: 0}}
analyses:
  response: {outputs: [sensor.x], damping: 0.5 %, at_travel: [3 N, 6 N]}
  vibration: {spectrum: VC-A, damping: 0.5 %}
