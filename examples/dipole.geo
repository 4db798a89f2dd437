// The cross-section of a C-shaped dipole magnet with a gap of 10 mm, in mm. The air is not meshed.
SetFactory("OpenCASCADE");
Rectangle(1) = {-100, -70, 0, 120, 140};
Rectangle(2) = {-65, -35, 0, 45, 70};  // the window
Rectangle(3) = {-21, -5, 0, 42, 10};   // the gap
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};
Rectangle(5) = {-47, 10, 0, 25, 22};
Rectangle(6) = {-47, -32, 0, 25, 22};
Rectangle(7) = {22, 10, 0, 25, 22};
Rectangle(8) = {22, -32, 0, 25, 22};
Physical Surface("yoke") = {4};
Physical Surface("inner") = {5, 6};
Physical Surface("outer") = {7, 8};
MeshSize{PointsOf{Surface{:};}} = 12;
MeshSize{Point In BoundingBox{-23, -11, -1, 23, 11, 1}} = 1.5;  // the pole tips, and the coils beside them
