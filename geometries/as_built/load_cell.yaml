# A load cell for 50 N: four gauges in a full bridge, and a stop that takes an overload of three times that.
family: parallelogram
material: al-7075-t6
bodies: rigid
geometry: {length: 30 mm, thickness: 1.5 mm, depth: 12 mm, span: 20 mm, fillet: 2 mm}
actuators:
  load: {at: output, axis: x, stiffness: 0}
stops:
  overload: {at: output, axis: x, gap: 0.3 mm, stiffness: 20 N/um}
gauges:
  a: {point: [-10.75 mm, 4.5 mm, 0], along: y, size: [3 mm, 3 mm]}
  b: {point: [-10.75 mm, 25.5 mm, 0], along: y, size: [3 mm, 3 mm]}
  c: {point: [10.75 mm, 25.5 mm, 0], along: y, size: [3 mm, 3 mm]}
  d: {point: [10.75 mm, 4.5 mm, 0], along: y, size: [3 mm, 3 mm]}
bridges:
  cell: {gauges: [a, b, c, d], factor: 2.1}
analyses:
  static: {load: [50 N, 0, 0]}
  stroke: {travel: 150 N, steps: 10, modes: 0}
  strength: {fatigue: false}
figures: {quantities: [end_cell.signal, end_overload.force, end_stress]}
requirements:
  static_cell.signal: {min: 1.5 mV/V}
  static_overload.clearance: {min: 0.03 mm}
  safety_yield: {min: 2}
