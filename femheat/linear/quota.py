"""How many cores a container's quota of processor time is worth. It still sees all the host's."""

import math
from contextlib import suppress
from functools import cache
from pathlib import Path

# The files that hold the quota and its period, in versions 2 and 1 of Linux's control groups.
_FILES = [["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]]


@cache
def cores_within_quota(cores: int, root: str = "/sys/fs/cgroup") -> int:
    """At most `cores`, and at least one. Threads beyond it would get the whole process paused."""
    for names in _FILES:
        with suppress(OSError, ValueError):  # no such file, or "max"
            words = " ".join(Path(root, name).read_text() for name in names).split()
            quota, period = map(int, words)
            if quota > 0:
                return min(cores, max(math.floor(quota / period), 1))
    return cores
