# A lever takes away the loose intermediate stage of a double parallelogram, and so its low mode.
material: ti-6al-4v
geometry: {length: 40 mm, thickness: 0.5 mm, depth: 12 mm, inner_span: 35 mm, outer_span: 80 mm}
bodies: rigid
variants:
  plain: {family: double_parallelogram}
  slaved: {family: slaved_double_parallelogram}
analyses:
  stiffness: {}
  constraints: {}
  stroke: {travel: 4 mm, steps: 4, modes: 1}
