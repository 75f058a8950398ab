"""Compiled loops over a `FlatOperator`: H and F, and their Jacobians.

They compute what the terms do, and `tests/integrators/test_compiled.py` holds the two together.
Densities are worked out for a batch of pieces at a time, with the pieces innermost, so that the
loops are vectorised. `model` holds the arrays of `flat_layout`, T, and room to work in.
Offsets are made unsigned, which spares a test for wrap-around on every read.
"""

from typing import Any

import numpy as np

from femheat.linear.compiled import inner
from femheat.linear.vectors import combine, copy, extremes, fill
from femheat.operators.flat_layout import (
    BATCH,
    ENTHALPY,
    GIVEN,
    INTEGRAL,
    RADIATION,
    STORAGE,
    VALUE,
)

u: Any = np.uint64
# A vectorised pass for each panel that a batch spans costs less than looking up each point, up to
# about this many.
_MOST_PASSES = 10


@inner()
def follow_tables(data: Any, t: float, interval: int) -> int:
    """Set the data that follow Tables. Returns the interval of t, which helps the next search."""
    corners, links = data.corners, data.links
    while interval > 0 and t < corners[interval]:
        interval -= 1
    while interval + 1 < len(corners) and t >= corners[interval + 1]:
        interval += 1
    lag = t - corners[interval]
    for i in range(len(links)):
        data.data[links[i, 0]] = data.base[links[i, 0]]
    for i in range(len(links)):
        signal = data.values[interval, links[i, 1]] + lag * data.slopes[interval, links[i, 1]]
        data.data[links[i, 0]] += data.weights[i] * signal
    return interval


@inner()
def melting_temperature(melting: Any, row: int, state: float) -> tuple[int, float]:
    """The piece of the enthalpy map that a melting node is on, and its temperature."""
    piece = 0
    for knot in range(melting.knots.shape[1]):
        piece += melting.knots[row, knot] < state
    below = u(max(piece - 1, 0))
    beyond = state - melting.knots[row, below]
    return piece, melting.temperatures[below] + melting.slopes[row, u(piece)] * beyond


@inner()
def map_to_temperature(melting: Any, state: Any, T: Any, slope: Any, latent: Any) -> int:
    """Fill in T, dT/du and the latent heat. Returns how many nodes changed their piece."""
    for i in range(len(T)):
        T[i], latent[i] = state[i], 0.0
    changed = 0
    for row in range(len(melting.nodes)):
        node = u(melting.nodes[row])
        piece, T[node] = melting_temperature(melting, row, state[node])
        changed += piece != melting.pieces[row]
        melting.pieces[row], slope[node] = piece, melting.slopes[row, u(piece)]
        latent[node] = melting.capacity[row] * (state[node] - T[node])
    return changed


@inner()
def _search(edges: Any, count: int, near: int, T: float) -> int:
    """The panel of T, by strides that double from one that is near, and then by bisection."""
    low, high, stride = near, min(near + 1, count), 1
    while low > 0 and edges[low] > T:
        low, high, stride = max(low - stride, 0), low, 2 * stride
    while high < count and edges[high] <= T:
        low, high, stride = high, min(high + stride, count), 2 * stride
    while high - low > 1:
        middle = (low + high) // 2
        if edges[middle] <= T:
            low = middle
        else:
            high = middle
    return low


