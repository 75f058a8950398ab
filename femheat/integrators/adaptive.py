"""The integrator of the embedded pairs: it sets `dirk` up, picks its backend, and audits its run.

Each step's estimated error is held to a share of ``tol × spread``. The estimate is that of the
pair's lower order while the higher one advances, so the error of the whole run is proportional to
`tol`. A `Review` decides whether the run must be made again.

The steps themselves, and their source, are in `dirk`.
"""

from collections import deque
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from femheat.arrays import Floats
from femheat.errors import ConvergenceError
from femheat.integrators import dirk, numpy_cost
from femheat.integrators.array_backend import ArrayModel
from femheat.integrators.base import Integrator, SolverStats, StepState
from femheat.integrators.breakpoints import find_breakpoints
from femheat.integrators.foresight import foreseen_change
from femheat.integrators.review import Review, is_carried
from femheat.integrators.stability import StabilityLimit
from femheat.integrators.stepping import INVALID, OK, RAISED, RUN, Method, Work
from femheat.integrators.tableau import Tableau
from femheat.operators.semidiscrete import Semidiscrete, follows_temperature
from femheat.physics.values import OutOfRangeError

# A run that NumPy would finish in this many seconds is over about as soon as numba has loaded.
_WORTH_COMPILING = 0.8
# Unknowns times steps in one call: a fraction of a second, so that Ctrl-C is heard.
_WORK_PER_CALL = 2e5
# Steps that are taken again before a stop in mid-melt: the error of an earlier one has faded.
_REWOUND = 24


class _Checkpoint(NamedTuple):
    """All that `dirk` needs to go on from a state."""

    now: StepState | None
    scalars: tuple[Any, ...]
    states: Floats
    rates: Floats
    enthalpy: Floats


