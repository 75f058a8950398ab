"""Conduction along links: resistances add along each tube, and conductances across them.

A link passes ``G (T₁ − T₂)``, with G from `flux_tubes`. Where k follows T, it is the mean of k
between T₁ and T₂, as in `operators.kirchhoff`.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from operator import add

import numpy as np
from scipy import sparse

from femheat.arrays import Floats, Indices, Mask, Sparse
from femheat.errors import InputError
from femheat.fdm.connectivity import Links
from femheat.fdm.flux_tubes import Bundles, Segments
from femheat.geometry.coordinates import CoordinateSystem
from femheat.operators.kirchhoff import KirchhoffConduction
from femheat.operators.piecewise import PiecewiseCubic
from femheat.operators.quadrature import block_sparsity
from femheat.operators.space import MaterialCells
from femheat.operators.terms import FixedConduction, Term
from femheat.physics.values import Value


def conductivities(
    materials: Sequence[MaterialCells], regions: Indices, axis: int, dim: int
) -> Iterator[tuple[Indices, Value]]:
    """For each material, which of the `regions` are of it, and its conductivity along an axis."""
    for cells, properties in materials:
        components = properties.conductivity
        if len(components) > dim:
            raise InputError(
                f"{components[0].value.label} is a full matrix, which FDM cannot use, since its "
                "links run only along the axes: use FEM, or give one value per axis."
            )
        if (chosen := np.flatnonzero(np.isin(regions, cells))).size:
            yield chosen, components[axis % len(components)].value


def resistances(segments: Segments, conductivity: Floats, tubes: int) -> Floats:
    """Each tube's resistance times its area."""
    return np.bincount(segments.tube, segments.length / conductivity, tubes)


class _MaterialSegments:
    """One material's segments, between the nodes `ends` (2, segments)."""

    def __init__(self, chosen: Indices, value: Value, variables: dict[str, Floats], ends: Indices):
        self.chosen, self.value, self._variables, self._ends = chosen, value, variables, ends
        self._integral = PiecewiseCubic(value).integral if value.depends == {"T"} else None

    @cached_property
    def _nodes(self) -> tuple[Indices, Indices]:
        nodes, slots = np.unique(self._ends, return_inverse=True)
        return nodes, slots.reshape(2, -1)

    def at_ends(self, t: float, T: Floats) -> Floats:
        return self.value({**self._variables, "t": t, "T": T[self._ends]})

    def mean(self, t: float, T: Floats) -> Floats:
        """The mean over the temperatures along the link, which passes the exact steady flux."""
        if "T" not in self.value.depends:
            return self.value({**self._variables, "t": t})
        first, second = T[self._ends]
        if self._integral is None:
            gauss = first + np.multiply.outer(0.5 + np.array([-1, 1]) / 12**0.5, second - first)
            return self.value({**self._variables, "t": t, "T": gauss}).mean(axis=0)
        nodes, slots = self._nodes
        low, high = self._integral(T[nodes])[slots]
        mean = self.value({"T": (first + second) / 2}).copy()
        is_resolved = np.abs(high - low) > 1e-9 * (np.abs(low) + np.abs(high))
        return np.divide(high - low, second - first, out=mean, where=is_resolved)


