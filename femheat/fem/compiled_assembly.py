"""Mass and stiffness matrices of many straight tetrahedra, compiled and on threads.

Each row is summed on its own, from the cells around its node and in their order. That works out a
cell's geometry once for each of its nodes, but sorts nothing, and no two threads write one entry.
A cell's matrix is the reference cell's, scaled as in `assembly.py`.
"""

from typing import Any

import numpy as np
from scipy import sparse

from femheat.arrays import Floats, Indices, Sparse
from femheat.linear.by_blocks import stacked
from femheat.linear.compiled import inner, kernel
from femheat.linear.sharing import row_blocks

u: Any = np.uint64


def assembled(
    points: Floats, nodes: Indices, reference: Floats, conductivity: Floats | None
) -> Sparse:
    """The stiffness matrix for a symmetric conductivity, or for None the mass matrix.

    `nodes` are each cell's, with the corners first. `reference` has the reference cell's flattened
    matrices: its one mass matrix, or its stiffness for each pair of axes.
    """
    size, (count, width) = len(points), nodes.shape
    if conductivity is not None:
        pairs = reference.reshape(3, 3, -1)
        reference = np.vstack(
            [pairs[[0, 1, 2], [0, 1, 2]], (pairs + pairs.swapaxes(0, 1))[[0, 0, 1], [1, 2, 2]]]
        )
    starts = np.arange(0, nodes.size + 1, width, dtype=np.int32)
    places = np.tile(np.arange(width, dtype=np.uint8), count)
    around = sparse.csr_array((places, nodes.ravel(), starts), (count, size)).tocsc()
    arguments = (
        (around.indptr.view(np.uint32), around.indices.view(np.uint32), around.data),
        nodes.view(np.uint32),
        points,
        np.ascontiguousarray(reference.T).reshape(width, width, -1),
        tuple(np.zeros(6) if conductivity is None else conductivity[np.triu_indices(3)] * 1.0),
    )

    def block(first: int, last: int) -> Any:
        # NumPy's zeros, unlike numba's, cost only where a block touches them.
        return _rows(first, last, np.zeros(size), np.zeros(size, bool), *arguments)

    return stacked(block, row_blocks(size, nodes.size), size)


@kernel()
def _rows(
    first: int, last: int, sums: Any, is_met: Any, around: Any, nodes: Any, points: Any,
    reference: Any, k: Any,
) -> Any:  # fmt: skip
    starts, cells, places = around
    width, is_mass = nodes.shape[1], reference.shape[2] == 1
    room = (np.int64(starts[last]) - np.int64(starts[first])) * width
    counts, columns, data = (
        np.empty(last - first, np.int32),
        np.empty(room, np.uint32),
        np.empty(room),
    )
    end = u(0)
    for row in range(first, last):
        begin = end
        for i in range(starts[row], starts[row + 1]):
            cell, place = cells[i], places[i]
            a, b, c = (
                _edge(points, nodes, cell, 1),
                _edge(points, nodes, cell, 2),
                _edge(points, nodes, cell, 3),
            )
            p, q, r = _cross(b, c), _cross(c, a), _cross(a, b)
            size = abs(_dot(a, p))
            if is_mass:
                for j in range(width):
                    sums[nodes[cell, j]] += size * reference[place, j, 0]
            else:
                kp, kq, kr = _times(k, p), _times(k, q), _times(k, r)
                pp, qq, rr = _dot(p, kp), _dot(q, kq), _dot(r, kr)
                pq, pr, qr = _dot(p, kq), _dot(p, kr), _dot(q, kr)
                for j in range(width):
                    sums[nodes[cell, j]] += (
                        pp * reference[place, j, 0] + qq * reference[place, j, 1]
                        + rr * reference[place, j, 2] + pq * reference[place, j, 3]
                        + pr * reference[place, j, 4] + qr * reference[place, j, 5]
                    ) / size  # fmt: skip
            for j in range(width):
                columns[end] = column = nodes[cell, j]
                end, is_met[column] = end + u(not is_met[column]), True
        _sort(columns, begin, end)
        met, end = end, begin
        for i in range(begin, met):
            column = columns[i]
            columns[end], data[end] = column, sums[column]
            end += u(sums[column] != 0)  # right angles leave many zeros
            sums[column], is_met[column] = 0.0, False
        counts[row - first] = end - begin
    return counts, columns[:end], data[:end]


@inner()
def _sort(values: Any, begin: Any, end: Any) -> None:
    """By insertion, since a row is short and almost in order."""
    for i in range(begin, end):
        value, at = values[i], u(i)
        while at > begin and values[at - u(1)] > value:
            values[at], at = values[at - u(1)], at - u(1)
        values[at] = value


@inner(exact=True)
def _edge(points: Any, nodes: Any, cell: Any, corner: int) -> Any:
    a, b = nodes[cell, 0], nodes[cell, corner]
    return points[b, 0] - points[a, 0], points[b, 1] - points[a, 1], points[b, 2] - points[a, 2]


@inner(exact=True)
def _cross(a: Any, b: Any) -> Any:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner(exact=True)
def _dot(a: Any, b: Any) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner(exact=True)
def _times(k: Any, a: Any) -> Any:
    """A symmetric matrix, given by its upper triangle, times a vector."""
    return _dot((k[0], k[1], k[2]), a), _dot((k[1], k[3], k[4]), a), _dot((k[2], k[4], k[5]), a)
