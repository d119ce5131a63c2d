# The stages of chapter_stages.yaml between rigid bodies, under the errors of their own ways of making.
geometry: {length: 40 mm, span: 35 mm, depth: 12 mm}
bodies: rigid
variants:
  monolith:
    family: notch_parallelogram
    material: ti-6al-4v
    geometry: {thickness: 0.3 mm, radius: 3 mm, arm_length: 2 mm}
    tolerances: {leaf_*.notch_*.thickness: 10 um, leaf_*.lean: 0.2 mrad, leaf_*.length: 10 um}
  fabricated:
    family: parallelogram
    material: steel-5160
    geometry: {thickness: 0.4 mm}
    tolerances: {leaf_*.thickness: 10 um, leaf_*.lean: 1.5 mrad, leaf_*.length: 50 um}
analyses:
  stiffness: {}
  stroke: {travel: 0.6 mm, steps: 1, modes: 0}
budget:
  results: {k_x: {}, end_rz: {within: 20 urad}}
  samples: 10000
figures:
  quantities: [k_x]
  width: 75 mm
  font: STIXGeneral
  units: {rad: urad}
tables:
  scatter:
    caption: How the drive stiffness and the pitch at full travel scatter in a batch.
    rows:
      - k_x_lowest: stiffness, lowest
      - k_x_highest: stiffness, highest
      - k_x_std: stiffness, standard deviation
      - end_rz_highest: pitch, highest
      - end_rz_std: pitch, standard deviation
      - end_rz_yield: share of parts within the limit on pitch
    notes: false
