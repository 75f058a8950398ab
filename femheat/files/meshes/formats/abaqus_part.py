"""The nodes and elements of one part of an Abaqus model."""

import re
from collections.abc import Sequence

import numpy as np

from femheat.arrays import Floats, Indices
from femheat.errors import InputError
from femheat.files.meshes import kinds
from femheat.files.meshes.formats import gmsh
from femheat.files.meshes.formats.abaqus_deck import Keyword, fields
from femheat.files.meshes.kinds import KINDS, Kind, kind, unsupported
from femheat.files.meshes.raw import Numbering, RawMesh, damaged, decoded, whole

_BY_SIZE = {(each.shape.dim, each.width): each for each in KINDS.values()}
_BY_SIZE[3, 27] = kind(
    kinds.HEXAHEDRON,
    "01 12 23 30 45 56 67 74 04 15 26 37 01234567 0123 4567 0154 1265 2376 0374",
)
# For each dimension, the names of elements. The digits give the number of nodes.
_FAMILIES = {
    3: r"(?:(?:D|DC|A|EM)?C3D|COH3D|SC|CSS|Q3D)(\d+)",
    2: r"(?:CPS|CPEG?|CG?AX|DCC?(?:2D|AX)|AC(?:2D|AX)|COH2D|D?S|STRI|(?:M|R|SFM)3D)(\d)",
    1: r"(?:T[23]D|DCC?1D|R2D|RAX)(\d)",
}
_BEAM = re.compile(r"B[23]([123])")
_LUMPED = re.compile(r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|D?GAP")
_ROUND = re.compile(r"(?!CAX4P)(CG?|DCC?)AX")  # meshio calls every quadrilateral CAX4P


def read_nodes(keyword: Keyword) -> tuple[Indices, Floats]:
    """Labels and (n, 3) coordinates."""
    lines = keyword.data.strip().split(b"\n")
    values, width = keyword.numbers(float), len(fields(decoded(lines[0])))
    if values.size == len(lines) * width and not re.search(rb",[ \t]*,", keyword.data):
        rows = values.reshape(len(lines), width)[:, :4]
    else:  # zeros may be left out
        split = [line.upper().replace(b"D", b"E").split(b",") for line in lines if line.strip()]
        rows = np.array(
            [[float(f.strip() or 0) for f in [*row, b"", b"", b""][:4]] for row in split]
        )
    rows = np.pad(rows, ((0, 0), (0, 4 - rows.shape[1])))
    return whole(rows[:, 0]), rows[:, 1:]


def element_kind(name: str) -> Kind:
    """The kind of an Abaqus element type."""
    if beam := _BEAM.match(name):
        return KINDS["line3" if beam[1] == "2" else "line"]
    for dim, family in _FAMILIES.items():
        if (match := re.match(family, name)) and (dim, int(match[1])) in _BY_SIZE:
            return _BY_SIZE[dim, int(match[1])]
    raise unsupported(name)


def _has_gmsh_wedges(keyword: Keyword) -> bool:
    """Whether these are 18-node wedges, which gmsh calls C3D6 and lists over two lines."""
    first_lines = keyword.data.strip().split(b"\n", 2)[:2]
    return [len(fields(decoded(line))) for line in first_lines] == [16, 3]


class Part:
    """Adds a part's nodes and elements to a mesh, and then finds them by their labels."""

    def __init__(self, raw: RawMesh, keywords: Sequence[Keyword], placing: Floats) -> None:
        self.labels: dict[int, Indices] = {}  # by position among the keywords
        tables = {
            i: read_nodes(k) for i, k in enumerate(keywords) if k.name == "NODE" and k.data.strip()
        }
        self.labels.update({index: labels for index, (labels, _) in tables.items()})
        self.first_node, self.first_element = len(raw.points), raw.count
        self.nodes = Numbering(np.concatenate([np.zeros(0, int), *self.labels.values()]), "node")
        points = [_placed(points, placing) for _, points in tables.values()]
        raw.points = np.concatenate([raw.points, *points])
        added = [np.zeros(0, int)]
        for index, keyword in enumerate(keywords):
            if keyword.name == "ELEMENT":
                self.labels[index] = self._add_elements(raw, keyword)
                added.append(self.labels[index])
        self.elements = Numbering(np.concatenate(added), "element")
        self.numbers = np.arange(self.first_element, raw.count)

    def _add_elements(self, raw: RawMesh, keyword: Keyword) -> Indices:
        name = keyword.option("TYPE").upper()
        if _LUMPED.match(name):
            raw.doubts.append(f"its {name} elements have no volume, and were left out.")
            return np.zeros(0, int)
        each, values = element_kind(name), keyword.numbers(int)
        if name == "C3D6" and _has_gmsh_wedges(keyword):
            each = gmsh.TYPES[13]
        if len(values) % (1 + each.width):
            raise damaged(f"a {name} element does not list {each.width} nodes")
        rows = values.reshape(-1, 1 + each.width)
        nodes = self.first_node + self.nodes[rows[:, 1:]]
        if each == KINDS["line3"]:  # Abaqus lists the middle node second, and meshio last
            first, second, third = raw.points[nodes.T]
            is_second = np.abs(second - first).sum(axis=1) < np.abs(third - first).sum(axis=1)
            nodes[is_second] = nodes[is_second][:, [0, 2, 1]]
        raw.add(each, nodes)
        raw.is_axisymmetric |= bool(_ROUND.match(name))
        return rows[:, 0]


def _placed(points: Floats, placing: Floats) -> Floats:
    """Points after an instance's shift, and then its turn about the line through two points."""
    if len(placing) not in (0, 3, 10):
        raise InputError("an *INSTANCE has neither 3 nor 10 numbers to place it. Mend it.")
    if len(placing):
        points = points + placing[:3]
    if len(placing) == 10 and placing[9]:
        from scipy.spatial.transform import Rotation

        origin, axis = placing[3:6], placing[6:9] - placing[3:6]
        turn = Rotation.from_rotvec(placing[9] * axis / np.linalg.norm(axis), degrees=True)
        points = turn.apply(points - origin) + origin
    return points
