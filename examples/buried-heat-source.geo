// A round container, whose centre lies 3 m under the surface z = 0.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, -3, 1};
Physical Volume("container") = {1};
