"""Compiled solvers for a matrix that changes at nearly every solve, as one does while nodes melt.

The first is BiCGStab with the incomplete factorisation D-ILU, ``(D + L) D⁻¹ (D + U)``, which
changes only the diagonal and so costs one sweep. By Eisenstat's trick its two triangular solves
also give the product with the matrix. Source: Barrett et al., "Templates for the Solution of Linear
Systems", as set out in the introduction to chapter F11 of the NAG Library. Rows that are unlike an
M-matrix's take SSOR's pivots instead.

It is slow on long steps, thin cells and metal beside an insulator. So once a matrix's iterations
have cost as much as `elimination` would, that takes over, and also serves the next few matrices.
Work is counted, not timed, so that a run repeats exactly.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from femheat.arrays import Floats, Indices, Sparse
from femheat.linear import elimination
from femheat.linear.compiled import inner, kernel
from femheat.linear.pattern import padded_to_even
from femheat.linear.solvers import suits_direct
from femheat.linear.vectors import add, copy, dot, fill, largest_product

u: Any = np.uint64
# Beyond this many unknowns, the factors' pattern takes too much memory to keep on the chance.
_MOST_ELIMINATED = 100_000
# Iterating is never tried if elimination costs under this many iterations, as in 1D.
_FEWEST_ITERATIONS = 3
# At most this many matrices are eliminated before iterating is tried again, which may be wasted.
_LONGEST_REST = 31
# The share of the dropped fill that goes to the diagonal, which mends smooth errors. At 1 the
# pivots of a stiff matrix fall too low.
_MODIFIED = 0.9
# SSOR's factor, for the other rows. At 1.4 a regular mesh gains a fifth, and thin cells lose half.
_RELAXATION = 1.2
# Beyond this stiffness, solves are stricter. At ten times as much, what they leave starts to show
# in the error of a copper block that cools in air.
_USUAL_STIFFNESS = 3000.0
# Round-off would keep a residual from falling further.
_STRICTEST = 1e8
_CHOICE = np.dtype(
    [
        ("factor_cost", float),  # of elimination, in iterations
        ("solve_cost", float),
        ("credit", float),  # the iterations that the present matrix may still take
        ("strictness", float),  # how much further than asked a residual must fall
        ("rest", np.int64),  # the matrices to eliminate before iterating again
        ("last_rest", np.int64),
        ("is_eliminated", bool),
    ],
    align=True,
)


class Factors(NamedTuple):
    """A pattern, stored in the order in which the sweeps read it, and room for its factors.

    First comes the diagonal, then L's rows from the top, then U's from the bottom. Each of those
    rows is padded to an even length, since the sweeps take two entries at a time.

    Attributes
    ----------
    unknowns
        The index in the caller's vectors of each row.
    starts
        Where each row of L, and then of U, begins.
    mirrors
        The position of each entry's transpose. One past the end stands for entries left out.
    entries
        The matrix, which the caller fills.
    exact, choice
        The complete factors, which are empty if they would be too large; and when to use them.
    """

    unknowns: Indices
    starts: Indices
    columns: Indices
    mirrors: Indices
    entries: Floats
    exact: elimination.Elimination
    choice: np.ndarray
    vectors: Floats


def plan_factors(pattern: Sparse, unknowns: Indices, dim: int) -> Factors:
    """Room for the part among `unknowns` of a matrix with at most a symmetric pattern's entries."""
    size = len(unknowns)
    pattern = pattern if size == pattern.shape[0] else pattern[unknowns][:, unknowns]
    order, ranks = _sweep_order(pattern), np.empty(size, np.int32)
    ranks[order] = np.arange(size)
    rows, columns = (ranks[each] for each in pattern.tocoo().coords)
    rows, columns = rows[rows != columns], columns[rows != columns]
    lines = np.where(columns < rows, rows, 2 * size - 1 - rows)
    by_line = sparse.csr_array((rows, (lines, columns)), (2 * size, size)).tocoo()
    kept, is_padding = padded_to_even(by_line.row)
    starts = size + np.append(0, np.cumsum(np.bincount(by_line.row[kept], minlength=2 * size)))
    rows, columns = (np.append(np.arange(size), each[kept]) for each in (by_line.data, by_line.col))

    has_room = suits_direct(size, dim) and size <= _MOST_ELIMINATED
    exact = elimination.plan_elimination(*((rows, columns) if has_room else (rows[:0], rows[:0])))
    # In multiplications. Most of elimination's are on dense columns, and take half the time.
    heights, iteration = np.diff(exact.starts).astype(float), 2 * len(rows) + 12 * size
    cost = (heights @ heights / 2 + 6 * heights.sum()) / iteration if has_room else np.inf
    choice = np.zeros(1, _CHOICE)
    choice["factor_cost"], choice["solve_cost"] = cost, 2 * heights.sum() / iteration
    choice["strictness"] = 1

    indices = [each.astype(np.uint32) for each in (unknowns[order], starts, columns)]
    mirrors = np.full(len(rows) + 1, len(rows), np.uint32)
    _find_slots(*indices[1:], columns.astype(np.int32), rows.astype(np.int32), mirrors)
    mirrors[size + np.flatnonzero(is_padding)] = size + np.flatnonzero(is_padding)
    vectors = np.zeros((9, size))
    return Factors._make([*indices, mirrors, np.zeros(len(rows)), exact, choice, vectors])


