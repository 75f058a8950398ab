"""A grid's linear system as runs of neighbouring nodes, for the compiled loop."""

import numpy as np

from femheat.arrays import Floats, Indices, Sparse
from femheat.system import System

NEIGHBOURS = 6
# A shorter run of equal coefficients is not worth starting a loop for.
_SHORTEST_UNIFORM = 8
# Starting a run costs as much as this many nodes in it.
_RUN_OVERHEAD = 16
_THINNEST_SLAB = 2048


class StencilLoop:
    """Forward Euler steps over the free nodes only, which it numbers in the given `order`.

    A run is a row of nodes whose neighbours lie at the same offsets. Where their coefficients
    are equal too, the loop reads nothing but temperatures.
    """

    def __init__(self, system: System, order: Indices) -> None:
        self._system, self._order, self._numbers = system, order, np.argsort(order)
        start = system.initial_state()
        # Steps work on differences from this, so that an offset such as 273.15 costs no digits.
        self._reference = float(start[system.free].mean())
        self._held = start[system.fixed] - self._reference

        rows = np.argsort(self._numbers[system.free])
        nodes, masses = system.free[rows], system.free_mass.diagonal()[rows]
        free = self._numbers[nodes]
        offsets, coefficients = _rows(system.stiffness[nodes][:, order], free)
        coefficients[-1] = system.rate(0.0, np.full(len(start), self._reference))[nodes]
        reach = np.abs(offsets[np.isin(free + offsets, free, kind="table")]).max()
        slab_of = free // max(reach, _THINNEST_SLAB)
        runs, coefficients = _runs(free, offsets, coefficients / masses, slab_of)

        forcing = [system.forcing(drive)[rows] / masses for drive in system.timing.drives or ()]
        gains = np.reshape(forcing, (-1, len(free))).T
        row, drive = np.nonzero(gains)
        self._watched = nodes[_is_watched(system)[nodes]]
        driven, drives, watched = (
            indices.astype(np.uint64)
            for indices in (free[row], drive, self._numbers[self._watched])
        )
        self._stencil = runs, coefficients, driven, drives, gains[row, drive], watched
        edges = np.append(free[np.unique(slab_of, return_index=True)[1]], len(order))
        firsts = [np.searchsorted(each, edges) for each in (runs[:, 0], driven, watched)]
        work = np.insert(np.cumsum(runs[:, 1] + _RUN_OVERHEAD), 0, 0)[firsts[0]]
        self._slabs = np.column_stack([*firsts, work]).astype(np.uint64)

    def march(self, state: Floats, dt: float, changes: Floats) -> tuple[Floats, Floats]:
        from femheat.fdm import kernels

        field = state - self._reference
        field[self._system.fixed] = self._held
        field, sums = kernels.march(
            field[self._order], dt, np.ascontiguousarray(changes), self._slabs, self._stencil
        )
        mean = state.copy()
        mean[self._watched] = sums / len(changes) + self._reference
        return field[self._numbers] + self._reference, mean


def _rows(stiffness: Sparse, free: Indices) -> tuple[Indices, Floats]:
    """Each free node's offsets, and its coefficients: the neighbours', its own, and a spare."""
    matrix = stiffness.sorted_indices().tocoo()
    row, column = matrix.coords
    offsets = np.zeros((NEIGHBOURS, len(free)), int)
    coefficients = np.zeros((NEIGHBOURS + 2, len(free)))
    is_own = column == free[row]
    coefficients[NEIGHBOURS, row[is_own]] = -matrix.data[is_own]
    row, column = row[~is_own], column[~is_own]
    slot = np.arange(len(row)) - np.searchsorted(row, row)
    offsets[slot, row], coefficients[slot, row] = column - free[row], -matrix.data[~is_own]
    return offsets, coefficients


def _runs(
    free: Indices, offsets: Indices, coefficients: Floats, slab_of: Indices
) -> tuple[Indices, Floats]:
    """Rows of (first node, count, first coefficient, whether uniform, the first's neighbours)."""
    breaks = (np.diff(free) != 1) | np.diff(offsets).any(axis=0) | (np.diff(slab_of) > 0)
    breaks = np.insert(breaks, 0, True)
    # Equal within round-off of each other, without a slow drift passing for equal.
    differs = np.abs(np.diff(coefficients)) > 2e-13 * np.abs(coefficients[:, 1:])
    groups = np.cumsum(breaks | np.insert(differs.any(axis=0), 0, True)) - 1
    firsts = coefficients[:, np.searchsorted(groups, groups)]
    drifts = (np.abs(coefficients - firsts) > 1e-12 * np.abs(coefficients)).any(axis=0)
    is_even = (np.bincount(groups) >= _SHORTEST_UNIFORM) & (np.bincount(groups, drifts) == 0)
    is_uniform = is_even[groups]
    breaks[1:] |= (np.diff(groups) > 0) & (is_uniform[1:] | is_uniform[:-1])
    starts = np.flatnonzero(breaks)
    is_kept = breaks | ~is_uniform
    runs = np.column_stack(
        [
            free[starts],
            np.diff(starts, append=len(free)),
            np.cumsum(is_kept)[starts] - 1,
            is_uniform[starts],
            (free[starts] + offsets[:, starts]).T,
        ]
    )
    return runs.astype(np.uint64), np.ascontiguousarray(coefficients[:, is_kept])


def _is_watched(system: System) -> np.ndarray:
    """The nodes through which heat enters or leaves: beside a held one, or convective."""
    stiffness = system.stiffness
    is_beside_held = abs(stiffness[system.fixed]).sum(axis=0) > 0
    return is_beside_held | (np.abs(stiffness.sum(axis=1)) > 1e-15 * stiffness.diagonal())
