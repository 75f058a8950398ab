"""A Problem on a Space, as the semidiscrete system ``dH(u)/dt = F(t, u)`` (the method of lines).

H and F are sums of terms. What the terms declare, linear or symmetric, decides the solvers.
"""

from collections.abc import Iterable
from functools import cached_property, reduce
from operator import add
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from femheat.arrays import Floats, Sparse
from femheat.errors import InputError
from femheat.linear.arithmetic import among, weighted_sum
from femheat.linear.blas import confine_blas
from femheat.linear.solvers import Solver, make_solver
from femheat.operators.binding import BoundProblem
from femheat.operators.conditions import condition_terms, source_terms
from femheat.operators.dirichlet import DirichletConditions
from femheat.operators.dofs import DofMap
from femheat.operators.enthalpy_map import EnthalpyMap
from femheat.operators.fluids import MasslessFluids, fluid_terms
from femheat.operators.jacobian import JacobianAssembler
from femheat.operators.linear_system import EulerLoop, LinearSystem, SeparableForcing
from femheat.operators.sources import SourceTerm
from femheat.operators.space import MaterialCells, Space, TermContext
from femheat.operators.storage import Storage
from femheat.operators.terms import Term
from femheat.operators.timing import SampledValue, Timing
from femheat.operators.velocities import motion_in
from femheat.physics.conditions import Temperature
from femheat.physics.material import properties_of
from femheat.physics.problem import on
from femheat.physics.schedule import Schedule

if TYPE_CHECKING:
    from femheat.operators.flat import FlatOperator

# So many cells whose capacity follows T have, at order 2, the points for which steps use threads.
_MAY_BE_SHARED = 4000


def _cells_storing_by_T(materials: Iterable[MaterialCells]) -> int:
    pairs = ((cells, properties.capacity) for cells, properties in materials)
    return sum(len(cells) for cells, capacity in pairs if capacity and "T" in capacity.depends)


