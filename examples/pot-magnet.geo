// Half the section of a pot magnet of 20 mm over a steel plate, in mm. x is the radius, and y the axis.
// A gap of 0 puts them in contact.
SetFactory("OpenCASCADE");
DefineConstant[ gap = 0.1 ];
Rectangle(1) = {0, 0, 0, 10, 6};
Rectangle(2) = {0, 0, 0, 8, 4};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Rectangle(4) = {0, 0, 0, 7, 4};
Rectangle(5) = {0, -gap - 5, 0, 20, 5};
BooleanFragments{Surface{3, 4, 5}; Delete;}{}
Physical Surface("cup") = {3};
Physical Surface("magnet") = {4};
Physical Surface("plate") = {5};
