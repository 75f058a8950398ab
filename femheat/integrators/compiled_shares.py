"""The large densities of a compiled model, worked out in shares by whichever threads are free.

The caller offers the shares and takes them too, so nothing waits for a helper that has not begun.
numba's own threads would all be waited for, which on busy cores is many times slower than one.
Each share has its own sums, which are added in order: no result depends on who worked it out.
"""

from typing import Any

import numpy as np

from femheat.linear.compiled import atomic_add, atomic_set, call_at, inner
from femheat.linear.vectors import add, fill
from femheat.operators import flat_kernels

# A helper looks this often for the next shares, a few milliseconds, before it goes to sleep.
# Waking it takes as long as half an evaluation of 50,000 cells.
_PATIENCE = 10_000


@inner()
def offer(model: Any, is_jacobian: bool) -> None:
    """Let helpers begin, at the present temperatures."""
    link = model.link[0]
    link.is_valid, link.is_jacobian, model.shares_done[0] = True, is_jacobian, 0
    atomic_set(model.shares_left, len(model.sums))


@inner()
def finish(model: Any, stored: Any, flowing: Any) -> None:
    """Work out what is left, and add all the densities' amounts for each node to these."""
    link, size = model.link[0], len(model.T)
    if not flat_kernels.add_densities(model, np.int64(-1), link.is_jacobian, stored, flowing):
        link.is_valid = False
    _take_shares(model)
    while atomic_add(model.shares_done, 0) < len(model.sums):  # only for one that is under way
        call_at(link.give_way, 0)
    for share in range(len(model.sums)):
        spans, sums = model.spans[share], model.sums[share]
        add(stored[spans[0, 0] : spans[0, 1]], sums[0, spans[0, 0] :], 1.0)
        add(flowing[spans[1, 0] : spans[1, 1]], sums[1, spans[1, 0] :], 1.0)
        add(flowing[size:], sums[1, size:], 1.0)


@inner()
def assist(model: Any) -> None:
    """A helper's part. Between offers it gives way to any other thread that wants its core."""
    link, looks = model.link[0], 0
    while looks < _PATIENCE and link.helpers:
        looks += 1
        if atomic_add(model.shares_left, 0) > 0:
            _take_shares(model)
            looks = 0
        call_at(link.give_way, 0)
    atomic_add(model.awake, -1)


@inner()
def _take_shares(model: Any) -> None:
    link = model.link[0]
    while True:
        share = atomic_add(model.shares_left, -1) - 1
        if share < 0:
            return
        stored, flowing = model.sums[share, 0], model.sums[share, 1]
        spans = model.spans[share]
        fill(stored[spans[0, 0] : spans[0, 1]], 0.0)
        fill(flowing[spans[1, 0] : spans[1, 1]], 0.0)
        fill(flowing[len(model.T) :], 0.0)
        if not flat_kernels.add_densities(model, share, link.is_jacobian, stored, flowing):
            link.is_valid = False
        atomic_add(model.shares_done, 1)
