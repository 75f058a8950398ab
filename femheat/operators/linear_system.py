"""The matrices of a linear problem: ``M dT/dt + K T = f(t)``."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from femheat.arrays import Floats, Indices, Sparse
from femheat.errors import InputError
from femheat.linear.arithmetic import among, product, weighted_sum
from femheat.linear.spectrum import fastest_rate
from femheat.operators.dofs import DofMap
from femheat.physics.values import Value


class SeparableForcing(NamedTuple):
    """Data that are a fixed pattern in space times a signal in time.

    Each unit of the signal adds `rhs` to the operator's right-hand side, and `held` to the held
    temperatures.
    """

    signal: Value
    rhs: Floats
    held: Floats


class EulerLoop(Protocol):
    """A faster way to take many forward Euler steps of a linear system with separable data."""

    def march(self, state: Floats, dt: float, changes: Floats) -> tuple[Floats, Floats]:
        """Take one step for each row of `changes`: each signal, less its value at t = 0.

        Returns the new state, and the mean of the states that the steps started from, which
        need be right only where it enters the flows. Held nodes are left to the caller.
        """


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """M in J/K and K in W/K over all the unknowns, and their blocks.

    Attributes
    ----------
    make_mass
        Gives M. It is called only on demand, since a steady problem has none.
    exchange
        The row sums of K, taken from its sources alone: conduction's are zero but for round-off.
    forcings
        All that varies in time, or None if some of it is not separable.
    """

    dofs: DofMap
    make_mass: Callable[[], Sparse]
    stiffness: Sparse
    exchange: Floats
    forcings: tuple[SeparableForcing, ...] | None

    @cached_property
    def mass(self) -> Sparse:
        return self.make_mass()

    @cached_property
    def free_mass(self) -> Sparse:
        return among(self.mass, self.dofs.free)

    @cached_property
    def free_stiffness(self) -> Sparse:
        return among(self.stiffness, self.dofs.free)

    @cached_property
    def held_mass(self) -> Sparse:
        """The block of M that ties the free unknowns to the held ones."""
        return self.mass[:, self.dofs.held][self.dofs.free]

    @cached_property
    def stiffness_row_sums(self) -> Floats:
        """``free_stiffness @ settled(ones)``, computed to be exactly zero if no heat leaves."""
        is_held = np.zeros(self.dofs.size)
        is_held[self.dofs.held] = 1
        sums = (self.exchange - self.stiffness @ is_held)[self.dofs.free]
        if not self.dofs.massless.size:
            return sums
        slots, rows, diagonal = self._constraints
        return sums - (sums[slots] / diagonal) @ rows

    @cached_property
    def _constraints(self) -> tuple[Indices, Sparse, Floats]:
        """The massless unknowns' indices among the free ones, their rows of K, and its diagonal."""
        slots = np.searchsorted(self.dofs.free, self.dofs.massless)
        return slots, self.free_stiffness[slots], self.free_stiffness.diagonal()[slots]

    def shifted(self, shift: float) -> Sparse:
        """``M + shift K`` among the free unknowns."""
        mass, stiffness, free = self.mass, self.stiffness, self.dofs.free
        is_alike = (
            mass.has_sorted_indices
            and np.array_equal(mass.indptr, stiffness.indptr)
            and np.array_equal(mass.indices, stiffness.indices)
        )
        if not is_alike:
            return among(weighted_sum([(1, mass), (shift, stiffness)]), free)
        data = shift * stiffness.data  # a third of the memory that SciPy's sum takes
        data += mass.data
        return among(sparse.csr_array((data, mass.indices, mass.indptr), mass.shape), free)

    def mass_product(self, change: Floats) -> Floats:
        """``free_mass @ change``, without that block, which is a large part of a run's memory."""
        return self._free_product(self.mass, change)

    def stiffness_product(self, change: Floats) -> Floats:
        """``free_stiffness @ change``, likewise."""
        return self._free_product(self.stiffness, change)

    def settled(self, change: Floats) -> Floats:
        """A change of the free unknowns, in which the massless ones follow the others."""
        if not self.dofs.massless.size:
            return change
        (slots, rows, diagonal), change = self._constraints, change.copy()
        change[slots] -= rows @ change / diagonal
        return change

    def instant(self, forcing: SeparableForcing) -> Floats:
        """How the unknowns move at once with one unit of a signal: the held and the massless."""
        change = np.zeros(self.dofs.size)
        change[self.dofs.held] = forcing.held
        if self.dofs.massless.size:
            slots, _, diagonal = self._constraints
            change[self.dofs.massless] = self.free_load(forcing)[slots] / diagonal
        return change

    @cached_property
    def stable_dt(self) -> float:
        """The longest stable step of forward Euler: never above the true limit, and within 1%."""
        if self.dofs.massless.size:
            raise InputError(
                "A Fluid with no heat capacity leaves an explicit method no stable step: use "
                'method="auto", or give it a heat_capacity.'
            )
        rate = fastest_rate(self.free_stiffness, self.free_mass, self.dofs.dim)
        return 2 / rate if rate > 0 else np.inf

    def free_load(self, forcing: SeparableForcing) -> Floats:
        """The watts that one unit of a signal brings each free unknown, also through held ones."""
        lifted, free = np.zeros(self.dofs.size), self.dofs.free
        lifted[self.dofs.held] = forcing.held
        return forcing.rhs[free] - (self.stiffness @ lifted)[free]

    def _free_product(self, matrix: Sparse, change: Floats) -> Floats:
        if not self.dofs.held.size:
            return product(matrix, change)
        whole = np.zeros(self.dofs.size)
        whole[self.dofs.is_free] = change
        return product(matrix, whole)[self.dofs.is_free]
