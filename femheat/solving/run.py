"""What is known of a finished run, apart from its recorded rows."""

from typing import Any, NamedTuple

import numpy as np

from femheat.arrays import Floats
from femheat.balance.assembled import Balance
from femheat.balance.discretisation import Discretisation
from femheat.integrators.integrator import Moment
from femheat.physics.problem import Problem


class Stats(NamedTuple):
    """What a run cost. `seconds` includes assembly, and compiling if there was any."""

    method: str
    unknowns: int
    steps: int
    linear_solves: int
    seconds: float


class Run:
    """It pickles without its matrices, and assembles them again if they are needed."""

    def __init__(
        self,
        problem: Problem,
        discretisation: Discretisation,
        system: Balance,
        first_state: Floats,
        last: Moment,
        is_stopped: bool,
        stats: Stats,
    ) -> None:
        self.problem, self.discretisation = problem, discretisation
        self.first_state, self.last = first_state, last
        self.is_stopped, self.stats = is_stopped, stats
        self.frame, self.points = system.space.frame, system.points[: system.space.shown]
        self.melts = system.melts
        self._system: Balance | None = system

    @property
    def is_steady(self) -> bool:
        return self.last.t == np.inf

    @property
    def system(self) -> Balance:
        if self._system is None:
            self._system = self.discretisation._balance(self.problem, self.is_steady)
        return self._system

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_system": None}
