"""The parts that a node's stored heat, and the heat flowing into it, are sums of."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from femheat.arrays import Floats, Indices, Sparse
from femheat.balance.antiderivative import Antiderivative
from femheat.balance.rule import Rule, entries_of
from femheat.physics.values import Value


class Term(ABC):
    """An amount at each node that depends on time and on the temperatures.

    Attributes
    ----------
    values
        The user's values that it reads.
    is_linear
        Whether its derivative is the same at all times and temperatures.
    """

    values: tuple[Value, ...] = ()
    is_linear = False

    @abstractmethod
    def __call__(self, t: float, T: Floats) -> Floats:
        """The amount at each node. Callers must not change the array."""

    @abstractmethod
    def entries(self) -> tuple[Indices, Indices]:
        """The rows and columns at which its derivative in T may be other than zero."""

    @abstractmethod
    def slopes(self, t: float, T: Floats) -> Floats:
        """The derivative at those entries."""

    def matrix(self, size: int) -> Sparse:
        """The derivative of a linear term."""
        return sparse.csr_array((self.slopes(0.0, np.zeros(size)), self.entries()), (size, size))


class Product(Term):
    """A fixed matrix times the temperatures."""

    is_linear = True

    def __init__(self, matrix: Sparse) -> None:
        self._matrix = matrix

    def __call__(self, t: float, T: Floats) -> Floats:
        return self._matrix @ T

    def entries(self) -> tuple[Indices, Indices]:
        return self._matrix.tocoo().coords

    def slopes(self, t: float, T: Floats) -> Floats:
        return self._matrix.data

    def matrix(self, size: int) -> Sparse:
        return self._matrix


class FixedConduction(Product):
    """Conduction with a fixed stiffness matrix."""

    def __init__(self, stiffness: Sparse) -> None:
        super().__init__(-stiffness)

    def __call__(self, t: float, T: Floats) -> Floats:
        # Only differences matter, and without the offset a uniform field gives exactly nothing.
        return super().__call__(t, T - T[0])


class Enthalpy(Term):
    """The heat stored where ρc depends on T: its integral over temperature."""

    def __init__(self, rule: Rule, capacity: Value) -> None:
        self._rule, self.values = rule, (capacity,)
        self._integral = Antiderivative(capacity, rule.variables)

    def __call__(self, t: float, T: Floats) -> Floats:
        return self._rule.integrate(self._integral(self._rule.interpolate(T)))

    def entries(self) -> tuple[Indices, Indices]:
        return entries_of(self._rule.nodes)

    def slopes(self, t: float, T: Floats) -> Floats:
        rule = self._rule
        return rule.products(self.values[0]({**rule.variables, "T": rule.interpolate(T)}))


class Joint(Term):
    """Heat crossing a contact. The rule's first nodes are one side, and its last the other."""

    def __init__(self, rule: Rule, conductance: Value) -> None:
        self._rule, self.values, self.is_linear = rule, (conductance,), conductance.is_fixed

    @cached_property
    def _mean_shapes(self) -> Floats:
        width = self._rule.shapes.shape[1] // 2
        return np.tile(self._rule.shapes[:, :width], 2) / 2

    def _read(self, read: Callable[..., Floats], t: float, T: Floats, *more: float) -> Floats:
        mean = T[self._rule.nodes] @ self._mean_shapes.T
        return read({**self._rule.variables, "t": t, "T": mean}, *more)

    def __call__(self, t: float, T: Floats) -> Floats:
        jump = self._rule.interpolate(T - T[0])
        return self._rule.integrate(-self._read(self.values[0], t, T) * jump)

    def entries(self) -> tuple[Indices, Indices]:
        return entries_of(self._rule.nodes)

    def slopes(self, t: float, T: Floats) -> Floats:
        rule, conductance = self._rule, self.values[0]
        growth = self._read(conductance.slope, t, T, typical_difference(T)) * rule.interpolate(T)
        return -rule.products(self._read(conductance, t, T)) - rule.products(
            growth, self._mean_shapes
        )


def typical_difference(T: Floats) -> float:
    """A scale for differences in temperature, also where the field is uniform."""
    return float(np.ptp(T)) or 1.0
