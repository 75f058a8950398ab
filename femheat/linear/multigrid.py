"""Algebraic multigrid by smoothed aggregation, as a symmetric V-cycle on threads.

Strongly coupled nodes are gathered into aggregates, each a node of the next level. The prolongation
P is constant on each aggregate, smoothed by one damped Jacobi step along the strong couplings, and
the next matrix is ``PᵀAP``. The method is Vaněk, Mandel and Brezina's, as pyamg documents it in
`smoothed_aggregation_solver`; pyamg finds the aggregates, but its own cycle runs on one thread.

A cycle is a forward sweep with ``S = I/ω + L``, the next level's cycle B, and a backward sweep.
Multiplied out, it is a multiple of ``S⁻ᵀ (I + Q B Qᵀ) S⁻¹``, where Q is a multiple of
``(S - A)ᵀ P``. In that form no residual is needed, which halves the entries that a cycle reads.
It is also positive definite for any Q, so Q is thinned, keeping its row sums.
"""

from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from femheat.arrays import Floats, Sparse
from femheat.linear.by_blocks import by_rows, stacked
from femheat.linear.compiled import kernel
from femheat.linear.sharing import row_blocks, rows_of, share
from femheat.linear.strength import over_distances
from femheat.linear.sweeps import MULTIPLY, SWEEP_BACKWARDS, SWEEP_FORWARDS, Runner
from femheat.linear.triangles import Triangles

# A coupling is strong from this share of the strongest at its two ends. A lower share makes larger
# aggregates and a cheaper cycle, but follows flat cells and jumps in conductivity less well.
_STRONG = 0.25
# The weight of the Jacobi step: 4/3 over the largest eigenvalue, which is at most 2.
_DAMPING = 2 / 3
# Q's entries under this fraction of their row's largest are moved to it. A digit then takes a tenth
# to a fifth less work, and about the same for any fraction from 0.02 to 0.2.
_SLIGHT = 0.05
# Inverting for this many unknowns is cheaper than the calls of one more level.
_COARSEST = 200
# The sweeps' ω. From 1.2 to 1.4 it saves up to a tenth of Gauss-Seidel's iterations.
RELAXATION = 1.3


class CoarseCorrection:
    """The term ``Q B Qᵀ`` of one level, and through it all the coarser ones.

    `by_distance` is for a matrix whose entries misjudge its couplings: see `strength`.
    """

    def __init__(self, matrix: Triangles, by_distance: bool) -> None:
        self._blocks = matrix.at_once
        prolongation = _prolongation(matrix, by_distance)
        size, weight = prolongation.shape[1], 2 / RELAXATION - 1
        swept, coarse = _galerkin(matrix.lower, prolongation)
        del prolongation
        if not by_distance:  # where large entries cancel, slight ones matter
            _drop_slight(swept)
        scale = 1 / np.sqrt(np.abs(coarse.diagonal()))
        level = Triangles(coarse, scale, np.arange(size))
        del coarse
        self._solver = _Cycle(level, by_distance) if size > _COARSEST else _Inverse(level)
        self._scale = scale * np.sqrt(self._solver.weight / weight)
        self._spread, self._gather = rows_of(swept), rows_of(swept.T.tocsr())
        self._coarse_blocks = [np.array(row_blocks(size, swept.nnz))]
        self._residual, self._correction = np.zeros((2, size))

    def find(self, run: Runner, vector: Floats) -> float:
        """Apply the term to a vector, as far as the next level. Returns its product with that."""
        run(MULTIPLY, self._coarse_blocks, self._gather, [vector, self._residual], 0.0)
        self._solver.solve(run, self._scale * self._residual, self._correction)
        self._correction *= self._scale
        return float(np.einsum("i,i", self._residual, self._correction))

    def add_to(self, run: Runner, out: Floats, kept: float) -> None:
        """``out ← kept out +`` what `find` found."""
        run(MULTIPLY, self._blocks, self._spread, [self._correction, out], kept)


class _Cycle:
    """A rough solve of a coarse level, divided by `weight`."""

    weight = 2 / RELAXATION - 1

    def __init__(self, matrix: Triangles, by_distance: bool) -> None:
        self._matrix, self._coarser = matrix, CoarseCorrection(matrix, by_distance)
        self._swept, self._corrected = np.zeros((2, matrix.size))

    def solve(self, run: Runner, right: Floats, out: Floats) -> None:
        matrix, swept, corrected = self._matrix, self._swept, self._corrected
        run(SWEEP_FORWARDS, matrix.forwards, matrix.low, [right, swept], RELAXATION)
        self._coarser.find(run, swept)
        self._coarser.add_to(run, corrected, 0.0)
        run(SWEEP_BACKWARDS, matrix.backwards, matrix.up, [swept, corrected, out], 1.0, RELAXATION)