class AdaptiveSteps(Integrator):
    """An embedded pair, controlled so that the error of the whole run is about `tol`."""

    def __init__(
        self,
        system: Semidiscrete,
        stats: SolverStats,
        tableau: Tableau,
        tol: float,
        longest: float | None,
        review: Review | None = None,
    ) -> None:
        super().__init__(system, stats)
        self.name, self._tableau, self._tol = tableau.name, tableau, tol
        self._longest, self._may_compile = longest or np.inf, True
        self._review, self._account = review or Review(), numpy_cost.account()
        self._recent: deque[_Checkpoint] = deque(
            maxlen=_REWOUND if system.enthalpy_map.melts else 1
        )
        may_be_rough = follows_temperature(system) or bool(system.timing.functions)
        self._method = _method(tableau, 1 if system.enthalpy_map.melts else 2, may_be_rough)
        self._step_seconds = (len(tableau.times) - 1) * numpy_cost.seconds_per_stage(system)
        self._limit = StabilityLimit(system, tableau) if tableau.stability else None
        self._last: StepState | None = None
        self._compiled: Any = None
        self._until = 0.0

    def prepare(self, start: StepState, times: Floats, may_stop: bool) -> None:
        """Look ahead at the data, for times that no step may pass and for a scale."""
        system, enthalpy_map, end = self.system, self.system.enthalpy_map, float(times[-1])
        T, self._may_stop = enthalpy_map.temperature(start.state), may_stop
        breakpoints = find_breakpoints(system.timing, times, T.mean())
        self._work = self._make_work(start, np.union1d(breakpoints, system.timing.jumps))
        self._model = ArrayModel(system, start.state)
        self._set_scalars(np.zeros(1, RUN)[0].item())
        run = self._run
        run.last, run.longest = end, self._longest
        self._has_held_melting_nodes = np.isin(enthalpy_map.nodes, system.dofs.held).any()
        run.tol, run.end, run.is_watched, run.melts = self._tol, end, may_stop, enthalpy_map.melts
        run.per_step = _per_step(self._tableau, self._tol, enthalpy_map.melts)
        run.per_step /= self._review.strictness
        run.lowest, run.highest = float(T.min()), float(T.max())
        run.first_dt = run.dt = 1e-3 * float(min([*times[times > 0][:1], *breakpoints[:1], end]))
        run.latent_span = float(np.abs(enthalpy_map.knots).max(initial=0))
        run.is_linear, run.samples_data = system.linear is not None, bool(system.timing.functions)
        is_patterned = any(value.depends != {"t"} for value, _ in system.timing.functions)
        # A front's kinks would pass for such errors, and it has a rule of its own.
        run.samples_nodes = (is_patterned or self._work.sampled_held.any()) and not run.melts
        run.is_carried, run.may_feed_back = is_carried(system), follows_temperature(system)
        run.hysteresis, run.contraction = 1.0 if self._limit else 1.5, 0.15
        # A front's errors come in spikes, so after a failure its steps grow only slowly.
        run.growth, run.recovery = 5.0, 1.1 if enthalpy_map.melts else 2.0
        run.focus, run.farthest = np.inf, 8.0 if system.timing.relays else np.inf
        run.capacity, change = foreseen_change(system, start, breakpoints, times)
        # A run that stops early may never see the later data.
        run.least_spread = (0.1 if self._review.count == 1 and not may_stop else 1e-3) * change
        self._reviewed_times = len(times) * (run.may_feed_back or run.is_carried)
        stops = len(np.union1d(times, breakpoints))
        steps = numpy_cost.expected_steps(system, self._method, run, stops)
        if self._account.seconds + steps * self._step_seconds > _WORTH_COMPILING:
            self._compile(start.state)

    def advance(self, now: StepState, until: float) -> StepState:
        self._account.seconds += self._step_seconds
        if self._may_compile and self._account.seconds > _WORTH_COMPILING:
            self._compile(now.state)
        self._load(now)
        if self._may_stop:
            if until != self._until:  # what is recorded stays
                self._recent.clear()
            self._until = until
            self._recent.append(self._checkpoint())
        is_stepwise = self._may_stop or self._compiled is None or self._limit is not None
        now = self._march(until, 1 if is_stepwise else int(_WORK_PER_CALL / len(now.state)) + 1)
        if self._reviewed_times and now.t == until:
            T = self.system.enthalpy_map.temperature(now.state)
            self._review.record(until, T, among=self._reviewed_times)
        return now

    def reach(self, now: StepState, t: float) -> StepState:
        present = self._checkpoint()
        if self._recent and self._recent[-1].now is now:
            self._restore(self._recent[-1])
        self._load(now)
        self._run.last = t
        while now.t < t:
            now = self._march(t, 1)
        self._restore(present)  # the run goes on as if this had not been asked
        return now

    def rewound(self, stop: StepState) -> StepState | None:
        if not self._run.melts or self._run.focus < np.inf:
            return None
        self._restore(self._recent[0])
        self._run.focus = stop.t
        return self._last

    def successor(self, last: StepState) -> "AdaptiveSteps | None":
        review = self._review.successor(self.system, self._run, self._work.breakpoints, last)
        settings = self._tableau, self._tol, self._longest
        return AdaptiveSteps(self.system, self.stats, *settings, review) if review else None

    def doubt(self, last: StepState) -> str | None:
        return self._review.doubt

    def _march(self, until: float, most: int) -> StepState:
        run, work, system, compiled = self._run, self._work, self.system, self._compiled
        if self._limit and self._last:
            run.longest = min(self._longest, 0.98 * self._limit.at(self._last))
        if compiled is None:
            status = dirk.march(self._model, work, self._method, run, until, most)
        else:
            status = compiled.march(work, self._method, run, until, most)
        self.stats.add(int(run.solves))
        t, state, run.solves = float(run.t), work.states[1].copy(), 0
        if status != OK:
            raise self._failure(status, t, state)
        if compiled is not None and self._has_held_melting_nodes:
            state[system.dofs.held] = system.enthalpy_map.state(state)[system.dofs.held]
        sums = int(run.steps), float(run.supplied), float(run.moved)
        self._last = StepState(t, state, *sums, defect=work.rates[0] - work.enthalpy)
        return self._last

    def _load(self, now: StepState) -> None:
        """Go on from any state. Unless it is the last one reached, its data may have changed."""
        if now is self._last:
            return
        run, work, self._last = self._run, self._work, now
        work.states[1], work.enthalpy[: len(now.state)] = now.state, self.system.enthalpy(now.state)
        work.rates[0] = work.enthalpy if now.defect is None else work.enthalpy + now.defect
        run.t, run.steps, run.supplied, run.moved = now.t, now.steps, now.supplied, now.moved
        run.t_remainder, run.must_restart = 0.0, True
        run.next_break = int(np.searchsorted(work.breakpoints, now.t, "right"))
        if self._compiled is not None:
            self._compiled.reread(now.t)

    def _checkpoint(self) -> _Checkpoint:
        run, work = self._run, self._work
        scalars = run.item() if self._compiled else tuple(vars(run).values())
        vectors = work.states[:2].copy(), work.rates[:2].copy(), work.enthalpy.copy()
        return _Checkpoint(self._last, scalars, *vectors)

    def _restore(self, checkpoint: _Checkpoint) -> None:
        work = self._work
        self._last, scalars, work.states[:2], work.rates[:2], work.enthalpy[:] = checkpoint
        self._set_scalars(scalars)
        self._run.is_stale, self._run.settling = True, 0.0

    def _set_scalars(self, values: tuple[Any, ...]) -> None:
        """As a record for compiled code, and as plain numbers, which are faster, for Python."""
        if self._compiled:
            self._run: Any = np.rec.array([values], RUN)[0]
        else:
            self._run = SimpleNamespace(**dict(zip(RUN.names or (), values, strict=True)))

    def _compile(self, state: Floats) -> None:
        self._may_compile = False
        if not self.system.dofs.free.size or (operator := self.system.flattened()) is None:
            return
        from femheat.integrators import compiled_model

        self._account.seconds += _WORTH_COMPILING  # it is loaded now, so later runs use it too
        scalars = self._checkpoint().scalars
        self._compiled = compiled_model.CompiledModel(self.system, operator, state)
        self._set_scalars(scalars)
        # Its factorisations cost little, and its solves may be iterative.
        run = self._run
        run.is_linear, run.is_stale, run.hysteresis, run.contraction = False, True, 1.0, 0.1

    def _make_work(self, start: StepState, breakpoints: Floats) -> Work:
        system, dofs, rows = self.system, self.system.dofs, len(self._method.times) + 1
        width = len(system.rhs(0.0, start.state))
        inflows, sampled = np.zeros((2, width))
        inflows[dofs.size :], inflows[dofs.held] = 1, -1
        sampled[dofs.size :] = [
            any(value.functions and "t" in value.depends for value in source.values)
            for source in system.sources
        ]
        sampled_held = np.zeros(dofs.size)
        sampled_held[dofs.held] = bool(system.timing.functions)
        breakpoints = breakpoints[breakpoints > 0]
        is_jump = np.isin(breakpoints, system.timing.jumps)
        return Work(
            states=np.zeros((rows, dofs.size)),
            rates=np.zeros((rows, width)),
            target=np.zeros(width),
            residual=np.zeros(width),
            enthalpy=np.zeros(width),
            defect=np.zeros(width),
            withheld=np.zeros(width),
            change=np.zeros(dofs.size),
            step=np.zeros(dofs.size),
            weights=np.zeros(rows),
            breakpoints=breakpoints,
            closings=np.where(is_jump, np.nextafter(breakpoints, 0), breakpoints),
            inflows=inflows,
            sampled=sampled,
            sampled_held=sampled_held,
            peaks=self._review.peaks,
            first=system.enthalpy_map.temperature(start.state).copy(),
            ones=np.ones(dofs.size),
        )

    def _failure(self, status: int, t: float, state: Floats) -> BaseException:
        failure = (self._compiled or self._model).failure
        if status == RAISED and failure is not None:
            return failure
        if status == INVALID and isinstance(failure, OutOfRangeError):
            return type(failure)(f"Just after t = {t:g}: {failure}")
        T = self.system.enthalpy_map.temperature(state)
        return ConvergenceError(
            f"{self.name} cannot meet tol = {self._tol:g} beyond t = {t:.8g}, where the "
            f"temperature spans {T.min():.4g} to {T.max():.4g}: its steps have shrunk to nothing. "
            "If that is far too hot, this is thermal runaway: heat is made faster than it can "
            "leave. If a value jumps with T there, as a thermostat's does, give it a ramp. "
            "If a heat capacity has a narrow peak, try FEM(mesh, lumped=True). Otherwise look for "
            "a value that is singular, or use a larger tol."
        )


