"""Vertex-centred finite volumes on a Cartesian grid, as a Space.

Each node owns the box around it, and ``V ρc dT/dt = Σ G (T_neighbour − T) + V q``. On a uniform
body this is the central difference of order 2. Cut cells get their true volumes and areas.

Source, for the flux between two nodes (the two-point flux approximation): "Unstructured Finite
Volume" in the manual of PyBaMM.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from femheat.arrays import Floats, Indices, Sparse
from femheat.fdm import sampling
from femheat.fdm.blocks import moved_into
from femheat.fdm.cells import Cells
from femheat.fdm.charts import BlockCharts
from femheat.fdm.conduction import LinkConduction, conduction_terms
from femheat.fdm.connectivity import Connectivity, nearest
from femheat.fdm.flux_tubes import bundles, crossing_regions
from femheat.fdm.reading import Reader
from femheat.fdm.stencil import StencilLoop
from femheat.geometry.grid import Grid
from femheat.geometry.layout import Patch, layout_of
from femheat.geometry.output_mesh import OutputMesh
from femheat.inputs import read_only
from femheat.operators.binding import Groups
from femheat.operators.linear_system import EulerLoop, LinearSystem
from femheat.operators.quadrature import Quadrature
from femheat.operators.space import MaterialCells, Space
from femheat.operators.terms import Term
from femheat.physics.values import Value


def grid_groups(grid: Grid) -> Groups:
    """A grid's names."""
    layout = layout_of(grid)
    regions = {name: np.array([index]) for index, name in enumerate(layout.regions)}
    is_outer = np.array([patch.outer for patch in layout.patches], bool)
    return Groups(len(regions), regions, layout.boundaries, is_outer, ~is_outer)


