"""Mesh files in and out.

A reader for each format gives a `RawMesh`, which is what the file says. `building` repairs it,
splits its cells into simplices, checks them and makes the `Mesh`.
"""

from femheat.files.meshes.reading import read_mesh
from femheat.files.meshes.writing import write_mesh

__all__ = ["read_mesh", "write_mesh"]
