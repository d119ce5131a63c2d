# Kirk's end mill cuts a slot in rigid PVC (his table 4.19, at zero rake) on his table, which its leadscrew holds.
# The cut is in the middle of the table's top. The leadscrew's stiffness and the damping of 1 % are assumed.
family: four_corner_table
material: steel-1095
body_material: al-6061-t6
geometry: {length: 40 mm, thickness: 0.5 mm, depth: 12 mm, inner_span: 35 mm, outer_span: 80 mm,
  wheelbase: 126 mm, track: 217 mm, frame_length: 225 mm, frame_thickness: 12 mm}
payload: {mass: 1.25 kg}
actuators: {leadscrew: {at: output, axis: x, stiffness: 20 N/um}}
analyses:
  periodic:
    mill: {flutes: 3, radius: 1.5 mm, depth: 0.65 mm, feed: 0.03 mm, speed: 35000 rpm,
      tangential: 214.28 MPa, radial: 101.2 MPa, axial: 33.77 MPa, along: x, spindle: y}
    harmonics: 2
