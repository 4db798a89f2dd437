// A ball of radius 1 nm.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 1};
Physical Volume("molecule") = {1};
