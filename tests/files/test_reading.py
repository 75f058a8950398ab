"""Groups, repairs and options, on meshes small enough to work out by hand."""

import itertools

import meshio
import numpy as np
import pytest
import skfem
from skfem.io.meshio import to_meshio

import femheat as fh
from tests.files.checks import EXPORTS, assert_reproduces_a_linear_field, boundaries, regions

SQUARE = np.array([(0.0, 0), (1, 0), (1, 1), (0, 1)])
CUBE = np.array([(*corner, z) for z in (0, 1) for corner in SQUARE])


def box(dim, cells=2):
    """The points and simplices of a unit square or cube, and meshio's name for them."""
    mesh = fh.Box(**dict.fromkeys("xyz"[:dim], (0, 1))).mesh(cells=cells)
    return mesh.points.copy(), mesh.cells.astype(int), ["line", "triangle", "tetra"][dim - 1]


def hexahedra(count):
    mesh = skfem.MeshHex.init_tensor(*[np.linspace(0, 1, count + 1)] * 3)
    return mesh.p.T.copy(), to_meshio(mesh).cells[0].data


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_repairs(dim):
    points, cells, kind = box(dim)
    points = np.pad(points, ((1, 0), (0, 3 - dim)), constant_values=7)  # one node is unused
    points[0] = np.nan
    cells[::2, :2] = cells[::2, 1::-1]
    repeated = np.concatenate([cells, cells[:2, ::-1]]) + 1
    sets = {"copies": [[len(cells), len(cells) + 1]]}
    mesh = fh.read_mesh(meshio.Mesh(points, [(kind, repeated)], cell_sets=sets))
    assert (mesh.dim, len(mesh.points), len(mesh.cells)) == (dim, 3**dim, len(cells))
    assert (mesh.measure(), mesh.regions["copies"].tolist()) == (pytest.approx(1), [0, 1])
    assert_reproduces_a_linear_field(mesh, 1)


def test_scale_and_axisymmetric():
    mesh = fh.read_mesh(EXPORTS / "second_order.msh", scale=0.001, axisymmetric=True)
    assert regions(mesh) == pytest.approx(
        {"A": np.pi * 1e-9, "B": 3 * np.pi * 1e-9}, rel=1e-9, abs=0
    )
    assert mesh.measure(boundary="right") == pytest.approx(4 * np.pi * 1e-6)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e7, 0), (1e-2, 1e5)])
def test_tiny_huge_and_far_meshes(scale, shift):
    points, cells = hexahedra(2)
    mesh = fh.read_mesh(meshio.Mesh(points * scale + shift, [("hexahedron", cells)]))
    assert mesh.measure() / scale**3 == pytest.approx(1)


@pytest.mark.parametrize("dim", [2, 3])
def test_node_sets_become_boundaries(dim):
    points, cells, kind = box(dim)
    x, y = points.T[:2]
    masks = {"end": x == 1, "corner": (x == 0) | (y == 0), "inside": x == 0.5}
    sets = {name: np.flatnonzero(mask) for name, mask in masks.items()}
    mesh = fh.read_mesh(meshio.Mesh(points, [(kind, cells)], point_sets=sets))
    assert boundaries(mesh) == pytest.approx({"end": 1, "corner": 2, "inside": 1})


@pytest.mark.parametrize("array", ["gmsh:physical", "medit:ref", "material", "mat_id", "anything"])
def test_cell_data_give_numbered_groups(array):
    cells = [("triangle", [(0, 1, 2), (0, 2, 3)]), ("line", [(0, 2)])]
    mesh = fh.read_mesh(meshio.Mesh(SQUARE, cells, cell_data={array: [[4, 5], [4]]}))
    assert regions(mesh) == pytest.approx({"4": 0.5, "5": 0.5})
    assert mesh.measure(boundary=4) == pytest.approx(2**0.5)


def test_a_mesh_that_meshio_read():
    mesh = fh.read_mesh(meshio.gmsh.read(EXPORTS / "plain_41.msh"))
    assert regions(mesh) == pytest.approx({"A": 1, "B": 1})
    assert boundaries(mesh) == pytest.approx({"left": 1, "mid": 1, "right": 1})


