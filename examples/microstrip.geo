// The right half of a wide substrate on the plane y = 0, with a strip of no thickness on top. In mm.
DefineConstant[ width = 3, height = 1.6 ];
reach = 40 * height;
Point(1) = {0, 0, 0};
Point(2) = {reach, 0, 0};
Point(3) = {reach, height, 0};
Point(4) = {width / 2, height, 0};
Point(5) = {0, height, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 5};
Line(5) = {5, 1};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
Physical Surface("substrate") = {1};
Physical Curve("strip") = {4};
