"""Terms: the parts that the enthalpy H and the right-hand side F are sums of."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from femheat.arrays import Floats, Indices, Sparse
from femheat.physics.values import Value

NO_INDICES = np.zeros(0, int)


class Term(ABC):
    """An amount for each unknown, joules in H or watts in F, that depends on t and T.

    Attributes
    ----------
    is_linear
        Whether its Jacobian is the same at all times and temperatures.
    is_symmetric
        Whether its Jacobian is symmetric.
    is_diffusive
        Whether it is like conduction: its Jacobian's eigenvalues are real, and if it is linear,
        none is positive. Flow makes them complex.
    is_local
        Whether `jacobian_values` is the whole of its Jacobian; see `nonlocal_jacobian`.
    values, variables
        The user's values that it reads, and the coordinates at which it reads them. If
        `variables` is empty, searches of those values use the nodes' coordinates.
    facets
        Where it brings heat into the body, if it is a condition.
    zero, emissivities
        If it radiates: absolute zero, below which it is invalid, and its surfaces' emissivities.
    """

    is_linear = False
    is_symmetric = False
    is_diffusive = True
    is_local = True
    values: tuple[Value, ...] = ()
    variables: Mapping[str, Any] = MappingProxyType({})
    facets: Indices = NO_INDICES
    zero: float | None = None
    emissivities: tuple[Value, ...] = ()

    @property
    def values_of_T(self) -> list[Value]:
        """Those of its `values` that depend on the temperature."""
        return [value for value in self.values if "T" in value.depends]

    @property
    def may_feed_back(self) -> bool:
        """Whether its `values_of_T` could make warmth feed itself. A conductivity cannot."""
        return self.facets.size > 0

    @abstractmethod
    def __call__(self, t: float, T: Floats) -> Floats:
        """The amounts, which callers must not change.

        `T` has every unknown. The result may end early, as after the nodes: the rest is zero.
        """

    @abstractmethod
    def sparsity(self) -> tuple[Indices, Indices]:
        """The rows and columns at which its Jacobian may be other than zero. They may repeat."""

    @abstractmethod
    def jacobian_values(self, t: float, T: Floats) -> Floats:
        """The derivatives in T, at the entries of `sparsity`."""

    def nonlocal_jacobian(self, t: float, T: Floats) -> Callable[[Floats], Floats]:
        """Unless `is_local`, the rest of the Jacobian, as its product with a change in T."""
        raise NotImplementedError

    def matrix(self, size: int) -> Sparse:
        """The Jacobian of a linear term, over `size` unknowns."""
        values = self.jacobian_values(0.0, np.zeros(size))
        return sparse.csr_array((values, self.sparsity()), (size, size))

    def stiffness(self, size: int) -> Sparse:
        """A linear term's part of K: the negative of its `matrix`."""
        return -self.matrix(size)

    def diagonal(self, t: float, T: Floats) -> Floats:
        """The diagonal of the sparse part of its Jacobian."""
        rows, columns = self.sparsity()
        is_diagonal = rows == columns
        return np.bincount(rows[is_diagonal], self.jacobian_values(t, T)[is_diagonal], len(T))

    def separated(self) -> Sequence[tuple[Value, Floats]] | None:
        """A linear term's dependence on t as ``Σ signal(t) · amounts``, in pairs of those two.

        None if it does not separate into time and space.
        """
        return None if any("t" in value.depends for value in self.values) else ()

    def flow_through(self, facets: Indices, t: float, T: Floats) -> float:
        """The watts that it brings into the body through some of its `facets`."""
        raise NotImplementedError


class MatrixTerm(Term):
    """A fixed, symmetric matrix times the temperatures."""

    is_linear = is_symmetric = True

    def __init__(self, matrix: Sparse) -> None:
        self._matrix = matrix

    def __call__(self, t: float, T: Floats) -> Floats:
        return self._matrix @ T[: self._matrix.shape[1]]

    def sparsity(self) -> tuple[Indices, Indices]:
        return self._matrix.tocoo().coords

    def jacobian_values(self, t: float, T: Floats) -> Floats:
        return self._matrix.data

    def diagonal(self, t: float, T: Floats) -> Floats:
        return self._matrix.diagonal()

    def matrix(self, size: int) -> Sparse:
        return self._matrix if self._matrix.shape[0] == size else super().matrix(size)


class FixedConduction(Term):
    """Conduction with a fixed stiffness matrix K: ``-K T``. A linear run shares K, uncopied."""

    is_linear = is_symmetric = True

    def __init__(self, stiffness: Sparse) -> None:
        self._stiffness, self._losses = stiffness, MatrixTerm(stiffness)

    @cached_property
    def _origins(self) -> Indices:
        return piece_origins(self._stiffness)

    def __call__(self, t: float, T: Floats) -> Floats:
        # Only differences matter, and without the offset a uniform field gives exactly nothing.
        T = T[: self._stiffness.shape[1]]
        return self._stiffness @ (T[self._origins] - T)

    def sparsity(self) -> tuple[Indices, Indices]:
        return self._losses.sparsity()

    def jacobian_values(self, t: float, T: Floats) -> Floats:
        return -self._losses.jacobian_values(t, T)

    def diagonal(self, t: float, T: Floats) -> Floats:
        return -self._losses.diagonal(t, T)

    def matrix(self, size: int) -> Sparse:
        return -self._losses.matrix(size)

    def stiffness(self, size: int) -> Sparse:
        return self._losses.matrix(size)


def piece_origins(stiffness: Sparse) -> Indices:
    """For each node, the first node of its connected component; or ``[0]``, if there is only one.

    K is applied to T less the temperature there, since its rows sum to round-off and not to zero.
    With one origin for all components, that round-off would be a false heat source, which in a
    metal foil is as large as the radiation that sets its temperature.
    """
    count, labels = connected_components(stiffness, connection="strong")  # needs no transpose
    return np.unique(labels, return_index=True)[1][labels] if count > 1 else np.zeros(1, int)


def typical_difference(T: Floats) -> float:
    """A scale for differences in temperature, also where the field is uniform."""
    return float(np.ptp(T)) or 1.0
