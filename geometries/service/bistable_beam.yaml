# Two cosine beams, 60 mm between their clamps, that a shuttle joins in the middle (Qiu, Lang and Slocum, 2004).
# The twin keeps the shuttle from turning. The beams buckle as it is pushed down, and it stays on the far side.
family: custom
material: steel-1095
geometry: {half: 30 mm, rise: 1.6 mm, t: 0.2 mm, b: 3 mm, apart: 8 mm}
flexures:
  left_1: {kind: cosine_leaf, along: x, thickness: t, depth: b,
    root: {body: base, point: [-half - 2 mm, 0, 0]}, tip: {body: shuttle, point: [-2 mm, rise, 0]}}
  right_1: {kind: cosine_leaf, along: x, thickness: t, depth: b,
    root: {body: base, point: [half + 2 mm, 0, 0]}, tip: {body: shuttle, point: [2 mm, rise, 0]}}
  left_2: {kind: cosine_leaf, along: x, thickness: t, depth: b,
    root: {body: base, point: [-half - 2 mm, apart, 0]}, tip: {body: shuttle, point: [-2 mm, apart + rise, 0]}}
  right_2: {kind: cosine_leaf, along: x, thickness: t, depth: b,
    root: {body: base, point: [half + 2 mm, apart, 0]}, tip: {body: shuttle, point: [2 mm, apart + rise, 0]}}
output: {body: shuttle, point: [0, apart / 2 + rise, 0]}
actuators: {push: {at: output, axis: -y}}
mesh: coarse
analyses:
  stroke: {travel: 3.25 mm, steps: 13, modes: 0, past_instability: true}
