"""The only seam between space and time: ``dH(T)/dt = F(t, T)`` at a body's nodes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from femheat.arrays import Floats, Indices, Sparse
from femheat.errors import InputError
from femheat.linear.spectrum import fastest_rate
from femheat.physics.table import Table


class NotLinearError(InputError, AttributeError):
    """A matrix was asked of a system that has none."""


class Drive(NamedTuple):
    """Data that is a fixed pattern times a signal in time.

    For each unit of the signal, `rate` is added to the rates and `held` to the held temperatures.
    """

    signal: Callable[[Floats], Floats]
    table: Table | None
    rate: Floats
    held: Floats


@dataclass(frozen=True)
class Timing:
    """How a system's data vary in time.

    Attributes
    ----------
    tables
        Every Table against time.
    functions
        For each function of t, what samples it at given times, as (times, a few places).
    drives
        All of the variation, if the system is linear and it can be put so; otherwise None.
    """

    tables: tuple[Table, ...]
    functions: tuple[Callable[[Floats], Floats], ...]
    drives: tuple[Drive, ...] | None

    @cached_property
    def corners(self) -> Floats:
        return np.unique(np.concatenate([[], *(table.t for table in self.tables)]))

    @cached_property
    def jumps(self) -> Floats:
        repeats = (table.t[1:][np.diff(table.t) == 0] for table in self.tables)
        return np.unique(np.concatenate([[], *repeats]))

    def sample_times(self, recorded: Floats) -> Floats:
        """When to look for pulses in the functions: over the run, and between recorded times."""
        marks = np.union1d(recorded[:: len(recorded) // 250 + 1], [0, recorded[-1]])
        between = np.linspace(marks[:-1], marks[1:], 17)
        return np.union1d(np.linspace(0, recorded[-1], 2001), between)

    def before(self, t: float) -> float:
        """The time at which to read the data for the end of a step: just short of a jump."""
        return (
            float(np.nextafter(t, -np.inf)) if t > 0 and self.jumps.size and t in self.jumps else t
        )


class EulerLoop(Protocol):
    """A faster way to take many forward Euler steps of a linear system with drives."""

    def march(self, state: Floats, dt: float, changes: Floats) -> tuple[Floats, Floats]:
        """Take one step for each row of `changes`: each drive's signal, less its value at t = 0.

        Returns the new state, and the mean of the states that the steps started from, which
        need be right only where it enters the flows. Held nodes are left to the caller.
        """


class Semidiscrete(ABC):
    """A problem discretised in space, as the integrators see it.

    `free` and `fixed` are the indices of the unknown and the held nodes. The matrices, and
    `load`, exist only if it `is_linear`.
    """

    points: Floats
    free: Indices
    fixed: Indices
    is_linear: bool
    melts: bool
    timing: Timing

    @property
    @abstractmethod
    def mass(self) -> Sparse:
        """M, in J/K, over all points."""

    @property
    @abstractmethod
    def stiffness(self) -> Sparse:
        """K, in W/K, over all points, convection included."""

    @abstractmethod
    def load(self, t: float) -> Floats:
        """f, in W, at all points."""

    @abstractmethod
    def held(self, t: float) -> Floats:
        """The temperatures of the points that are not free, in order."""

    @cached_property
    def stable_dt(self) -> float:
        """The longest stable step of forward Euler: never above the true limit, and within 1%."""
        rate = fastest_rate(self.free_stiffness, self.free_mass, self.dim)
        return 2 / rate if rate > 0 else np.inf

    # A state has one number per node: its temperature, plus (where it melts) the latent heat it
    # has taken in, divided by its capacity. So temperature is a function of state even while a
    # node melts at one temperature.

    @abstractmethod
    def initial_state(self) -> Floats:
        """The state at t = 0."""

    @abstractmethod
    def temperature(self, state: Floats) -> Floats:
        """The temperatures of a state."""

    @abstractmethod
    def hold(self, t: float, state: Floats) -> Floats:
        """A copy of the state, with the held nodes as they are at t."""

    @abstractmethod
    def heat(self, state: Floats) -> Floats:
        """H, in joules at each node, from an arbitrary zero."""

    @abstractmethod
    def rate(self, t: float, state: Floats) -> Floats:
        """F, in watts at each node, followed by the total of each source and condition."""

    @abstractmethod
    def jacobian(self, t: float, state: Floats, storing: float, flowing: float) -> Sparse:
        """The derivative of ``storing * H - flowing * F`` among the free nodes."""

    @abstractmethod
    def updated(self, state: Floats, change: Floats) -> Floats:
        """A copy of the state with a Newton step added at the free nodes, stopped at any kink."""

    @abstractmethod
    def phase_pattern(self, state: Floats) -> bytes:
        """A key that changes whenever a node starts or ends melting."""

    @abstractmethod
    def sensible_matrices(self, t: float, state: Floats) -> tuple[Sparse, Sparse]:
        """Symmetric M and K among the free nodes near a state, with no latent heat."""

    @abstractmethod
    def leak(self) -> Floats:
        """The row sums of `free_stiffness`, free of round-off where nothing leaks."""

    def euler_loop(self) -> EulerLoop | None:
        """A faster way to take explicit steps, if this system has one."""
        return None

    def flows(self, rate: Floats) -> Floats:
        """From a `rate`, the watts entering by each source, condition and held node."""
        return np.concatenate([rate[len(self.points) :], -rate[self.fixed]])

    def mean_flows(self, mean_state: Floats, mean_changes: Floats) -> Floats:
        """The flows of a linear system, averaged over a time, from the free nodes' mean state.

        `mean_changes` has the mean of each drive's signal, less its value at t = 0.
        """
        state, extra = self.hold(0.0, mean_state), np.zeros(())
        for drive, change in zip(self.timing.drives or (), mean_changes, strict=True):
            state[self.fixed] += change * drive.held
            extra = extra + change * drive.rate
        return self.flows(self.rate(0.0, state) + extra)

    def forcing(self, drive: Drive) -> Floats:
        """What one unit of a drive's signal adds to F at the free nodes, also through held ones."""
        lifted = np.zeros(len(self.points))
        lifted[self.fixed] = drive.held
        return drive.rate[self.free] - (self.stiffness @ lifted)[self.free]

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @cached_property
    def free_mass(self) -> Sparse:
        return self.mass[self.free][:, self.free]

    @cached_property
    def free_stiffness(self) -> Sparse:
        return self.stiffness[self.free][:, self.free]

    @cached_property
    def held_mass(self) -> Sparse:
        """The block of M that ties the free nodes to the held ones."""
        return self.mass[:, self.fixed][self.free]


