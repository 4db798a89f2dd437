// Two spheres of radius 1 m, with a gap of 2% of it.
SetFactory("OpenCASCADE");
Sphere(1) = {-1.01, 0, 0, 1};
Sphere(2) = {1.01, 0, 0, 1};
Physical Volume("left") = {1};
Physical Volume("right") = {2};
