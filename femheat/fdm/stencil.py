"""A grid's linear system as runs of neighbouring nodes, for the compiled loop."""

import numpy as np

from femheat.arrays import Floats, Indices
from femheat.system import System

NEIGHBOURS = 6
# A shorter run of equal coefficients is not worth starting a loop for.
_SHORTEST_UNIFORM = 8


class StencilLoop:
    """Forward Euler steps over the free nodes only.

    A run is a row of nodes whose neighbours lie at the same offsets. Where their coefficients
    are equal too, the loop reads nothing but temperatures.
    """

    def __init__(self, system: System) -> None:
        self._system, free = system, system.free
        start = system.initial_state()
        # Steps work on differences from this, so that an offset such as 273.15 costs no digits.
        self._reference = float(start[free].mean())
        self._held = start[system.fixed] - self._reference
        masses = system.free_mass.diagonal()
        offsets, coefficients = _rows(system)
        uniform = np.full(len(start), self._reference)
        coefficients[-1] = system.rate(0.0, uniform)[free]
        self._runs, self._coefficients = _runs(free, offsets, coefficients / masses)

        drives = system.timing.drives or ()
        forcing = np.array([system.forcing(drive) / masses for drive in drives]).reshape(
            -1, len(free)
        )
        rows, drive = np.nonzero(forcing.T)
        self._driven = free[rows].astype(np.uint64), drive.astype(np.uint64), forcing[drive, rows]
        self._watched = _watched(system).astype(np.uint64)

    def march(self, state: Floats, dt: float, changes: Floats) -> tuple[Floats, Floats]:
        from femheat.fdm import kernels

        field = state - self._reference
        field[self._system.fixed] = self._held
        field, sums = kernels.march(
            field, dt, np.ascontiguousarray(changes), self._runs, self._coefficients,
            self._driven, self._watched,
        )  # fmt: skip
        mean = state.copy()
        mean[self._watched] = sums / len(changes) + self._reference
        return field + self._reference, mean


def _rows(system: System) -> tuple[Indices, Floats]:
    """Each free node's offsets, and its coefficients: the neighbours', its own, and a spare."""
    free = system.free
    matrix = system.stiffness[free].sorted_indices().tocoo()
    row, column = matrix.coords
    is_neighbour = column != free[row]
    row, column = row[is_neighbour], column[is_neighbour]
    slot = np.arange(len(row)) - np.searchsorted(row, row)
    offsets, coefficients = (
        np.zeros((NEIGHBOURS, len(free)), int),
        np.zeros((NEIGHBOURS + 2, len(free))),
    )
    offsets[slot, row], coefficients[slot, row] = column - free[row], -matrix.data[is_neighbour]
    coefficients[NEIGHBOURS] = -system.stiffness.diagonal()[free]
    return offsets, coefficients


def _runs(free: Indices, offsets: Indices, coefficients: Floats) -> tuple[Indices, Floats]:
    """Rows of (first node, count, first coefficient, whether uniform, the first's neighbours)."""
    breaks = np.insert((np.diff(free) != 1) | np.diff(offsets).any(axis=0), 0, True)
    # Equal within round-off of each other, without a slow drift passing for equal.
    differs = np.abs(np.diff(coefficients)) > 2e-13 * np.abs(coefficients[:, 1:])
    groups = np.cumsum(breaks | np.insert(differs.any(axis=0), 0, True)) - 1
    firsts = np.searchsorted(groups, groups)
    drifts = (np.abs(coefficients - coefficients[:, firsts]) > 1e-12 * np.abs(coefficients)).any(
        axis=0
    )
    is_uniform = ((np.bincount(groups) >= _SHORTEST_UNIFORM) & (np.bincount(groups, drifts) == 0))[
        groups
    ]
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


def _watched(system: System) -> Indices:
    """The free nodes through which heat enters or leaves: beside a held one, or convective."""
    stiffness, free = system.stiffness, system.free
    is_beside_held = abs(stiffness[system.fixed]).sum(axis=0) > 0
    loses_heat = np.abs(stiffness.sum(axis=1)) > 1e-15 * stiffness.diagonal()
    return free[(is_beside_held | loses_heat)[free]]
