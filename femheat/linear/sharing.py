"""Blocks of rows shared among threads. Import it only for large problems: it loads numba.

The blocks depend on the matrix alone and their results come back in order, so that no result
depends on the number of threads. Kernels and SciPy's sparse products release Python's lock. The
caller works too, and each thread takes the next block that is left, so busy cores cost little.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeAlias, TypeVar

import numpy as np

from femheat.arrays import Floats, Indices, Sparse
from femheat.linear.compiled import thread_count

# The first row, and the one after the last.
Block: TypeAlias = tuple[int, int]
# A matrix by rows, as kernels take it: starts, columns and entries. Indices are unsigned, which
# spares a test for wrap-around.
Rows: TypeAlias = tuple[Indices, Indices, Floats]
Result = TypeVar("Result")

# Smaller blocks occupy more cores, but each costs a call, and their borders weaken a sweep.
_ENTRIES_PER_BLOCK = 500_000
# With fewer entries, waking a thread takes longer than the work that it would do.
_SHARED_FROM = 100_000


def row_blocks(rows: int, entries: int) -> list[Block]:
    """Equal blocks, in fours: two threads then have equal work on every second block."""
    count = 4 * -(-entries // (4 * _ENTRIES_PER_BLOCK)) if entries >= _SHARED_FROM else 1
    return list(pairwise(np.linspace(0, rows, count + 1).astype(int).tolist()))


def share(work: Callable[..., Result], blocks: Sequence[Block], *arguments: Any) -> list[Result]:
    """``work(first, last, *arguments)`` for each block."""
    results: dict[int, Result] = {}
    waiting, failures = list(enumerate(blocks))[::-1], []

    def take_blocks() -> None:
        while True:
            try:
                index, block = waiting.pop()
            except IndexError:
                return
            try:
                results[index] = work(*block, *arguments)
            except BaseException as failure:  # raised below, in the caller's thread
                waiting.clear()
                failures.append(failure)

    helpers = []
    with suppress(RuntimeError):  # no more threads can be started
        for _ in range(min(thread_count(), len(blocks)) - 1):
            (helper := threading.Thread(target=take_blocks)).start()
            helpers.append(helper)
    take_blocks()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]
    return [results[index] for index in range(len(blocks))]


def rows_of(matrix: Sparse) -> Rows:
    """A CSR matrix's arrays, copied only if its indices are wider than 32 bits."""
    starts, columns = (
        each.astype(np.int32, copy=False).view(np.uint32)
        for each in (matrix.indptr, matrix.indices)
    )
    return starts, columns, matrix.data
