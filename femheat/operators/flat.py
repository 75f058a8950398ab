"""Laying an operator's terms out in the arrays of `flat_layout`, for the compiled loops.

A term that fits none of its blocks, and any function of t, is called back in Python.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from mmap import ACCESS_COPY, mmap
from typing import Any

import numpy as np
from scipy import sparse

from femheat.arrays import Floats, Indices, Sparse
from femheat.errors import ConvergenceError
from femheat.linear.pattern import padded_to_even
from femheat.operators.dirichlet import DirichletConditions
from femheat.operators.dofs import DofMap
from femheat.operators.enthalpy_map import EnthalpyMap
from femheat.operators.flat_layout import (
    BATCH_ROOM,
    COEFFICIENT,
    CURVE_ROOM,
    DENSITY_BLOCK,
    ENTHALPY,
    GIVEN,
    INTEGRAL,
    MATRIX_BLOCK,
    RADIATION,
    ROBIN,
    SHARED_FROM,
    SHARES,
    SLOPE,
    STORAGE,
    TRANSFER,
    VALUE,
    BlockData,
    CubicTables,
    MeltingArrays,
    TermBlocks,
    node_pairs,
)
from femheat.operators.kirchhoff import KirchhoffConduction
from femheat.operators.piecewise import PiecewiseCubic
from femheat.operators.sources import DensityTerm, NeumannTerm, RadiationTerm, RobinTerm
from femheat.operators.storage import EnthalpyTerm
from femheat.operators.terms import NO_INDICES, Term
from femheat.operators.timing import Timing
from femheat.physics.conditions import STEFAN_BOLTZMANN
from femheat.physics.values import Value


class _Pool:
    """Arrays that will be joined end to end."""

    def __init__(self, dtype: type) -> None:
        self._parts: list[np.ndarray] = [np.zeros(0, dtype)]
        self.size = 0

    def add(self, part: Any) -> int:
        """Append an array, and return its offset."""
        self._parts.append(np.asarray(part, self._parts[0].dtype, order="C").ravel())
        self.size += self._parts[-1].size
        return self.size - self._parts[-1].size

    def joined(self) -> np.ndarray:
        self._parts = [np.concatenate(self._parts)]  # which frees the parts
        return self._parts[0]


class FlatOperator:
    """The flat arrays of an operator, and what the compiled loops call back for.

    Attributes
    ----------
    sparsity
        The rows and columns of the Jacobian's entries. A block's `slots` is its offset in them.
        Blocks list none on the diagonal, and densities only one of each mirrored pair.
    fixed_jacobians
        The parts of dH/dT and dF/dT that never change.
    others
        The terms that stay in Python, with their targets and offsets in `sparsity`.
    shares, spans
        How many parts each large density is split into, if there is one; and for each part, the
        range of the nodes that it adds to in H and in F.
    batch
        Room for each share to work in, and lastly for the rest.
    readers
        Each writes into the data what is known only by calling it, at a time.
    """

    def __init__(
        self,
        dofs: DofMap,
        storage: Sequence[Term],
        transfers: Sequence[Term],
        sources: Sequence[Term],
        dirichlet: DirichletConditions,
        enthalpy_map: EnthalpyMap,
        timing: Timing,
    ) -> None:
        self._dofs = dofs
        self._rows, self._starts, self._columns, self._nodes = (_Pool(np.uint32) for _ in range(4))
        self._entries, self._row_sums, self._numbers, self._base = (_Pool(float) for _ in range(4))
        self._sparsity = _Pool(np.int32), _Pool(np.int32)
        self._matrices: list[tuple[int, ...]] = []
        self._densities: list[tuple[float, ...]] = []
        self._given: list[tuple[int, int, int]] = []
        self._cubics: list[PiecewiseCubic] = []
        self._signals: list[Value] = []
        self._links, self._weights = _Pool(np.int64), _Pool(float)
        self.readers: list[tuple[slice, Callable[[float], Any], bool]] = []
        self.others: list[tuple[Term, int, int]] = []
        self.fixed_jacobians = [sparse.csr_array((dofs.size, dofs.size)) for _ in range(2)]

        self.spans = np.tile([dofs.size, 0], (SHARES, 2, 1))

        self._add_held(dirichlet)
        targets = [*[STORAGE] * len(storage), *[TRANSFER] * len(transfers)]
        targets += range(dofs.size, dofs.size + len(sources))
        for term, target in zip([*storage, *transfers, *sources], targets, strict=True):
            self._add(term, target)
        self._starts.add(self._columns.size)

        self.sparsity = self._sparsity[0].joined(), self._sparsity[1].joined()
        pools = self._rows, self._starts, self._columns, self._entries, self._row_sums
        self.blocks = TermBlocks(
            np.array(self._matrices, MATRIX_BLOCK),
            np.array(self._densities, DENSITY_BLOCK),
            np.array(self._given, COEFFICIENT),
            *(pool.joined() for pool in (*pools, self._nodes, self._numbers)),
        )
        self.data = self._data(timing)
        count = len(self._cubics)
        self.shares = SHARES * int(self.blocks.densities["is_shared"].any())
        self.curves = CubicTables(
            np.zeros(count, np.int64),
            _room(count, CURVE_ROOM + 1),
            _room(count, CURVE_ROOM, 3, 5),
            np.tile([np.inf, -np.inf], (self.shares + 1, count, 1)),
        )
        lines = max([5, *self.blocks.densities["width"], *self.blocks.densities["points"]])
        self.batch = _room(self.shares + 1, 3, lines, BATCH_ROOM)
        self.melting = _melting(enthalpy_map, dofs)

    def read(self, t: float, everything: bool = False) -> None:
        """Call what depends on t; with `everything`, also what only an event can change."""
        for entries, reader, varies in self.readers:
            if varies or everything:
                self.data.data[entries] = reader(t)

    def cover(self) -> None:
        """Extend each curve over the range that was wanted of it."""
        curves = self.curves
        lows, highs = curves.wanted[..., 0].min(axis=0), curves.wanted[..., 1].max(axis=0)
        curves.wanted[:] = np.inf, -np.inf
        for index, (cubic, low, high) in enumerate(zip(self._cubics, lows, highs, strict=True)):
            if low <= high:
                cubic.cover(low, high)
                if (count := len(cubic.coefficients)) > CURVE_ROOM:
                    raise ConvergenceError("A value of T is too rough: give it as a Table.")
                curves.counts[index], curves.edges[index, : count + 1] = count, cubic.edges
                quartics = curves.quartics[index, :count]
                quartics[:, INTEGRAL] = cubic.coefficients / [1, 1, 2, 3, 4]
                quartics[:, VALUE, :4] = cubic.coefficients[:, 1:]
                quartics[:, SLOPE, :3] = cubic.coefficients[:, 2:] * [1, 2, 3]

    def add_others(self, t: float, T: Floats, enthalpy: Floats, rhs: Floats) -> None:
        """Add the amounts of the terms that stay in Python."""
        for term, target, _ in self.others:
            amounts = term(t, T)
            (enthalpy if target == STORAGE else rhs)[: len(amounts)] += amounts
            if target >= 0:
                rhs[target] += amounts.sum()

    def _add(self, term: Term, target: int) -> None:
        # Exact types, since a subclass may compute something else.
        if term.is_linear:
            self._add_linear(term, target)
        elif type(term) is KirchhoffConduction:
            self._add_matrix(_pruned(-term.unit_stiffness), target, self._curve(term.conductivity))
        elif not self._add_density(term, target):
            self.others.append((term, target, self._add_slots(*term.sparsity())))

    def _add_linear(self, term: Term, target: int) -> None:
        size, zero, padded = self._dofs.size, np.zeros(self._dofs.size), self._dofs.padded
        if (matrix := _pruned(term.matrix(size))).nnz:
            self._add_matrix(matrix, target, -1)
            self.fixed_jacobians[target != STORAGE] += matrix
        if target == STORAGE or (target == TRANSFER and not term.values):
            return

        def load(t: float) -> Floats:
            return padded(term(t, zero))[nodes]

        is_dense = isinstance(term, DensityTerm)
        nodes = np.unique(term.quadrature.nodes) if is_dense else np.arange(size)  # type: ignore[attr-defined]
        separated = term.separated()
        if separated and all(signal.table is not None for signal, _ in separated):
            at = self._base.add(load(0.0))
            for signal, amounts in separated:
                self._link(at, signal, padded(amounts)[nodes])
        else:
            at = self._add_reader(load, varies=separated is None or len(separated) > 0)
        one = np.ones((1, 1))
        weights = np.ones((len(nodes), 1))
        self._add_block(target, GIVEN, nodes[:, None], one, weights, [(-1, at, 1)], slots=-1)

    def _add_matrix(self, matrix: Sparse, target: int, curve: int) -> None:
        is_used, sums = np.diff(matrix.indptr) > 0, matrix.sum(axis=1)
        is_used[matrix.indices] = True
        rows = np.flatnonzero(is_used)
        sums[np.abs(sums) <= 1e-13 * np.abs(matrix.diagonal())] = 0
        owners, columns = matrix.tocoo().coords
        kept = np.flatnonzero(owners != columns)
        repeated, is_padding = padded_to_even(owners[kept])
        kept = kept[repeated]
        owners, columns = owners[kept], columns[kept]
        slots = self._add_slots(owners, columns) if curve >= 0 else -1
        first = self._rows.add(rows)
        self._starts.add(self._columns.add(columns) + np.searchsorted(owners, rows))
        self._entries.add(np.where(is_padding, 0, matrix.data[kept]))
        self._row_sums.add(sums[rows])
        self._matrices.append((target, curve, first, first + len(rows), slots))

    def _add_density(self, term: Term, target: int) -> bool:
        """Add a density whose values each follow either T alone, or not T. Says if it is one."""
        if any("T" in value.depends and value.depends != {"T"} for value in term.values):
            return False
        factor, zero = 1.0, 0.0
        if type(term) is EnthalpyTerm:
            kind, coefficients = ENTHALPY, [(self._curve(term.capacity), 0, 0)]
        elif type(term) is NeumannTerm:
            kind, factor, coefficients = GIVEN, term.factor, self._coefficients(term)
        elif type(term) is RobinTerm:
            kind, coefficients = ROBIN, self._coefficients(term)
        elif type(term) is RadiationTerm:
            kind, coefficients = RADIATION, self._coefficients(term)
            factor, zero = STEFAN_BOLTZMANN, term.zero
        else:
            return False
        nodes, shapes, weights = (
            term.quadrature.nodes,
            term.quadrature.shapes,
            term.quadrature.weights,
        )
        width = nodes.shape[1]
        slots = self._add_slots(*(nodes.T[each[width:]] for each in node_pairs(width)))
        self._add_block(target, kind, nodes, shapes, factor * weights, coefficients, slots, zero)
        return True

    def _add_block(
        self,
        target: int,
        kind: int,
        nodes: Indices,
        shapes: Floats,
        weights: Floats,
        coefficients: Sequence[tuple[int, int, int]],
        slots: int,
        zero: float = 0.0,
    ) -> None:
        rows, columns = node_pairs(nodes.shape[1])
        tables = [shapes.ravel(), *shapes.T, *(shapes.T[rows] * shapes.T[columns])]
        if is_shared := weights.size >= SHARED_FROM:
            ends = len(nodes) * np.arange(1, SHARES) // SHARES
            for spans, part in zip(self.spans, np.split(nodes, ends), strict=True):
                span = spans[int(target != STORAGE)]
                span[:] = min(span[0], part.min()), max(span[1], part.max() + 1)
        factors, weights = _factored(np.ascontiguousarray(weights.T))
        self._numbers.add(factors)
        offsets = (
            *(self._nodes.add(nodes.T), self._numbers.add(np.concatenate(tables))),
            *(slots, len(self._given), self._numbers.add(weights), len(nodes) * (len(weights) > 1)),
        )
        self._densities.append((target, kind, *nodes.shape, len(shapes), *offsets, is_shared, zero))
        self._given += coefficients

    def _coefficients(self, term: DensityTerm) -> list[tuple[int, int, int]]:
        def read(value: Value, shape: tuple[int, ...], t: float) -> Floats:
            values = value({**term.variables, "t": t})
            return np.broadcast_to(values, shape).T.ravel() if shape else values

        coefficients = []
        for value in term.values:
            if "T" in value.depends:
                coefficients.append((self._curve(PiecewiseCubic(value)), 0, 0))
            elif value.table is not None:
                at = self._base.add(value({"t": 0.0}))
                self._link(at, value, np.ones(1))
                coefficients.append((-1, at, 0))
            else:
                shape = term.quadrature.weights.shape if value.varies_in_space else ()
                at = self._add_reader(partial(read, value, shape), "t" in value.depends)
                coefficients.append((-1, at, int(value.varies_in_space)))
        return coefficients

    def _add_held(self, dirichlet: DirichletConditions) -> None:
        if any(boundary.value.table is None for boundary in dirichlet.varying):
            self._add_reader(dirichlet, varies=True)
        elif dirichlet.varying:
            self._base.add(dirichlet(0.0))
            for boundary in dirichlet.varying:
                self._link(0, boundary.value, dirichlet.unit_change(boundary))
        else:
            self._add_reader(dirichlet, varies=False)
        self._base.add(0.0)  # for an unused coefficient to read

    def _add_reader(self, reader: Callable[[float], Any], varies: bool) -> int:
        at = self._base.add(reader(0.0))
        self.readers.append((slice(at, self._base.size), reader, varies))
        return at

    def _link(self, at: int, signal: Value, weights: Floats) -> None:
        """Let the entries from `at` follow a Table's change since t = 0."""
        entries = at + np.arange(len(weights))
        self._links.add(np.column_stack([entries, np.full(len(weights), len(self._signals))]))
        self._weights.add(weights)
        self._signals.append(signal)

    def _curve(self, cubic: PiecewiseCubic) -> int:
        self._cubics.append(cubic)
        return len(self._cubics) - 1

    def _add_slots(self, rows: Indices, columns: Indices) -> int:
        self._sparsity[1].add(columns)
        return self._sparsity[0].add(rows)

    def _data(self, timing: Timing) -> BlockData:
        corners = np.append(0.0, timing.corners[timing.corners > 0])
        spans = np.diff(corners, append=2 * corners[-1] + 1)
        values, slopes = np.zeros((2, len(corners), len(self._signals)))
        for column, signal in enumerate(self._signals):
            # From within each interval, since at its ends a Table may jump.
            early, late = (signal({"t": corners + share * spans}) for share in (0.25, 0.75))
            values[:, column] = 1.5 * early - 0.5 * late - signal({"t": 0.0})
            slopes[:, column] = 2 * (late - early) / spans
        base, links = self._base.joined(), self._links.joined().reshape(-1, 2)
        held = np.concatenate([NO_INDICES, self._dofs.held])
        return BlockData(
            base.copy(), base, corners, values, slopes, links, self._weights.joined(), held
        )


