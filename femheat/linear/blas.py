"""Keeps BLAS to one thread in a run that uses the threaded solvers.

After each call, OpenBLAS's threads spin for about a tenth of a second. They then take the cores
from numba's, and a history of 100,000 nodes lasts nearly three times as long.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


class _Runs:
    """The runs under way in this process, and the limit that they share."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.active: list[None] = []  # one entry each: a list counts without the lock
        self.limit: Any = None


_runs = _Runs()


@contextmanager
def blas_restored() -> Iterator[None]:
    """Surrounds a run. When the last one ends, BLAS has its threads back."""
    _runs.active.append(None)
    try:
        yield
    finally:
        _runs.active.pop()
        if _runs.limit is not None:
            with _runs.lock:
                if _runs.limit is not None and not _runs.active:
                    _runs.limit.restore_original_limits()
                    _runs.limit = None


def confine_blas() -> None:
    """Limit BLAS to one thread for the rest of the run. Outside a run, it does nothing."""
    if _runs.active and _runs.limit is None:
        with _runs.lock:
            _runs.limit = _runs.limit or _libraries().limit(limits=1)


@cache
def _libraries() -> Any:
    """NumPy's and SciPy's BLAS, which take milliseconds to find."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
