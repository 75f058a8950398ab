"""What FEM and FDM have in common."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

from femheat.arrays import Indices
from femheat.balance.assembled import Balance
from femheat.balance.placing import Groups, Placement
from femheat.balance.space import Space
from femheat.errors import InputError
from femheat.inputs import Input, describe
from femheat.physics.problem import Problem
from femheat.system import System


class Discretisation(Input, ABC):
    """A way to turn a Problem into a System. It keeps its geometry from one problem to the next."""

    def assemble(self, problem: Problem) -> System:
        """The problem's equations at the nodes, as a `System`."""
        return System(self._in_time(problem)._balance(problem, steady=False))

    def _in_time(self, problem: Problem) -> "Discretisation":
        """The discretisation that follows this problem through time."""
        return self

    def _balance(self, problem: Problem, steady: bool) -> Balance:
        if not isinstance(problem, Problem):
            raise InputError(f"The problem is {describe(problem)}: give a Problem, first.")
        placement = Placement(problem, self._groups)
        facets = self._shaping_facets(placement)
        space = self._spaces.get(facets.tobytes())
        if space is None:
            self._spaces.clear()
            space = self._spaces[facets.tobytes()] = self._make_space(facets)
        return Balance(space, placement, steady)

    @cached_property
    def _spaces(self) -> dict[bytes, Space]:
        return {}

    @property
    @abstractmethod
    def _groups(self) -> Groups: ...

    @abstractmethod
    def _shaping_facets(self, placement: Placement) -> Indices:
        """The facets whose conditions decide what nodes there are."""

    @abstractmethod
    def _make_space(self, facets: Indices) -> Space: ...


def checked_discretisation(given: Any) -> Discretisation:
    """The argument, if it is a discretisation."""
    if not isinstance(given, Discretisation):
        raise InputError(
            f"The discretisation is a {type(given).__name__}: give FEM(shape.mesh(size=...)) or "
            "FDM(shape.grid(spacing=...)), after the problem."
        )
    return given
