# The study of leaves.tex. Its name shows that LaTeX's special characters do no harm.
family: parallelogram
material: ti-6al-4v
geometry: {length: 40 mm, depth: 12 mm, span: 35 mm}
bodies: rigid
mesh: coarse
analyses:
  stiffness: {}
  stroke: {travel: 5 mm, steps: 4, modes: 0}
sweep:
  thickness: [0.3 mm, 0.4 mm, 0.5 mm]
figures:
  quantities: [k_x, end_k_y]
  width: 80 mm
  font: STIXGeneral
  font_size: 9 pt
  units: {end_y: um, end_k_y: N/um, rad: urad}
