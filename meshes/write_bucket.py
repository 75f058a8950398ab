"""Writes bucket.msh: the mesh of ``femheat.cases.sand_bucket``, for gmsh and ParaView.

It has quadratic tetrahedra, in metres, with the regions sand and heater and the boundaries side,
bottom and top.
"""

from pathlib import Path

import femheat as fh


def main():
    mesh = fh.cases.sand_bucket.mesh()
    fh.write_mesh(Path(__file__).with_name("bucket.msh"), mesh)
    print(mesh)


if __name__ == "__main__":
    main()
