"""What a discretisation must supply, for a Problem to become equations and then a Solution."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from femheat.arrays import Floats, Indices, Sparse
from femheat.errors import InputError
from femheat.geometry.coordinates import CoordinateSystem
from femheat.geometry.output_mesh import OutputMesh
from femheat.operators.binding import BoundProblem, Groups
from femheat.operators.dofs import DofMap
from femheat.operators.elements import Elements
from femheat.operators.linear_system import EulerLoop, LinearSystem
from femheat.operators.motion import FlowContext, Motion, MovingCells
from femheat.operators.quadrature import Quadrature
from femheat.operators.terms import Term
from femheat.physics.material import Properties
from femheat.physics.values import Value
from femheat.sampling.charts import Charts


class MaterialCells(NamedTuple):
    """The cells of one material."""

    cells: Indices
    properties: Properties


class Space(ABC):
    """A body's nodes, and the integrals over its cells and facets.

    Attributes
    ----------
    points
        Every node.
    shown
        How many of them, from the first, appear in results.
    may_undershoot
        Whether its mass matrix lets a field leave the range of its data.
    """

    coordinates: CoordinateSystem
    groups: Groups
    points: Floats
    shown: int
    may_undershoot: bool
    _located: tuple[Any, Sparse] = (None, None)

    @abstractmethod
    def volumes(self, cells: Indices) -> Floats:
        """Weights at the nodes that integrate a field over the cells."""

    def lumped_volumes(self, cells: Indices) -> Floats:
        """The cells' volume split among their nodes, with no share negative."""
        return self.volumes(cells)

    @abstractmethod
    def facet_sizes(self, facets: Indices) -> Floats:
        """The area of held facets split among their nodes, with every share positive."""

    @abstractmethod
    def cell_quadrature(self, cells: Indices, of_T: bool) -> Quadrature:
        """A quadrature over cells. `of_T` says that the integrand depends on temperature."""

    @abstractmethod
    def facet_quadrature(self, facets: Indices, of_T: bool) -> Quadrature:
        """A quadrature over facets."""

    @abstractmethod
    def charts(self, members: Indices, are_facets: bool) -> Charts:
        """Cells or facets, for integrals that must look between any quadrature's points."""

    def on_facets(self, facets: Indices, T: Floats) -> tuple[Floats, Floats]:
        """The weights of a quadrature over facets, and a field at its points."""
        quadrature = self.facet_quadrature(facets, of_T=False)
        return quadrature.weights.ravel(), quadrature.interpolate(T).ravel()

    def elements(self) -> Elements | None:
        """Its mesh, for a term that needs the body's shape. A grid has none."""
        return None

    def jump_quadrature(self, facets: Indices) -> Quadrature:
        """A quadrature over contacts, whose shapes give the jump across them."""
        raise NotImplementedError

    @abstractmethod
    def mass(self, parts: Sequence[tuple[Indices, Value]]) -> Sparse:
        """The mass matrix for pairs of cells and a capacity that depends on position at most."""

    @abstractmethod
    def conduction(self, materials: Sequence[MaterialCells]) -> list[Term]:
        """The heat conducted into each node."""

    def motion(self, parts: Sequence[MovingCells], context: FlowContext) -> Motion:
        """The heat that moving material carries."""
        raise InputError("FDM cannot move material: for a Problem with a velocity, use FEM.")

    def form_terms(self) -> list[Term]:
        """The terms of the user's own weak forms."""
        return []

    def euler_loop(
        self, system: LinearSystem, start: Floats, rhs: Callable[[Floats], Floats]
    ) -> EulerLoop | None:
        """A faster way to take explicit steps from `start`. `rhs` gives F at t = 0."""
        return None

    def interpolation(self, points: Floats, region: str | None = None) -> Sparse:
        """The matrix from nodal values to values at points. The last one is kept, for fits."""
        key, located = (points.tobytes(), region), self._located
        if located[0] != key:
            self._located = located = key, self._interpolate(points, region)
        return located[1]

    @abstractmethod
    def _interpolate(self, points: Floats, region: str | None) -> Sparse: ...

    @abstractmethod
    def heat_flux(
        self, materials: Sequence[MaterialCells], t: float, T: Floats, points: Floats | None
    ) -> Floats:
        """``-k∇T`` at points, or at the centres of the output mesh's cells if None."""

    @abstractmethod
    def samples(self, fields: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        """A quadrature over the body, in parts: points, weights, and each field's values there."""

    @abstractmethod
    def output_mesh(self) -> OutputMesh:
        """Plain cells over the shown points."""

    @property
    @abstractmethod
    def cell_size(self) -> float:
        """A typical length of a cell."""


class TermContext(NamedTuple):
    """What the builder of a term is given: the space, and the problem's entries on it."""

    space: Space
    bound: BoundProblem
    dofs: DofMap
    materials: Sequence[MaterialCells]
