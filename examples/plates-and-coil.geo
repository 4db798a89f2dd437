// Steel sheets of 3.2 mm, in mm: a plate through a coil, and two channels that return its flux
// across gaps of 0.5 mm. Neither the coil nor the air is meshed.
SetFactory("OpenCASCADE");
sheet = 3.2;
gap = 0.5;
start = sheet / 2 + gap;
Box(1) = {-sheet / 2, -25, -60 - sheet, sheet, 50, 120 + 2 * sheet};
Box(2) = {start, -25, -60 - sheet, 120 + sheet, 50, 120 + 2 * sheet};
Box(3) = {start - 1, -26, -60, 121, 52, 120};
BooleanDifference(4) = {Volume{2}; Delete;}{Volume{3}; Delete;};
other() = Rotate {{0, 0, 1}, {0, 0, 0}, Pi} {Duplicata {Volume{4};}};
Physical Volume("plate") = {1};
Physical Volume("right") = {4};
Physical Volume("left") = {other(0)};
Mesh.MeshSizeMax = 16;
// Forces across a gap need cells of about its width beside it.
Field[1] = MathEval;
Field[1].F = "1.6 + 0.5 * Sqrt(x^2 + (Abs(z) - 61.6)^2)";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
