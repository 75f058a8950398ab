"""Writes the meshes in this folder with gmsh, and gmsh's own measures of them to measures.json.

The tests need only the files. To write them again, install gmsh and run this script.
"""

import contextlib
import json
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent
FORMATS = {
    "22.msh": {"MshFileVersion": 2.2},
    "22_binary.msh": {"MshFileVersion": 2.2, "Binary": 1},
    "22_parametric.msh": {"MshFileVersion": 2.2, "SaveParametric": 1},
    "22_all.msh": {"MshFileVersion": 2.2, "SaveAll": 1},
    "40.msh": {"MshFileVersion": 4.0},
    "41.msh": {},
    "41_binary_all.msh": {"Binary": 1, "SaveAll": 1, "SaveParametric": 1},
    "sets.inp": {"SaveGroupsOfNodes": 1},
    "groups.med": {},
    "binary.vtk": {"Binary": 1},
    "partitioned.msh": {},
}
DEFAULTS = {"MshFileVersion": 4.1, "Binary": 0, "SaveAll": 0, "SaveParametric": 0}


def plate(model):
    """A quarter of a disc in a square, in triangles and quadrilaterals."""
    square = model.occ.addRectangle(0, 0, 0, 1, 1)
    quarter, _ = model.occ.intersect(
        [(2, model.occ.addDisk(0, 0, 0, 0.6, 0.6))], [(2, square)], removeTool=False
    )
    faces, _ = model.occ.fragment([(2, square)], quarter)
    model.occ.synchronize()
    model.mesh.setRecombine(*faces[1])
    return faces


def prisms(model):
    """That plate, drawn out into wedges and hexahedra."""
    model.occ.extrude(faces := plate(model), 0, 0, 0.5, [1], recombine=True)
    model.occ.synchronize()
    model.mesh.setRecombine(*faces[1])


def pyramids(model):
    """A cube of hexahedra, which pyramids join to one of tetrahedra."""
    cubes = [[(3, model.occ.addBox(x, 0, 0, 1, 1, 1))] for x in (0, 1)]
    model.occ.fragment(*cubes)
    model.occ.synchronize()
    for _, curve in model.getEntities(1):
        model.mesh.setTransfiniteCurve(curve, 2)
    for _, face in model.getBoundary(cubes[0], oriented=False):
        model.mesh.setTransfiniteSurface(face)
        model.mesh.setRecombine(2, face)
    model.mesh.setTransfiniteVolume(1)


def sector(model):
    """A quarter of a cylinder in hexahedra, with wedges on its axis."""
    square = model.occ.addRectangle(0, 0, 0, 1, 1)
    model.occ.revolve([(2, square)], 0, 0, 0, 0, 1, 0, np.pi / 2, [3], recombine=True)
    model.occ.synchronize()
    model.mesh.setTransfiniteSurface(square)
    model.mesh.setRecombine(2, square)


# The part, the order, whether faces lack a middle node, and the formats.
MESHES = [
    (plate, 1, 0, ["22_all.msh", "22_parametric.msh", "40.msh", "partitioned.msh"]),
    (plate, 2, 0, ["22_binary.msh", "41.msh", "sets.inp", "groups.med"]),
    (prisms, 1, 0, ["22.msh", "sets.inp", "binary.vtk"]),
    (prisms, 2, 0, ["41_binary_all.msh", "groups.med", "sets.inp"]),
    (prisms, 2, 1, ["22_binary.msh", "sets.inp"]),
    (pyramids, 1, 0, ["41.msh", "groups.med"]),
    (pyramids, 2, 0, ["41_binary_all.msh"]),
    (pyramids, 2, 1, ["22.msh", "sets.inp"]),
    (sector, 2, 0, ["41.msh"]),
]


def name_groups(model):
    dim = model.getDimension()
    parts = [tag for _, tag in model.getEntities(dim)]
    sides = [tag for _, tag in model.getEntities(dim - 1)]
    for kind, group_dim, tags in [("part", dim, parts), ("side", dim - 1, sides)]:
        for tag in tags[:3]:
            model.addPhysicalGroup(group_dim, [tag], name=f"{kind}{tag}")
        model.addPhysicalGroup(group_dim, tags, name=f"{kind}s")


def measures(model, dim):
    def measure(entity):
        total = 0.0
        for kind in model.mesh.getElementTypes(dim, entity):
            points, weights = model.mesh.getIntegrationPoints(kind, "Gauss6")
            jacobians = model.mesh.getJacobians(kind, points, entity)[1]
            total += (np.abs(jacobians).reshape(-1, len(weights)) @ weights).sum()
        return total

    return {
        model.getPhysicalName(*group): round(
            sum(map(measure, model.getEntitiesForPhysicalGroup(*group))), 10
        )
        for group in model.getPhysicalGroups(dim)
    }


def main():
    import gmsh

    found = {}
    for part, order, is_incomplete, formats in MESHES:
        gmsh.initialize()
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", is_incomplete)
        gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)
        part(model := gmsh.model)
        name_groups(model)
        model.mesh.generate(dim := model.getDimension())
        model.mesh.setOrder(order)
        name = f"{part.__name__}{order}{'i' * is_incomplete}"
        found[name] = {"regions": measures(model, dim), "boundaries": measures(model, dim - 1)}
        for ending in formats:
            if ending == "partitioned.msh":
                model.mesh.partition(2)
            for option, value in (DEFAULTS | FORMATS[ending]).items():
                gmsh.option.setNumber(f"Mesh.{option}", value)
            with contextlib.chdir(FOLDER):  # some formats record the path as given
                gmsh.write(f"{name}-{ending}")
        gmsh.finalize()
    lines = [f"{json.dumps(name)}: {json.dumps(groups)}" for name, groups in found.items()]
    (FOLDER / "measures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
