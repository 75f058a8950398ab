"""The exponential method for a linear system whose data are switched by thermostats.

A switch changes no matrix, only a signal. So one rational Krylov basis serves the whole run: it is
grown until the response to a step in each signal has converged at every lag. There the system
splits into modes ``dy/dt = −rate y + gain · signals``, which are followed exactly from one switch
or Table row to the next. The sensors are read, and the switches found, among the modes alone.

The basis, its convergence and its source are those of `exponential`.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femheat.arrays import Floats, Sparse
from femheat.errors import ConvergenceError, overflow_error
from femheat.integrators.base import Integrator, SolverStats, StepState
from femheat.integrators.krylov import KrylovBasis, shifts_between
from femheat.integrators.modes import decay_modes, phi_functions
from femheat.linear.spectrum import row_bound
from femheat.operators.semidiscrete import Semidiscrete, mean_inflows
from femheat.physics.thermostat import Relay

# Each switch inherits the errors in time of all before it, so a step's response is found this much
# closer than `tol`. That takes about twice the vectors.
_STRICTNESS = 1e-3
# A basis that has not converged after this many rounds has met round-off, so the run is refused.
_MOST_ROUNDS = 60
# The sensors are read at lags that grow by this factor, and closely wherever a margin dips.
_LOOK_RATIO = 1.1
# A stop is looked for less closely, since each look costs a whole field.
_STOP_RATIO, _STOP_LOOKS = 1.5, 200


def suits_switched_modes(system: Semidiscrete) -> bool:
    """Whether it is linear and diffusive, with thermostats between numbers or Tables of t."""
    linear = system.linear
    if linear is None or linear.forcings is None or not system.is_diffusive:
        return False
    stores_heat = len(system.dofs.free) > len(system.dofs.massless)
    return stores_heat and not any(forcing.signal.functions for forcing in linear.forcings)


class _Segment(NamedTuple):
    """A stretch of time from `t`, over which the signals are ``values + slopes · lag``."""

    t: float
    amplitudes: Floats
    values: Floats
    slopes: Floats


class SwitchedModes(Integrator):
    """Its `advance` ends where a relay is due. The caller then switches it."""

    name = "exponential"

    def __init__(
        self,
        system: Semidiscrete,
        stats: SolverStats,
        tol: float,
        longest: float | None,
        relays: Sequence[Relay],
        sensors: Sparse,
    ) -> None:
        super().__init__(system, stats)
        assert system.linear is not None
        self._linear, self._forcings = system.linear, system.linear.forcings or ()
        self._tol, self._longest = tol, longest or np.inf
        self._relays, self._sensors = relays, sensors

    def prepare(self, start: StepState, times: Floats, may_stop: bool) -> None:
        system, linear, dofs = self.system, self._linear, self.system.dofs
        self._start, self._end, self._may_stop = start, float(times[-1]), may_stop
        self._corners, self._disturbed = system.timing.corners, 0.0
        if not self._end:
            return
        # The first signal is the constant 1. It carries the initial field, whole at once.
        self._instants = np.array([start.state, *map(linear.instant, self._forcings)])
        self._forces = np.array(
            [system.rhs(0.0, start.state)[dofs.free], *map(linear.free_load, self._forcings)]
        )
        self._held_heats = (linear.held_mass @ self._instants[:, dofs.held].T).T
        self._held_heats[0] = 0
        fastest = row_bound(linear.stiffness, linear.mass)
        self._shortest = float(np.clip(1 / (fastest or 1), 1e-12 * self._end, 1e-3 * self._end))
        self._converge()
        self._inflows = self._inflow_parts()
        self._read_modes = (self._sensors[:, dofs.free] @ self._basis.vectors.T @ self._shapes).T
        self._read_signals = (self._sensors @ self._instants.T).T
        self._first_signals = self._raw_signals(0.0)
        still = np.zeros(len(self._forces))
        self._segment = _Segment(0.0, np.zeros(len(self._rates)), self._signals(0.0), still)

    def advance(self, now: StepState, until: float) -> StepState:
        ahead = self._corners[np.searchsorted(self._corners, now.t, "right") :]
        until = min([until, now.t + self._longest, *ahead[:1]])
        if self.system.timing.before(now.t) != now.t:
            self._disturbed = now.t
        if self._may_stop:
            wait = max((_STOP_RATIO - 1) * (now.t - self._disturbed), self._shortest)
            until = min(until, now.t + min(wait, self._end / _STOP_LOOKS))
        amplitudes = self._amplitudes(np.array([[now.t - self._segment.t]]))[0]
        values = self._signals(now.t)
        slopes = (self._signals(self.system.timing.before(until)) - values) / (until - now.t)
        self._segment = _Segment(now.t, amplitudes, values, slopes)
        lag = self._first_due(until - now.t)
        return self.reach(
            now, until if lag is None else min(math.nextafter(now.t + lag, math.inf), until)
        )

    def reach(self, now: StepState, t: float) -> StepState:
        segment, length = self._segment, t - self._segment.t
        if not length:
            return now
        lag = np.array([[length]])
        amplitudes = np.vstack([self._amplitudes(lag), self._amplitudes(lag, integrals=1) / length])
        signals = segment.values + np.array([[length], [length / 2]]) * segment.slopes
        last, mean = (amplitudes - signals @ self._lifts) @ self._shapes.T
        state = self.system.dofs.moved(signals[0] @ self._instants, last @ self._basis.vectors)
        if not np.isfinite(state).all():
            raise overflow_error(f" after t = {now.t:g}")
        return now.then(t, state, length * (np.append(signals[1], mean) @ self._inflows))

    def _inflow_parts(self) -> Floats:
        """What each signal and then each basis vector adds to the inflows, which are affine."""
        system, start, signals = self.system, self._start.state, np.eye(len(self._forces))[:, 1:]
        still = mean_inflows(system, start, signals[0])
        parts = [still, *(mean_inflows(system, start, each) - still for each in signals[1:])]
        # Each vector is tried at the size of the field, where the difference keeps its digits.
        size = np.abs(start).max() + 1
        for vector in self._basis.vectors:
            scale = size / np.abs(vector).max()
            found = mean_inflows(system, system.dofs.moved(start, scale * vector), signals[0])
            parts.append((found - still) / scale)
        return np.array(parts)

    def _raw_signals(self, t: float) -> Floats:
        return np.array([forcing.signal({"t": t}) for forcing in self._forcings])

    def _signals(self, t: float) -> Floats:
        """The constant 1, and each signal less its value at t = 0."""
        return np.append(1.0, self._raw_signals(t) - self._first_signals)

    def _amplitudes(self, lags: Floats, integrals: int = 0) -> Floats:
        """The modes at lags (n, 1) into the segment, or with `integrals` = 1 their integrals."""
        segment = self._segment
        factors = [segment.amplitudes, segment.values @ self._gains]
        factors += [segment.slopes @ self._gains] if segment.slopes.any() else []
        phis = phi_functions(-lags * self._rates, integrals + len(factors) - 1)
        terms = enumerate(factors, integrals)
        return np.sum([lags**power * phis[power] * factor for power, factor in terms], axis=0)

    def _margins(self, lags: Floats) -> Floats:
        """How far each relay is from its next switch, as (lags, relays)."""
        signals = self._segment.values + lags[:, None] * self._segment.slopes
        amplitudes = self._amplitudes(lags[:, None]) - signals @ self._lifts
        readings = amplitudes @ self._read_modes + signals @ self._read_signals
        return np.column_stack([r.margin(T) for r, T in zip(self._relays, readings.T, strict=True)])

    def _first_due(self, length: float) -> float | None:
        """The first lag into the segment at which a relay's margin is zero, if there is one."""
        from scipy.optimize import brentq, minimize_scalar

        def least(lag: float) -> float:
            return self._margins(np.array([lag])).min()

        # Lags count from the last disturbance: whatever is faster has died away by now.
        first = max(self._shortest, (_LOOK_RATIO - 1) * (self._segment.t - self._last_corner()))
        count = math.ceil(math.log(max(length / first, 1)) / math.log(_LOOK_RATIO))
        lags = np.union1d(np.geomspace(length, first, count + 1)[1:], np.linspace(0, length, 5))
        margins = self._margins(lags)
        passed = np.append(np.flatnonzero(margins[1:].min(axis=1) <= 0) + 1, len(lags))[0]
        bracket = tuple(lags[passed - 1 : passed + 1])
        # A margin may dip through zero between two looks, but by less than it changes among three.
        before, middle, after = margins[:-2], margins[1:-1], margins[2:]
        is_dip = (middle <= np.minimum(before, after)) & (2 * middle < np.maximum(before, after))
        is_dip[0] |= (margins[0] <= margins[1]) & (2 * margins[0] < margins[1])
        is_dip[-1] |= (margins[-1] <= margins[-2]) & (2 * margins[-1] < margins[-2])
        for index in np.flatnonzero(is_dip[: max(passed - 2, 0)].any(axis=1)):
            ends = lags[index], lags[index + 2]
            dip = minimize_scalar(least, bounds=ends, options={"xatol": 1e-4 * np.ptp(ends)})
            if dip.fun <= 0:
                bracket = ends[0], dip.x
                break
        if len(bracket) < 2:
            return None
        if least(bracket[0]) <= 0 or least(bracket[1]) >= 0:  # by round-off
            return float(bracket[1])
        return float(brentq(least, *bracket, xtol=1e-14 * bracket[1]))

    def _last_corner(self) -> float:
        """The last switch or Table row up to the segment's start."""
        index = np.searchsorted(self._corners, self._segment.t, "right")
        return max([self._disturbed, *self._corners[max(index - 1, 0) : index]])

    def _converge(self) -> None:
        """Grow the basis until a round moves no step's response by more than is allowed."""
        seeds = [*self._forces, *self._held_heats]
        self._basis = KrylovBasis(self._linear, seeds, min(self._tol / 1e3, 1e-6), self.stats)
        shifts = shifts_between(self._shortest, self._end)
        spans = len(shifts)
        lags = np.geomspace(self._shortest, self._end, 4 * spans + 1)
        after = np.zeros((len(self._forces), len(lags), 0))
        change, cycle = np.inf, itertools.cycle(shifts)
        for _ in range(_MOST_ROUNDS):
            for shift in itertools.islice(cycle, max(spans, 3)):
                self._basis.grow(shift)
            self._project()
            before, after = after, self._step_responses(lags)
            last, change = change, self._change(before, after)
            is_round_off = last / 2 < change <= self._tol
            if not self._basis.pending or is_round_off or not change > _STRICTNESS * self._tol:
                return
        raise ConvergenceError(
            f"The exponential method reached an error of {change:.1e}, not tol = {self._tol:g}, "
            "so the run is still at t = 0: use a larger tol."
        )

    def _project(self) -> None:
        self._rates, self._shapes = decay_modes(self._basis.stiffness, self._end)
        vectors = self._basis.vectors
        # A held temperature acts through the mass matrix by its derivative. The amplitudes are
        # those of the stored heat, which leaves none.
        self._lifts = self._held_heats @ vectors.T @ self._shapes
        self._gains = self._forces @ vectors.T @ self._shapes + self._lifts * self._rates

    def _step_responses(self, lags: Floats) -> Floats:
        """The change that a step in each signal makes, as (signals, lags, basis vectors)."""
        rises = lags[:, None] * phi_functions(-lags[:, None] * self._rates, 1)[1]
        return (self._gains[:, None] * rises - self._lifts[:, None]) @ self._shapes.T

    def _change(self, before: Floats, after: Floats) -> float:
        """The most that any response has moved, as a share of its own size up to that lag."""
        moves, worst = after.copy(), 0.0
        moves[..., : before.shape[-1]] -= before
        for pair in zip(moves, after, strict=True):
            moved, size = (np.abs(each @ self._basis.vectors).max(axis=1) for each in pair)
            size = np.maximum.accumulate(size)
            worst = max(worst, float(np.max(moved / np.where(size > 0, size, 1))))
        return worst
