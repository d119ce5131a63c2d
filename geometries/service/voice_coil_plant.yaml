# A compound stage on a voice coil. Its load and its sensor lie to one side, so the coil also excites a yaw. The
# leaves hold that less stiffly as they bend, so the plant changes along the stroke.
family: double_parallelogram
material: steel-1095
bodies: rigid
geometry: {length: 40 mm, thickness: 0.3 mm, depth: 12 mm, inner_span: 35 mm, outer_span: 80 mm}
ports:
  sensor: {body: platform, point: [0, 0, 40 mm]}
  middle: {body: intermediate, point: [0, 40 mm, 0]}
masses:
  - {at: output, mass: 200 g, inertia: [60 kg*mm^2, 100 kg*mm^2, 100 kg*mm^2], centre: [0, 0, 15 mm]}
  - {at: middle, mass: 40 g, inertia: [1 kg*mm^2, 25 kg*mm^2, 25 kg*mm^2]}
actuators: {coil: {at: output, axis: x, stiffness: 0}}
analyses:
  response: {outputs: [sensor.x], damping: 0.5 %, at_travel: [3 N, 6 N]}
  vibration: {spectrum: VC-A, damping: 0.5 %}
