# A lever of 6 to 1 on a piezo. Its hinges stretch and it bends, so the gain is less.
family: lever_amplifier
material: al-7075-t6
geometry: {length: 2 mm, thickness: 0.5 mm, depth: 10 mm, input_arm: 8 mm, output_arm: 48 mm, guide_length: 16 mm}
actuators: {piezo: {stiffness: 40 N/um}}
mesh: coarse
analyses:
  stiffness: {}
  modal: {modes: 2}
  stroke: {travel: 30 um, steps: 3, modes: 0}
