"""The heat that a body's materials store: the terms of the enthalpy H.

Sensible heat is ``∫ h(T) φᵢ`` with ``h = ∫ ρc dT``, which is M T where ρc does not follow T. Latent
heat is lumped at the nodes, and is kept in the state: see `enthalpy_map`, which has the source.
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from operator import add

import numpy as np
from scipy import sparse

from femheat.arrays import Floats, Indices, Sparse
from femheat.errors import InputError
from femheat.operators.antiderivative import Antiderivative
from femheat.operators.dofs import DofMap
from femheat.operators.enthalpy_map import EnthalpyMap
from femheat.operators.motion import Motion
from femheat.operators.quadrature import Quadrature, block_sparsity
from femheat.operators.space import MaterialCells, Space
from femheat.operators.terms import MatrixTerm, Term
from femheat.physics.values import Value

_NO_MELTING = EnthalpyMap([], np.zeros((0, 0)), np.zeros(0))


class EnthalpyTerm(Term):
    """The sensible heat where ρc depends on T."""

    is_symmetric = True

    def __init__(self, quadrature: Quadrature, capacity: Value) -> None:
        self.quadrature, self.values = quadrature, (capacity,)
        self.variables = quadrature.variables if capacity.varies_in_space else {}
        self._integral = Antiderivative(capacity, self.variables)
        self.capacity = self._integral.cubic

    def __call__(self, t: float, T: Floats) -> Floats:
        return self.quadrature.integrate(self._integral(self.quadrature.interpolate(T)))

    def sparsity(self) -> tuple[Indices, Indices]:
        return block_sparsity(self.quadrature.nodes)

    def jacobian_values(self, t: float, T: Floats) -> Floats:
        return self.quadrature.products(self._capacities(T))

    def diagonal(self, t: float, T: Floats) -> Floats:
        quadrature = self.quadrature
        by_piece = (quadrature.weights * self._capacities(T)) @ quadrature.shapes**2
        return np.bincount(quadrature.nodes.ravel(), by_piece.ravel(), len(T))

    def _capacities(self, T: Floats) -> Floats:
        T = self.quadrature.interpolate(T)
        return self.values[0]({**self.variables, "T": T}) if self.variables else self.capacity(T)


class NodalEnthalpyTerm(Term):
    """Sensible heat as a matrix times ``∫ ρc dT`` at the nodes, as a flow carries it."""

    def __init__(self, matrix: Sparse, capacity: Value) -> None:
        self.values, self._integral = (capacity,), Antiderivative(capacity)
        self._rows, self._columns = matrix.tocoo().coords
        self._nodes, self._slots = np.unique(self._columns, return_inverse=True)
        self._data, self._matrix = matrix.data, matrix[:, self._nodes]

    def __call__(self, t: float, T: Floats) -> Floats:
        return self._matrix @ self._integral(T[self._nodes])

    def sparsity(self) -> tuple[Indices, Indices]:
        return self._rows, self._columns

    def jacobian_values(self, t: float, T: Floats) -> Floats:
        return self._data * self.values[0]({"T": T[self._nodes]})[self._slots]


class Storage:
    """The terms of H, and the `EnthalpyMap` of the latent heat.

    Both are built on first use, so a steady problem needs no heat capacity.
    """

    def __init__(
        self,
        space: Space,
        dofs: DofMap,
        materials: Sequence[MaterialCells],
        lumps: Sequence[float],
        motion: Motion,
    ) -> None:
        """`lumps` has the fluids' heat capacities. `motion` has the moving cells' own terms."""
        self._space, self._dofs, self._materials, self._lumps = space, dofs, materials, lumps
        self._motion = motion
        self.melts = any(material.properties.melting for material in materials)
        capacities = [material.properties.capacity for material in materials]
        self.is_linear = not self.melts and all(c is None or c.is_fixed for c in capacities)

    @cached_property
    def terms(self) -> list[Term]:
        space = self._space
        pairs = [(material.cells, _capacity(material)) for material in self._materials]
        if self._motion.cells.size:
            still = ((np.setdiff1d(cells, self._motion.cells), each) for cells, each in pairs)
            pairs = [pair for pair in still if pair[0].size]
        terms: list[Term] = [
            EnthalpyTerm(quadrature, capacity)
            for cells, capacity in pairs
            if not capacity.is_fixed
            and (quadrature := space.cell_quadrature(cells, of_T=True)).weights.any()
        ]
        fixed = [(cells, capacity) for cells, capacity in pairs if capacity.is_fixed]
        terms += self._motion.storage
        if any(self._lumps):
            capacities = np.append(np.zeros(len(space.points)), self._lumps)
            terms.append(MatrixTerm(sparse.diags_array(capacities, format="csr")))
        return [MatrixTerm(space.mass(fixed)), *terms] if fixed else terms

    def mass(self) -> Sparse:
        """M, where every capacity is fixed."""
        return reduce(add, (term.matrix(self._dofs.size) for term in self.terms))

    @cached_property
    def enthalpy_map(self) -> EnthalpyMap:
        ranges, latent, capacity = [], [], np.zeros(self._dofs.size)
        for material in self._materials:
            if melting := material.properties.melting:
                ranges.append((melting.solidus, melting.liquidus))
                latent.append(self._lumped(material, melting.heat, sum(ranges[-1]) / 2))
                capacity += self._lumped(material, _capacity(material), melting.solidus)
        if not ranges:
            return _NO_MELTING
        return EnthalpyMap(ranges, np.reshape(latent, (-1, self._dofs.size)), capacity)

    def _lumped(self, material: MaterialCells, value: Value, T: float) -> Floats:
        """A value per volume, at one temperature, times each node's volume of the material."""
        space = self._space
        amounts = space.lumped_volumes(material.cells).copy()
        nodes = np.flatnonzero(amounts)
        amounts[nodes] *= value({**space.coordinates.variables(space.points[nodes]), "T": T})
        return self._dofs.padded(amounts)


def _capacity(material: MaterialCells) -> Value:
    capacity = material.properties.capacity
    if capacity is None:
        raise InputError(
            f"{material.properties.conductivity[0].value.label} is given without a heat capacity, "
            "which a transient solve needs: add density and specific_heat, "
            "volumetric_heat_capacity or diffusivity to the Material, or call solve_steady."
        )
    if "t" in capacity.depends:
        raise InputError(
            f"{capacity.label} depends on t, which leaves the stored heat undefined: let it "
            "vary with T or position, or run in stages, each starting from the last Solution."
        )
    return capacity