class LinkConduction(Term):
    """The heat conducted along one axis."""

    def __init__(
        self,
        coordinates: CoordinateSystem,
        axis: int,
        links: Links,
        bundles: Bundles,
        materials: Sequence[MaterialCells],
    ):
        self._ends, self._bundles = np.array([links.first, links.second], np.int32), bundles
        cut = bundles.segments
        self._materials = [
            _MaterialSegments(
                chosen,
                value,
                coordinates.variables(cut.centre[chosen]) if value.varies_in_space else {},
                self._ends[:, bundles.link[cut.tube[chosen]]],
            )
            for chosen, value in conductivities(materials, cut.region, axis, coordinates.dim)
        ]
        self.values = tuple(material.value for material in self._materials)
        self.is_linear = all(value.is_fixed for value in self.values)
        self.is_symmetric = not self.values_of_T

    def _tube_conductances(self, by_material: Sequence[Floats]) -> Floats:
        link, area, cut = self._bundles
        conductivity = np.empty(len(cut.length))
        for material, values in zip(self._materials, by_material, strict=True):
            conductivity[material.chosen] = values
        return area / resistances(cut, conductivity, len(link))

    def _conductances(self, by_material: Sequence[Floats]) -> Floats:
        tubes = self._tube_conductances(by_material)
        return np.bincount(self._bundles.link, tubes, self._ends.shape[1])

    def tube_flows(self, t: float, T: Floats) -> Floats:
        """The watts along each flux tube, from its link's first node to its second."""
        first, second = T[self._ends[:, self._bundles.link]]
        return self._tube_conductances([s.mean(t, T) for s in self._materials]) * (first - second)

    def __call__(self, t: float, T: Floats) -> Floats:
        first, second = self._ends
        flow = self._conductances([s.mean(t, T) for s in self._materials]) * (T[first] - T[second])
        return np.bincount(second, flow, len(T)) - np.bincount(first, flow, len(T))

    def sparsity(self) -> tuple[Indices, Indices]:
        return block_sparsity(self._ends.T)

    def jacobian_values(self, t: float, T: Floats) -> Floats:
        ends = [np.broadcast_to(s.at_ends(t, T), (2, len(s.chosen))) for s in self._materials]
        first, second = (self._conductances([pair[side] for pair in ends]) for side in (0, 1))
        return np.column_stack([-first, second, first, -second]).ravel()


def conduction_terms(
    coordinates: CoordinateSystem,
    size: int,
    axes: Sequence[tuple[Links, Bundles]],
    materials: Sequence[MaterialCells],
) -> list[Term]:
    """Conduction along all the axes, among `size` nodes.

    Tubes that lie within one material make a matrix if its k is fixed or follows T alone, which is
    far cheaper to apply. Only the others are worked out link by link.
    """
    fixed, terms = [], list[Term]()
    by_value: dict[Value, list[Sparse]] = {}
    for axis, (links, bundles) in enumerate(axes):
        values = list(conductivities(materials, bundles.segments.region, axis, coordinates.dim))
        is_left, cut = np.ones(len(bundles.link), bool), bundles.segments
        if any(value.depends == {"T"} for _, value in values):
            counts = np.bincount(cut.tube, minlength=len(is_left))
            for chosen, value in values:
                if value.depends <= {"T"}:
                    is_own = np.bincount(cut.tube[chosen], minlength=len(is_left)) == counts
                    by_value.setdefault(value, []).append(
                        _unit_matrix(links, bundles, is_own, size)
                    )
                    is_left &= ~is_own
            links, bundles = _subset(links, bundles, is_left)
        if is_left.any():
            term = LinkConduction(coordinates, axis, links, bundles, materials)
            fixed += [term.stiffness(size)] if term.is_linear else []
            terms += [] if term.is_linear else [term]
    for value, matrices in by_value.items():
        if (unit := reduce(add, matrices)).nnz:
            fixed += [] if value.constant is None else [value.constant * unit]
            terms += [KirchhoffConduction(unit, value)] if value.constant is None else []
    return [FixedConduction(reduce(add, fixed)), *terms] if fixed else terms


def _unit_matrix(links: Links, bundles: Bundles, is_chosen: Mask, size: int) -> Sparse:
    """The stiffness matrix of some tubes, at a conductivity of 1."""
    lengths = np.bincount(bundles.segments.tube, bundles.segments.length, len(is_chosen))
    ends = np.column_stack([links.first, links.second])[bundles.link[is_chosen]]
    entries = np.outer(bundles.area[is_chosen] / lengths[is_chosen], [1, -1, -1, 1])
    return sparse.csr_array((entries.ravel(), block_sparsity(ends)), (size, size))


def _subset(links: Links, bundles: Bundles, is_kept: Mask) -> tuple[Links, Bundles]:
    """Some tubes, and the links that they are on, numbered anew."""
    used, link = np.unique(bundles.link[is_kept], return_inverse=True)
    cut = Segments._make(field[is_kept[bundles.segments.tube]] for field in bundles.segments)
    cut = cut._replace(tube=(np.cumsum(is_kept) - 1)[cut.tube])
    return Links._make(field[used] for field in links), Bundles(link, bundles.area[is_kept], cut)
