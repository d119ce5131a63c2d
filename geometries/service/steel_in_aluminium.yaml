# Steel leaves on both sides of a carriage, in an aluminium frame. The frame grows twice as much as they do, so
# warmth pulls them tight and cold presses them toward buckling.
family: fast_tool_servo
material: steel-1095
body_material: al-6061-t6
geometry: {length: 30 mm, thickness: 0.4 mm, depth: 12 mm, span: 30 mm, carriage_length: 40 mm, carriage_width: 20 mm,
  tool_length: 10 mm}
analyses:
  thermal: 10 K
sweep:
  thermal.temperature_change: [-10 K, -5 K, 5 K, 10 K, 20 K]
figures: {quantities: [warm_k_x, warm_f_1, thermal_stress]}