@pytest.mark.parametrize("kind", ["Line", "Tri", "Quad", "Tet", "Hex", "Tri2", "Quad2", "Hex2"])
def test_scikit_fem_meshes(kind):
    source = getattr(skfem, f"Mesh{kind.removesuffix('2')}")().refined(1)
    source = getattr(skfem, f"Mesh{kind}").from_mesh(source) if "2" in kind else source
    source = source.with_subdomains({"half": lambda x: x[0] < 0.5})
    mesh = fh.read_mesh(source.with_boundaries({"end": lambda x: x[0] == 1}))
    assert regions(mesh) == pytest.approx({"half": 0.5})
    assert mesh.measure(boundary="end") == pytest.approx(1)


@pytest.mark.parametrize("name", ["a.xdmf", "a.vtu", "a.vtk", "a.mesh", "a.meshb", "a.avs"])
def test_files_that_meshio_wrote(tmp_path, name):
    points, cells, kind = box(3)
    marks = 1 + (points[cells, 0].mean(axis=1) > 0.5)
    meshio.write(tmp_path / name, meshio.Mesh(points, [(kind, cells)], cell_data={"mat": [marks]}))
    assert regions(fh.read_mesh(tmp_path / name)) == pytest.approx({"1": 0.5, "2": 0.5})


@pytest.mark.parametrize("seed", range(3))
def test_distorted_hexahedra_in_any_numbering_fit_together(seed):
    rng = np.random.default_rng(seed)
    points, cells = hexahedra(3)
    inside = (np.abs(points - 0.5) < 0.4).all(axis=1)
    points[inside] += rng.uniform(-0.11, 0.11, (inside.sum(), 3))
    order = rng.permutation(len(points))
    mesh = fh.read_mesh(meshio.Mesh(points[order], [("hexahedron", np.argsort(order)[cells])]))
    skin = mesh.with_boundaries({"skin": lambda x: x > -1}).measure(boundary="skin")
    assert (mesh.measure(), skin) == pytest.approx((1, 6), rel=1e-12)
    assert_reproduces_a_linear_field(mesh, 2)


def test_a_warped_hexahedron_keeps_its_volume():
    points = CUBE.copy()
    points[6, 2] = 1.6  # the top is z = 1 + 0.6xy
    mesh = fh.read_mesh(meshio.Mesh(points, [("hexahedron", [range(8)])]))
    assert mesh.measure() == pytest.approx(1.15, rel=1e-4)


def test_a_quadrilateral_with_no_good_split_is_still_read():
    points = np.array([(0, 0), (1000, 0), (1, 1), (0, 1)])
    assert fh.read_mesh(meshio.Mesh(points, [("quad", [range(4)])])).measure() == pytest.approx(
        500.5
    )


def test_a_dart_is_cut_along_the_diagonal_inside_it():
    points = np.array([(0, 0), (3, -1), (2.5, 0), (3, 1)])
    for turn in range(4):
        mesh = fh.read_mesh(meshio.Mesh(points, [("quad", [np.roll(range(4), turn)])]))
        assert mesh.measure() == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("kind", "nodes", "measure"),
    [
        ("quad", [0, 1, 2, 2], 1 / 2),
        ("hexahedron", [0, 1, 2, 2, 4, 5, 6, 6], 1 / 2),
        ("hexahedron", [0, 1, 2, 3, 4, 4, 4, 4], 1 / 3),
        ("hexahedron", [0, 1, 2, 2, 4, 4, 4, 4], 1 / 6),
    ],
)
def test_cells_with_repeated_nodes(kind, nodes, measure):
    assert fh.read_mesh(meshio.Mesh(CUBE, [(kind, [nodes])])).measure() == pytest.approx(measure)


def test_a_boundary_off_the_body_gets_a_warning():
    cells = [("triangle", [(0, 1, 2), (0, 2, 3)]), ("line", [(1, 3)])]
    with pytest.warns(fh.FemheatWarning, match="'wire'.* no side of any cell"):
        fh.read_mesh(meshio.Mesh(SQUARE, cells, cell_sets={"wire": [[], [0]]}))


