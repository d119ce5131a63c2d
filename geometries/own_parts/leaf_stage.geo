// A parallel leaf stage in one plate: a base with two bolt holes, two leaves with fillets, and a table.
// The sizes are in mm. A study's `sizes` replace these defaults.
SetFactory("OpenCASCADE");
DefineConstant[length = 30, thickness = 0.5, span = 36, fillet = 1, depth = 10, base = 12, table = 8, margin = 4];

z = -depth / 2;
half = (span + thickness) / 2;
Rectangle(1) = {-half - margin, -base, z, 2 * (half + margin), base + length + table};
// The window between the leaves, and one outside each.
Rectangle(2) = {thickness - half, 0, z, span - thickness, length, fillet};
Rectangle(3) = {half, 0, z, 2 * (margin + fillet), length, fillet};
Rectangle(4) = {-half - 2 * (margin + fillet), 0, z, 2 * (margin + fillet), length, fillet};
Disk(5) = {-span / 3, -base / 2, z, 2.25};
Disk(6) = {span / 3, -base / 2, z, 2.25};
BooleanDifference(7) = {Surface{1}; Delete;}{Surface{2:6}; Delete;};
Extrude {0, 0, depth} {Surface{7};}

e = 0.01;
Physical Surface("bolts") = Surface In BoundingBox{-span / 2, e - base, -depth, span / 2, -e, depth};
Physical Surface("top") = Surface In BoundingBox{-2 * span, length + table - e, -depth, 2 * span, length + table + e, depth};
