// TEAM problem 20, in mm: a yoke, and a centre pole 1.5 mm above its floor. Coil and air are not meshed.
SetFactory("OpenCASCADE");
Box(1) = {-63.5, -12.5, 0, 127, 25, 150};
Box(2) = {-38.5, -13, 25, 77, 26, 100};   // the window
Box(3) = {-13.5, -13, 124, 27, 26, 27};   // the opening above the pole
BooleanDifference(4) = {Volume{1}; Delete;}{Volume{2, 3}; Delete;};
Box(5) = {-12.5, -5, 26.5, 25, 10, 98.5};
Physical Volume("yoke") = {4};
Physical Volume("pole") = {5};
