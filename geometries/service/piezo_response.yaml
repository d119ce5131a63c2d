# A piezo bridge that carries 20 g: its response, how long it rings, and how it bears a test on a shaker.
family: bridge_amplifier
material: ti-6al-4v
bodies: rigid
geometry: {length: 2 mm, thickness: 0.3 mm, depth: 8 mm, arm_length: 14 mm, rise: 1.6 mm, span: 10 mm}
actuators: {piezo: {stiffness: 25 N/um}}
payload: 20 g
mesh: coarse
analyses:
  response: {inputs: [piezo, base.y], outputs: [output.y, piezo.force, stress], damping: 2 %}
  step: {damping: 2 %}
  vibration: {spectrum: [[20 Hz, 0.01 g^2/Hz], [80 Hz, 0.04 g^2/Hz], [350 Hz, 0.04 g^2/Hz], [2 kHz, 0.007 g^2/Hz]],
    damping: 2 %}
