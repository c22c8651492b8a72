// Wind from water onto a meadow. In 2D, x is along the wind and y is up.
upwind = 200;
downwind = 800;
height = 200;

Point(1) = {-upwind, 0, 0};
Point(2) = {0, 0, 0};
Point(3) = {downwind, 0, 0};
Point(4) = {-upwind, height, 0};
Point(5) = {0, height, 0};
Point(6) = {downwind, height, 0};

// Lines point away from the shore and from the ground, which is how the cells grow.
Line(1) = {2, 1};
Line(2) = {2, 3};
Line(3) = {5, 4};
Line(4) = {5, 6};
Line(5) = {1, 4};
Line(6) = {2, 5};
Line(7) = {3, 6};

Curve Loop(1) = {-1, 6, 3, -5};
Plane Surface(1) = {1};
Curve Loop(2) = {2, 7, -4, -6};
Plane Surface(2) = {2};

Transfinite Curve{1, 3} = 11 Using Progression 1.5;
Transfinite Curve{2, 4} = 23 Using Progression 1.22;
Transfinite Curve{5, 6, 7} = 19 Using Progression 1.35;
Transfinite Surface{1, 2};
Recombine Surface{1, 2};

Physical Curve("inlet") = {5};
Physical Curve("outlet") = {7};
Physical Curve("top") = {3, 4};
Physical Curve("ground") = {1};
Physical Curve("meadow") = {2};
Physical Surface("air") = {1, 2};
