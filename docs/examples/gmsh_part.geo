// A heat sink, in millimetres. Mesh it with: gmsh -3 gmsh_part.geo
SetFactory("OpenCASCADE");
Box(1) = {-15, -15, 0, 30, 30, 5};
Cylinder(2) = {-7.5, -7.5, 5, 0, 0, 40, 3};
Cylinder(3) = {7.5, -7.5, 5, 0, 0, 40, 3};
Cylinder(4) = {7.5, 7.5, 5, 0, 0, 40, 3};
Cylinder(5) = {-7.5, 7.5, 5, 0, 0, 40, 3};
BooleanFragments{ Volume{1:5}; Delete; }{}  // so that the parts share their nodes

Physical Volume("base") = {1};
Physical Volume("pins") = {2:5};
Physical Surface("underside") = Surface In BoundingBox{-16, -16, -1, 16, 16, 1};
Physical Surface("in air") = Surface In BoundingBox{-11, -11, 4, 11, 11, 46};
Physical Surface("in air") -= Surface In BoundingBox{-11, -11, 4, 11, 11, 6};

Mesh.MeshSizeFromCurvature = 8;
Mesh.MeshSizeMax = 8;
Mesh.ElementOrder = 2;
