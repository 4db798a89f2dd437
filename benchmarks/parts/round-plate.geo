// Half the section of a round magnet 1 mm above a round plate, in mm.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 1, 0, 10, 10};
Rectangle(2) = {0, -1.5, 0, 25, 1.5};
Physical Surface("magnet") = {1};
Physical Surface("plate") = {2};
