// The cross-section of a motor with 12 slots and 10 surface magnets, in mm. The air gap is 0.8 mm.
SetFactory("OpenCASCADE");

Disk(1) = {0, 0, 0, 40};
Disk(2) = {0, 0, 0, 20.8};
For slot In {0:11}
  Rectangle(100 + slot) = {23, -3, 0, 11, 6};
  Rectangle(120 + slot) = {20, -1.25, 0, 4, 2.5};  // its opening
  Rotate {{0, 0, 1}, {0, 0, 0}, slot * Pi / 6} {Surface{100 + slot, 120 + slot};}
EndFor
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2, 100:111, 120:131}; Delete;};

half = 0.4 * Pi / 5;  // of a magnet's angle
For pole In {0:9}
  line = newl;
  inner = newp;
  Point(inner) = {17 * Cos(half), -17 * Sin(half), 0};
  Point(inner + 1) = {20 * Cos(half), -20 * Sin(half), 0};
  Line(line) = {inner, inner + 1};
  swept() = Extrude {{0, 0, 1}, {0, 0, 0}, 2 * half} {Curve{line};};
  Rotate {{0, 0, 1}, {0, 0, 0}, pole * Pi / 5} {Surface{swept(1)};}
  magnets(pole) = swept(1);
EndFor
rotor = news;
Disk(rotor) = {0, 0, 0, 17};
Rotate {{0, 0, 1}, {0, 0, 0}, half} {Surface{rotor};}  // puts the circle's seam at a magnet's corner

Physical Surface("stator") = {3};
Physical Surface("rotor") = {rotor};
Physical Surface("north") = {magnets({0:8:2})};
Physical Surface("south") = {magnets({1:9:2})};
