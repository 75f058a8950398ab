"""The terms of moving material on finite elements.

Sensible heat is carried by SUPG: see `supg`. Where ρc follows T, the enthalpy is taken at the
nodes, both stored and carried, so a narrow peak of ρc is not lost.

The melted share jumps at a front, and must stay between 0 and 1. So latent heat is carried by
discrete upwinding, which is of order 1 and makes no new extremes. It adds to Galerkin's matrix A
the diffusion ``d_ij = max(0, a_ij, a_ji)``, the least that leaves no positive entry off the
diagonal. Source: "Worked example of Kuzmin-Turek stabilization", in the manual of MOOSE.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, reduce
from operator import add
from typing import TypeAlias

import numpy as np
from scipy import sparse

from femheat.arrays import Floats, Indices, Sparse
from femheat.fem.supg import Streamlines, UpwindQuadrature
from femheat.linear.pattern import BlockPattern
from femheat.operators.kirchhoff import KirchhoffConduction
from femheat.operators.motion import CarriedHeat, CarriedLatentHeat, FlowContext, Motion
from femheat.operators.profiles import ProfileTerm
from femheat.operators.sources import NeumannTerm
from femheat.operators.space import MaterialCells
from femheat.operators.storage import NodalEnthalpyTerm
from femheat.operators.terms import NO_INDICES, FixedConduction, MatrixTerm, Term
from femheat.physics.values import Value, moment_of

# Gives Galerkin's mass matrix of some cells, as `Space.mass` does.
MassOf: TypeAlias = Callable[[Sequence[tuple[Indices, Value]]], Sparse]


class UpwindTerm(Term):
    """Another term, made with SUPG's test functions. Those sum to zero, so it only moves heat."""

    is_diffusive = False

    def __init__(self, term: Term) -> None:
        self._term, self.is_linear = term, term.is_linear
        self.values, self.variables = term.values, term.variables

    def __call__(self, t: float, T: Floats) -> Floats:
        return self._term(t, T)

    def sparsity(self) -> tuple[Indices, Indices]:
        return self._term.sparsity()

    def jacobian_values(self, t: float, T: Floats) -> Floats:
        return self._term.jacobian_values(t, T)

    def separated(self) -> Sequence[tuple[Value, Floats]] | None:
        return self._term.separated()


class UpwindProfileTerm(Term):
    """The upwind part of a `ProfileTerm`. Each cell gets its true watts, even from a fine spot."""

    is_linear, is_diffusive = True, False

    def __init__(self, source: ProfileTerm, quadrature: UpwindQuadrature, cells: Indices) -> None:
        self._source, self._quadrature, self._cells = source, quadrature, cells
        self.values, self.variables = source.values, source.variables

    def __call__(self, t: float, T: Floats) -> Floats:
        source, quadrature = self._source, self._quadrature
        if not (watts := source.value({"t": t})):
            return np.zeros(0)
        profile = np.broadcast_to(
            source.profile({**quadrature.variables, "t": t}), quadrature.weights.shape
        )
        highest = profile.max(axis=1, keepdims=True)
        profile = np.divide(profile, highest, out=np.ones(profile.shape), where=highest > 0)
        factors = watts * source.shares(self._cells, t) / (quadrature.weights * profile).sum(axis=1)
        return quadrature.integrate(factors[:, None] * profile)

    def sparsity(self) -> tuple[Indices, Indices]:
        return NO_INDICES, NO_INDICES

    def jacobian_values(self, t: float, T: Floats) -> Floats:
        return np.zeros(0)


def motion_of(flows: Sequence[Streamlines], context: FlowContext, mass_of: MassOf) -> Motion:
    """The terms of all the parts that move."""
    terms: list[Term] = []
    storage: list[Term] = []
    latent: list[CarriedLatentHeat] = []
    for flow in flows:
        assembler = _FlowAssembler(flow)
        terms += [carried := assembler.sensible(), *assembler.upwind_terms(context)]
        if context.times[0] < np.inf:
            storage += assembler.storage(mass_of)
        if flow.part.properties.melting:
            latent.append(assembler.latent(carried))
    return Motion(terms, storage, latent, np.concatenate([flow.part.cells for flow in flows]))


