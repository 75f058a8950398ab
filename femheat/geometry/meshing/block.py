"""Simplices from boxes and from prisms."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femheat.arrays import Floats, Indices
from femheat.geometry.mesh import Curves


class Filling(NamedTuple):
    """Simplices that fill a shape. `own` has each node in the shape's own coordinates."""

    points: Floats
    cells: Indices
    own: Floats
    curves: Curves | None


def fill_block(lines: Sequence[Floats]) -> Filling:
    """Kuhn's split of each box between the lines: one simplex for each order of the axes."""
    shape = [len(line) for line in lines]
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))
    numbers = np.arange(len(points), dtype=np.int32).reshape(shape)
    strides = np.array(numbers.strides, np.int32) // numbers.itemsize
    paths = [np.cumsum([0, *order], dtype=np.int32) for order in itertools.permutations(strides)]
    lowest = numbers[(slice(-1),) * len(lines)].ravel()
    cells = (lowest[:, None, None] + np.array(paths)).reshape(-1, len(lines) + 1)
    return Filling(points, cells, points, None)


def split_prisms(triangles: Indices, lower: int | Indices, upper: int | Indices) -> Indices:
    """Three tetrahedra for each prism from ``triangles + lower`` to ``triangles + upper``.

    Each side is cut from its lower-numbered edge, so that neighbouring prisms agree.
    """
    ordered = np.sort(triangles, axis=1)
    prisms = np.concatenate([ordered + lower, ordered + upper], axis=-1)
    return prisms[..., [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]].reshape(-1, 4)
