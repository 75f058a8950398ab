"""The only seam between space and time: ``dH(u)/dt = F(t, u)``.

H is the enthalpy of each unknown in joules, and F the watts that flow into it. The state u has one
number for each unknown: its temperature plus, where it melts, the latent heat that it has taken in
over its capacity. So the temperature is a function of the state even at a sharp melting point.
"""

from typing import TYPE_CHECKING, Protocol

import numpy as np

from femheat.arrays import Floats, Sparse
from femheat.linear.solvers import Solver
from femheat.operators.dofs import DofMap
from femheat.operators.enthalpy_map import EnthalpyMap
from femheat.operators.linear_system import EulerLoop, LinearSystem
from femheat.operators.sources import SourceTerm
from femheat.operators.timing import Timing

if TYPE_CHECKING:
    from femheat.operators.flat import FlatOperator


class Semidiscrete(Protocol):
    """A problem discretised in space, as the integrators see it."""

    dofs: DofMap
    timing: Timing
    sources: list[SourceTerm]

    @property
    def linear(self) -> LinearSystem | None:
        """Its matrices, if every term is linear."""

    @property
    def enthalpy_map(self) -> EnthalpyMap:
        """The map between states and temperatures: the identity, unless something melts."""

    @property
    def is_diffusive(self) -> bool:
        """Whether its eigenvalues are real, as the explicit and exponential methods need."""

    @property
    def nonlinear_points(self) -> int:
        """At how many points of quadrature its nonlinear terms are read."""

    def constrained(self, t: float, state: Floats) -> Floats:
        """A copy of the state, with the held and the massless unknowns as they are at t."""

    def enthalpy(self, state: Floats) -> Floats:
        """H, from an arbitrary zero."""

    def rhs(self, t: float, state: Floats) -> Floats:
        """F, followed by the total watts of each source."""

    def solver(self, t: float, state: Floats, storing: float, flowing: float) -> Solver:
        """A solver for the Jacobian of ``storing * H - flowing * F`` among the free unknowns."""

    def sensible_matrices(self, t: float, state: Floats) -> tuple[Sparse, Sparse]:
        """Symmetric M and K among the free unknowns near a state, with no latent heat."""

    def diagonal(self, t: float, state: Floats, storing: float, flowing: float) -> Floats:
        """The diagonal of that Jacobian, with no latent heat."""

    def flattened(self) -> "FlatOperator | None":
        """The same H and F, laid out for compiled loops, if they can be."""

    def euler_loop(self, start: Floats) -> EulerLoop | None:
        """A faster way to take explicit steps from a state, if there is one."""


def follows_temperature(system: Semidiscrete) -> bool:
    """Whether a source, a flux or a coefficient at the surface depends on T."""
    return any(term.values_of_T for term in system.sources)


def inflows(dofs: DofMap, rhs: Floats) -> Floats:
    """From a right-hand side, the watts that enter by each source and each held node."""
    return np.concatenate([rhs[dofs.size :], -rhs[dofs.held]])


def mean_inflows(system: Semidiscrete, mean_state: Floats, mean_changes: Floats) -> Floats:
    """The inflows of a linear system averaged over a time, from its mean state.

    `mean_changes` has the mean of each separable forcing's signal, less its value at t = 0.
    """
    assert system.linear is not None
    state, extra = system.constrained(0.0, mean_state), np.zeros(())
    for forcing, change in zip(system.linear.forcings or (), mean_changes, strict=True):
        state += change * system.linear.instant(forcing)
        extra = extra + change * forcing.rhs
    return inflows(system.dofs, system.rhs(0.0, state) + extra)
