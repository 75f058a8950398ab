"""Files that other programs wrote load whole."""

import json
from contextlib import nullcontext

import pytest

import femheat as fh
from tests.files.checks import (
    EXPORTS,
    FROM_GMSH,
    assert_reproduces_a_linear_field,
    boundaries,
    regions,
)

THIRD_PARTY = [
    "abaqusreader_tet4.inp",
    "festim_Mesh_1.med",
    "mfem_beam-hex.vtk",
    "mfem_beam-wedge.vtk",
    "mfem_quad_binary_compress.vtu",
    "petsc_gmsh-3d-binary-64.msh",
    "petsc_gmsh-hex-20node.msh",
    "petsc_hybrid_triquad.msh",
    "petsc_pyr_tet.msh",
    "petsc_square_bin_physnames.msh",
    "petsc_square_quad.msh",
    "sfepy_cylinder.mesh",
    "skfem_annulus.msh",
    "skfem_cuubat.msh",
    "skfem_quadratic_sphere_tet.msh",
    "skfem_quadratic_tri.msh",
    "skfem_tagged_gmsh4.msh",
]
SQUARES = {"A": 1, "B": 1}, {"left": 1, "mid": 1, "right": 1}
EXPORTED = {
    "plain_41": SQUARES,
    "plain_22": SQUARES,
    "unnamed_groups": ({"1": 1, "2": 1}, {"11": 1, "12": 1, "13": 1}),
    "same_tag_two_dims_22": SQUARES,
    "overlapping_groups_22": ({"A": 1, "B": 1, "all": 2}, SQUARES[1]),
    "save_all_41": SQUARES,
    "second_order": SQUARES,
    "triangles_and_quads": SQUARES,
    "orphan_node": SQUARES,
    "constant_z": SQUARES,
}
WITH_NAMES = [
    path.name
    for path in sorted(FROM_GMSH.glob("*-*"))
    if not path.name.endswith((".vtk", "22_all.msh"))
]


@pytest.mark.parametrize("name", THIRD_PARTY)
def test_third_party_mesh(shared_data, name):
    expected = json.loads((shared_data / "meshes" / "expected.json").read_text())[name]
    is_two_bodies = name == "abaqusreader_tet4.inp"
    with pytest.warns(fh.FemheatWarning, match="touch") if is_two_bodies else nullcontext():
        mesh = fh.read_mesh(shared_data / "meshes" / name)
    assert mesh.dim == expected["dim"]
    assert mesh.measure() == pytest.approx(expected["measure"], rel=1e-5)
    assert regions(mesh) == pytest.approx(expected["regions"], rel=1e-5)
    for boundary, measure in expected["boundaries"].items():
        assert mesh.measure(boundary=boundary) == pytest.approx(measure, rel=1e-5)
    for order in (1, 2):
        assert_reproduces_a_linear_field(mesh, order)


@pytest.mark.parametrize("name", EXPORTED)
def test_two_squares(name):
    mesh = fh.read_mesh(EXPORTS / f"{name}.msh")
    assert (mesh.dim, mesh.measure()) == (2, pytest.approx(2))
    assert regions(mesh) == pytest.approx(EXPORTED[name][0])
    assert boundaries(mesh) == pytest.approx(EXPORTED[name][1])
    assert_reproduces_a_linear_field(mesh, 2)


def test_a_tilted_plane_is_refused():
    with pytest.raises(fh.InputError, match=r"tilted_plane\.msh.*not lie in a coordinate plane"):
        fh.read_mesh(EXPORTS / "tilted_plane.msh")


def test_parts_that_are_not_fused_get_a_warning():
    with pytest.warns(fh.FemheatWarning, match=r"not_fused\.msh.*without sharing nodes"):
        assert fh.read_mesh(EXPORTS / "not_fused.msh").measure() == pytest.approx(2)


def test_two_materials_for_one_cell_are_an_error_that_names_both():
    mesh = fh.read_mesh(EXPORTS / "overlapping_groups_22.msh")
    materials = {"all": fh.Material(conductivity=1), "B": fh.Material(conductivity=2)}
    with pytest.raises(fh.InputError, match=r"(?=.*'all')(?=.*'B')"):
        fh.FEM(mesh).assemble(fh.Problem(materials=materials, boundaries=fh.Temperature(0)))


@pytest.mark.parametrize("name", WITH_NAMES)
def test_gmsh_file_has_the_measures_that_gmsh_gives(name):
    expected = json.loads((FROM_GMSH / "measures.json").read_text())[name.partition("-")[0]]
    mesh = fh.read_mesh(FROM_GMSH / name)
    for found, groups in [(regions(mesh), "regions"), (boundaries(mesh), "boundaries")]:
        # In an Abaqus file gmsh also names each entity.
        named = {key: size for key, size in found.items() if key.islower()}
        assert named == pytest.approx(expected[groups], rel=1e-5)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "name", ["prisms2-41_binary_all.msh", "pyramids2i-22.msh", "sector2-41.msh"]
)
def test_split_cells_fit_together(name, order):
    mesh = fh.read_mesh(FROM_GMSH / name)
    surface = mesh.with_boundaries({"surface": lambda x: x > -1}).boundaries["surface"]
    assert set(surface) <= set(mesh.boundaries["sides"])  # so no crack runs through the body
    assert_reproduces_a_linear_field(mesh, order)


def test_gmsh_binary_vtk_keeps_its_numbered_groups():
    mesh = fh.read_mesh(FROM_GMSH / "prisms1-binary.vtk")
    assert sorted(regions(mesh).values()) == pytest.approx([0.1272792206, 0.3727207794])


def test_groups_that_gmsh_lost_get_a_warning():
    with pytest.warns(fh.FemheatWarning, match=r"save the mesh in format 4\.1"):
        assert fh.read_mesh(FROM_GMSH / "plate1-22_all.msh").measure() == pytest.approx(1)