ASSEMBLY = """*Heading
** A brick of 1 x 2 x 3, used twice.
*Part, name=Brick
*Node
*Include, input=nodes.txt
*Element, type=DC3D8
10, 1, 2, 3, 4,
5, 6, 7, 8
*Elset, elset=Set-1, generate
10, 10, 1
*End Part
*Assembly, name=Assembly
*Instance, name=Near, part=Brick
*End Instance
*Instance, name=Far, part=BRICK
10., 0., 0.
10., 0., 0., 10., 0., 1., 90.
*End Instance
*Elset, elset=_Hot_S4, internal, instance=Far
10,
*Surface, type=ELEMENT, name="Hot side"
_HOT_S4, S4
*Surface, name=Skin
Near.Set-1,
*Nset, nset=Floor, instance=Near
1, 2, 3, 4
*End Assembly
"""


def test_abaqus_assembly(tmp_path):
    rows = [f"{label}, {x}, {2 * y}, {3 * z}" for label, (x, y, z) in enumerate(CUBE, 1)]
    (tmp_path / "nodes.txt").write_text("\n".join(rows))
    (tmp_path / "job.inp").write_text(ASSEMBLY, newline="\r\n")
    mesh = fh.read_mesh(tmp_path / "job.inp")
    assert regions(mesh) == pytest.approx({"Near": 6, "Far": 6, "Near.Set-1": 6, "Far.Set-1": 6})
    assert boundaries(mesh) == pytest.approx({"Hot side": 6, "Skin": 22, "Floor": 2})
    hot = mesh.points[mesh.facets[mesh.boundaries["Hot side"]]].reshape(-1, 3)
    assert [*hot.min(axis=0), *hot.max(axis=0)] == pytest.approx([8, 1, 0, 10, 1, 3])


@pytest.mark.parametrize(
    ("element", "points", "sides"),
    [
        ("DC2D3", SQUARE[[0, 1, 3]], [(1 / 2, 0), (1 / 2, 1 / 2), (0, 1 / 2)]),
        ("CPS4R", SQUARE, [(1 / 2, 0), (1, 1 / 2), (1 / 2, 1), (0, 1 / 2)]),
        ("DC3D4", CUBE[[0, 1, 3, 4]], np.array([(1, 1, 0), (1, 0, 1), (1, 1, 1), (0, 1, 1)]) / 3),
        (
            "C3D8T",
            CUBE,
            np.array([(1, 1, 0), (1, 1, 2), (1, 0, 1), (2, 1, 1), (1, 2, 1), (0, 1, 1)]) / 2,
        ),
    ],
)
def test_abaqus_numbers_of_sides(tmp_path, element, points, sides):
    lines = ["*NODE", *(f"{n}, {', '.join(map(str, p))}" for n, p in enumerate(points, 1))]
    lines += [f"*ELEMENT, TYPE={element}", ", ".join(map(str, [1, *range(1, len(points) + 1)]))]
    lines += [f"*SURFACE, NAME=S{n}\n1, S{n}" for n in range(1, len(sides) + 1)]
    (tmp_path / "one.inp").write_text("\n".join(lines))
    mesh = fh.read_mesh(tmp_path / "one.inp")
    for number, centre in zip(itertools.count(1), sides):
        nodes = np.unique(mesh.facets[mesh.boundaries[f"S{number}"]])
        assert mesh.points[nodes].mean(axis=0) == pytest.approx(centre)


def test_xdmf_markers_in_grids_of_their_own(tmp_path):
    def grid(kind, shape, nodes, rest):
        topology = f'<DataItem Dimensions="{shape}" NumberType="Int">{nodes}</DataItem>'
        return f'<Grid><Topology TopologyType="{kind}">{topology}</Topology>{rest}</Grid>'

    points = '<DataItem Dimensions="4 2">0 0 1 0 1 1 0 1</DataItem>'
    tags = (
        '<Attribute Name="tags" Center="Cell"><DataItem Dimensions="{} 1">{}</DataItem></Attribute>'
    )
    grids = [
        grid("Triangle", "2 3", "0 1 2 0 2 3", f'<Geometry GeometryType="XY">{points}</Geometry>'),
        grid("Triangle", "2 3", "0 2 3 0 1 2", tags.format(2, "8 9")),
        grid("PolyLine", "1 2", "1 2", tags.format(1, "3")),
    ]
    (tmp_path / "a.xdmf").write_text(f"<Xdmf><Domain>{''.join(grids)}</Domain></Xdmf>")
    mesh = fh.read_mesh(tmp_path / "a.xdmf")
    assert {name: cells.tolist() for name, cells in mesh.regions.items()} == {"8": [1], "9": [0]}
    assert boundaries(mesh) == pytest.approx({"3": 1})