class _FlowAssembler:
    """Makes one part's terms, whose matrices all have the same entries."""

    def __init__(self, flow: Streamlines) -> None:
        self._flow, self._capacity, quadrature = flow, flow.part.capacity, flow.quadrature
        self._matrix = BlockPattern(quadrature.nodes, quadrature.size).matrix

    def _in_time(self, make: Callable[[float], Sparse]) -> Callable[[float], Sparse]:
        if self._flow.is_fixed:
            matrix = make(0.0)
            return lambda t: matrix
        cached = lru_cache(8)(lambda t, key: make(t))
        return lambda t: cached(t, moment_of(self._flow.part.velocity, t))

    def sensible(self) -> CarriedHeat:
        flow, capacity = self._flow, self._capacity
        weight = capacity(flow.quadrature.variables) if capacity.is_fixed else np.ones(())
        matrix_at = self._in_time(lambda t: self._matrix(flow.convection(t, weight, True)))
        varying = () if flow.is_fixed else flow.part.velocity
        return CarriedHeat(matrix_at, varying, None if capacity.is_fixed else capacity)

    def latent(self, sensible: CarriedHeat) -> CarriedLatentHeat:
        flow, melting = self._flow, self._flow.part.properties.melting
        assert melting is not None
        heat = melting.heat({**flow.quadrature.variables, "T": sum(melting[:2]) / 2})

        def upwinded(t: float) -> Sparse:
            galerkin = self._matrix(flow.convection(t, heat, False))
            excess = galerkin.maximum(galerkin.T).maximum(0)
            return (galerkin - excess + sparse.diags_array(excess.sum(axis=1))).tocsr()

        cells = flow.part.cells[flow.velocity(0.0).any(axis=(1, 2))]
        moving = MaterialCells(cells, flow.part.properties)
        return CarriedLatentHeat(self._in_time(upwinded), melting, sensible, moving)

    def storage(self, mass_of: MassOf) -> list[Term]:
        flow, capacity = self._flow, self._capacity
        weight = capacity if capacity.is_fixed else Value(1.0, capacity.label)
        matrices = [mass_of([(flow.part.cells, weight)])]
        if flow.upwind:
            matrices.append(self._matrix(flow.upwind.products(weight(flow.upwind.variables))))
        if not capacity.is_fixed:
            return [NodalEnthalpyTerm(reduce(add, matrices), capacity)]
        return [MatrixTerm(matrices[0]), *(UpwindTerm(MatrixTerm(m)) for m in matrices[1:])]

    def upwind_terms(self, context: FlowContext) -> Iterator[Term]:
        flow = self._flow
        if flow.upwind is None:
            return
        for cells, source in context.sources:
            if not (rows := flow.rows_of(cells)).any():
                continue
            if isinstance(source, ProfileTerm):
                yield UpwindProfileTerm(source, flow.upwind.over(rows), flow.part.cells[rows])
            else:
                assert isinstance(source, NeumannTerm)
                yield UpwindTerm(NeumannTerm(flow.upwind.over(rows), source.value, source.factor))
        if flow.order == 2:
            yield from map(UpwindTerm, self._upwind_conduction())

    def _upwind_conduction(self) -> Iterator[Term]:
        """SUPG's part of conduction, for a k that is fixed, or diagonal and a function of T alone.

        For any other k it is left out, which costs one order until the flow is resolved.
        """
        flow, components = self._flow, self._flow.part.properties.conductivity
        depends = frozenset().union(*(each.value.depends for each in components))
        if depends.isdisjoint("tT"):
            yield FixedConduction(self._matrix(flow.upwind_stiffness(components, False)))
        elif depends == {"T"} and len(components) <= flow.quadrature.coordinates.dim:
            for each in components:
                unit = self._matrix(flow.upwind_stiffness([each], True))
                yield KirchhoffConduction(unit, each.value)
