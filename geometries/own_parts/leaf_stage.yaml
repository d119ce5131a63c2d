# A leaf stage that a gmsh script draws, at three thicknesses. The map shows where a cut raises f_2.
family: cad
material: al-7075-t6
geometry:
  file: leaf_stage.geo
  sizes: {length: 30 mm, thickness: 0.5 mm, span: 36 mm, fillet: 1 mm, depth: 10 mm, table: 8 mm}
fixed: {name: bolts}
output: {name: top, point: [0, length + table, 0]}
analyses:
  stiffness: {}
  modal: 3
results: {mode_gap: f_2 / f_1}
maps: [f_2]
sweep:
  thickness: [0.4 mm, 0.5 mm, 0.6 mm]
