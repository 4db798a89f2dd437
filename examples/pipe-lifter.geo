// The cross-section of a magnetic lifter and of the pipe that it holds, in mm. The air is not drawn.
SetFactory("OpenCASCADE");
DefineConstant[gap = 0.5];

// The pipe, with a wall of 3 mm.
Disk(1) = {0, 0, 0, 25};
Disk(2) = {0, 0, 0, 22};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};

// A magnet between two pole plates, whose ends follow the pipe.
Rectangle(4) = {-8, 30, 0, 16, 25};
Rectangle(5) = {-16, 10, 0, 8, 45};
Rectangle(6) = {8, 10, 0, 8, 45};
Disk(7) = {0, 0, 0, 25 + gap};
poles[] = BooleanDifference{Surface{5, 6}; Delete;}{Surface{7}; Delete;};

BooleanFragments{Surface{4, poles[]}; Delete;}{}
Physical Surface("pipe") = {3};
Physical Surface("magnet") = {4};
Physical Surface("poles") = {poles[]};
