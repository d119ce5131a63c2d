# Both axes at once: how much one screw disturbs the other's motion, and how far the lowest mode falls.
family: parallel_xy
material: al-7075-t6
bodies: rigid
geometry: {length: 40 mm, thickness: 0.6 mm, depth: 10 mm, span: 20 mm}
payload: 100 g
analyses:
  stiffness: {}
  constraints: {}
  workspace: {commands: {screw_x: ±2 mm, screw_y: ±2 mm}, points: 5}
