"""Galerkin finite elements with Lagrange shape functions, as a Space.

The weak form is ``d/dt ∫ h(T) v + ∫ k∇T·∇v = ∫ q v + ∮ flux v``. At order p the L2 error falls as
the cell size to the power p + 1. Source: T. Gustafsson and G. D. McBain's scikit-fem, whose
elements, quadratures and assembly are used.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from femheat.arrays import Floats, Indices, Sparse, chunks
from femheat.fem.assembly import Assembler, cell_degree
from femheat.fem.charts import SimplexCharts
from femheat.fem.conduction import (
    GradientQuadrature,
    PointwiseConduction,
    axes_matrix,
    conductivity_matrices,
)
from femheat.fem.forms import form_term
from femheat.fem.kept_matrices import KeptMatrices, Unit
from femheat.fem.numbering import number_nodes
from femheat.geometry import simplex
from femheat.geometry.locate import Locator
from femheat.geometry.mesh import Mesh, geometry_of
from femheat.geometry.output_mesh import OutputMesh
from femheat.inputs import read_only
from femheat.linear.arithmetic import weighted_sum
from femheat.operators.binding import Groups
from femheat.operators.elements import Elements
from femheat.operators.kirchhoff import KirchhoffConduction
from femheat.operators.motion import FlowContext, Motion, MovingCells
from femheat.operators.quadrature import Quadrature
from femheat.operators.space import MaterialCells, Space
from femheat.operators.terms import FixedConduction, Term
from femheat.physics.material import Component
from femheat.physics.values import Value

_KINDS = {1: ("line", "line3"), 2: ("triangle", "triangle6"), 3: ("tetra", "tetra10")}


class ElementSpace(Space):
    """P1 or P2 Lagrange space. It keeps its matrices, so a fit does not assemble for each run."""

    def __init__(
        self,
        mesh: Mesh,
        groups: Groups,
        order: int,
        lumped: bool,
        contacts: Indices,
        forms: Sequence[Any] = (),
    ) -> None:
        self.coordinates, self.groups = geometry_of(mesh).coordinates, groups
        self.may_undershoot = not lumped
        self._mesh, self._order, self._lumped = mesh, order, lumped
        self._nodes = number_nodes(mesh, order, contacts)
        self.points, self.shown = read_only(self._nodes.points), len(self._nodes.points)
        self._assembler = Assembler(mesh, order, self._nodes)
        self._forms = forms
        self._cache: dict[Any, Any] = {}
        self._kept = KeptMatrices()

    def _cached(self, what: Any, members: Indices, make: Callable[[], Any]) -> Any:
        key = what, members.astype(np.int32).tobytes()
        if key not in self._cache:
            self._cache[key] = make()
        return self._cache[key]

    def volumes(self, cells: Indices) -> Floats:
        return self._cached("volumes", cells, lambda: self._split(cells, lambda m: m.sum(axis=2)))

    def lumped_volumes(self, cells: Indices) -> Floats:
        def by_diagonal(masses: Floats) -> Floats:
            # Diagonal scaling, since a quadratic cell's row sums are zero or negative at corners.
            diagonal = np.einsum("cii->ci", masses)
            return diagonal * (masses.sum(axis=(1, 2)) / diagonal.sum(axis=1))[:, None]

        if self._order == 1:
            return self.volumes(cells)
        return self._cached("lumped_volumes", cells, lambda: self._split(cells, by_diagonal))

    def _split(self, cells: Indices, lump: Callable[[Floats], Floats]) -> Floats:
        """Lump each cell's mass matrix, and add up at the nodes."""
        total, width = np.zeros(self.shown), self._nodes.cells.shape[1]
        for part in chunks(cells, 65536):
            masses = self._assembler.cell_masses(part, None).reshape(-1, width, width)
            total += np.bincount(self._nodes.cells[part].ravel(), lump(masses).ravel(), self.shown)
        return read_only(total)

    def facet_sizes(self, facets: Indices) -> Floats:
        quadrature = self.facet_quadrature(facets, of_T=False)
        width = quadrature.nodes.shape[1]
        # A facet on the axis has no area, and can still be held.
        sizes = quadrature.weights.sum(axis=1) / width + np.finfo(float).tiny
        return np.bincount(quadrature.nodes.ravel(), sizes.repeat(width), self.shown)

    def _quadrature(self, corners: Indices, nodes: Indices, degree: int) -> Quadrature:
        shapes = simplex.shape_values(
            self._order, simplex.quadrature(corners.shape[1] - 1, degree)[0]
        )
        points, weights = geometry_of(self._mesh).quadrature(corners, self._order, degree)
        return Quadrature(self.coordinates, self.shown, nodes, shapes, points, weights)

    def cell_quadrature(self, cells: Indices, of_T: bool) -> Quadrature:
        if of_T and self._lumped:
            return Quadrature.at_nodes(self.coordinates, self.points, self.volumes(cells))
        return self._full_quadrature(cells, cell_degree(self.coordinates.dim, self._order))

    def _full_quadrature(self, cells: Indices, degree: int) -> Quadrature:
        corners, nodes = (
            each.take(cells, axis=0) for each in (self._mesh.cells, self._nodes.cells)
        )
        return self._quadrature(corners, nodes, degree)

    def facet_quadrature(self, facets: Indices, of_T: bool) -> Quadrature:
        def make() -> Quadrature:
            sides = self._nodes.facets[:, facets]
            corners = np.tile(self._mesh.facets[facets], (len(sides), 1))
            quadrature = self._quadrature(corners, np.concatenate(sides), 2 * self._order + 2)
            quadrature.weights[...] /= len(sides)
            return quadrature

        quadrature = self._cached("facets", facets, make)
        lump = of_T and self._lumped
        return (
            Quadrature.at_nodes(self.coordinates, self.points, quadrature.integrate(1.0))
            if lump
            else quadrature
        )

    def charts(self, members: Indices, are_facets: bool) -> SimplexCharts:
        corners = (self._mesh.facets if are_facets else self._mesh.cells)[members]
        nodes = (self._nodes.facets if are_facets else self._nodes.cells[None])[:, members]
        geometry = geometry_of(self._mesh)
        return SimplexCharts(geometry, self._order, members, corners, nodes, self.shown)

    def elements(self) -> Elements:
        return Elements(self._mesh, self._order, self._lumped, self._nodes.facets[0])

    def jump_quadrature(self, facets: Indices) -> Quadrature:
        sides = self._nodes.facets[:, facets]
        quadrature = self._quadrature(
            self._mesh.facets[facets], np.concatenate(sides, axis=1), 2 * self._order + 2
        )
        nodes, shapes = quadrature.nodes, quadrature.shapes
        points, weights = quadrature.points, quadrature.weights
        if self._lumped:
            nodes, weights = sides.reshape(2, -1).T, (weights @ shapes).reshape(-1, 1)
            shapes, points = np.ones((1, 1)), self.points[nodes[:, :1]]
        return Quadrature(
            self.coordinates, self.shown, nodes, np.hstack([shapes, -shapes]), points, weights
        )

    def mass(self, parts: Sequence[tuple[Indices, Value]]) -> Sparse:
        matrices, uniform = [], []
        for cells, capacity in parts:
            if capacity.constant is None:
                matrices.append(self._varying_mass(cells, capacity))
            elif self._lumped:
                masses = capacity.constant * self.volumes(cells)
                matrices.append(sparse.diags_array(masses, format="csr"))
            else:
                unit = Unit("mass", cells, partial(self._assembler.mass, cells, None))
                uniform.append((capacity.constant, unit))
        return self._total("mass", uniform, matrices)

    def conduction(self, materials: Sequence[MaterialCells]) -> list[Term]:
        terms: list[Term] = []
        matrices, uniform = [], []
        for cells, properties in materials:
            components = properties.conductivity
            depends = frozenset().union(*(component.value.depends for component in components))
            if depends and depends.isdisjoint("tT"):
                matrices.append(self._varying_stiffness(cells, components))
            elif depends and (depends != {"T"} or len(components) > self.coordinates.dim):
                terms.append(self._pointwise(cells, components))
            else:
                for component in components:
                    unit, value = self._unit_stiffness(cells, component), component.value
                    if value.constant is None:
                        terms.append(KirchhoffConduction(self._kept.matrix(unit), value))
                    else:
                        uniform.append((value.constant, unit))
        if not (uniform or matrices):
            return terms
        return [FixedConduction(self._total("stiffness", uniform, matrices)), *terms]

    def _total(
        self, name: str, uniform: Sequence[tuple[float, Unit]], others: Sequence[Sparse]
    ) -> Sparse:
        matrices = [self._kept.sum(name, uniform), *others] if uniform else others
        return weighted_sum([(1, matrix) for matrix in matrices])

    def motion(self, parts: Sequence[MovingCells], context: FlowContext) -> Motion:
        from femheat.fem.advection import motion_of
        from femheat.fem.continuity import check_continuity
        from femheat.fem.supg import Streamlines

        flows = [Streamlines(self._gradient_quadrature(p.cells), p, context) for p in parts]
        check_continuity(geometry_of(self._mesh), flows, context)
        return motion_of(flows, context, self.mass)

    def form_terms(self) -> list[Term]:
        return [self._form_term] if self._forms else []

    @cached_property
    def _form_term(self) -> Term:
        return form_term(self._forms, self._mesh, self._order, self._nodes)

    def _unit_stiffness(self, cells: Indices, component: Component) -> Unit:
        axes = axes_matrix(component, self.coordinates.dim)
        axes = (axes + axes.T) / 2
        return Unit(axes.tobytes(), cells, partial(self._assembler.stiffness, cells, axes))

    def _varying_mass(self, cells: Indices, capacity: Value) -> Sparse:
        matrix = self._assembler.mass(cells, lambda p: capacity(self.coordinates.variables(p)))
        return sparse.diags_array(matrix.sum(axis=1), format="csr") if self._lumped else matrix

    def _varying_stiffness(self, cells: Indices, components: Sequence[Component]) -> Sparse:
        def conductivity(points: Floats) -> Floats:
            variables = self.coordinates.variables(points)
            if components[0].axes is None:
                return components[0].value(variables)
            return conductivity_matrices(components, variables, self.coordinates.dim)

        return self._assembler.stiffness(cells, conductivity)

    def _pointwise(self, cells: Indices, components: Sequence[Component]) -> PointwiseConduction:
        quadrature, _, reference, _, inverses = self._gradient_quadrature(cells)
        gradients = simplex.shape_gradients(self._order, reference) @ inverses
        return PointwiseConduction(quadrature, gradients, components)

    def _gradient_quadrature(self, cells: Indices) -> GradientQuadrature:
        degree = cell_degree(self.coordinates.dim, self._order)
        reference, weights = simplex.quadrature(self.coordinates.dim, degree)
        nodes = geometry_of(self._mesh).mapping_nodes(self._mesh.cells[cells], self._order)
        inverses = simplex.inverses(simplex.jacobians(nodes, reference))
        quadrature = self._full_quadrature(cells, degree)
        return GradientQuadrature(quadrature, self._order, reference, weights, inverses)

    def _locate(self, points: Floats, region: str | None) -> tuple[Indices, Floats]:
        mesh = self._mesh
        if region is None:
            return self._locator.locate(points)
        cells = mesh.regions[region]

        def make() -> Locator:
            part = Mesh(
                mesh.points, mesh.cells[cells], self.coordinates, {}, {}, geometry_of(mesh).curves
            )
            return Locator(part, self._order)

        found, reference = self._cached("locator", cells, make).locate(
            points, f"the region {region!r}"
        )
        return cells[found], reference

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._mesh, self._order)

    def _interpolate(self, points: Floats, region: str | None) -> Sparse:
        cells, reference = self._locate(points, region)
        values, nodes = simplex.shape_values(self._order, reference), self._nodes.cells[cells]
        starts = np.arange(len(points) + 1) * nodes.shape[1]
        return sparse.csr_array((values.ravel(), nodes.ravel(), starts), (len(points), self.shown))

    def heat_flux(
        self, materials: Sequence[MaterialCells], t: float, T: Floats, points: Floats | None
    ) -> Floats:
        dim, order = self.coordinates.dim, self._order
        if points is None:
            cells = np.arange(len(self._mesh.cells))
            reference = np.full((len(cells), dim), 1 / (dim + 1))
        else:
            cells, reference = self._locate(points, None)
        flux = np.zeros((len(cells), dim))
        for material in materials:
            for chosen in chunks(np.flatnonzero(np.isin(cells, material.cells))):
                nodes, here = self._nodes.cells[cells[chosen]], reference[chosen]
                corners, gradients = self.points[nodes], simplex.shape_gradients(order, here)
                inverses = simplex.inverses((corners - corners[:, :1]).mT @ gradients)
                gradient = np.einsum("pk,pka->pa", T[nodes] - T[nodes[:, :1]], gradients @ inverses)
                variables = self.coordinates.variables(simplex.position(corners, here))
                variables.update(t=t, T=(simplex.shape_values(order, here) * T[nodes]).sum(axis=1))
                matrices = conductivity_matrices(material.properties.conductivity, variables, dim)
                flux[chosen] = -np.einsum("...ab,...b->...a", matrices, gradient)
        return flux

    def samples(self, fields: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        for cells in chunks(
            np.arange(len(self._mesh.cells)), max(64, 200_000 // max(len(fields), 50))
        ):
            quadrature = self._full_quadrature(
                cells, 6 if self.coordinates.dim < 3 else 2 * self._order + 2
            )
            values = fields[:, quadrature.nodes] @ quadrature.shapes.T
            points = quadrature.points.reshape(-1, self.coordinates.dim)
            yield points, quadrature.weights.ravel(), values.reshape(len(fields), -1)

    def output_mesh(self) -> OutputMesh:
        regions, labels = self._mesh.regions, np.full(len(self._mesh.cells), -1)
        for index, cells in sorted(enumerate(regions.values()), key=lambda item: -len(item[1])):
            labels[cells] = index
        kind = _KINDS[self.coordinates.dim][self._order - 1]
        return OutputMesh(
            self.coordinates, self.points, self._nodes.cells, kind, labels, tuple(regions)
        )

    @cached_property
    def cell_size(self) -> float:
        mesh = self._mesh
        corners = (mesh.points[cells] for cells in chunks(mesh.cells))
        # Unscaled by the reference cell's size, so that a box cut into simplices gives its side.
        total = sum(simplex.stretch(simplex.jacobians(c, c[0, :1])).sum() for c in corners)
        return float(total / len(mesh.cells)) ** (1 / mesh.dim)
