// Half the section of a solenoid actuator, in mm. x is the radius, and y the axis.
// The problem file moves the plunger from here to its stroke.
SetFactory("OpenCASCADE");

// The frame, with a hollow cone in its stop.
Point(1) = {0, 0, 0};
Point(2) = {15, 0, 0};
Point(3) = {15, 40, 0};
Point(4) = {5.3, 40, 0};
Point(5) = {5.3, 36, 0};
Point(6) = {13, 36, 0};
Point(7) = {13, 4, 0};
Point(8) = {5, 4, 0};
Point(9) = {5, 16, 0};
Point(10) = {4.5, 16, 0};
Point(11) = {1.5, 11, 0};
Point(12) = {0, 11, 0};
For k In {1:12}
  Line(k) = {k, k % 12 + 1};
EndFor
Curve Loop(1) = {1:12};
Plane Surface(1) = {1};

// The plunger, 1 mm above the stop.
Point(21) = {0, 12, 0};
Point(22) = {1.5, 12, 0};
Point(23) = {4.5, 17, 0};
Point(24) = {5, 17, 0};
Point(25) = {5, 48, 0};
Point(26) = {0, 48, 0};
For k In {1:6}
  Line(20 + k) = {20 + k, 21 + k % 6};
EndFor
Curve Loop(2) = {21:26};
Plane Surface(2) = {2};

Rectangle(3) = {6, 5, 0, 6.5, 30};

Physical Surface("frame") = {1};
Physical Surface("plunger") = {2};
Physical Surface("winding") = {3};