@inner()
def _on_curve(curves: Any, share: int, curve: int, part: int, T: Any, out: Any) -> None:
    """A curve's INTEGRAL, VALUE or SLOPE at each temperature."""
    edges, quartics, count = curves.edges[curve], curves.quartics[curve], curves.counts[curve]
    low, high = extremes(T)
    if count == 0 or low < edges[0] or high > edges[count]:
        wanted = curves.wanted[share, curve]
        wanted[0], wanted[1] = min(wanted[0], low), max(wanted[1], high)
    first = _search(edges, count, count // 2, low)
    last = max(_search(edges, count, first, high), first)
    if last - first < _MOST_PASSES:
        for panel in range(first, last + 1):
            edge, c = edges[panel], quartics[panel, part]
            c0, c1, c2, c3, c4 = c[0], c[1], c[2], c[3], c[4]
            below = edge if panel > first else -np.inf
            for i in range(len(T)):
                x = T[i] - edge
                out[i] = out[i] if T[i] < below else c0 + x * (c1 + x * (c2 + x * (c3 + x * c4)))
        return
    near = u(first)
    for i in range(len(T)):
        if not edges[near] <= T[i] < edges[near + u(1)]:
            near = u(_search(edges, count, np.int64(near), T[i]))
        x, c = T[i] - edges[near], quartics[near, part]
        out[i] = c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4])))


@inner()
def _gather(out: Any, field: Any, indices: Any) -> None:
    for i in range(len(out)):
        out[i] = field[indices[i]]


@inner()
def _scatter(out: Any, indices: Any, amounts: Any) -> None:
    for i in range(len(amounts)):
        out[indices[i]] += amounts[i]


@inner()
def _curve_at_nodes(model: Any, block: Any, part: int) -> None:
    """Put a part of a matrix block's curve into `potential`."""
    for start in range(block.first_row, block.last_row, BATCH):
        nodes = model.blocks.rows[start : min(start + BATCH, block.last_row)]
        T, values = model.batch[-1, 0, 0, : len(nodes)], model.batch[-1, 0, 1]
        _gather(T, model.T, nodes)
        _on_curve(model.curves, np.int64(-1), block.curve, part, T, values)
        for i in range(len(nodes)):
            model.potential[nodes[i]] = values[i]


@inner()
def add_matrices(model: Any, enthalpy: Any, rhs: Any) -> None:
    blocks = model.blocks
    rows, starts, columns, entries = blocks.rows, blocks.starts, blocks.columns, blocks.entries
    for index in range(len(blocks.matrices)):
        block, field = blocks.matrices[index], model.T
        if block.curve >= 0:
            field = model.potential
            _curve_at_nodes(model, block, np.int64(INTEGRAL))
        out, total = enthalpy if block.target == STORAGE else rhs, 0.0
        k = u(starts[block.first_row])
        for row in range(u(block.first_row), u(block.last_row)):
            own, end = field[rows[row]], u(starts[row + u(1)])
            amount = blocks.row_sums[row] * own
            while k < end:
                first, second = field[columns[k]] - own, field[columns[k + u(1)]] - own
                amount += entries[k] * first + entries[k + u(1)] * second
                k += u(2)
            out[rows[row]] += amount
            total += amount
        if block.target >= 0:
            rhs[block.target] += total


@inner()
def add_matrix_jacobians(model: Any, flow: Any) -> None:
    blocks, slots, values = model.blocks, model.slots, model.potential
    rows, starts, columns, entries = blocks.rows, blocks.starts, blocks.columns, blocks.entries
    for index in range(len(blocks.matrices)):
        block = blocks.matrices[index]
        if block.curve < 0:
            continue
        _curve_at_nodes(model, block, np.int64(VALUE))
        slot = u(block.slots)
        for row in range(u(block.first_row), u(block.last_row)):
            own, k = blocks.row_sums[row], u(starts[row])
            while k < starts[row + u(1)]:
                flow[slots[slot]] += entries[k] * values[columns[k]]
                own, k, slot = own - entries[k], k + u(1), slot + u(1)
            flow[model.diagonal_slots[rows[row]]] += own * values[rows[row]]


@inner()
def _coefficient(
    model: Any, share: int, given: Any, part: int, first: int, T: Any, out: Any
) -> None:
    """A coefficient's VALUE or SLOPE, at a block's points from the `first`."""
    if given.curve >= 0:
        _on_curve(model.curves, share, given.curve, part, T, out)
    elif given.varies and part == VALUE:
        copy(out, model.data.data[given.at + first :])
    else:
        fill(out, model.data.data[given.at] if part == VALUE else 0.0)