class HeatOperator:
    """The heat balance of every unknown. It is a `Semidiscrete`.

    With `steady`, nothing is stored, so capacities and latent heats count only where they move.

    Attributes
    ----------
    transfers
        The terms of F that move heat between unknowns, and so sum to zero.
    sources
        The terms of F that bring heat from outside.
    latent_flow
        The latent heat that moving material carries, or None. It is part of F but not a `Term`,
        since at a sharp melting point it depends on the state and not only on T.
    """

    def __init__(
        self,
        space: Space,
        bound: BoundProblem,
        steady: bool = False,
        schedule: Schedule | None = None,
    ) -> None:
        self.space, self.bound, self.is_steady = space, bound, steady
        self.schedule = schedule
        self.materials = [
            MaterialCells(cells, properties_of(material, on(place, "of")))
            for place, material, cells in bound.materials
        ]
        self._check_axes()
        self.dirichlet = DirichletConditions(space, bound.conditions_of(Temperature))
        fluids = bound.problem.fluids or {}
        lumps = [] if steady else [float(fluid.heat_capacity) for fluid in fluids.values()]
        massless = len(space.points) + np.flatnonzero(np.equal(lumps, 0))
        self.dofs = DofMap(space.points, space.shown, self.dirichlet.nodes, tuple(fluids), massless)
        context = TermContext(space, bound, self.dofs, self.materials)
        self.terms: list[Term] = [
            *source_terms(context),
            *condition_terms(context),
            *fluid_terms(context),
        ]
        may_be_compiled = not steady and all(term.is_local for term in self.terms)
        if may_be_compiled and _cells_storing_by_T(self.materials) >= _MAY_BE_SHARED:
            confine_blas()  # now, or its threads would still spin from the assembly
        self.terms += [*space.conduction(self.materials), *space.form_terms()]
        end = np.inf if steady else schedule.end if schedule else 0.0
        motion = motion_in(context, self.terms, self.dirichlet, end)
        self.terms += motion.terms
        self.moves, self.latent_flow = bool(motion.terms), motion.latent or None
        self.sources = [term for term in self.terms if isinstance(term, SourceTerm)]
        self.transfers = [term for term in self.terms if not isinstance(term, SourceTerm)]
        storing = (
            [MaterialCells(*each.moving) for each in motion.latent] if steady else self.materials
        )
        self.storage = Storage(space, self.dofs, storing, lumps, motion)
        self.is_linear = self.storage.is_linear and all(term.is_linear for term in self.terms)
        self.timing = self._timing()

    @property
    def enthalpy_map(self) -> EnthalpyMap:
        return self.storage.enthalpy_map

    @cached_property
    def is_diffusive(self) -> bool:
        return all(term.is_diffusive and term.is_local for term in self.terms)

    @property
    def nonlinear_points(self) -> int:
        terms = (term for term in [*self.storage.terms, *self.terms] if not term.is_linear)
        return sum(term.quadrature.weights.size for term in terms if hasattr(term, "quadrature"))

    @cached_property
    def feedback_terms(self) -> list[Term]:
        """The terms that could pass more heat into the body, or less out of it, as it warms."""
        return [term for term in self.terms if term.values_of_T and term.may_feed_back]

    @cached_property
    def linear(self) -> LinearSystem | None:
        if not self.is_linear:
            return None
        size, storage = self.dofs.size, self.storage
        exchanges = [term.stiffness(size) for term in self.sources if term.sparsity()[0].size]
        parts = [*(term.stiffness(size) for term in self.transfers), *exchanges]
        stiffness = weighted_sum([(1, part) for part in parts])
        row_sums = sum((matrix.sum(axis=1) for matrix in exchanges), np.zeros(size))
        return LinearSystem(self.dofs, storage.mass, stiffness, row_sums, self._forcings())

    def temperature(self, state: Floats) -> Floats:
        return self.enthalpy_map.temperature(state)

    def constrained(self, t: float, state: Floats) -> Floats:
        state, held = state.copy(), self.dofs.held
        state[held] = self.dirichlet(t)
        if self.storage.melts:
            state[held] = self.enthalpy_map.state(state)[held]
        if self.dofs.massless.size:
            state[self.dofs.massless] = self._massless.balanced(t, self.temperature(state))
        return state

    def enthalpy(self, state: Floats) -> Floats:
        T, enthalpy_map = self.temperature(state), self.enthalpy_map
        enthalpy = self._sum(term(0.0, T) for term in self.storage.terms)
        if enthalpy_map.melts:
            enthalpy[enthalpy_map.nodes] += enthalpy_map.capacity * (state - T)[enthalpy_map.nodes]
        return enthalpy

    def rhs(self, t: float, state: Floats) -> Floats:
        T, size = self.temperature(state), self.dofs.size
        rhs = self._sum((term(t, T) for term in self.transfers), len(self.sources))
        for slot, source in enumerate(self.sources, size):
            gains = source(t, T)
            rhs[: len(gains)] += gains
            rhs[slot] = gains.sum()
        for latent in self.latent_flow or ():
            gains = latent.gains(t, state, self.enthalpy_map)
            rhs[: len(gains)] += gains
            rhs[size + self.sources.index(latent.sensible)] += gains.sum()
        return rhs

    def solver(self, t: float, state: Floats, storing: float, flowing: float) -> Solver:
        terms = [*(self.storage.terms if storing else ()), *(self.terms if flowing else ())]
        is_definite = all(term.is_symmetric and term.is_diffusive for term in terms)
        if linear := self.linear:
            blocks = [storing * linear.free_mass] if storing else []
            blocks += [flowing * linear.free_stiffness] if flowing else []
            matrix, remainder = reduce(add, blocks), None
        else:
            is_definite = is_definite and not self.storage.melts
            matrix, remainder = self._jacobian.by_state(
                t, state, self.enthalpy_map, storing, flowing
            )
        free = self.dofs.free
        for latent in self.latent_flow or ():
            matrix = matrix - flowing * among(latent.jacobian(t, state, self.enthalpy_map), free)
        if not flowing and self.dofs.massless.size:
            matrix = matrix + among(self._massless_ones, free)
        once = self.linear is not None and not (storing and flowing)  # no step of a history
        return make_solver(matrix, self.dofs.dim, is_definite, remainder, 1 if once else 2)

    def sensible_matrices(self, t: float, state: Floats) -> tuple[Sparse, Sparse]:
        if linear := self.linear:
            return linear.free_mass, linear.free_stiffness
        T = self.temperature(state)
        mass, stiffness = (self._jacobian.by_temperature(t, T, *w) for w in [(1, 0), (0, 1)])
        # K = S D, with S symmetric and D the nodes' k. Return √D S √D, which is similar to it.
        return mass, stiffness.sign() * abs(stiffness * stiffness.T).sqrt()

    def diagonal(self, t: float, state: Floats, storing: float, flowing: float) -> Floats:
        T = self.temperature(state)
        parts = [storing * term.diagonal(t, T) for term in self.storage.terms if storing]
        parts += [-flowing * term.diagonal(t, T) for term in self.terms if flowing]
        return self._sum(parts)[self.dofs.free]

    def euler_loop(self, start: Floats) -> EulerLoop | None:
        if not self.linear or self.linear.forcings is None or self.dofs.lumps:
            return None
        return self.space.euler_loop(self.linear, start, lambda state: self.rhs(0.0, state))

    def flattened(self) -> "FlatOperator | None":
        if self.latent_flow or not all(term.is_local for term in self.terms):
            return None
        from femheat.operators.flat import FlatOperator

        terms = self.storage.terms, self.transfers, self.sources
        return FlatOperator(self.dofs, *terms, self.dirichlet, self.enthalpy_map, self.timing)

    def capacity_matrix(self, state: Floats) -> Sparse:
        """The derivative of H by the state, over all the unknowns; 1 for a massless one."""
        T, shape = self.temperature(state), (self.dofs.size,) * 2
        blocks = [(term.jacobian_values(0.0, T), term.sparsity()) for term in self.storage.terms]
        matrix = reduce(add, (sparse.csr_array(block, shape) for block in blocks))
        if self.dofs.massless.size:
            matrix = matrix + self._massless_ones
        if not self.enthalpy_map.melts:
            return matrix
        slope = self.enthalpy_map.slope(state)
        slope[self.dofs.held] = 1  # a held node's state moves with its temperature
        latent = self.enthalpy_map.latent_slope(slope)
        return matrix @ sparse.diags_array(slope) + sparse.diags_array(latent)

    def heat_flux(self, t: float, T: Floats, points: Floats | None) -> Floats:
        """``-k∇T`` at points, or at the centres of the output mesh's cells if None."""
        T = self.dofs.at_nodes(T)
        return self.space.heat_flux(self.materials, self.timing.before(t), T, points)

    @cached_property
    def _massless(self) -> MasslessFluids:
        return MasslessFluids(self.dofs, self.terms)

    @cached_property
    def _massless_ones(self) -> Sparse:
        """Ones on the diagonal of M's empty rows, which make it invertible.

        Those columns of M are empty too, so the other unknowns' solutions do not change.
        """
        massless = self.dofs.massless
        entries = np.ones(len(massless)), (massless, massless)
        return sparse.csr_array(entries, (self.dofs.size,) * 2)

    @cached_property
    def _jacobian(self) -> JacobianAssembler:
        return JacobianAssembler(self.dofs, self.storage.terms, self.terms)

    def _sum(self, amounts: Iterable[Floats], spare: int = 0) -> Floats:
        total = np.zeros(self.dofs.size + spare)
        for amount in amounts:
            total[: len(amount)] += amount
        return total

    def _check_axes(self) -> None:
        coordinates = self.space.coordinates
        for material in self.materials:
            last = material.properties.conductivity[-1]
            if last.axes is not None and last.axes[0] + 1 != coordinates.dim:
                raise InputError(
                    f"{last.value.label} is given for {last.axes[0] + 1} axes, but the body has "
                    f"{coordinates}: give one value, or one per axis."
                )

    def _timing(self) -> Timing:
        space = self.space
        values = [SampledValue(each.value, each.variables) for each in self.dirichlet.varying]
        values += [
            SampledValue(value, term.variables or space.coordinates.variables(space.points))
            for term in self.terms
            for value in term.values
            if "t" in value.depends
        ]
        relays = self.schedule.relays.values() if self.schedule else ()
        return Timing(tuple(values), tuple(relays))

    def _forcings(self) -> tuple[SeparableForcing, ...] | None:
        size, forcings = self.dofs.size, []
        no_rhs, no_held = np.zeros(size + len(self.sources)), np.zeros(len(self.dofs.held))
        for term in self.terms:
            if (separated := term.separated()) is None:
                return None
            for signal, gains in separated:
                rhs = self._sum([gains], len(self.sources))
                if isinstance(term, SourceTerm):
                    rhs[size + self.sources.index(term)] = gains.sum()
                forcings.append(SeparableForcing(signal, rhs, no_held))
        for boundary in self.dirichlet.varying:
            if boundary.value.depends != {"t"}:
                return None
            held = self.dirichlet.unit_change(boundary)
            forcings.append(SeparableForcing(boundary.value, no_rhs, held))
        return tuple(forcings)
