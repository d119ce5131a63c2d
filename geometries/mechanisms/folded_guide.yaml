# Six folded leaves guide a shaft along its axis. By symmetry it has no drop.
family: folded_leaf_guide
material: steel-1095
bodies: rigid
geometry: {length: 30 mm, thickness: 0.3 mm, depth: 10 mm, radius: 10 mm, span: 40 mm}
payload: 50 g
analyses:
  stiffness: {}
  constraints: {}
  stroke: {travel: 3 mm, steps: 3, modes: 0}