class _Inverse:
    """The exact solve of the coarsest level."""

    weight = 1.0

    def __init__(self, matrix: Triangles) -> None:
        # Round-off can leave an almost insulated body's last level singular.
        inverse = np.linalg.inv(matrix.matrix().toarray() + 1e-13 * np.eye(matrix.size))
        self._inverse = (inverse + inverse.T) / 2

    def solve(self, run: Runner, right: Floats, out: Floats) -> None:
        np.einsum("ij,j", self._inverse, right, out=out)


def _galerkin(lower: Sparse, prolongation: Sparse) -> tuple[Sparse, Sparse]:
    """``(S - A)ᵀ P`` but for its sign, and ``PᵀAP`` as the sum of a matrix and its transpose."""

    def sweep(rows: Sparse, own: Sparse) -> Sparse:
        return rows @ prolongation + (1 - 1 / RELAXATION) * own

    def restrict(rows: Sparse) -> Sparse:
        return rows @ swept + (1 / RELAXATION - 0.5) * (rows @ prolongation)

    size = prolongation.shape[1]
    swept = by_rows(sweep, [lower, prolongation], size)
    half = by_rows(restrict, [prolongation.T.tocsr()], size)
    return swept, by_rows(add, [half, half.T.tocsr()], size)


def _drop_slight(matrix: Sparse) -> None:
    """Add each row's slight entries to its largest."""
    _move_slight(rows_of(matrix)[0], matrix.data)
    matrix.eliminate_zeros()


def _prolongation(matrix: Triangles, by_distance: bool) -> Sparse:
    from pyamg.aggregation import standard_aggregation

    sides, strongest = (matrix.low, matrix.up), np.empty(matrix.size)
    judged = over_distances(matrix) if by_distance else sides
    share(_find_strongest, matrix.blocks, judged, strongest)
    step = stacked(_jacobi_step, matrix.blocks, matrix.size, sides, judged, strongest, matrix.scale)
    aggregates = standard_aggregation(sparse.csr_matrix(step))[0]
    if not aggregates.nnz:  # nothing is coupled strongly: the next level is the uniform field
        return sparse.csr_array(1 / matrix.scale[:, None])
    aggregates = sparse.csr_array(aggregates, dtype=float)
    return by_rows(lambda rows: rows @ aggregates, [step], aggregates.shape[1])


@kernel()
def _move_slight(starts: Any, data: Any) -> None:
    for row in range(len(starts) - 1):
        largest, slight = starts[row], 0.0
        for k in range(starts[row], starts[row + 1]):
            largest = k if abs(data[k]) > abs(data[largest]) else largest
        for k in range(starts[row], starts[row + 1]):
            moved = data[k] if abs(data[k]) < _SLIGHT * abs(data[largest]) else 0.0
            slight, data[k] = slight + moved, data[k] - moved
        if slight:
            data[largest] += slight


@kernel()
def _find_strongest(first: int, last: int, sides: Any, strongest: Any) -> None:
    """The root of each row's strongest coupling. A positive entry is no coupling."""
    for row in range(first, last):
        most = 0.0
        for starts, _, data in sides:
            for k in range(starts[row], starts[row + 1]):
                most = max(most, -data[k])
        strongest[row] = np.sqrt(most)


@kernel()
def _jacobi_step(first: int, last: int, sides: Any, judged: Any, strongest: Any, scale: Any) -> Any:
    """Rows of the damped Jacobi step, from temperatures to the scaled unknowns.

    `judged` has the entries by which couplings are strong. Weak ones are moved to the diagonal,
    which keeps the row sums.
    """
    room = np.int64(last - first)
    for starts, _, _ in sides:
        room += np.int64(starts[last]) - np.int64(starts[first])
    counts, others, weights = (
        np.empty(last - first, np.int32),
        np.empty(room, np.int32),
        np.empty(room),
    )
    end = 0
    for row in range(first, last):
        begin, coupled, row_sum = end, 0.0, 1 / scale[row]
        for side in range(2):
            (starts, columns, data), entries = sides[side], judged[side][2]
            for k in range(starts[row], starts[row + 1]):
                other = columns[k]
                weight = -data[k] / scale[other]
                row_sum -= weight
                if -entries[k] > _STRONG * strongest[row] * strongest[other]:
                    others[end], weights[end] = other, weight
                    end, coupled = end + 1, coupled + weight
        for k in range(begin, end):
            weights[k] *= _DAMPING / (scale[row] * (coupled + max(row_sum, 0.0)))
        others[end], weights[end] = row, (1 - _DAMPING) / scale[row]
        end += 1
        counts[row - first] = end - begin
    return counts, others[:end], weights[:end]
