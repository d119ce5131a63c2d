// A parallel notch stage in one plate: a base with two bolt holes, two links with circular notches, and a table.
// The sizes are in mm. A study's `sizes` replace these defaults.
SetFactory("OpenCASCADE");
DefineConstant[length = 30, thickness = 0.4, radius = 3, span = 36, depth = 10, base = 12, table = 8];

z = -depth / 2;
link = thickness + 2 * radius;  // the links' width, so that each notch is a half circle
outer = (span + link) / 2;
Rectangle(1) = {-outer, -radius - base, z, 2 * outer, base + length + 2 * radius + table};
Rectangle(2) = {link - outer, -radius, z, span - link, length + 2 * radius};
Disk(3) = {-span / 3, -radius - base / 2, z, 2.25};
Disk(4) = {span / 3, -radius - base / 2, z, 2.25};
For notch In {0:7}
  x = (2 * (notch % 2) - 1) * span / 2 + (2 * (Floor(notch / 2) % 2) - 1) * link / 2;
  Disk(5 + notch) = {x, Floor(notch / 4) * length, z, radius};
EndFor
BooleanDifference(13) = {Surface{1}; Delete;}{Surface{2:12}; Delete;};
Extrude {0, 0, depth} {Surface{13};}

e = 0.01;
top = length + radius + table;
Physical Surface("bolts") = Surface In BoundingBox{-span / 2, e - radius - base, -depth, span / 2, -radius - e, depth};
Physical Surface("top") = Surface In BoundingBox{-2 * span, top - e, -depth, 2 * span, top + e, depth};
