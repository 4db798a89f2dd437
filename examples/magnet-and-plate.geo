// A block magnet 1 mm above a steel plate, in mm. The air is not meshed.
SetFactory("OpenCASCADE");
DefineConstant[ gap = 1 ];
Box(1) = {-5, -5, gap, 10, 10, 5};
Box(2) = {-12, -12, -2, 24, 24, 2};
Physical Volume("magnet") = {1};
Physical Volume("plate") = {2};
Mesh.MeshSizeMax = 3;
