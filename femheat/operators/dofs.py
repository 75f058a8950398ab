"""The numbering of the unknowns."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from femheat.arrays import Floats, Indices, Mask
from femheat.inputs import read_only


@dataclass(frozen=True, eq=False)
class DofMap:
    """The degrees of freedom: a temperature for each node, and then one for each lump.

    Attributes
    ----------
    points
        The nodes, (nodes, dim). A node on a contact comes once for each side.
    shown
        How many nodes, from the first, appear in results. The rest are a round grid's ghost nodes.
    held
        The sorted indices of those whose temperature is prescribed.
    lumps
        The names of the unknowns that have no position, such as a well-stirred fluid's.
    massless
        The indices of the lumps that store no heat in a transient. They are free, but their rows
        of M are zero, so their equations are algebraic constraints.
    """

    points: Floats
    shown: int
    held: Indices
    lumps: tuple[str, ...] = ()
    massless: Indices = field(default_factory=lambda: np.zeros(0, int))

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @cached_property
    def size(self) -> int:
        return len(self.points) + len(self.lumps)

    @cached_property
    def is_free(self) -> Mask:
        """Whether each is solved for."""
        is_free = np.ones(self.size, bool)
        is_free[self.held] = False
        return read_only(is_free)

    @cached_property
    def free(self) -> Indices:
        """The sorted indices of those that are solved for."""
        return read_only(np.flatnonzero(self.is_free))

    def index_of(self, lump: str) -> int:
        return len(self.points) + self.lumps.index(lump)

    def at_nodes(self, values: Floats) -> Floats:
        """The part of an array (..., size) that belongs to nodes."""
        return values[..., : len(self.points)]

    def at_shown(self, values: Floats) -> Floats:
        """The part of an array (..., size) that appears in results."""
        return values[..., : self.shown]

    def padded(self, values: Floats) -> Floats:
        """Values at the nodes, with a zero for each lump."""
        return values if len(values) == self.size else np.pad(values, (0, self.size - len(values)))

    def moved(self, state: Floats, change: Floats) -> Floats:
        """A copy of a state, with a change added at the free unknowns."""
        state = state.copy()
        state[self.free] += change
        return state