def _sweep_order(pattern: Sparse) -> Indices:
    """Reverse Cuthill-McKee's order, rearranged by level scheduling, which keeps its factors.

    Rows of one level do not wait for each other. Those of one length come together, so that the
    processor foresees where each ends.
    """
    order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
    levels, earlier = np.zeros((2, len(order)), np.int32)
    indices = (each.astype(np.int32) for each in (pattern.indptr, pattern.indices, order))
    _find_levels(*indices, levels, earlier)
    return np.lexsort((np.diff(pattern.indptr), earlier, levels))


@kernel(bare=True)
def _find_levels(starts: Any, columns: Any, order: Any, levels: Any, earlier: Any) -> None:
    for i in range(len(order)):
        row, level, k = order[i], 0, starts[order[i]]
        while k < starts[row + 1]:
            level = max(level, levels[columns[k]])
            earlier[row] += levels[columns[k]] > 0
            k += 1
        levels[row] = level + 1


def find_slots(factors: Factors, size: int, rows: Indices, columns: Indices) -> Indices:
    """The positions of entries, by the caller's indices. Those left out share one past the end."""
    numbers = np.full(size, -1, np.int32)
    numbers[factors.unknowns] = np.arange(len(factors.unknowns))
    slots = np.empty(len(rows), np.uint32)
    _find_slots(factors.starts, factors.columns, numbers.take(rows), numbers.take(columns), slots)
    return slots


@kernel(bare=True)
def _find_slots(starts: Any, known: Any, rows: Any, columns: Any, slots: Any) -> None:
    for i in range(len(rows)):
        row, column = rows[i], columns[i]
        if row < 0 or column < 0 or row == column:
            slots[i] = len(known) if row < 0 or column < 0 else row
            continue
        slot = u(starts[row if column < row else len(starts) - 2 - row])
        while known[slot] < column:
            slot += u(1)
        slots[i] = slot


def matrix_of(factors: Factors) -> Sparse:
    """The present matrix, in the order of `unknowns`."""
    order = np.arange(len(factors.unknowns))
    rows = np.append(order, np.repeat(np.append(order, order[::-1]), np.diff(factors.starts)))
    return sparse.csr_array((factors.entries, (rows, factors.columns.astype(int))))


@inner()
def heed_stiffness(factors: Any, capacity: Any, gamma: float, flow: Any) -> None:
    """Make solves strict enough for ``capacity - gamma flow``, both laid out as the entries are.

    A residual counts by how far it would move its own node alone. That understates the heat that
    shifts a whole good conductor, by up to the largest ratio of the two parts' diagonals.
    """
    stiffness = _USUAL_STIFFNESS
    for row in range(len(factors.unknowns)):
        if gamma * abs(flow[row]) > stiffness * capacity[row] > 0:
            stiffness = gamma * abs(flow[row]) / capacity[row]
    factors.choice[0].strictness = min(stiffness / _USUAL_STIFFNESS, _STRICTEST)


@inner()
def factorise(factors: Any) -> None:
    """Get ready to solve with the present entries."""
    choice = factors.choice[0]
    if choice.rest > 0 or choice.factor_cost < _FEWEST_ITERATIONS:
        choice.rest, choice.is_eliminated = choice.rest - 1, True
        elimination.factorise(factors.exact, factors.entries)
        return
    if not choice.is_eliminated:  # iterating was enough for the last matrix
        choice.last_rest //= 2
    choice.credit, choice.is_eliminated = choice.factor_cost, False
    _factorise_incompletely(factors)


@inner()
def _factorise_incompletely(factors: Any) -> None:
    starts, columns, entries = factors.starts, factors.columns, factors.entries
    inverses, upper_sums, size = factors.vectors[0], factors.vectors[8], u(len(factors.unknowns))
    for row in range(size):
        pivot, dropped, upper_sum, positive = entries[row], 0.0, 0.0, 0.0
        k, end = u(starts[row]), u(starts[row + u(1)])
        while k < end:
            mirrored = entries[factors.mirrors[k]] * inverses[columns[k]]
            pivot -= entries[k] * mirrored
            dropped += max(entries[k] * (upper_sums[columns[k]] - mirrored), 0.0)
            positive, k = positive + max(entries[k], 0.0), k + u(1)
        k, end = u(starts[size + size - row - u(1)]), u(starts[size + size - row])
        while k < end:
            upper_sum += entries[k]
            positive, k = positive + max(entries[k], 0.0), k + u(1)
        # Only in a row like an M-matrix's, with little above zero off its diagonal, is the pivot
        # sound. On thin cells of order 2 it would take ten times the iterations of over-relaxation.
        is_like = positive < 0.1 * entries[row]
        pivot -= _MODIFIED * dropped
        is_sound = is_like and pivot > 0.01 * entries[row]
        inverses[row] = 1 / pivot if is_sound else _RELAXATION / entries[row]
        upper_sums[row] = upper_sum * inverses[row] * is_like


