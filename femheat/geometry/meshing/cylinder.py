"""A cylinder as rings of triangles, extruded along z."""

import numpy as np

from femheat.arrays import Floats, Indices, Mask
from femheat.geometry.mesh import Curves
from femheat.geometry.meshing.block import Filling, split_prisms
from femheat.geometry.meshing.sizes import Ruler, require_cells

# With this many parabolic arcs, a circle's area is right to 1 part in 10,000.
_FEWEST_ARCS = 12


def fill_cylinder(across: Ruler, along: Ruler) -> Filling:
    """Tetrahedra that are curved wherever they meet a circle of the layout."""
    radii, heights = across.line(), along.line()
    is_round = np.isin(radii, across.breaks) & (radii > 0)
    counts = _ring_counts(radii, is_round, across)
    require_cells(6 * counts.sum() * (len(heights) - 1))
    counts = counts.astype(int)
    starts = np.cumsum([0, *counts])
    rings = [np.arange(starts[i], starts[i + 1], dtype=np.int32) for i in range(len(radii))]
    triangles = np.concatenate([_join(rings[i], rings[i + 1]) for i in range(len(rings) - 1)])

    size = starts[-1]
    layers = size * np.arange(len(heights), dtype=np.int32)[:, None, None]
    cells = split_prisms(triangles, layers[:-1], layers[1:])
    angles = np.tile(np.concatenate([2 * np.pi * np.arange(n) / n for n in counts]), len(heights))
    own = np.column_stack([np.tile(np.repeat(radii, counts), len(heights)), heights.repeat(size)])
    points = np.column_stack([own[:, 0] * np.cos(angles), own[:, 0] * np.sin(angles), own[:, 1]])

    circles = [rings[i] for i in np.flatnonzero(is_round)]
    arcs = np.sort(np.concatenate([np.column_stack([c, np.roll(c, 1)]) for c in circles]), axis=1)
    diagonals = arcs + layers[:-1] + np.array([size, 0])
    edges = np.concatenate([arcs + layers, diagonals]).reshape(-1, 2)
    middles = points[edges].mean(axis=1)
    middles[:, :2] *= (own[edges[:, 0], 0] / np.hypot(middles[:, 0], middles[:, 1]))[:, None]
    return Filling(points, cells, own, Curves(edges, middles))


def _ring_counts(radii: Floats, is_round: Mask, across: Ruler) -> Floats:
    gaps = np.diff(radii)
    nearest = np.minimum(np.append(gaps, np.inf), np.insert(gaps, 0, np.inf))
    by_size = radii / across.size_at(radii)
    # An arc must bulge far less than the gap to the next ring, or thin layers would tangle.
    by_gap = np.sqrt(radii / nearest)
    counts = np.ceil(2 * np.pi * np.maximum(by_size, by_gap) * (1 - 1e-9))
    return np.where(radii > 0, np.maximum(counts, np.where(is_round, _FEWEST_ARCS, 6)), 1)


def _join(inner: Indices, outer: Indices) -> Indices:
    """Triangles between two rings: go round both, always taking the arc whose middle is next."""
    if len(inner) == 1:
        return np.column_stack([inner.repeat(len(outer)), outer, np.roll(outer, -1)])
    middles = np.concatenate([(np.arange(len(ring)) + 0.5) / len(ring) for ring in (inner, outer)])
    on_inner: Mask = np.argsort(middles, kind="stable") < len(inner)
    i: Indices = np.cumsum(on_inner) - on_inner
    o = np.arange(len(i)) - i
    ahead = np.where(on_inner, inner.take(i + 1, mode="wrap"), outer.take(o + 1, mode="wrap"))
    return np.column_stack([inner.take(i, mode="wrap"), outer.take(o, mode="wrap"), ahead])
