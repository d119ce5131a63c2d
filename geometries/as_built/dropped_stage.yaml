# A stage in transport: a half sine of 30 g throws its payload against the end stops, hard ones or rubber.
family: parallelogram
material: steel-5160
bodies: rigid
geometry: {length: 40 mm, thickness: 0.5 mm, depth: 12 mm, span: 35 mm}
payload: 0.2 kg
stops:
  upper: {at: output, axis: x, gap: 1 mm, stiffness: 2000 N/mm}
  lower: {at: output, axis: -x, gap: 1 mm, stiffness: 2000 N/mm}
analyses:
  shock: {axis: x, pulse: half_sine, peak: 30 g, duration: 11 ms, damping: 2 %}
  strength: {fatigue: false}
variants:
  hard: {}
  rubber: {stops: {upper: {stiffness: 100 N/mm}, lower: {stiffness: 100 N/mm}}}
requirements:
  safety_yield: {min: 1.5}
