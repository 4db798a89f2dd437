// A closed core with three legs, in mm. The windings and the air are not meshed.
SetFactory("OpenCASCADE");
Box(1) = {-21, -5, -18, 42, 10, 36};
Box(2) = {-16, -6, -13, 11, 12, 26};  // the two windows
Box(3) = {5, -6, -13, 11, 12, 26};
BooleanDifference(4) = {Volume{1}; Delete;}{Volume{2, 3}; Delete;};
Physical Volume("core") = {4};
