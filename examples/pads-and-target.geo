// Two pads on a circuit board, and a metal target 1 mm above them, in mm. The air is not meshed.
SetFactory("OpenCASCADE");
DefineConstant[ height = 1 ];
Box(1) = {-10, -6, -1.6, 20, 12, 1.6};
Rectangle(11) = {-7, -3, 0, 6, 6};
Rectangle(12) = {1, -3, 0, 6, 6};
BooleanFragments{Volume{1}; Delete;}{Surface{11, 12}; Delete;}  // imprints the pads on the board
Box(2) = {-6, -4, height, 12, 8, 1};
Physical Volume("board") = {1};
Physical Volume("target") = {2};
Physical Surface("drive") = Surface In BoundingBox{-7.1, -3.1, -0.1, -0.9, 3.1, 0.1};
Physical Surface("sense") = Surface In BoundingBox{0.9, -3.1, -0.1, 7.1, 3.1, 0.1};
Mesh.MeshSizeMax = 3;
