"""The compiled loops. Indices are unsigned, which spares a test for wrap-around on every read."""

from typing import Any

import numpy as np
from numba import prange

from femheat.arrays import Floats, Indices
from femheat.linear.compiled import kernel, threads


def march(
    field: Floats,
    dt: float,
    changes: Floats,
    runs: Indices,
    coefficients: Floats,
    driven: tuple[Indices, Indices, Floats],
    watched: Indices,
) -> tuple[Floats, Floats]:
    """The field after the steps, and the sum over them of each watched node's temperature."""
    fields, sums = np.stack([field, field]), np.zeros(len(watched))
    with threads(len(field)) as count:
        work = np.cumsum(runs[:, 1] + 16, dtype=float)
        first_runs = np.searchsorted(work, np.linspace(0, work[-1], count + 1), "right")
        first_nodes = np.append(runs[:, 0].astype(int), len(field))[first_runs]
        shares = np.array(
            [
                first_runs,
                np.searchsorted(driven[0], first_nodes),
                np.searchsorted(watched, first_nodes),
            ]
        )
        loop = _march_threaded if count > 1 else _march
        loop(fields, dt, changes, runs, coefficients, *driven, watched, sums, shares)
    return fields[len(changes) % 2], sums


@kernel()
def _step(
    old: Any, new: Any, dt: float, change: Any, runs: Any, c: Any, nodes: Any, drives: Any,
    gains: Any, watched: Any, sums: Any, shares: Any, share: int,
) -> None:  # fmt: skip
    """One thread's share of one step."""
    for run in range(shares[0, share], shares[0, share + 1]):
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
    for i in range(np.uint64(shares[1, share]), np.uint64(shares[1, share + 1])):
        new[nodes[i]] += dt * gains[i] * change[drives[i]]
    for i in range(np.uint64(shares[2, share]), np.uint64(shares[2, share + 1])):
        sums[i] += old[watched[i]]


@kernel()
def _march(
    fields: Any, dt: float, changes: Any, runs: Any, c: Any, nodes: Any, drives: Any, gains: Any,
    watched: Any, sums: Any, shares: Any,
) -> None:  # fmt: skip
    for step in range(len(changes)):
        old, new = fields[step % 2], fields[1 - step % 2]
        _step(old, new, dt, changes[step], runs, c, nodes, drives, gains, watched, sums, shares, 0)


@kernel(parallel=True)
def _march_threaded(
    fields: Any, dt: float, changes: Any, runs: Any, c: Any, nodes: Any, drives: Any, gains: Any,
    watched: Any, sums: Any, shares: Any,
) -> None:  # fmt: skip
    for step in range(len(changes)):
        old, new, change = fields[step % 2], fields[1 - step % 2], changes[step]
        for share in prange(shares.shape[1] - 1):
            _step(
                old,
                new,
                dt,
                change,
                runs,
                c,
                nodes,
                drives,
                gains,
                watched,
                sums,
                shares,
                np.int64(share),
            )
