# A voice coil on a diaphragm. It is commanded in force, and the hub turns a little as it rises.
family: diaphragm
material: steel-1095
bodies: rigid
geometry: {radius: 15 mm, width: 2.5 mm, thickness: 0.3 mm, angle: 100 deg}
payload: {mass: 10 g, inertia: [0.5 kg*mm^2, 0.5 kg*mm^2, 1 kg*mm^2]}
actuators: {coil: {at: output, axis: z, stiffness: 0}}
analyses:
  stiffness: {}
  modal: {modes: 3}
  stroke: {travel: 2 N, steps: 4, modes: 0}
