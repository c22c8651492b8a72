// An empty channel: x along the wind, y up, in metres.
// Use it with  [domain] kind = "mesh", file = "channel.geo",  or look at it with  gmsh channel.geo

// feabl sets this to mesh.refine.
If (!Exists(refine))
  refine = 1;
EndIf

length = 5000;
height = 500;
z0 = 0.01;     // about the roughness length: the layers grow geometrically in z + 3 z0
growth = 1.3;  // from one layer to the next

along = Max(1, Round(10 * refine));
stretch = (height + 3 * z0) / (3 * z0);
layers = Max(2, Round(refine * Round(Log(stretch) / Log(growth))));

Point(1) = {0, 0, 0};
Point(2) = {length, 0, 0};
Point(3) = {length, height, 0};
Point(4) = {0, height, 0};

Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {4, 3};
Line(4) = {1, 4};
Curve Loop(1) = {1, 2, -3, -4};
Plane Surface(1) = {1};

Transfinite Curve{1, 3} = along + 1;
Transfinite Curve{2, 4} = layers + 1 Using Progression stretch^(1 / layers);
Transfinite Surface{1};
Recombine Surface{1};

Physical Curve("ground") = {1};
Physical Curve("outlet") = {2};
Physical Curve("top") = {3};
Physical Curve("inlet") = {4};
Physical Surface("air") = {1};