@inner()
def _sweep(factors: Any, is_upward: bool, x: Any, out: Any) -> None:
    """``out = (I + D⁻¹ L)⁻¹ x``, or upward with U. They may be one array."""
    columns, entries, inverses = factors.columns, factors.entries, factors.vectors[0]
    size = len(x)
    starts, row = factors.starts[size * is_upward :], u((size - 1) * is_upward)
    k, stride = u(starts[0]), u(1 - 2 * is_upward)
    for line in range(u(size)):
        total, end = 0.0, u(starts[line + u(1)])
        while k < end:
            total += entries[k] * out[columns[k]] + entries[k + u(1)] * out[columns[k + u(1)]]
            k += u(2)
        out[row] = x[row] - inverses[row] * total
        row += stride


@inner()
def _product(factors: Any, x: Any, back: Any, out: Any) -> None:
    """``back = (I + D⁻¹ U)⁻¹ x`` and ``out = (D + L)⁻¹ A back``."""
    diagonal, inverses = factors.entries, factors.vectors[0]
    _sweep(factors, np.bool_(True), x, back)
    for row in range(len(x)):
        out[row] = x[row] + (diagonal[row] * inverses[row] - 2) * back[row]
    _sweep(factors, np.bool_(False), out, out)
    add(out, back, 1.0)


@inner()
def _advance(x: Any, residual: Any, step: float, back: Any, image: Any) -> tuple[float, float]:
    """Move along a direction. Returns the squared lengths of the solution and the residual."""
    reached = left = 0.0
    for i in range(len(x)):
        x[i] += step * back[i]
        residual[i] -= step * image[i]
        reached += x[i] * x[i]
        left += residual[i] * residual[i]
    return reached, left


@inner()
def solve(factors: Any, right: Any, out: Any, share: float, small: float, most: int) -> bool:
    """Solve into `out`, to a `share` of the solution or until its error is about `small`.

    Returns whether it did, which fails only without elimination, after `most` iterations.
    """
    choice, unknowns, x = factors.choice[0], factors.unknowns, factors.vectors[1]
    choice.credit += choice.solve_cost
    if not (choice.is_eliminated or _iterate(factors, right, share, small, most)):
        if choice.factor_cost == np.inf:
            return False
        choice.rest = choice.last_rest = min(2 * choice.last_rest + 1, _LONGEST_REST)
        choice.is_eliminated = True
        elimination.factorise(factors.exact, factors.entries)
    if choice.is_eliminated:
        for row in range(len(x)):
            x[row] = right[unknowns[row]]
        elimination.solve(factors.exact, x)
    for row in range(len(x)):
        out[unknowns[row]] = x[row]
    return True


@inner()
def _iterate(factors: Any, right: Any, share: float, small: float, most: int) -> bool:
    """BiCGStab, into the second of the vectors. Returns whether it got there in time."""
    v, unknowns, size = factors.vectors, factors.unknowns, len(factors.unknowns)
    x, residual, shadow, direction, image, back, second = v[1], v[2], v[3], v[4], v[5], v[6], v[7]
    choice = factors.choice[0]
    for row in range(u(size)):
        residual[row] = v[0, row] * right[unknowns[row]]
    _sweep(factors, np.bool_(False), residual, residual)
    copy(shadow, residual)
    copy(direction, residual)
    fill(x, 0.0)
    squared_peak = largest_product(residual, residual)
    rho = first = dot(residual, residual)
    if first != first:
        return False
    # The preconditioned residual understates a smooth error. By how much shows in how far the
    # solution has outgrown the first residual, so the test is on the residual's own fall.
    while first > 0:
        choice.credit -= 1
        _product(factors, direction, back, image)
        alpha = rho / dot(shadow, image)
        reached, left = _advance(x, residual, alpha, back, image)
        goal = first * max(share**2, min(0.1, small**2 * first / (squared_peak * reached)))
        goal /= choice.strictness**2
        if left <= goal:
            break
        _product(factors, residual, back, second)
        omega = dot(second, residual) / dot(second, second)
        reached, left = _advance(x, residual, omega, back, second)
        if left <= goal:
            break
        most -= 1
        if most < 0 or choice.credit < 0 or left != left:
            return False
        before, rho = rho, dot(shadow, residual)
        beta = rho / before * alpha / omega
        for i in range(size):
            direction[i] = residual[i] + beta * (direction[i] - omega * image[i])
    return True