@inner()
def _density(
    model: Any, share: int, block: Any, is_slope: bool, first: int, T: Any, out: Any
) -> bool:
    """The density at some points, or its slope in T. False if they are below absolute zero."""
    given, room = model.blocks.coefficients[block.coefficients :], model.batch[share, 2]
    if block.kind <= GIVEN:
        part = (INTEGRAL if block.kind == ENTHALPY else VALUE) + is_slope
        _coefficient(model, share, given[0], part, first, T, out)
        return True
    for k in range(4 if is_slope else 2):
        _coefficient(model, share, given[k % 2], VALUE + k // 2, first, T, room[k, : len(T)])
    a, b, slope_a, slope_b, zero = room[0], room[1], room[2], room[3], block.zero
    radiates, too_cold = block.kind == RADIATION, 0
    for i in range(len(T)):
        far, own = b[i] - zero, T[i] - zero
        too_cold += (far < -1e-9) | (own < -1e-9)
        power = (b[i] - T[i]) * ((far + own) * (far * far + own * own) if radiates else 1.0)
        rise = 4 * (far * far * far * slope_b[i] - own * own * own) if radiates else slope_b[i] - 1
        out[i] = a[i] * rise + slope_a[i] * power if is_slope else a[i] * power
    return not (radiates and too_cold)


@inner()
def add_densities(model: Any, share: int, is_jacobian: bool, stored: Any, flowing: Any) -> bool:
    """Add to H and F or, if `is_jacobian`, to their Jacobians' diagonals. False if invalid.

    The entries off the diagonal go to `pair_sums`. It does one share of the large densities, or
    for a `share` of -1 all the others.
    """
    blocks, room, shares, is_valid = model.blocks, model.batch[share], len(model.sums), True
    at_nodes, at_points = room[0], room[1]
    for index in range(len(blocks.densities)):
        block = blocks.densities[index]
        if (is_jacobian and block.slots < 0) or block.is_shared != (share >= 0):
            continue
        pieces, width, q, total = block.pieces, block.width, block.points, 0.0
        out = stored if block.target == STORAGE else flowing
        shapes = blocks.numbers[block.shapes :]
        begin, end = 0, pieces
        if block.is_shared:
            begin, end = pieces * share // shares, pieces * (share + 1) // shares
        for start in range(begin, end, BATCH):
            size, nodes = min(BATCH, end - start), blocks.nodes[block.nodes + start :]
            line = room[2, 4, :size]
            for k in range(width if block.slots >= 0 else 0):
                _gather(at_nodes[k, :size], model.T, nodes[k * pieces :])
            for point in range(q):
                first, density = point * pieces + start, at_points[point, :size]
                if block.slots >= 0:
                    combine(line, shapes[point * width :], at_nodes, width)
                is_valid &= _density(model, share, block, is_jacobian, first, line, density)
                weights = blocks.numbers[block.weights + point * block.weight_stride + start :]
                factor = blocks.numbers[block.shapes - q + point]
                for i in range(size):
                    density[i] *= factor * weights[i]
                    total += density[i]
            for k in range(width * (width + 1) // 2 if is_jacobian else width):
                tests = shapes[q * (width * (1 + is_jacobian) + k) :]
                combine(line, tests, at_points, q)
                if k < width:
                    _scatter(out, nodes[k * pieces :], line)
                else:
                    pairs = model.slots[block.slots + (k - width) * pieces + start :]
                    _scatter(model.pair_sums, pairs, line)
        if block.target >= 0 and not is_jacobian:
            flowing[block.target] += total
    return is_valid


@inner()
def move_pair_sums(model: Any) -> None:
    """Add each to its two entries of a Jacobian, and clear it."""
    sums, pairs = model.pair_sums, model.pairs
    for i in range(len(sums)):
        model.jacobians[pairs[i, 0], pairs[i, 1]] += sums[i]
        model.jacobians[pairs[i, 0], pairs[i, 2]] += sums[i]
        sums[i] = 0.0
