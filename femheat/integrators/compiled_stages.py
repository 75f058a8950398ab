"""The three costly operations of `compiled_backend`, as one unit that is compiled apart.

numba optimises a function again within each of its callers. Called by its address, this one is
optimised once, which cuts the wait of a first run to a third.
"""

from typing import Any

import numpy as np

from femheat.integrators import compiled_shares
from femheat.integrators.stepping import CROSSED, DIVERGED, OK
from femheat.linear import refactoring
from femheat.linear.compiled import atomic_add, call_at, inner
from femheat.linear.vectors import add, copy, extremes, fill, largest_product
from femheat.operators import flat_kernels

# What `serve` is asked for.
EVALUATE, FACTORISE, REFRESH, CORRECT, HELP = range(5)
# What Python is called back for.
READ, COVER, ADD_OTHERS, ADD_OTHER_JACOBIANS, EXPLAIN, SOLVE, WAKE = range(7)
# A correction is solved to this share of itself, which is about what an old Jacobian gives.
_SOLVE_SHARE = 0.02


def serve(
    model: Any, request: int, t: float, number: float, first: Any, second: Any, third: Any
) -> int:
    """Do one of the operations, whose arguments share these. Returns a status."""
    if request == EVALUATE:
        return _evaluate(model, t, first, second, third)
    if request == CORRECT:
        return _solve(model, first, second, number)
    if request == HELP:
        compiled_shares.assist(model)
        return OK
    return _factorise(model, t, number, request == REFRESH)


@inner()
def _ask(link: Any, request: int, t: float) -> int:
    link.asked_at = t
    return call_at(link.python, request)


@inner()
def _evaluate(model: Any, t: float, state: Any, enthalpy: Any, rhs: Any) -> int:
    link, data, curves, T = model.link[0], model.data, model.curves, model.T
    if t != link.t:
        link.interval = flat_kernels.follow_tables(data, t, link.interval)
        status = _ask(link, np.int64(READ), t) if link.reads else OK
        link.t = t if status == OK else np.nan
        if status != OK:
            return status
    for i in range(len(data.held)):
        state[data.held[i]] = data.data[i]
    is_covered = False
    while not is_covered:
        status = _wake(model)
        if status != OK:
            return status
        link.crossed += flat_kernels.map_to_temperature(
            model.melting, state, T, model.slope, enthalpy
        )
        compiled_shares.offer(model, np.bool_(False))
        fill(rhs, 0.0)
        flat_kernels.add_matrices(model, enthalpy, rhs)
        compiled_shares.finish(model, enthalpy, rhs)
        is_covered = True
        for share in range(len(curves.wanted)):
            for curve in range(len(curves.counts)):
                is_covered &= not curves.wanted[share, curve, 0] <= curves.wanted[share, curve, 1]
        status = OK if is_covered else _ask(link, np.int64(COVER), t)
        if status != OK:
            return status
    if not link.is_valid:
        return _ask(link, np.int64(EXPLAIN), t)
    if link.has_others:
        status = _ask(link, np.int64(ADD_OTHERS), t)
        if status != OK:
            return status
        add(enthalpy, model.exchange[0], 1.0)
        add(rhs, model.exchange[1], 1.0)
    return CROSSED if link.crossed else OK


@inner()
def _wake(model: Any) -> int:
    """Wake the helpers that have gone to sleep."""
    link = model.link[0]
    link.sleepers = link.helpers - atomic_add(model.awake, 0)
    if link.sleepers <= 0:
        return OK
    atomic_add(model.awake, link.sleepers)
    return _ask(link, np.int64(WAKE), 0.0)


@inner()
def _factorise(model: Any, t: float, gamma: float, is_stale: bool) -> int:
    link, factors = model.link[0], model.factors
    capacity, flow = model.jacobians[0], model.jacobians[1]
    if is_stale:
        compiled_shares.offer(model, np.bool_(True))
        copy(capacity, model.jacobians[2])
        copy(flow, model.jacobians[3])
        flat_kernels.add_matrix_jacobians(model, flow)
        stored, flowing = model.exchange[0], model.exchange[1]
        fill(stored, 0.0)
        fill(flowing, 0.0)
        compiled_shares.finish(model, stored, flowing)
        for row in range(len(factors.unknowns)):
            capacity[row] += stored[factors.unknowns[row]]
            flow[row] += flowing[factors.unknowns[row]]
        flat_kernels.move_pair_sums(model)
        status = _ask(link, np.int64(ADD_OTHER_JACOBIANS), t) if link.has_others else OK
        if status != OK:
            return status
        for row in range(len(factors.unknowns)):
            own, node = capacity[row] + 1e-300, factors.unknowns[row]
            model.least_capacity[node] = min(model.least_capacity[node], own)
            model.leverage[node] = own / model.least_capacity[node]
    refactoring.heed_stiffness(factors, capacity, gamma, flow)
    entries, columns, slope = factors.entries, factors.columns, model.potential
    for row in range(len(factors.unknowns)):
        slope[row] = model.slope[factors.unknowns[row]]
    for k in range(len(entries)):
        entries[k] = (capacity[k] - gamma * flow[k]) * slope[columns[k]]
    for row in range(len(factors.unknowns)):
        entries[row] += model.latent_capacity[row] * (1 - slope[row])
    refactoring.factorise(factors)
    link.crossed, link.is_delegated = 0, False
    link.factorisations += 1
    return OK


@inner()
def _solve(model: Any, heat: Any, change: Any, small: float) -> int:
    link = model.link[0]
    fill(change, 0.0)
    if not link.is_delegated:
        link.is_delegated = not refactoring.solve(
            model.factors, heat, change, _SOLVE_SHARE, 0.5 * small, link.most_iterations
        )
    if link.is_delegated:
        copy(model.exchange[0], heat)
        if _ask(link, np.int64(SOLVE), 0.0) != OK:
            return DIVERGED
        copy(change, model.exchange[1])
    lowest, highest = extremes(change)
    link.largest, link.bound = max(-lowest, highest), largest_product(model.leverage, change)
    return OK if link.bound == link.bound else DIVERGED