def _factored(weights: Floats) -> tuple[Floats, Floats]:
    """Weights by point as a factor for each times one row, or else as ones times themselves."""
    if (totals := weights.sum(axis=1))[0]:
        factors = totals / totals[0]
        if (np.abs(weights - factors[:, None] * weights[0]) <= 1e-14 * np.abs(weights)).all():
            return factors, weights[:1]
    return np.ones(len(weights)), weights


def _room(*shape: int) -> Floats:
    """Aligned zeros that take memory only where written. NumPy's come in pages of megabytes."""
    return np.ndarray(shape, buffer=mmap(-1, 8 * math.prod(shape) + 8, access=ACCESS_COPY))


def _pruned(matrix: Sparse) -> Sparse:
    """Without the entries that are round-off, as half of those of a box's elements are."""
    matrix = sparse.csr_array(matrix, copy=True)
    diagonal, (rows, columns) = np.abs(matrix.diagonal()), matrix.tocoo().coords
    matrix.data[np.abs(matrix.data) < 1e-14 * np.minimum(diagonal[rows], diagonal[columns])] = 0
    matrix.eliminate_zeros()
    return matrix


def _melting(enthalpy_map: EnthalpyMap, dofs: DofMap) -> MeltingArrays:
    rows = np.flatnonzero(~np.isin(enthalpy_map.nodes, dofs.held))
    return MeltingArrays(
        nodes=enthalpy_map.nodes[rows],
        capacity=enthalpy_map.capacity[rows],
        temperatures=enthalpy_map.temperatures.astype(float),
        knots=np.ascontiguousarray(enthalpy_map.knots[rows], float),
        slopes=np.ascontiguousarray(enthalpy_map.slopes[rows], float),
        floors=np.ascontiguousarray(enthalpy_map.floors[rows], float),
        ceilings=np.ascontiguousarray(enthalpy_map.ceilings[rows], float),
        pieces=np.zeros(len(rows), np.int64),
    )
