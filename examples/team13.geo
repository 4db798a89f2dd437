// TEAM problem 13, in mm: three steel sheets with gaps of 0.5 mm. Coil and air are not meshed.
SetFactory("OpenCASCADE");
sheet = 3.2;  gap = 0.5;  top = 60 + sheet;  start = sheet / 2 + gap;
Box(1) = {-sheet / 2, -25, -top, sheet, 50, 2 * top};
Box(2) = {start, 15, -top, 120 + sheet, 50, 2 * top};
Box(3) = {start - 1, 14, -60, 121, 52, 120};
BooleanDifference(4) = {Volume{2}; Delete;}{Volume{3}; Delete;};
other() = Rotate {{0, 0, 1}, {0, 0, 0}, Pi} {Duplicata {Volume{4};}};
Physical Volume("plate") = {1};
Physical Volume("right") = {4};
Physical Volume("left") = {other(0)};
