# Eight leaves share the turn, so the stress is low, and their centre shifts nearly cancel.
family: butterfly_pivot
material: ti-6al-4v
bodies: rigid
geometry: {length: 20 mm, thickness: 0.3 mm, depth: 6 mm, inner_radius: 3 mm}
analyses:
  stiffness: {}
  constraints: {}
  stroke: {travel: 10 deg, steps: 5, modes: 0}
