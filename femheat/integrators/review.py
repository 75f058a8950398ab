"""Whether a finished adaptive run must be made again, and how.

Diffusion forgets old errors, so controlling each step controls the run. Self-heating and flow may
grow them instead. Where the sum of the steps' estimates allows that, the run is repeated more
strictly, and its error is judged from the difference of the two by Richardson's rule.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femheat.arrays import Floats
from femheat.integrators.base import StepState, round_off
from femheat.integrators.breakpoints import reveal_pulses
from femheat.integrators.foresight import survey_sources
from femheat.operators.semidiscrete import Semidiscrete

# A run is in doubt if its steps' estimates, each grown with the speed of the field since, sum to
# this many times `tol`. The true error is about that sum, or far less.
_DRIFT = 2.5
# The next run's steps err less by a factor in this range. At 6 it takes half as many more.
_LEAST_FACTOR, _MOST_FACTOR = 6.0, 300.0
# A run's error falls at least as this power of its steps' errors: p / (p + 1) at order 2.
_POWER = 2 / 3
_MOST_RUNS = 5
# Only undershoot passes a peak within this share of the range's ends, as with the cusp of a natural
# convection's h at the ambient.
_UNDERSHOOT = 2e-3
# Temperatures of a run that are kept to compare with the next.
_KEPT = 1_000_000


@dataclass
class Review:
    """What earlier runs have shown, and what this one records.

    Attributes
    ----------
    strictness
        How much less each step may err than in a first run.
    peaks
        Ranges of temperature (peaks, 2) that no node may leap in one step.
    earlier
        The run before, if it differs only in strictness.
    doubt
        Set by `successor`, if the run may have missed `tol` and another would not help.
    fields, end
        The recorded temperatures by time, and the time at which the run ended.
    """

    strictness: float = 1.0
    peaks: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    count: int = 1
    earlier: "Review | None" = None
    doubt: str | None = None
    fields: dict[float, Floats] = field(default_factory=dict)
    end: float = 0.0

    def record(self, t: float, T: Floats, among: int) -> None:
        """Keep a field, or some of its nodes, as one `among` so many."""
        self.fields[t] = T[:: len(T) * among // _KEPT + 1].copy()

    def successor(
        self, system: Semidiscrete, run: Any, breakpoints: Floats, last: StepState
    ) -> "Review | None":
        """The review of the next run, or None if this one stands."""
        self.end, feedback, peaks = last.t, 0.0, self.peaks
        spread = max(run.highest - run.lowest, 1e3 * round_off(last.state))
        if not system.linear and run.highest > run.lowest:
            found, feedback = survey_sources(system, run.lowest, run.highest, last)
            margin = _UNDERSHOOT * spread
            is_passed = (found[:, 1] > run.lowest + margin) & (found[:, 0] < run.highest - margin)
            peaks = peaks if len(peaks) else found[is_passed]
        missed_pulses = reveal_pulses(system.timing, breakpoints, last.t, run.lowest, run.highest)
        expected_more = self.count == 1 and run.least_spread > 2 * spread
        if missed_pulses or expected_more:
            return Review(self.strictness, peaks, self.count + 1)

        factor, error = _LEAST_FACTOR, 0.0
        if self.earlier is None:
            may_grow = feedback > 1 or run.is_carried or len(peaks) > 0
            is_adrift = may_grow and run.worst_drift > _DRIFT * run.tol * spread
            may_have_leapt = not len(self.peaks) and (np.diff(peaks) < run.stride).any()
            if not (is_adrift or may_have_leapt):
                return None
        elif (error := self._error(self.earlier, spread, run.melts) / run.tol) <= 2:
            return None
        elif len(self.earlier.peaks) == len(self.peaks):  # or else the gap is a peak that it leapt
            factor = min(max(error ** (1 / _POWER), factor), _MOST_FACTOR)

        if self.count < _MOST_RUNS and self.strictness * factor < 1e14 * run.tol:
            self.earlier = None
            return Review(self.strictness * factor, peaks, self.count + 1, self)
        if error:
            self.doubt = (
                "small errors grow in this problem, and the last two runs put the error near "
                f"{error * run.tol * spread:.2g} K"
            )
        return None

    def _error(self, earlier: "Review", spread: float, melts: bool) -> float:
        """This run's error as a share of the spread, or of the time at which it stopped."""
        shared = self.fields.keys() & earlier.fields.keys()
        differences = (np.abs(self.fields[t] - earlier.fields[t]) / spread for t in shared)
        # A single node on a front errs erratically, however strict the run.
        gaps = [float(each.mean() if melts else each.max()) for each in differences]
        gap = max([*gaps, abs(self.end - earlier.end) / (self.end or 1)])
        return gap / ((self.strictness / earlier.strictness) ** _POWER - 1)


def is_carried(system: Semidiscrete) -> bool:
    """Whether a flow, or a user's form, moves heat."""
    return any(source.is_local and not source.is_diffusive for source in system.sources)
