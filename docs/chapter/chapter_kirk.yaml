# Kirk's table with rigid frames, under his tolerance on the leaves' thickness, beside what he measured.
# geometries/as_built/kirk_table_budget.yaml has all his tolerances, and elastic frames.
family: four_corner_table
material: steel-1095
geometry: {length: 40 mm, thickness: 0.5 mm, depth: 12 mm, inner_span: 35 mm, outer_span: 80 mm,
  wheelbase: 126 mm, track: 217 mm, frame_length: 225 mm, frame_thickness: 12 mm}
bodies: rigid
mesh: coarse
analyses:
  stroke: {travel: 7 mm, steps: 3, both_ways: true, modes: 0}
tolerances: {leaf_*.thickness: 0.05 mm}
budget: {results: [range_y, range_corner_1]}
published:
  - {source: centre, quantity: range_y, values: [{value: 19 um}]}
  - {source: best corner, quantity: range_corner_1, values: [{value: 37 um}]}
  - {source: worst corner, quantity: range_corner_1, values: [{value: 58 um}]}
figures:
  width: 150 mm
  font: STIXGeneral
  units: {range_y: um, range_corner_1: um}
