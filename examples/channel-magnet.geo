// A magnet in a steel channel, below a steel plate.
SetFactory("OpenCASCADE");

Rectangle(1) = {-2, -1.5, 0, 4, 1.5};
Rectangle(2) = {-1.6, -1.1, 0, 3.2, 1.1};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Rectangle(4) = {-0.9, -1.1, 0, 1.8, 1.1};
Rectangle(5) = {-2.4, 0.4, 0, 4.8, 0.3};

BooleanFragments{Surface{3, 4, 5}; Delete;}{}
Physical Surface("magnet") = {4};
Physical Surface("steel") = {3, 5};
