# Four wires hold a mirror with no overconstraint, and two screws set its tip and its tilt.
family: tip_tilt_mount
material: steel-1095
body_material: al-6061-t6
geometry: {width: 40 mm, length: 20 mm, diameter: 0.8 mm}
analyses:
  constraints: {}
  modal: {modes: 3}
  workspace: {commands: {screw_tip: ±0.15 mm, screw_tilt: ±0.15 mm}, points: 3}
