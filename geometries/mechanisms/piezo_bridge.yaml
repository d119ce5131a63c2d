# A bridge that turns a piezo's 20 um into about 0.2 mm. The piezo gives way too, and that costs stroke.
family: bridge_amplifier
material: ti-6al-4v
geometry: {length: 2 mm, thickness: 0.3 mm, depth: 8 mm, arm_length: 14 mm, rise: 1.6 mm, span: 10 mm}
actuators: {piezo: {stiffness: 25 N/um}}
payload: 20 g
mesh: coarse
analyses:
  stiffness: {}
  modal: {modes: 3}
  stroke: {travel: 20 um, steps: 4, modes: 0}
