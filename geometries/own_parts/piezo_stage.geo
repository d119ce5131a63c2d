// A wire-cut stage: a piezo stack pushes a lever, which pulls a platform on four leaves along x.
// The origin is the platform's centre. The sizes are in mm, and a study's `sizes` replace these defaults.
SetFactory("OpenCASCADE");
DefineConstant[
  leaf_t = 0.4, leaf_l = 11, span = 16, link_t = 0.5, link_l = 10, hinge_t = 0.6, hinge_l = 4,
  arm = 10, rib = 4, lever_w = 9, fillet = 0.5, depth = 12, stack = 36
];

slot = 2;
side = span / 2 + 2;      // of the platform
reach = 5 + leaf_l;       // to the leaves' roots
lever = side + link_l;    // the lever's inner face
piezo = -reach - rib - 4; // the stack's axis
pivot = piezo - arm;
left = lever - stack - 10;
right = lever + lever_w + slot;
bottom = pivot - 3 - slot;

// Each window is its left, bottom, right and top. The wire rounds all their corners.
windows[] = {
  (leaf_t - span) / 2, 5, (span - leaf_t) / 2, reach,
  (leaf_t - span) / 2, -reach, (span - leaf_t) / 2, -5,
  -side - slot, 5, -(span + leaf_t) / 2, reach,
  -side - slot, -reach, -(span + leaf_t) / 2, -5,
  -side - slot, -6, -side, 6,
  (span + leaf_t) / 2, 5, lever, reach,
  (span + leaf_t) / 2, -reach, lever, -5,
  side, link_t / 2, lever, 7,
  side, -7, lever, -link_t / 2,
  lever - hinge_l, pivot + hinge_t / 2, lever, -7,
  lever - stack, piezo - 4, lever - 1, piezo + 4,
  lever - hinge_l, bottom, lever, pivot - hinge_t / 2,
  lever - 2, bottom, right, bottom + slot,
  right - slot, bottom, right, 3 + slot,
  lever - 2, 3, right, 3 + slot
};
bolts[] = {left + 5, reach, left + 5, bottom + 1, lever - hinge_l - 5, bottom + 1, right - 1, reach};
screws[] = {-span / 4, 0, span / 4, 0};

z = -depth / 2;
Rectangle(1) = {left, bottom - 4, z, right + 4 - left, reach + 9 - bottom};
For k In {0 : #windows[] - 1 : 4}
  Rectangle(news) = {windows[k], windows[k + 1], z, windows[k + 2] - windows[k], windows[k + 3] - windows[k + 1], fillet};
EndFor
holes[] = {bolts[], screws[]};
For k In {0 : #holes[] - 1 : 2}
  Disk(news) = {holes[k], holes[k + 1], z, k < #bolts[] ? 2.25 : 1.25};
EndFor
cuts[] = Surface{:};
plate[] = BooleanDifference{Surface{1}; Delete;}{Surface{cuts[{1 : #cuts[] - 1}]}; Delete;};
Extrude {0, 0, depth} {Surface{plate[]};}

bores[] = {};
For k In {0 : #holes[] - 1 : 2}
  bores[] += Surface In BoundingBox{holes[k] - 2.3, holes[k + 1] - 2.3, -depth, holes[k] + 2.3, holes[k + 1] + 2.3, depth};
EndFor
Physical Surface("bolts") = {bores[{0 : 3}]};
Physical Surface("screws") = {bores[{4, 5}]};
