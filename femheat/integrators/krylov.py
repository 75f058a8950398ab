"""A rational Krylov basis, grown by shift-and-invert, and the system projected onto it.

Each step is ``x ← (M + γK)⁻¹ M x``, followed by Gram-Schmidt twice over in the inner product of M.
The method's convergence and its source are in `exponential`.
"""

import math
from collections.abc import Sequence

import numpy as np

from femheat.arrays import Floats
from femheat.integrators.base import SolverStats
from femheat.linear.solvers import Solver, make_solver
from femheat.operators.linear_system import LinearSystem

# A vector with less than this share outside the basis adds nothing but round-off.
_NEGLIGIBLE = 1e-11
# About how many solves one shift serves.
_SOLVES = 8
# One shift serves times that span this ratio, and is best at about an eighth of their middle. A
# wider span saves factorisations, and takes more vectors.
_SPAN, _SHIFT_SHARE = 40, 1 / 8


def shifts_between(shortest: float, longest: float) -> Floats:
    """The shifts γ that cover a range of time scales, in seconds."""
    count = max(math.ceil(math.log(longest / shortest) / math.log(_SPAN)), 1)
    return _SHIFT_SHARE * shortest * (longest / shortest) ** ((np.arange(count) + 0.5) / count)


class KrylovBasis:
    """Vectors over the free nodes, orthonormal under the mass matrix.

    Each seed starts a chain, ``x ← (M + γK)⁻¹ M x``. The first vector is the constant, outside
    the chains: with it the projected system conserves energy exactly.

    Attributes
    ----------
    stiffness
        K projected on the basis.
    """

    def __init__(
        self, system: LinearSystem, seeds: Sequence[Floats], tolerance: float, stats: SolverStats
    ):
        self._system, self._tolerance, self._stats = system, tolerance, stats
        self._solvers: dict[float, Solver] = {}
        # Room for most runs, so that none is copied. Rows take memory only once they are used.
        self._store, self.size = np.empty((48, len(system.dofs.free))), 0
        self.stiffness = np.zeros((0, 0))
        self._extend(np.ones(len(system.dofs.free)))
        self._chained = np.zeros((0, 1))  # the chains' vectors, in the basis's coordinates
        self.pending = [seed for seed in seeds if seed.any()]

    @property
    def vectors(self) -> Floats:
        return self._store[: self.size]

    def grow(self, shift: float) -> None:
        """Add one link to every chain that has not run out."""
        system = self._system
        if shift not in self._solvers:
            self._solvers[shift] = make_solver(
                system.shifted(shift), system.dofs.dim, solves=_SOLVES
            )
        rights, self.pending = self.pending, []
        for right in rights:
            self._stats.count(self._solvers[shift])
            solved = self._solvers[shift].solve(right / np.abs(right).max(), self._tolerance)
            link = self._extend(solved)
            self._chained = _padded(self._chained, len(self._chained), self.size)
            for _ in range(2):
                link = link - self._chained.T @ (self._chained @ link)
            if (length := np.linalg.norm(link)) > _NEGLIGIBLE:
                self._chained = np.vstack([self._chained, link / length])
                self.pending.append(system.mass_product(self._chained[-1] @ self.vectors))

    def response(self, watts: Floats, time: float) -> Floats:
        """Roughly how far some watts move the field in a time, by the nearest shift below it."""
        if not self._solvers:
            return np.zeros(1)
        shift = max((shift for shift in self._solvers if shift <= time), default=min(self._solvers))
        return min(shift, time) * self._solvers[shift].solve(watts, 0.2)

    def _extend(self, vector: Floats) -> Floats:
        """Take in what is new in a vector. Returns its coordinates, scaled to length 1."""
        system, vectors = self._system, self.vectors
        vector = vector / np.abs(vector).max()
        weighted = system.mass_product(vector)
        whole = np.sqrt(vector @ weighted)
        overlap = vectors @ weighted
        vector -= overlap @ vectors
        # Once more, for what round-off left. The length after it is by Pythagoras.
        weighted = system.mass_product(vector)
        rest = vectors @ weighted
        length = np.sqrt(max(vector @ weighted - rest @ rest, 0))
        vector -= rest @ vectors
        coordinates = overlap + rest
        if length <= _NEGLIGIBLE * whole or self.size == len(vector):
            return coordinates / whole
        if self.size == len(self._store):
            full, self._store = self._store, np.empty((2 * self.size, len(vector)))
            self._store[: self.size] = full
        self._store[self.size], self.size = system.settled(vector / length), self.size + 1
        self._project_last()
        return np.append(coordinates, length) / whole

    def _project_last(self) -> None:
        system, last = self._system, self.vectors[-1]
        if self.size == 1:
            self._loss = system.stiffness_row_sums * last[0]
        row = self.vectors @ system.stiffness_product(last)
        row[0] = self._loss @ last  # without round-off, so an insulated body loses nothing
        self.stiffness = _padded(self.stiffness, self.size, self.size)
        self.stiffness[-1], self.stiffness[:, -1] = row, row


def _padded(matrix: Floats, rows: int, columns: int) -> Floats:
    """As ``np.pad``, which takes as long as a small solve."""
    larger = np.zeros((rows, columns))
    larger[: matrix.shape[0], : matrix.shape[1]] = matrix
    return larger