class GridSpace(Space):
    """Its "cells" are the layout's regions, and its "facets" the layout's patches."""

    may_undershoot = False

    def __init__(
        self, grid: Grid, groups: Groups, staircase: bool, held: Indices, wall_doubt: float = 0.0
    ) -> None:
        """A point up to `wall_doubt` outside a round wall is read on the wall."""
        self._wall_doubt = wall_doubt
        self.coordinates, self.groups = layout_of(grid).coordinates, groups
        self.grid, self.staircase, self.held = grid, staircase, held
        self._cells, self._layout = Cells(grid), layout_of(grid)
        self._connectivity = connectivity = Connectivity(self._cells, held.tolist(), staircase)
        self.shown = connectivity.shown
        outside = self._cells.into_body(connectivity.positions[self.shown :])
        self.points = read_only(np.concatenate([connectivity.positions[: self.shown], outside]))
        self._bundles = [
            bundles(self._cells, a, links, staircase) for a, links in enumerate(connectivity.links)
        ]
        self._volumes = self._whole_cells() if staircase else self._true_shares()
        self._reader = Reader(connectivity, staircase)

    def _whole_cells(self) -> Floats:
        lattice = self._connectivity.lattice
        regions = self._cells.node_regions[lattice]
        volumes = np.zeros((self.groups.cell_count, len(self.points)))
        volumes[regions, np.arange(len(lattice))] = self._cells.whole_volumes()[lattice]
        return volumes

    def _true_shares(self) -> Floats:
        connectivity, regions = self._connectivity, range(self.groups.cell_count)
        volumes = np.array([connectivity.gather(self._cells.volumes(region)) for region in regions])
        if len(connectivity.lattice) > self.shown:
            self._feed_ghosts(volumes)
        return volumes

    def _feed_ghosts(self, volumes: Floats) -> None:
        """Move volume from the nearest nodes into slivers, which would ruin the stable step.

        Moving a cell's worth by one spacing, along the wall only, keeps the order at 2.
        """
        connectivity, total = self._connectivity, volumes.sum(axis=0)
        ghosts = np.arange(self.shown, len(connectivity.lattice))
        wanted = sum(
            np.bincount(ends, links.area * (links.end - links.start), len(total))
            for links in connectivity.links
            for ends in (links.first, links.second)
        ) / (2 * self.coordinates.dim)
        lacking = np.maximum(np.asarray(wanted)[ghosts] - total[ghosts], 0)
        donors = nearest(connectivity.positions[: self.shown], connectivity.positions[ghosts])
        asked = lacking @ donors
        granted = 1 / np.maximum(total[: self.shown], 3 * asked)  # at most a third of its own
        offered = volumes[:, : self.shown] * granted
        volumes[:, ghosts] += lacking * (donors @ offered.T).T
        volumes[:, : self.shown] -= asked * offered

    def volumes(self, cells: Indices) -> Floats:
        return self._volumes[cells].sum(axis=0)

    def facet_sizes(self, facets: Indices) -> Floats:
        return sum((self._connectivity.held[patch] for patch in facets), np.zeros(len(self.points)))

    def cell_quadrature(self, cells: Indices, of_T: bool) -> Quadrature:
        return Quadrature.at_nodes(self.coordinates, self.points_in(cells), self.volumes(cells))

    def points_in(self, cells: Indices) -> Floats:
        """The nodes, with those that own a piece of some regions moved into them.

        A region's data are read there, since they may have no meaning outside it.
        """
        if len(cells) == self.groups.cell_count:
            return self.points
        points, owners = self.points.copy(), np.flatnonzero(self.volumes(cells))
        points[owners] = moved_into(self._cells, cells, points[owners])
        return points

    def facet_quadrature(self, facets: Indices, of_T: bool) -> Quadrature:
        pieces = [self._patch_pieces(self._layout.patches[patch]) for patch in facets]
        nodes, points, areas = (np.concatenate(c)[:, None] for c in zip(*pieces, strict=True))
        return Quadrature(self.coordinates, len(self.points), nodes, np.ones((1, 1)), points, areas)

    def charts(self, members: Indices, are_facets: bool) -> BlockCharts:
        def interpolation(points: Floats) -> Sparse:
            return self._reader.interpolation(self._cells.into_body(points))

        return BlockCharts(self._cells.grid, members, are_facets, interpolation)

    def on_facets(self, facets: Indices, T: Floats) -> tuple[Floats, Floats]:
        rule = self.facet_quadrature(facets, of_T=False)
        return rule.weights.ravel(), self._reader.interpolation(rule.points[:, 0]) @ T

    def patch_weights(self, patch: Patch) -> Floats:
        """The weights at all the nodes that integrate a field over a patch."""
        _, points, areas = self._patch_pieces(patch)
        return areas @ self._reader.interpolation(points)

    def _patch_pieces(self, patch: Patch) -> tuple[Indices, Floats, Floats]:
        areas = self._connectivity.gather(self._cells.areas(patch))
        nodes = np.flatnonzero(areas)
        return nodes, self._cells.into(self.points[nodes], patch.low, patch.high), areas[nodes]

    def mass(self, parts: Sequence[tuple[Indices, Value]]) -> Sparse:
        return sparse.diags_array(sum(self._capacities(*part) for part in parts), format="csr")

    def _capacities(self, cells: Indices, capacity: Value) -> Floats:
        if capacity.constant is not None:
            return capacity.constant * self.volumes(cells)
        rule = self.cell_quadrature(cells, of_T=False)
        return rule.integrate(capacity(rule.variables))

    def conduction(self, materials: Sequence[MaterialCells]) -> list[Term]:
        axes = zip(self._connectivity.links, self._bundles, strict=True)
        return conduction_terms(self.coordinates, len(self.points), list(axes), materials)

    def link_terms(self, materials: Sequence[MaterialCells]) -> list[LinkConduction]:
        """The conduction along each axis."""
        return [
            LinkConduction(self.coordinates, axis, links, self._bundles[axis], materials)
            for axis, links in enumerate(self._connectivity.links)
        ]

    def flux_tubes(self) -> list[tuple[Indices, Indices, Indices]]:
        """By axis, each tube's two nodes, and the region in which it passes between their cells."""
        return [
            (
                links.first[tubes.link],
                links.second[tubes.link],
                crossing_regions(self._cells, axis, links, tubes),
            )
            for axis, (links, tubes) in enumerate(
                zip(self._connectivity.links, self._bundles, strict=True)
            )
        ]

    def patch_areas(self, patch: Patch) -> Floats:
        """The area of a patch that lies within each node's cell."""
        return self._connectivity.gather(self._cells.areas(patch, is_shared=False))

    def on_patch(self, patch: Patch, nodes: Indices) -> tuple[Floats, Floats]:
        """The points just within a patch's rim that are nearest to nodes, and its normals there."""
        inset = 1e-6 * (patch.high - patch.low)
        points = self._cells.into(self.points[nodes], patch.low + inset, patch.high - inset)
        if patch.axis > 0 or not self._cells.round:
            axis = 2 if self._cells.round else patch.axis
            return points, np.tile(np.eye(self.coordinates.dim)[axis], (len(nodes), 1))
        return points, np.where(np.arange(3) < self._cells.round, points / patch.low[0], 0)

    def euler_loop(
        self, system: LinearSystem, start: Floats, rhs: Callable[[Floats], Floats]
    ) -> EulerLoop:
        return StencilLoop(
            system, start, rhs, self._connectivity.lattice, self._cells.grid.shape[-1]
        )

    def _in_body(self, points: Floats, region: str | None = None) -> Floats:
        """The points, or an error. Those within round-off of the surface are moved onto it."""
        layout = self._layout
        own, slack = layout.to_own(points), 10 * layout.slack
        slack[0] += self._wall_doubt
        blocks = np.ones(layout.labels.shape, bool)
        if region is not None:
            blocks = layout.labels == layout.regions.index(region)
        is_inside = np.zeros(len(points), bool)
        for low, high in map(layout.block_corners, np.argwhere(blocks)):
            is_inside |= ((own >= low - slack) & (own <= high + slack)).all(axis=1)
        if not is_inside.all():
            what = "the body" if region is None else f"the region {region!r}"
            raise self.coordinates.outside(points[np.argmin(is_inside)], what)
        return self._cells.into_body(points)

    def _interpolate(self, points: Floats, region: str | None) -> Sparse:
        return self._reader.interpolation(self._in_body(points, region))

    def heat_flux(
        self, materials: Sequence[MaterialCells], t: float, T: Floats, points: Floats | None
    ) -> Floats:
        if points is None:
            points = self._cells.into_body(self.points[self.output_mesh().cells].mean(axis=1))
        return self._reader.heat_flux(materials, t, T, self._in_body(points))

    def samples(self, fields: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        for points, weights in sampling.quadrature(
            self._connectivity, 4_000_000 // max(len(fields), 50)
        ):
            yield points, weights, (self._reader.interpolation(points) @ fields.T).T

    def output_mesh(self) -> OutputMesh:
        return self._output_mesh

    @cached_property
    def _output_mesh(self) -> OutputMesh:
        return sampling.output_mesh(self._connectivity)

    @property
    def cell_size(self) -> float:
        return float(np.prod(self._cells.grid.spacing) ** (1 / self.coordinates.dim))
