# A parallelogram is overconstrained once: it cannot follow a clamp that is turned in the leaf's own plane.
family: parallelogram
material: steel-1095
bodies: rigid
geometry: {length: 100 mm, thickness: 0.37 mm, depth: 30 mm, span: 120 mm}
analyses:
  misalignment: leaf_2.clamp.*
