# A mechanism that is written out: a bridge of four leaves, swept over the rise that sets its gain.
family: custom
material: steel-5160
geometry: {run: 20 mm, rise: 2 mm, t: 0.5 mm, end: run + 2 mm, height: 2 * rise + 6 mm}
flexures:
  arm_1: &arm {kind: leaf, thickness: t, depth: 10 mm,
    root: {body: base, point: [-2 mm, 0, 0]}, tip: {body: left, point: [-end, rise, 0]}}
  arm_2: {<<: *arm, root: {body: base, point: [2 mm, 0, 0]}, tip: {body: right, point: [end, rise, 0]}}
  arm_3: {<<: *arm, root: {body: left, point: [-end, height - rise, 0]}, tip: {body: top, point: [-2 mm, height, 0]}}
  arm_4: {<<: *arm, root: {body: right, point: [end, height - rise, 0]}, tip: {body: top, point: [2 mm, height, 0]}}
output: {body: top, point: [0, height, 0]}
ports:
  left: {body: left, point: [-end, height / 2, 0]}
  right: {body: right, point: [end, height / 2, 0]}
masses: [{at: output, mass: 20 g}]
actuators: {piezo: {between: [left, right], stiffness: 25 N/um}}
analyses:
  modal: {modes: 1}
  static: {commands: {piezo: 20 um}}
sweep: {rise: [0.75 mm, 1 mm, 1.5 mm, 2 mm, 3 mm]}
figures: {quantities: [static_y, static_piezo.force, f_1]}
