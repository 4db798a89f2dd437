// The cross-section of a tube of mu-metal, in mm. Neither its bore nor the outside is meshed.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 50};
Disk(2) = {0, 0, 0, 45};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Physical Surface("tube") = {3};
