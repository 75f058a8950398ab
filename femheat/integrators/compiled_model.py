"""A system made ready for the compiled `dirk`, and the Python that it calls back."""

import weakref
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numba import float64, int64, typeof
from scipy import sparse

from femheat.arrays import Floats, Indices
from femheat.errors import ConvergenceError, overflow_error
from femheat.integrators import compiled_backend, compiled_shares, compiled_stages, dirk, stepping
from femheat.integrators.stepping import DIVERGED, INVALID, OK, RAISED
from femheat.linear import elimination, refactoring, vectors
from femheat.linear.aside import compiled_aside
from femheat.linear.blas import confine_blas
from femheat.linear.compiled import (
    Callback,
    by_address,
    call_at,
    calling,
    compiled_copy,
    giving_way,
    kernel,
    thread_count,
)
from femheat.linear.references import Reference, reference
from femheat.linear.solvers import Solver, make_solver
from femheat.operators import flat_kernels, flat_layout
from femheat.operators.flat import FlatOperator
from femheat.operators.flat_pairs import number_pairs
from femheat.operators.semidiscrete import Semidiscrete
from femheat.physics.values import OutOfRangeError

_march = compiled_copy(dirk, {"backend": compiled_backend})["march"]


_serve = calling(
    stepping, vectors, elimination, refactoring, flat_layout, flat_kernels, compiled_shares
)(compiled_stages.serve)


@cache
def _compiled_stages(arrays: Any) -> Any:
    vector = float64[::1]
    return by_address(_serve, Reference(arrays), int64, float64, float64, vector, vector, vector)


@kernel(bare=True)
@calling(dirk, stepping, vectors, compiled_backend, compiled_stages, flat_kernels)
def march(model: Any, work: Any, method: Any, run: Any, until: float, most: int) -> int:
    """`dirk.march`, compiled. With `most` = 0 it is a helper's entry, which spares a kernel."""
    if not most:
        T, serve = model.T, model.link[0].serve
        return call_at(serve, reference(model), compiled_stages.HELP, 0.0, 0.0, T, T, T)
    return _march(reference(model), reference(work), reference(method), run, until, most)


# Beyond this many iterations, a sparse direct or multigrid solver is the cheaper.
_MOST_ITERATIONS = 150
_LINK = np.dtype(
    [
        ("python", np.int64),  # the address of the callback
        ("serve", np.int64),  # and that of `compiled_stages.serve`
        ("give_way", np.int64),  # and that of `sched_yield`
        ("largest", float),  # the sizes of the last correction
        ("bound", float),
        ("t", float),  # at which the data were last read
        ("asked_at", float),  # the time that a callback is about
        ("interval", np.int64),
        ("crossed", np.int64),  # nodes that changed their piece since the last factorisation
        ("factorisations", np.int64),
        ("most_iterations", np.int64),
        ("helpers", np.int64),  # the threads that may take shares; 0 tells them to return
        ("sleepers", np.int64),  # those of them that Python is to wake
        ("reads", bool),
        ("has_others", bool),
        ("is_jacobian", bool),  # the offered shares are of the Jacobian
        ("is_valid", bool),  # no density has been read below absolute zero
        ("is_delegated", bool),  # Python solves with the present matrix
    ],
    align=True,
)


class Arrays(NamedTuple):
    """All that the compiled loops read and write.

    Attributes
    ----------
    jacobians
        The entries of dH/dT and dF/dT, and then their parts that never change.
    slots
        The position of each of the flat operator's `sparsity` among those entries or, for a
        density, among the `pair_sums`.
    diagonal_slots
        That of each unknown's diagonal entry.
    pairs, pair_sums
        As `number_pairs` gives them, and what the densities add to each.
    potential, batch
        Room to work in.
    sums, spans
        What each share of the large densities adds to H and F, and the range of its nodes in each.
    shares_left, shares_done, awake
        The counters by which threads take those shares, and that of the helpers who look for them.
    exchange
        Two vectors that pass to and from Python, or are room to work in.
    """

    link: np.ndarray
    blocks: flat_layout.TermBlocks
    data: flat_layout.BlockData
    curves: flat_layout.CubicTables
    melting: flat_layout.MeltingArrays
    factors: refactoring.Factors
    jacobians: Floats
    slots: Indices
    diagonal_slots: Indices
    pairs: Indices
    pair_sums: Floats
    latent_capacity: Floats
    least_capacity: Floats
    leverage: Floats
    T: Floats
    slope: Floats
    potential: Floats
    batch: Floats
    sums: Floats
    spans: Indices
    shares_left: Indices
    shares_done: Indices
    awake: Indices
    exchange: Floats


