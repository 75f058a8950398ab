"""A temperature field made of products of profiles, and its value at scattered points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femheat.arrays import Floats, Indices
from femheat.exact.polynomials import TERMS, along, locate

# Points taken together: their partial sums should stay in the processor's cache.
_BATCH = 512


@dataclass(frozen=True, eq=False)
class Field:
    """The sum of ``core[i, j, k] * X[i](x) * Y[j](y) * Z[k](z)``.

    Each axis has its `edges`, and its `profiles` as (panels, terms, functions).
    """

    edges: Sequence[Floats]
    profiles: Sequence[Floats]
    core: Floats

    @cached_property
    def peak(self) -> float:
        """The largest size of its mean over a cell."""
        means = self.core
        for axis, profiles in enumerate(self.profiles):
            means = along(profiles[:, 0], means, axis)
        return float(np.abs(means).max())

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The values at the points, and the size there of the last terms of the series."""
        located = [locate(edges, x) for edges, x in zip(self.edges, points.T, strict=True)]
        values, tails = np.empty((2, len(points)))

        def descend(tensor: Floats, rows: Indices, axis: int) -> None:
            """Turn one axis of the tensor from profiles into the terms of each panel in use."""
            if axis == len(located):
                cell = tensor.reshape((TERMS,) * axis)
                tails[rows] = max(np.abs(cell.take(-1, a)).max() for a in range(axis))
                for start in range(0, len(rows), _BATCH):
                    batch = rows[start : start + _BATCH]
                    values[batch] = _summed(cell, [terms[batch] for _, terms in located])
                return
            panel = located[axis][0][rows]
            order = np.argsort(panel, kind="stable")
            matrix = tensor.reshape(self.core.shape[axis], -1).T
            for group in np.split(order, np.flatnonzero(np.diff(panel[order])) + 1):
                descend(matrix @ self.profiles[axis][panel[group[0]]].T, rows[group], axis + 1)

        if len(points):
            descend(self.core, np.arange(len(points)), 0)
        return values, tails


def _summed(cell: Floats, terms: list[Floats]) -> Floats:
    partial = terms[0] @ cell.reshape(TERMS, -1)
    for factor in terms[1:]:
        partial = factor[:, None] @ partial.reshape(len(factor), TERMS, -1)
    return partial.ravel()
