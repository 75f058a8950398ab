"""The exponential method: a linear system's whole history from a few solves.

It is the shift-and-invert Krylov method for ``T(t) = exp(-t M⁻¹K) T₀ + …``, which is exact in time,
stable, and converges at a rate that does not depend on the mesh. Source: M. A. Botchev, "An
accurate restarting for shift-and-invert Krylov subspaces", arXiv:1912.02643, section 1.

The change from the initial field is sought in a rational Krylov basis. There the system splits
into modes, which are followed exactly through every row of every Table. So the only error is
the basis's, and it is grown until the recorded fields stop changing.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from femheat.arrays import Floats, Sparse, chunks
from femheat.errors import ConvergenceError, overflow_error
from femheat.integrators.base import Integrator, SolverStats, StepState, round_off
from femheat.integrators.krylov import KrylovBasis, shifts_between
from femheat.integrators.modes import Modes, Signals, decay_modes
from femheat.integrators.tabulation import tabulated
from femheat.linear.solvers import is_diagonal, make_solver
from femheat.linear.spectrum import row_bound, safe_shift
from femheat.operators.semidiscrete import Semidiscrete, mean_inflows
from femheat.physics.table import Table

# A chain this long has met round-off, so the run is refused. Each link costs a solve and a vector.
_LONGEST_CHAIN = 250
# An audit fails at this many times `tol`. Its estimate is rough, and a sound run stays under 1.
_AUDIT = 3
# Times to a batch, which bounds the memory of a long history.
_BATCH = 512
# A function's Table may have this many rows, of some kilobytes each. A stop is looked for at each.
_MOST_ROWS, _MOST_WATCHED_ROWS = 100_000, 2000


def suits_exponential(system: Semidiscrete, may_tabulate: bool = False) -> bool:
    """Whether it is linear and diffusive, with data that are constant or Tables of t.

    With `may_tabulate`, a function of t will do as well, unless some unknown follows it at once.
    """
    linear = system.linear
    if linear is None or linear.forcings is None or not system.is_diffusive:
        return False
    functions = [forcing for forcing in linear.forcings if forcing.signal.table is None]
    if functions and (not may_tabulate or system.timing.relays):
        return False
    return not any(linear.instant(forcing).any() for forcing in functions)


class _Projection:
    """The system solved in a basis, as it stands: from rest, or with `means` in its cycle."""

    def __init__(
        self,
        basis: KrylovBasis,
        forces: Floats,
        lifts: Floats,
        signals: Signals,
        means: Floats | None = None,
    ) -> None:
        (rates, self._shapes), self._signals = decay_modes(basis.stiffness, signals.end), signals
        # A held temperature g acts through the mass matrix as dg/dt. Solving for y + lift·g, the
        # stored heat, leaves no derivative.
        self._lifts = lifts @ basis.vectors.T @ self._shapes
        gains = forces @ basis.vectors.T @ self._shapes + self._lifts * rates
        self._modes = Modes(rates, gains, signals)
        if means is not None:
            self._modes.close_cycle(means @ self._lifts)
        self.largest_corner = np.linalg.norm(self._modes.amplitudes, axis=1).argmax()

    def at(self, times: Floats) -> Floats:
        """The change from the initial field, in the basis, as (times, vectors)."""
        stored = np.concatenate([self._modes.at(part) for part in chunks(times, _BATCH)])
        return (stored - self._signals.at(times) @ self._lifts) @ self._shapes.T

    def integral(self, times: Floats) -> Floats:
        stored = self._modes.integral(times)
        return (stored - self._signals.integral(times) @ self._lifts) @ self._shapes.T


class Exponential(Integrator):
    """It takes no steps: `prepare` builds the basis, from which any time is then read."""

    name = "exponential"

    def __init__(
        self, system: Semidiscrete, stats: SolverStats, tol: float, longest: float | None
    ) -> None:
        super().__init__(system, stats)
        assert system.linear is not None
        self._tol, self._linear, self._forcings = tol, system.linear, system.linear.forcings or ()
        self._longest = longest or np.inf
        dofs, linear, forcings = system.dofs, self._linear, self._forcings
        self._holds = np.array([np.zeros(len(dofs.held)), *(f.held for f in forcings)])
        self._instants = np.array([np.zeros(dofs.size), *map(linear.instant, forcings)])
        self._loads = np.reshape([*map(linear.free_load, forcings)], (-1, len(dofs.free)))
        self._lifts = np.zeros((len(self._holds), len(dofs.free)))
        if self._holds.any():
            self._lifts = (linear.held_mass @ self._holds.T).T
        self._settled: Floats | None = None
        self._checked: Floats = np.zeros(0)

    def prepare(self, start: StepState, times: Floats, may_stop: bool) -> None:
        """Build a basis that meets the tolerance at these times; with `may_stop`, between too."""
        system, free = self.system, self.system.dofs.free
        self._start, self._signals = start, self._signals_until(times, may_stop)
        forces = np.array([system.rhs(0.0, start.state)[free], *self._loads])
        if self._settled is not None and np.array_equal(start.state, self._settled):
            self._checked = self._checked[self._checked <= times[-1]]
            self._projection = _Projection(self._basis, forces, self._lifts, self._signals)
            return
        self._settled = None
        self._converge(forces, times, may_stop)

    def settle(self, guess: Floats, times: Floats, period: float, may_stop: bool) -> Floats:
        """The state just before the end of the settled cycle, if every part has an anchor.

        That is the steady state of the mean data, found as a correction to a guess at t = 0, plus
        a swing with no mean, which each mode has in closed form. A run from the state that is
        returned keeps the basis, and so takes no more solves.
        """
        system, dofs = self.system, self.system.dofs
        times = np.union1d(times, period)
        self._signals = self._signals_until(times, may_stop)
        means = self._signals.integral(np.array([period]))[0] / period
        surplus = means[1:] @ self._loads
        self.stats.count(solver := make_solver(self._linear.free_stiffness, dofs.dim, solves=1))
        steady = dofs.moved(guess, solver.solve(system.rhs(0.0, guess)[dofs.free] + surplus))
        del solver
        self._start = StepState(0.0, system.constrained(0.0, steady))
        forces = np.array([-surplus, *self._loads])
        self._converge(forces, times, may_stop, means)
        self._settled = self._fields(np.array([period]))[0]
        return self._settled

    def _signals_until(self, times: Floats, may_stop: bool) -> Signals:
        """The signals up to the last of the times, with each function tabulated."""
        corners, tables = self.system.timing.corners, []
        limits = self._longest, self._tol / 3, _MOST_WATCHED_ROWS if may_stop else _MOST_ROWS
        for signal in (forcing.signal for forcing in self._forcings):
            if (table := signal.table) is None:
                table = Table(t=[0], values=[0])
                if times[-1]:
                    table = tabulated(signal, self.system.timing.corners, times, *limits)
                corners = np.union1d(corners, table.t)
            tables.append(table)
        firsts = [float(forcing.signal({"t": 0.0})) for forcing in self._forcings]
        return Signals(tables, firsts, corners, times[-1])

    def _converge(
        self, forces: Floats, times: Floats, may_stop: bool, means: Floats | None = None
    ) -> None:
        """Grow a new basis. Given the signals' `means`, it is for their settled cycle."""
        lifts = self._lifts
        # A cycle's constant force is a sum of the others, and needs no chain of its own.
        seeds = [*forces[means is not None :], *([] if is_diagonal(self._linear.mass) else lifts)]
        self._basis = KrylovBasis(self._linear, seeds, min(self._tol / 20, 1e-4), self.stats)
        fastest = row_bound(self._linear.stiffness, self._linear.mass)
        self._stop_times = (
            self._stop_checks(times[-1], fastest) if may_stop and times[-1] else np.zeros(0)
        )
        checked = np.union1d(times[times > 0], self._stop_times)
        self._checked = checked
        if not checked.size:
            self._projection = _Projection(self._basis, forces, lifts, self._signals, means)
            return
        shifts = self._shifts(checked, fastest)
        links, after = max(len(shifts), 3), np.zeros((len(checked), 0))
        # The first round only gives the second something to differ from, and is a long one: a
        # round seldom gains more than two digits.
        first = max(round(-np.log10(self._tol)) // 2, 2)
        rounds = itertools.chain([first * links], itertools.repeat(links))
        cycle, grown = itertools.cycle(shifts), 0
        for count in rounds:
            for shift in itertools.islice(cycle, count):
                self._basis.grow(shift)
            self._projection = _Projection(self._basis, forces, lifts, self._signals, means)
            before, after, grown = after, self._projection.at(checked), grown + count
            change = self._change(before, after, checked) if before.size else 1.0
            if not self._basis.pending or change <= self._tol:
                return
            if not np.isfinite(change):
                return  # overflow, which is reported with its time
            if grown > _LONGEST_CHAIN:
                raise ConvergenceError(
                    f"The exponential method reached an error of {change:.1e}, not tol = "
                    f"{self._tol:g}, so the run is still at t = 0: use a larger tol."
                )

    def advance(self, now: StepState, until: float) -> StepState:
        ahead = self._stop_times[np.searchsorted(self._stop_times, now.t, "right") :]
        return self.reach(now, min([until, now.t + self._longest, *ahead[:1]]))

    def reach(self, now: StepState, t: float) -> StepState:
        state = self._fields(np.array([t]))[0]
        if not np.isfinite(state).all():
            raise overflow_error(f" after t = {now.t:g}")
        return StepState(t, state, now.steps + 1)

    def history(self, times: Floats, reader: Sparse | None) -> Iterator[Floats]:
        """The fields at many times, in batches, or only what a matrix reads from them."""
        if reader is None:
            batch = max(1, min(_BATCH, 2**22 // self.system.dofs.size))
            yield from map(self._fields, chunks(times, batch))
            return
        vectors = (reader[:, self.system.dofs.free] @ self._basis.vectors.T).T
        holds, start = (reader @ self._instants.T).T, reader @ self._start.state
        for part in chunks(times, _BATCH):
            yield start + self._projection.at(part) @ vectors + self._signals.at(part) @ holds

    def with_supplied_heat(self, now: StepState) -> StepState:
        if now.t == 0:
            return now
        corners = self._signals.corners[self._signals.corners < now.t]
        marks = np.append(corners[:: len(corners) // 8 + 1], now.t)
        lengths = np.diff(marks)[:, None]
        changes = np.diff(self._projection.integral(marks), axis=0) / lengths
        signals = np.diff(self._signals.integral(marks), axis=0) / lengths
        balance = self._start
        for length, change, signal in zip(lengths, changes, signals, strict=True):
            mean = self.system.dofs.moved(self._start.state, change @ self._basis.vectors)
            heats = length * mean_inflows(self.system, mean, signal[1:])
            balance = balance.then(now.t, now.state, heats)
        return balance._replace(steps=now.steps)

    def doubt(self, last: StepState) -> str | None:
        """Audit the run by what built no part of it: the energy balance, and the residual."""
        if not last.t:
            return None
        dofs, start = self.system.dofs, self._start.state
        gains = self._linear.mass @ (last.state - start)
        imbalance = abs(gains[dofs.free].sum() - last.supplied)
        noise = round_off(last.state) * (self._linear.mass.sum() + self._conductance() * last.t)
        if imbalance > _AUDIT * self._tol * (np.abs(gains).sum() + last.moved) + 1e3 * noise:
            return f"its energy balance is off by {imbalance:.2g} J"
        first = min(self._checked[0], last.t)
        errors = {t: self._residual_error(t) for t in {first, last.t}}
        peak = min(self._signals.corners[self._projection.largest_corner], last.t)
        worst = max(errors, key=errors.__getitem__)
        if errors[worst] <= _AUDIT * self._tol * np.ptp([start, last.state]):
            return None
        ends = self._ranges(np.array([0, peak, *self._checked[:: len(self._checked) // 16 + 1]]))
        if errors[worst] <= _AUDIT * self._tol * np.ptp(ends) + 1e3 * round_off(ends):
            return None
        return f"its residual at t = {worst:g} shows an error of about {errors[worst]:.2g} K"

    def _conductance(self) -> float:
        return float(np.abs(self._linear.stiffness_row_sums).sum())

    def _residual_error(self, t: float) -> float:
        """The error that the residual just before t would cause over the time since a corner."""
        lag = self._signals.locate(np.array([t]))[1].item()
        earlier = t - 1e-4 * lag  # short enough for the midpoint rule to be good to 1e-9
        if t - earlier < 1e6 * np.spacing(t):
            return 0.0
        before, after = self._fields(np.array([earlier, t]))
        flowing = self.system.rhs((earlier + t) / 2, (before + after) / 2)[: len(after)]
        residual = flowing - self._linear.mass @ (after - before) / (t - earlier)
        return float(np.abs(self._basis.response(residual[self.system.dofs.free], lag)).max())

    def _fields(self, times: Floats) -> Floats:
        changes = np.empty((len(times), self.system.dofs.size))
        changes[:, self.system.dofs.free] = self._projection.at(times) @ self._basis.vectors
        changes[:, self.system.dofs.held] = self._signals.at(times) @ self._holds
        massless = self.system.dofs.massless
        changes[:, massless] += self._signals.at(times) @ self._instants[:, massless]
        changes += self._start.state
        return changes

    def _shifts(self, times: Floats, fastest: float) -> Floats:
        """Shifts for every time scale from the shortest wait after a corner to the whole run."""
        if not fastest:
            return shifts_between(1.0, 1.0)
        linear, shortest = self._linear, 1 / fastest  # no shift need be below the fastest mode
        matrices = linear.stiffness, linear.mass, linear.dofs.free, linear.stiffness_row_sums
        high = max(safe_shift(*matrices, times[-1]), shortest)
        return shifts_between(np.clip(self._signals.locate(times)[1].min(), shortest, high), high)

    def _stop_checks(self, end: float, fastest: float) -> Floats:
        """When to look for a stop: ever wider apart after the start and after each corner."""
        corners = self._signals.corners
        shortest = min(max(1 / max(fastest, 1 / end), 1e-12 * end), 1e-3 * end)
        each = max(2000 // len(corners), 1)
        looks = [np.linspace(0, end, 201), corners]
        for corner, length in zip(corners, np.diff(corners, append=end), strict=True):
            count = min(int(24 * math.log10(max(length / shortest, 1))), each if corner else 2000)
            looks.append(corner + np.geomspace(length, shortest, count + 1)[1:])
        return np.unique(np.concatenate(looks))[1:]

    def _change(self, before: Floats, after: Floats, times: Floats) -> float:
        """How far the last vectors moved any node, as a share of the spread of temperature."""
        moves = after.copy()
        moves[:, : before.shape[1]] -= before
        # The worst time of each time scale stands for the others.
        scales = np.floor(np.log2(self._signals.locate(times)[1][:, 0]))
        order = np.lexsort((-np.linalg.norm(moves, axis=1), scales))
        worst = np.sort(order[np.unique(scales[order], return_index=True)[1]])
        changes = np.array([np.abs(row @ self._basis.vectors).max() for row in moves[worst]])
        if self._stop_times.size:  # a run that stops early sees only the spread so far
            ends = self._ranges(np.append(0, times[worst]))
            spreads = (np.maximum.accumulate(ends[:, 1]) - np.minimum.accumulate(ends[:, 0]))[1:]
            spreads = np.maximum(spreads, 1e-9 * spreads[-1])
        else:
            peak = self._signals.corners[self._projection.largest_corner]
            ends = self._ranges(np.array([0, peak, times[np.linalg.norm(after, axis=1).argmax()]]))
            spreads = np.ptp(ends)
        excess = np.maximum(changes - round_off(ends), 0)
        return float((excess / np.where(spreads > 0, spreads, 1)).max())

    def _ranges(self, times: Floats) -> Floats:
        """The lowest and the highest temperature at each time."""
        fields = (field for batch in self.history(times, None) for field in batch)
        return np.array([(field.min(), field.max()) for field in fields])