class CompiledModel:
    """Owns the `arrays`. `failure` is the last exception that made a step fail."""

    def __init__(self, system: Semidiscrete, operator: FlatOperator, state: Floats) -> None:
        self._system, self._flat, size = system, operator, system.dofs.size
        rows, columns = operator.sparsity
        pattern = sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), (size, size))
        for matrix in operator.fixed_jacobians:
            pattern += matrix != 0
        factors = refactoring.plan_factors(pattern + pattern.T, system.dofs.free, system.dofs.dim)
        jacobians = np.zeros((4, len(factors.entries) + 1))
        for row, matrix in zip(jacobians[2:], operator.fixed_jacobians, strict=True):
            matrix.eliminate_zeros()
            row[refactoring.find_slots(factors, size, *matrix.tocoo().coords)] = matrix.data
        slots = refactoring.find_slots(factors, size, rows, columns)
        pairs = number_pairs(operator.blocks.densities, operator.shares, slots, factors.mirrors)
        latent_capacity = np.zeros(size)
        latent_capacity[operator.melting.nodes] = operator.melting.capacity
        width = size + len(system.sources)

        self.failure: BaseException | None = None
        # Held weakly, or all the arrays would outlive the run, until Python next looks for cycles.
        answers = CompiledModel._answers(weakref.proxy(self))
        next(answers)
        self._callback = Callback(answers.send)
        self._solver: tuple[int, Solver] | None = None
        link = np.zeros(1, _LINK)
        link["python"], link["t"] = self._callback.address, np.nan
        link["give_way"] = giving_way()
        link["reads"] = any(varies for _, _, varies in operator.readers)
        link["most_iterations"] = _MOST_ITERATIONS
        link["has_others"] = bool(operator.others)
        self.arrays = Arrays(
            link,
            operator.blocks,
            operator.data,
            operator.curves,
            operator.melting,
            factors,
            jacobians,
            slots,
            refactoring.find_slots(factors, size, np.arange(size), np.arange(size)),
            pairs,
            np.zeros(len(pairs)),
            latent_capacity[factors.unknowns],
            least_capacity=np.full(size, np.inf),
            leverage=np.ones(size),
            T=system.enthalpy_map.temperature(state).copy(),
            slope=np.ones(size),
            potential=np.zeros(size),
            batch=operator.batch,
            sums=np.zeros((operator.shares, 2, width)),
            spans=operator.spans,
            shares_left=np.zeros(1, np.int64),
            shares_done=np.zeros(1, np.int64),
            awake=np.zeros(1, np.int64),
            exchange=np.zeros((2, width)),
        )

    def march(self, *arguments: Any) -> int:
        """`dirk.march` on these arrays, with helpers where the densities are worth sharing."""
        if not self.arrays.link["serve"][0]:
            with compiled_aside(march, (self.arrays, *arguments)):
                self.arrays.link["serve"] = _compiled_stages(typeof(self.arrays)).address
        link, shares = self.arrays.link, self._flat.shares
        if not shares or not (helpers := min(thread_count(), shares) - 1):
            return march(self.arrays, *arguments)
        confine_blas()
        self._help = partial(march, self.arrays, *arguments[:-1], 0)
        with ThreadPoolExecutor(helpers) as self._pool:
            try:
                link["helpers"], self.arrays.awake[0] = helpers, 0
                return march(self.arrays, *arguments)
            finally:
                link["helpers"] = 0

    def reread(self, t: float) -> None:
        """Read all the data again, which an event may have changed."""
        self._flat.read(t, everything=True)
        self.arrays.link["t"] = np.nan

    def _answers(self) -> Generator[int, int, None]:
        """Serves each request that it is sent. No exception can pass through compiled code, so
        each becomes a status.

        A Ctrl-C there is raised as soon as Python runs again. A function would not yet be within
        its ``try``, but a generator is.
        """
        status = OK
        while True:
            try:
                while True:
                    request = yield status
                    self._serve(request, float(self.arrays.link["asked_at"][0]))
                    status = OK
            except GeneratorExit:
                return
            except BaseException as failure:
                self.failure, status = failure, RAISED
                if isinstance(failure, OutOfRangeError | ConvergenceError):
                    status = INVALID if isinstance(failure, OutOfRangeError) else DIVERGED

    def _serve(self, request: int, t: float) -> None:
        operator, arrays = self._flat, self.arrays
        if request == compiled_stages.READ:
            operator.read(t)
        elif request == compiled_stages.WAKE:
            with suppress(RuntimeError):  # no thread can be started
                for _ in range(arrays.link["sleepers"][0]):
                    self._pool.submit(self._help)
        elif request == compiled_stages.COVER:
            operator.cover()
        elif request == compiled_stages.ADD_OTHERS:
            arrays.exchange[:] = 0
            operator.add_others(t, arrays.T, *arrays.exchange)
        elif request == compiled_stages.ADD_OTHER_JACOBIANS:
            for term, target, first in operator.others:
                values = term.jacobian_values(t, arrays.T)
                entries = arrays.jacobians[int(target != flat_layout.STORAGE)]
                entries += np.bincount(arrays.slots[first:][: len(values)], values, len(entries))
        elif request == compiled_stages.SOLVE:
            self._solve()
        else:  # the terms themselves say what is wrong
            self._system.rhs(t, self._system.enthalpy_map.state(arrays.T))
            raise overflow_error()

    def _solve(self) -> None:
        factors, (right, solution) = self.arrays.factors, self.arrays.exchange
        count = int(self.arrays.link["factorisations"][0])
        if not np.isfinite(right).all():
            raise overflow_error()
        if self._solver is None or self._solver[0] != count:
            matrix = refactoring.matrix_of(factors)
            self._solver = count, make_solver(matrix, self._system.dofs.dim, definite=False)
        solution[:] = 0
        # That solver scales by the roots of the conductances, so it understates by the root.
        tolerance = 1e-4 / factors.choice["strictness"][0] ** 0.5
        solution[factors.unknowns] = self._solver[1].solve(right[factors.unknowns], tolerance)
