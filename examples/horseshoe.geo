// A half ring with two pole pieces.
SetFactory("OpenCASCADE");

Cylinder(1) = {0, 0, -0.5, 0, 0, 1, 2, Pi};
Cylinder(2) = {0, 0, -0.5, 0, 0, 1, 1, Pi};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};

Point(101) = {1, 0, -0.5};
Point(102) = {1, -0.8, -0.5};
Point(103) = {0.4, -1.3, -0.5};
Point(104) = {0.4, -1.8, -0.5};
Point(105) = {1.4, -1.8, -0.5};
Point(106) = {2, -1.2, -0.5};
Point(107) = {2, 0, -0.5};
For i In {0:6}
  Line(101 + i) = {101 + i, 101 + (i + 1) % 7};
EndFor
Curve Loop(101) = {101:107};
Plane Surface(101) = {101};
right[] = Extrude {0, 0, 1} {Surface{101};};
left[] = Symmetry {1, 0, 0, 0} {Duplicata {Volume{right[1]};}};

BooleanFragments{Volume{3, right[1], left[0]}; Delete;}{}
Physical Volume("magnet") = {3};
Physical Volume("iron") = {right[1], left[0]};
