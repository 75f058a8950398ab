"""A grid's linear system, laid out for the compiled loop."""

from typing import NamedTuple

import numpy as np

from femheat.arrays import Floats, Indices, Mask
from femheat.fdm.runs import find_runs, stencil_rows
from femheat.system import Semidiscrete

# Starting a run costs as much as this many nodes in it.
_RUN_OVERHEAD = 24
_THINNEST_SLAB = 4096


class Stencil(NamedTuple):
    """What the compiled loop reads. Every list is in the order of the slabs.

    Attributes
    ----------
    slabs
        For each slab, and then for the end: its first row in `runs`, `spoilt`, `driven` and
        `watched`, and the work before it. A slab touches only the two beside it.
    spoilt
        The held places that a run passes over.
    driven, gains
        Rows of (place, drive), and what a unit of that drive adds to the rate there.
    watched
        Rows of (first place, count, first sum), whose temperatures are summed over the steps.
    """

    slabs: Indices
    runs: Indices
    spoilt: Indices
    driven: Indices
    watched: Indices
    coefficients: Floats
    gains: Floats


class StencilLoop:
    """Forward Euler steps over the rows of free nodes.

    `lattice` is each node's flat index in a grid whose last axis has `width` nodes.
    """

    def __init__(self, system: Semidiscrete, lattice: Indices, width: int) -> None:
        self._system, self._places = system, _places(lattice, width, len(system.points))
        start = system.initial_state()
        # Steps work on differences from this, so that an offset such as 273.15 costs no digits.
        self._reference = float(start[system.free].mean())
        self._held = start[system.fixed] - self._reference
        rows = np.argsort(self._places[system.free])
        self._watched = system.free[rows][_is_watched(system)[system.free[rows]]]
        self._stencil = self._laid_out(rows)

    def march(self, state: Floats, dt: float, changes: Floats) -> tuple[Floats, Floats]:
        from femheat.fdm import kernels

        field, sums = np.zeros(self._places.max() + 1), np.zeros(len(self._watched))
        field[self._places] = state - self._reference
        field[self._places[self._system.fixed]] = self._held
        field = kernels.march(field, dt, np.ascontiguousarray(changes), self._stencil, sums)
        sums -= len(changes) % 2 * field[self._places[self._watched]]  # no step started there
        mean = state.copy()
        mean[self._watched] = sums / len(changes) + self._reference
        return field[self._places] + self._reference, mean

    def _laid_out(self, rows: Indices) -> Stencil:
        """`rows` puts the free nodes in the order of their places."""
        system, places = self._system, self._places
        nodes, masses = system.free[rows], system.free_mass.diagonal()[rows]
        free = places[nodes]
        offsets, coefficients = stencil_rows(system.stiffness[nodes], places, free)
        coefficients[-1] = system.rate(0.0, np.full(len(places), self._reference))[nodes]
        reach = np.abs(offsets[np.isin(free + offsets, free, kind="table")]).max()
        size = max(reach, _THINNEST_SLAB)
        runs, coefficients = find_runs(free, offsets, coefficients / masses, size)

        held, starts = np.sort(places[system.fixed]), runs[:, 0]
        begun, ended = (
            np.searchsorted(np.sort(x), held, "right") for x in (starts, starts + runs[:, 1])
        )
        spoilt = held[begun > ended]
        forcing = [system.forcing(drive)[rows] / masses for drive in system.timing.drives or ()]
        gains = np.reshape(forcing, (-1, len(free))).T
        row, drive = np.nonzero(gains)
        driven, watched = np.column_stack([free[row], drive]), _spans(places[self._watched], size)

        edges = np.append(np.unique(free // size), free[-1] // size + 1)
        lists = starts, spoilt, driven[:, 0], watched[:, 0]
        firsts = [np.searchsorted(each // size, edges) for each in lists]
        work = np.insert(np.cumsum(runs[:, 1] + _RUN_OVERHEAD), 0, 0)[firsts[0]]
        indices = np.column_stack([*firsts, work]), runs, spoilt, driven, watched
        return Stencil._make(
            [
                *(np.ascontiguousarray(i, np.uint64) for i in indices),
                coefficients,
                gains[row, drive],
            ]
        )


def _places(lattice: Indices, width: int, count: int) -> Indices:
    """Where each point is kept: the lattice with padded rows, and then the points on walls.

    The second node of each row, where most runs start, lies on a boundary of four numbers. So do
    its neighbours in other rows, and the processor reads and writes them faster.
    """
    places = lattice + lattice // width * (-width % 4) + 3
    return np.append(places, places.max() + 1 + np.arange(count - len(places)))


def _spans(places: Indices, slab_size: int) -> Indices:
    """Sorted places as rows of (first place, count, its position), none leaving its slab."""
    firsts = np.flatnonzero((np.diff(places, prepend=-2) > 1) | (places % slab_size == 0))
    return np.column_stack([places[firsts], np.diff(firsts, append=len(places)), firsts])


def _is_watched(system: Semidiscrete) -> Mask:
    """The nodes through which heat enters or leaves: beside a held one, or convective."""
    stiffness = system.stiffness
    is_beside_held = abs(stiffness[system.fixed]).sum(axis=0) > 0
    return is_beside_held | (np.abs(stiffness.sum(axis=1)) > 1e-15 * stiffness.diagonal())
