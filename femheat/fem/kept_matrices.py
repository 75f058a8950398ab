"""The matrices that a space keeps from one problem to the next."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from femheat.arrays import Indices, Sparse
from femheat.linear.arithmetic import weighted_sum

# From this many cells, their matrices take tens of megabytes.
_LARGE = 400_000


class Unit(NamedTuple):
    """The matrix of some cells for a coefficient of 1. `kind` tells mass and axes apart."""

    kind: Hashable
    cells: Indices
    assemble: Callable[[], Sparse]

    def key(self) -> Hashable:
        return self.kind, self.cells.astype(np.int32).tobytes()


class KeptMatrices:
    """Keeps each `Unit`'s matrix, so that a fit need only scale and add them.

    They take as much memory again as their sum. So a large mesh keeps only that, until another
    sum of the same name shows that its factors are being varied. Callers must change none of them.
    """

    def __init__(self) -> None:
        self._units: dict[Hashable, Sparse] = {}
        self._first_sums: dict[str, tuple[Hashable, Sparse] | None] = {}

    def matrix(self, unit: Unit) -> Sparse:
        if (key := unit.key()) not in self._units:
            self._units[key] = unit.assemble()
        return self._units[key]

    def sum(self, name: str, terms: Sequence[tuple[float, Unit]]) -> Sparse:
        """The sum of each factor times its unit's matrix. `name` is "mass" or "stiffness"."""
        if sum(len(unit.cells) for _, unit in terms) >= _LARGE:
            key = tuple((factor, unit.key()) for factor, unit in terms)
            if name not in self._first_sums:
                parts = [(factor, unit.assemble()) for factor, unit in terms]
                self._first_sums[name] = key, weighted_sum(parts)
            if (first := self._first_sums[name]) and first[0] == key:
                return first[1]
            self._first_sums[name] = first = None
        return weighted_sum([(factor, self.matrix(unit)) for factor, unit in terms])