class System:
    """A problem discretised in space: ``dH(T)/dt = F(t, T)``, or ``M dT/dt + K T = f``.

    Make one with ``discretisation.assemble(problem)``. `mass`, `stiffness`, `load` and
    `stable_dt` exist where properties and h depend on neither t nor T.

    Examples
    --------
    >>> problem = fh.Problem(materials=fh.Material(diffusivity=1), boundaries=fh.Temperature(0))
    >>> system = fh.FDM(fh.Box(x=(0, 1)).grid(points=3)).assemble(problem)
    >>> system.free.tolist(), system.stiffness.toarray()[1].tolist()
    ([1], [-2.0, 4.0, -2.0])
    """

    def __init__(self, inner: Semidiscrete) -> None:
        self._inner = inner

    @property
    def points(self) -> Floats:
        """The nodes, as (n, dim). On a grid over a round body, the last serve its wall."""
        return self._inner.points

    @property
    def free(self) -> Indices:
        """The indices of the nodes whose temperature is unknown."""
        return self._inner.free

    @cached_property
    def mass(self) -> Sparse:
        """M, in J/K, over all points."""
        return self._inner.mass.copy()

    @cached_property
    def stiffness(self) -> Sparse:
        """K, in W/K, over all points, convection included."""
        return self._inner.stiffness.copy()

    @property
    def stable_dt(self) -> float:
        """The longest stable step of forward Euler: never above the true limit, and within 1%."""
        return self._inner.stable_dt

    def load(self, t: float) -> Floats:
        """f, in W, at all points."""
        return self._inner.load(t)

    def held(self, t: float) -> Floats:
        """The temperatures of the points that are not free, in order."""
        return self._inner.held(t)

    def __repr__(self) -> str:
        kind = "Linear" if self._inner.is_linear else "Nonlinear or time-varying"
        return f"{kind} System of {len(self.points):,} points, {len(self.free):,} of them free"
