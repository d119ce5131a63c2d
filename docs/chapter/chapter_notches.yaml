# The monolith of chapter_stages.yaml with other notch radii, between rigid bodies.
family: notch_parallelogram
material: ti-6al-4v
geometry: {length: 40 mm, span: 35 mm, depth: 12 mm, thickness: 0.3 mm, arm_length: 2 mm}
payload: {mass: 0.25 kg}
bodies: rigid
analyses:
  stiffness: {}
  modal: {modes: 1}
  stroke: {travel: 0.6 mm, both_ways: true, steps: 1, modes: 0}
  strength: {finish: machined, reliability: 99 %}
sweep: {radius: [2 mm, 3 mm, 5 mm, 7 mm]}
requirements:
  f_1: {min: 20 Hz}
  k_z: {min: 500 N/mm}
  end_y: {within: 6 um}
  safety_fatigue: {min: 1.5}
figures:
  quantities: [k_x]
  width: 150 mm
  font: STIXGeneral
  units: {end_y: um}
tables:
  radii:
    of: requirements
    caption: The monolith's first natural frequency and fatigue factor for each notch radius.
    rows: {f_1: frequency, safety_fatigue: fatigue factor}
