"""Refusing work that cannot fit in memory."""

import os
from pathlib import Path

from femheat.errors import InputError


def memory_size() -> float:
    """The bytes this process may use: the machine's memory, or its container's limit."""
    try:
        size = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        return 32e9  # Windows has no sysconf; a generous guess still stops absurd requests
    try:
        return min(size, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return size


def require_memory(size: float, what: str, repair: str) -> None:
    """Refuse work that needs more than the machine's memory. `size` is in bytes."""
    available = memory_size()
    if size > available:
        raise InputError(
            f"{what} needs about {size / 1e9:,.3g} GB of memory, and this machine has "
            f"{available / 1e9:.3g} GB. {repair}"
        )
