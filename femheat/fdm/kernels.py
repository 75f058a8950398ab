"""The compiled loops. Indices are unsigned, which spares a test for wrap-around on every read.

The nodes are cut into slabs, each of which touches only the two beside it. One pass takes several
steps as a wave, each step a slab behind the one before, so that a slab is read from memory once.
A thread first does all that it can alone, a slab less at each end with every step, and then fills
the wedge at its lower border. So threads wait for each other only twice in a pass.
"""

from typing import Any

import numpy as np
from numba import prange

from femheat.arrays import Floats, Indices
from femheat.linear.compiled import kernel, threads

# The slabs under a deeper wave would no longer fit in the cache.
_DEPTH = 6


def march(
    field: Floats, dt: float, changes: Floats, slabs: Indices, stencil: tuple[Any, ...]
) -> tuple[Floats, Floats]:
    """The field after the steps, and the sum over them of each watched node's temperature.

    `slabs` has, for each slab and then for the end, the first run, driven node, watched node and
    the work before it. `stencil` is (runs, coefficients, driven nodes, drives, gains, watched).
    """
    fields, sums = np.stack([field, field]), np.zeros(len(stencil[-1]))
    with threads(len(field)) as most:
        count = max(min(most, len(slabs) // 4), 1)
        borders = np.unique(np.searchsorted(slabs[:, 3], np.linspace(0, slabs[-1, 3], count + 1)))
        depth = min(_DEPTH, (np.diff(borders).min() + 2) // 2)
        loop = _march_threaded if count > 1 else _march
        loop(fields, dt, changes, slabs, borders, int(depth), *stencil, sums)
    return fields[len(changes) % 2], sums


@kernel()
def _step(old: Any, new: Any, dt: float, runs: Any, c: Any, first: Any, last: Any) -> None:
    for run in range(first, last):
        at, count, k = runs[run, 0], runs[run, 1], runs[run, 2]
        n0, n1, n2 = runs[run, 4], runs[run, 5], runs[run, 6]
        n3, n4, n5 = runs[run, 7], runs[run, 8], runs[run, 9]
        if runs[run, 3]:
            c0, c1, c2, c3 = dt * c[0, k], dt * c[1, k], dt * c[2, k], dt * c[3, k]
            c4, c5, own, source = dt * c[4, k], dt * c[5, k], 1 + dt * c[6, k], dt * c[7, k]
            for i in range(count):
                new[at + i] = (
                    source + own * old[at + i] + c0 * old[n0 + i] + c1 * old[n1 + i]
                    + c2 * old[n2 + i] + c3 * old[n3 + i] + c4 * old[n4 + i] + c5 * old[n5 + i]
                )  # fmt: skip
        else:
            for i in range(count):
                new[at + i] = old[at + i] + dt * (
                    c[7, k + i] + c[6, k + i] * old[at + i] + c[0, k + i] * old[n0 + i]
                    + c[1, k + i] * old[n1 + i] + c[2, k + i] * old[n2 + i]
                    + c[3, k + i] * old[n3 + i] + c[4, k + i] * old[n4 + i]
                    + c[5, k + i] * old[n5 + i]
                )  # fmt: skip


@kernel()
def _wave(
    fields: Any, dt: float, changes: Any, start: int, depth: int, slabs: Any, low: int, high: int,
    shrinks: int, runs: Any, c: Any, nodes: Any, drives: Any, gains: Any, watched: Any, sums: Any,
) -> None:  # fmt: skip
    """Steps on the slabs from `low` to `high`, less `shrinks` at each end for every step."""
    for front in range(low, high + 2 * depth):
        for lag in range(min(depth, len(changes) - start)):
            if not low + shrinks * lag <= front - lag < high - shrinks * lag:
                continue
            step, slab = start + lag, (front - lag) % (len(slabs) - 1)
            old, new = fields[step % 2], fields[1 - step % 2]
            _step(old, new, dt, runs, c, slabs[slab, 0], slabs[slab + 1, 0])
            for i in range(slabs[slab, 1], slabs[slab + 1, 1]):
                new[nodes[i]] += dt * gains[i] * changes[step, drives[i]]
            for i in range(slabs[slab, 2], slabs[slab + 1, 2]):
                sums[i] += old[watched[i]]


@kernel()
def _march(
    fields: Any, dt: float, changes: Any, slabs: Any, borders: Any, depth: int,
    runs: Any, c: Any, nodes: Any, drives: Any, gains: Any, watched: Any, sums: Any,
) -> None:  # fmt: skip
    for start in range(0, len(changes), depth):
        _wave(
            fields, dt, changes, start, depth, slabs, borders[0], borders[1], np.int64(0),
            runs, c, nodes, drives, gains, watched, sums,
        )  # fmt: skip


@kernel(parallel=True)
def _march_threaded(
    fields: Any, dt: float, changes: Any, slabs: Any, borders: Any, depth: int,
    runs: Any, c: Any, nodes: Any, drives: Any, gains: Any, watched: Any, sums: Any,
) -> None:  # fmt: skip
    # The body's two ends count as one more border, so that every thread has one wedge.
    for start in range(0, len(changes), depth):
        for shrinks in (1, -1):
            for share in prange(len(borders) - 1):
                low = borders[share]
                high = borders[share + 1] if shrinks > 0 else low
                _wave(
                    fields, dt, changes, start, depth, slabs, low, high, shrinks,
                    runs, c, nodes, drives, gains, watched, sums,
                )  # fmt: skip
