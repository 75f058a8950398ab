"""Writes bucket.msh: the body of ``femheat.cases.sand_bucket``, as a gmsh file under 2 MB.

It has quadratic tetrahedra, in metres, with the regions sand and heater and the boundaries side,
bottom and top. The cells are long beside the heater, where little varies with z, and short at its
ends.
"""

from pathlib import Path

import femheat as fh
from femheat.geometry.mesh import Mesh


def bucket_mesh():
    shape = fh.cases.sand_bucket.shape
    heater = shape.regions["heater"]
    disc = (0, heater.radius)
    ends = {"tip": fh.Box(r=disc, z=heater.base), "neck": fh.Box(r=disc, z=shape.height)}
    marked = fh.Cylinder(
        radius=shape.radius,
        height=shape.height,
        name=shape.name,
        regions=shape.regions,
        boundaries=ends,
    )
    mesh = marked.mesh(size={"tip": 0.0028, "neck": 0.007, "sand": 0.04})
    # The ends only set the sizes: give the neck back to the top, and drop both names.
    mesh = mesh.with_boundaries({"top": fh.Box(z=shape.height)})
    walls = {name: mesh.facets[mesh.boundaries[name]] for name in ("side", "bottom", "top")}
    return Mesh(mesh.points, mesh.cells, mesh._frame, mesh.regions, walls, mesh._curves)


def main():
    mesh = bucket_mesh()
    fh.write_mesh(Path(__file__).with_name("bucket.msh"), mesh)
    print(mesh)


if __name__ == "__main__":
    main()
