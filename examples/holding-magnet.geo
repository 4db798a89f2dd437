// A pot magnet of 20 mm on a steel plate, in mm. A gap of 0 puts them in contact.
SetFactory("OpenCASCADE");
DefineConstant[ gap = 0 ];
Cylinder(1) = {0, 0, 0, 0, 0, 6, 10};
Cylinder(2) = {0, 0, 0, 0, 0, 4, 8};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
Cylinder(4) = {0, 0, 0, 0, 0, 4, 7};
Cylinder(5) = {0, 0, -gap - 5, 0, 0, 5, 20};
BooleanFragments{Volume{3, 4, 5}; Delete;}{}
Physical Volume("cup") = {3};
Physical Volume("magnet") = {4};
Physical Volume("plate") = {5};
