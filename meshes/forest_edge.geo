// A forest edge at x = 0: x along the wind, y up, in metres.
// Use it with  [domain] kind = "mesh", file = "forest_edge.geo",  and describe the trees in
// [landuse.forest] without an extent: the group "forest" places them.

// feabl sets this to mesh.refine.
If (!Exists(refine))
  refine = 1;
EndIf

upwind = 300;
downwind = 700;
height = 500;
trees = 7.5;         // keep this equal to landuse.forest.height
leaf_layers = 11;    // the length of its lad_profile, at least 2: mesh lines fall between the layers
z0 = 0.06;           // about the roughness length
edge = 0.15 * trees; // the width of the cells at the edge

// Cells of size `first` at one end of `span` that grow by `growth`: sets `cells` and `ratio`.
Macro Graded
  stretch = 1 + Log(growth) * span / first;
  cells = Max(1, Round(refine * Round(Log(stretch) / Log(growth))));
  ratio = stretch^(1 / cells);
Return

// Points are numbered 10 i + j, for the i-th of these x and the j-th of these heights.
x[] = {-upwind, 0, downwind};
z[] = {0, trees / leaf_layers, trees, height};
For i In {1:3}
  For j In {0:3}
    Point(10 * i + j) = {x[i - 1], z[j], 0};
  EndFor
  For j In {0:2}
    Line(10 * i + j) = {10 * i + j, 10 * i + j + 1};
  EndFor
EndFor

// Horizontal lines run away from the edge: 10j upwind, 20j downwind.
For j In {0:3}
  Line(100 + j) = {20 + j, 10 + j};
  Line(200 + j) = {20 + j, 30 + j};
EndFor
For j In {0:2}
  Curve Loop(10 + j) = {-(100 + j), 20 + j, 101 + j, -(10 + j)};
  Plane Surface(10 + j) = {10 + j};
  Curve Loop(20 + j) = {200 + j, 30 + j, -(201 + j), -(20 + j)};
  Plane Surface(20 + j) = {20 + j};
EndFor

span = upwind; first = edge; growth = 1.3;
Call Graded;
Transfinite Curve{100:103} = cells + 1 Using Progression ratio;

span = downwind; first = edge; growth = 1.24;
Call Graded;
Transfinite Curve{200:203} = cells + 1 Using Progression ratio;

span = z[1]; first = z0; growth = 1.35;
Call Graded;
Transfinite Curve{10, 20, 30} = cells + 1 Using Progression ratio;

Transfinite Curve{11, 21, 31} = Max(1, Round(refine * (leaf_layers - 1))) + 1;

span = height - trees; first = z[1]; growth = 1.38;
Call Graded;
Transfinite Curve{12, 22, 32} = cells + 1 Using Progression ratio;

Transfinite Surface{10:12, 20:22};
Recombine Surface{10:12, 20:22};

Physical Curve("inlet") = {10:12};
Physical Curve("outlet") = {30:32};
Physical Curve("top") = {103, 203};
Physical Curve("ground") = {100};
Physical Curve("forest") = {200};
Physical Surface("air") = {10:12, 20:22};
