"""The one place that wraps numba. Import it only when a kernel is needed."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba

# Fast-math flags that let loops vectorise but keep NaN and infinity, which mark a blow-up.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
# Below this many nodes, waking the threads costs more than they save.
_THREADED_FROM = 12_000

_threads_in_use = threading.Lock()
_thread_owner: list[int] = []


def kernel(*, parallel: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile on first call, and keep the result on disk if anywhere can be written."""

    def wrap(function: Callable[..., Any]) -> Any:
        options = {"parallel": parallel, "nogil": True, "fastmath": _FAST_MATH}
        try:
            return numba.njit(cache=True, error_model="numpy", **options)(function)
        except RuntimeError:
            return numba.njit(error_model="numpy", **options)(function)

    return wrap


@contextmanager
def threads(nodes: int) -> Iterator[int]:
    """How many threads a kernel may use now. At 1, call a kernel that is not parallel.

    Some of numba's thread pools abort the process if two threads enter at once, or after a fork.
    """
    is_forked = bool(_thread_owner) and _thread_owner[0] != os.getpid()
    if nodes < _THREADED_FROM or is_forked or not _threads_in_use.acquire(blocking=False):
        yield 1
        return
    try:
        _thread_owner[:] = [os.getpid()]
        yield numba.get_num_threads()
    finally:
        _threads_in_use.release()
