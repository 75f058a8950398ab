"""Heat that enters the body: sources, fluxes, convection and radiation."""

import copy
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from femheat.arrays import Floats, Indices
from femheat.balance.rule import Rule, entries_of
from femheat.balance.terms import Term, typical_difference
from femheat.physics.conditions import STEFAN_BOLTZMANN
from femheat.physics.values import OutOfRangeError, Value


class Supply(Term):
    """A density of heat, integrated by a rule. Its last value is the one that drives it."""

    rule: Rule
    is_of_T = True

    @abstractmethod
    def density(self, variables: Mapping[str, Any]) -> Floats:
        """The watts per volume or area."""

    @abstractmethod
    def density_slope(self, variables: Mapping[str, Any], scale: float) -> Floats:
        """Its derivative in T."""

    def per_unit(self) -> Floats:
        """For a linear supply, the watts at each node for each unit of its driving value."""
        raise NotImplementedError

    def total_over(self, rule: Rule, t: float, T: Floats) -> float:
        """The watts that enter over a part of its place."""
        part = copy.copy(self)
        part.rule = rule
        return float((rule.weights * self.density(part._variables(t, T))).sum())

    def _variables(self, t: float, T: Floats) -> dict[str, Any]:
        return {**self.rule.variables, "t": t, "T": self.rule.interpolate(T)}

    def __call__(self, t: float, T: Floats) -> Floats:
        return self.rule.integrate(self.density(self._variables(t, T)))

    def entries(self) -> tuple[Indices, Indices]:
        return entries_of(self.rule.nodes)

    def slopes(self, t: float, T: Floats) -> Floats:
        return self.rule.products(self.density_slope(self._variables(t, T), typical_difference(T)))


class Given(Supply):
    """A source or a flux that the user states, times a factor."""

    def __init__(self, rule: Rule, value: Value, factor: float = 1.0) -> None:
        self.rule, self.values, self._factor = rule, (value,), factor
        self.is_of_T = "T" in value.depends
        self.is_linear = not self.is_of_T

    def density(self, variables: Mapping[str, Any]) -> Floats:
        return self._factor * self.values[0](variables)

    def density_slope(self, variables: Mapping[str, Any], scale: float) -> Floats:
        return self._factor * self.values[0].slope(variables, scale)

    def per_unit(self) -> Floats:
        return self._unit

    @cached_property
    def _unit(self) -> Floats:
        return self.rule.integrate(self._factor)

    @cached_property
    def _fixed(self) -> Floats:
        return self.rule.integrate(self.density(self.rule.variables))

    def __call__(self, t: float, T: Floats) -> Floats:
        value = self.values[0]
        if value.is_fixed:
            return self._fixed
        return value({"t": t}) * self._unit if value.depends == {"t"} else super().__call__(t, T)

    def entries(self) -> tuple[Indices, Indices]:
        return entries_of(self.rule.nodes[: 0 if self.is_linear else None])

    def slopes(self, t: float, T: Floats) -> Floats:
        return np.zeros(0) if self.is_linear else super().slopes(t, T)


class Convective(Supply):
    """``h (ambient - T)``."""

    def __init__(self, rule: Rule, h: Value, ambient: Value) -> None:
        self.rule, self.values = rule, (h, ambient)
        self.is_linear = h.is_fixed and "T" not in ambient.depends

    def density(self, variables: Mapping[str, Any]) -> Floats:
        h, ambient = self.values
        return h(variables) * (ambient(variables) - variables["T"])

    def density_slope(self, variables: Mapping[str, Any], scale: float) -> Floats:
        h, ambient = self.values
        slope = h(variables) * (ambient.slope(variables, scale) - 1)
        return slope + h.slope(variables, scale) * (ambient(variables) - variables["T"])

    def per_unit(self) -> Floats:
        return self.rule.integrate(self.values[0](self.rule.variables))


class Radiant(Supply):
    """``emissivity σ (ambient⁴ - T⁴)``, with temperatures counted from `zero`."""

    def __init__(self, rule: Rule, emissivity: Value, ambient: Value, zero: float) -> None:
        self.rule, self.values, self.zero = rule, (emissivity, ambient), zero

    def _absolute(self, variables: Mapping[str, Any]) -> tuple[Floats, Floats]:
        ambient, surface = self.values[1](variables), variables["T"]
        for label, lowest in [
            (self.values[1].label, ambient.min()),
            ("The temperature of a radiating surface", surface.min()),
        ]:
            if lowest < self.zero - 1e-9:
                raise OutOfRangeError(
                    f"{label} is {lowest:.6g}, below absolute zero ({self.zero:g}): check "
                    "temperature_unit, and that no more heat is drawn than the body has."
                )
        return ambient - self.zero, surface - self.zero

    def density(self, variables: Mapping[str, Any]) -> Floats:
        ambient, surface = self._absolute(variables)
        return STEFAN_BOLTZMANN * self.values[0](variables) * (ambient**4 - surface**4)

    def density_slope(self, variables: Mapping[str, Any], scale: float) -> Floats:
        emissivity, surroundings = self.values
        ambient, surface = self._absolute(variables)
        steepening = 4 * (ambient**3 * surroundings.slope(variables, scale) - surface**3)
        darkening = emissivity.slope(variables, scale) * (ambient**4 - surface**4)
        return STEFAN_BOLTZMANN * (emissivity(variables) * steepening + darkening)
