# A notch monolith that a gmsh script draws, with the tolerances of a wire cut.
family: cad
material: al-7075-t6
geometry:
  file: notch_monolith.geo
  sizes: {length: 30 mm, thickness: 0.4 mm, radius: 3 mm, span: 36 mm, depth: 10 mm, table: 8 mm}
fixed: {name: bolts}
output: {name: top, point: [0, length + radius + table, 0]}
analyses:
  stiffness: {}
  modal: 3
tolerances: {flexure_*.thickness: 5 um, surface.offset: 5 um, depth: 0.05 mm, modulus: 3 %}
