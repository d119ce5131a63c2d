# The flexures of chapter_stages.yaml between rigid bodies, on each of the three meshes.
geometry: {length: 40 mm, span: 35 mm, depth: 12 mm}
payload: {mass: 0.25 kg}
bodies: rigid
variants:
  monolith:
    family: notch_parallelogram
    material: ti-6al-4v
    geometry: {thickness: 0.3 mm, radius: 3 mm, arm_length: 2 mm}
  fabricated:
    family: parallelogram
    material: steel-5160
    geometry: {thickness: 0.4 mm}
analyses:
  stiffness: {}
  static: {force: [4 N, 0 N, 0 N]}
sweep: {mesh: [coarse, normal, fine]}
figures:
  quantities: [k_x, static_stress]
  width: 150 mm
  font: STIXGeneral
tables:
  convergence:
    caption: The results on the finest mesh, and the limits to which the meshes converge.
    rows: {k_x: stiffness, static_stress: stress}
