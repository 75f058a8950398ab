"""Times contestants in turn, so that they share whatever else the machine is doing."""

import statistics
import time


def timed(work):
    """The result of `work()`, and its seconds."""
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def race(contestants, rounds=3):
    """Prints each one's median time, and its median ratio to the first. Returns their results.

    The first round, which compiles and fills caches, is shown apart.
    """
    results, first = {}, {}
    for name, work in contestants.items():
        results[name], first[name] = timed(work)
    times = [[timed(work)[1] for work in contestants.values()] for _ in range(rounds)]
    print(f"{'':38}{'first (s)':>10}{'median (s)':>12}{'ratio':>8}")
    for index, name in enumerate(contestants):
        median = statistics.median(row[index] for row in times)
        ratio = statistics.median(row[index] / row[0] for row in times)
        print(f"{name:38}{first[name]:10.3f}{median:12.3f}{ratio:8.2f}")
    return results


def require_agreement(errors, allowed):
    """Prints each contestant's error, and ends the benchmark if one is too large."""
    for name, error in errors.items():
        print(f"  error of {name}: {error:.2g} (allowed: {allowed:.2g})")
    if not all(error <= allowed for error in errors.values()):
        raise SystemExit("The answers do not agree, so the times mean nothing.")
