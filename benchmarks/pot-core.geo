// A closed pot core, in mm: radius 15, height 20, and a post of radius 6 with a central gap (0 for none).
SetFactory("OpenCASCADE");
DefineConstant[ gap = 0.5 ];
Cylinder(1) = {0, 0, -10, 0, 0, 20, 15};
Cylinder(2) = {0, 0, -7, 0, 0, 14, 12};
Cylinder(3) = {0, 0, -7, 0, 0, 14, 6};
BooleanDifference(4) = {Volume{2}; Delete;}{Volume{3}; Delete;};
air() = {4};
If (gap > 0)
  Cylinder(5) = {0, 0, -gap / 2, 0, 0, gap, 6};
  air() += 5;
EndIf
BooleanDifference(6) = {Volume{1}; Delete;}{Volume{air()}; Delete;};
Physical Volume("core") = {6};