def _per_step(tableau: Tableau, tol: float, melts: bool) -> float:
    """The error allowed in one step, as a share of the spread.

    A pair that advances by its lower order p, with an error ε in each step, errs by about
    ε^(p/(p+1)) in all. The factors keep the worst of the tests' errors near 1.5 `tol`.
    """
    if tableau.embedded_order > tableau.order:
        # With melting, the kinks set the steps, and their errors fade.
        factor = 60 if melts else 8
        return min(factor * tol ** (1 + 1 / tableau.order), 0.6 * tol)
    return 0.4 * tol


def _method(tableau: Tableau, degree: int, may_be_rough: bool) -> Method:
    """With first guesses by extrapolation of that degree, from the nearest earlier stages.

    Only if a supply of heat may change suddenly within a step does it get every null rule, since
    they cost a third more steps.
    """
    times, count = tableau.times, len(tableau.times)
    predictor = np.zeros((count, count + 1))
    for stage in range(1, count):
        earlier = np.unique(times[:stage], return_index=True)[1]
        near = earlier[np.argsort(np.abs(times[earlier] - times[stage]))][: degree + 1]
        powers = np.arange(min(len(near) + 1, degree + 1))
        conditions, rows = times[near, None] ** powers, near + 1
        if len(near) < len(powers):  # the slope at the start stands in for a stage
            conditions, rows = np.vstack([conditions, powers == 1]), np.append(rows, 0)
        wanted = times[stage] ** powers
        if degree > 1 and len(earlier) > 3 and not tableau.stability:
            # A stage is of order 2, so what it has of order 3 is A c² in a slow mode, and c³ only
            # in a fast one. Matching those too spares about one iteration in ten.
            parts = np.array([times**0, times, times**2, tableau.matrix @ times**2, times**3])
            parts = parts[: len(earlier)].T
            conditions, rows, wanted = parts[earlier], earlier + 1, parts[stage]
        predictor[stage, rows] = np.linalg.solve(conditions.T, wanted)
    closing_slope, before = np.zeros(count + 1), int(np.where(times < 1, times, -1).argmax())
    closing_slope[[count, before + 1]] = np.array([1, -1]) / (1 - times[before])
    exponent = 1 / (min(tableau.order, tableau.embedded_order) + 1)
    rules = tableau.null_rules if may_be_rough else tableau.null_rules[-1:]
    margin = 1.0
    if not tableau.stability:
        z = -1e3  # the step over a mode's time constant
        stages = np.linalg.solve(np.eye(count) - z * tableau.matrix, np.ones(count))
        estimate = z * np.abs(rules @ stages).max() / (1 - z * tableau.matrix[-1, -1])
        margin = max(abs(stages[-1] / estimate) / 2, 1.0)
    return Method(tableau.matrix, times, rules, predictor, closing_slope, exponent, margin)
