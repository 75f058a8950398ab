"""Conjugate gradients for large matrices, compiled and on threads.

It starts with symmetric over-relaxation (SSOR). By Eisenstat's trick, the two sweeps of that
preconditioner also do the product with the matrix, so an iteration costs little more than a plain
one, and a third as many are needed. Their number still grows with the mesh. So once multigrid would
have repaid its set-up, its coarse levels join the same sweeps, and a digit takes under two
iterations at any size. The choice rests on counts and not on the clock, so a run repeats exactly.

The source for Eisenstat's trick is in `refactoring`, and that for multigrid in `multigrid`.
"""

import math

import numpy as np

from femheat.arrays import Floats, Sparse
from femheat.linear.multigrid import RELAXATION, CoarseCorrection
from femheat.linear.strength import has_mixed_signs
from femheat.linear.sweeps import ADVANCE, IMAGE, SWEEP_BACKWARDS, SWEEP_FORWARDS, Runner
from femheat.linear.swept import SweptSolver

# What multigrid costs, in iterations of SSOR: to set up, and for each digit of a solution.
_SET_UP_COST, _DIGIT_COST = 80, 4
# The same where couplings are judged by distance, which takes longer and gathers fewer.
_COSTS_BY_DISTANCE = 250, 7
# Loading pyamg takes as long as sweeping this many entries, which counts for a smaller matrix.
_LOADING_COST = 2e8
# SSOR's pace is judged after this many iterations. Before, the residual often still rises.
_TRIAL = 20


class _TooSlowError(Exception):
    """Multigrid had better be set up."""


class ConjugateGradient(SweptSolver):
    """For a symmetric matrix. The residual is measured in the preconditioner's norm.

    `solves` is about how many are to come.
    """

    def __init__(self, matrix: Sparse, scale: Floats, solves: int = 1) -> None:
        super().__init__(matrix, scale)
        # The best relaxation grows with the body.
        self._relaxation = max(2 / (1 + 14 / len(scale) ** (1 / 3)), 1.3)
        self._multigrid: CoarseCorrection | None = None
        self._by_distance = has_mixed_signs(self._matrix)
        costs = _COSTS_BY_DISTANCE if self._by_distance else (_SET_UP_COST, _DIGIT_COST)
        (set_up, self._digit_cost), self._solves = costs, solves
        # The set-up's cost, less the iterations that multigrid would have saved so far.
        self._unpaid = set_up + _LOADING_COST / matrix.nnz

    def iterate(self, right: Floats, tolerance: float, most: int) -> tuple[Floats, bool]:
        try:
            return super().iterate(right, tolerance, most)
        except _TooSlowError:
            pass  # the set-up's memory peaks, so this solve's vectors are freed first
        self._add_multigrid()
        return super().iterate(right, tolerance, most)

    def _add_multigrid(self) -> None:
        self._multigrid = CoarseCorrection(self._matrix, self._by_distance)
        self._relaxation = RELAXATION

    def _solved(
        self, run: Runner, right: Floats, tolerance: float, most: int
    ) -> tuple[Floats, bool]:
        matrix, multigrid, relaxation = self._matrix, self._multigrid, self._relaxation
        low, up, digits = matrix.low, matrix.up, -math.log10(tolerance)
        solution, residual, direction, back, forth, image = np.zeros((6, matrix.size))
        size = run(SWEEP_FORWARDS, matrix.forwards, low, [right, residual], relaxation)
        if multigrid:
            size += multigrid.find(run, residual)
        first, growth = size, 0.0
        for count in range(1, most + 1):
            if multigrid:
                multigrid.add_to(run, direction, growth)
                growth = 1.0
            run(
                SWEEP_BACKWARDS,
                matrix.backwards,
                up,
                [residual, direction, back],
                growth,
                relaxation,
            )
            curvature = run(
                IMAGE, matrix.forwards, low, [direction, back, forth, image], relaxation
            )
            step, before = _ratio(size, curvature), size
            size = run(ADVANCE, matrix.at_once, low, [solution, residual, back, image], step)
            if multigrid:
                size += multigrid.find(run, residual)
            growth, left = _ratio(size, before), math.sqrt(abs(_ratio(size, first)))
            if not left > tolerance:
                self._unpaid -= max(count - self._digit_cost * digits, 0)
                self._solves = max(self._solves - 1, 1)
                return solution, left <= tolerance
            expected = count * digits / max(-math.log10(left), 0.1)
            saving = self._solves * (expected - self._digit_cost * digits) - count
            if not multigrid and count >= _TRIAL and saving > self._unpaid:
                raise _TooSlowError
        return solution, False


def _ratio(above: float, below: float) -> float:
    """A breakdown gives NaN, which ends the solve as a failure."""
    return above / below if below else math.nan
