"""Meshes the sand bucket with gmsh, in linear tetrahedra that grow away from the heater."""

import tempfile
from pathlib import Path


def bucket_file():
    """A gmsh 2.2 file of about 100,000 nodes. It is kept in the temporary folder."""
    path = Path(tempfile.gettempdir()) / "femheat-bucket-100k.msh"
    if not path.exists():
        _write(path)
    return path


def _write(path):
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    model, occ = gmsh.model, gmsh.model.occ
    bucket = occ.addCylinder(0, 0, 0, 0, 0, 0.2, 0.12)
    heater = occ.addCylinder(0, 0, 0.1, 0, 0, 0.1, 0.005)
    occ.fragment([(3, bucket)], [(3, heater)])
    occ.synchronize()
    volumes = sorted(model.getEntities(3), key=lambda volume: occ.getMass(*volume))
    for (_, tag), name in zip(volumes, ["heater", "sand"], strict=True):
        model.addPhysicalGroup(3, [tag], name=name)
    model.addPhysicalGroup(2, [abs(tag) for _, tag in model.getBoundary(volumes)], name="wall")

    size = model.mesh.field.add("MathEval")
    distance = "Sqrt(Max(Sqrt(x^2 + y^2) - 0.005, 0)^2 + Max(0.1 - z, 0)^2)"
    model.mesh.field.setString(size, "F", f"Min(0.0011 + 0.082 * {distance}, 0.0047)")
    model.mesh.field.setAsBackgroundMesh(size)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
    model.mesh.generate(3)
    gmsh.write(str(path))
    gmsh.finalize()
