"""From a method's name to its integrator."""

from typing import Any

from femheat.errors import ConvergenceError, InputError
from femheat.inputs import unknown_name
from femheat.integrators.base import Integrator, SolverStats
from femheat.integrators.exponential import Exponential, suits_exponential
from femheat.integrators.tableau import TABLEAUS
from femheat.operators.semidiscrete import Semidiscrete, follows_temperature

_METHODS = ("auto", "exponential", *TABLEAUS)
# Below these, the error that the method would have to see is lost in round-off.
_LEAST_TOL = {"exponential": 1e-13, "rk45": 1e-13, "esdirk4": 1e-12, "tr_bdf2": 1e-10}
# From this tolerance up, steps of order 2 need fewer solves than those of order 4.
_LOOSE = 1e-2
# By dimension, the unknowns from which steps take longer than a function's Table of many rows.
_WORTH_TABULATING = {1: 20_000, 2: 5000, 3: 1000}


def check_method(method: Any, dt: float | None) -> None:
    """Refuse an unknown method, or one that lacks its step."""
    if not isinstance(method, str) or method not in _METHODS:
        raise unknown_name(method, "method", _METHODS)
    tableau = TABLEAUS.get(method)
    if dt is None and tableau and not (tableau.embedded or tableau.stability):
        raise InputError(f'{method} takes steps of one length: give dt, or use method="auto".')


def make_integrator(
    system: Semidiscrete,
    stats: SolverStats,
    method: str,
    dt: float | None,
    tol: float,
    check_stability: bool,
) -> Integrator:
    """The integrator of that name."""
    if method == "auto" or (method == "exponential" and not system.dofs.free.size):
        method = fastest_method(system, tol)
    elif method == "exponential" and not suits_exponential(system):
        raise InputError(
            "The exponential method needs a linear problem whose data are constant in time "
            "or Tables of t, with no velocity or unsymmetric form, and this is not one: use "
            'method="auto".'
        )
    if tol < _LEAST_TOL.get(method, 0):
        raise ConvergenceError(
            f"{method} cannot meet tol = {tol:g} in floating point, so the run is still at t = 0: "
            f"use {_LEAST_TOL[method]:g} or more."
        )
    if method == "exponential":
        return Exponential(system, stats, tol, dt)
    tableau = TABLEAUS[method]
    if tableau.stability and not system.is_diffusive:
        raise InputError(
            f"{method} is explicit, and has no known stable step with a velocity, an Enclosure, or "
            'a form that is unsymmetric or makes heat: use method="auto".'
        )
    if tableau.stability and system.dofs.massless.size:
        raise InputError(
            f"{method} is explicit, and a Fluid with no heat capacity leaves it no stable step: "
            'use method="auto", or give the fluid a heat_capacity.'
        )
    if tableau.embedded:
        from femheat.integrators.adaptive import AdaptiveSteps

        return AdaptiveSteps(system, stats, tableau, tol, dt)
    from femheat.integrators.fixed import FixedSteps

    return FixedSteps(system, stats, tableau, dt, check_stability)


def fallback(name: str) -> str | None:
    """The method that "auto" turns to when this one fails, or fails its audit."""
    return "esdirk4" if name == "exponential" else None


def fastest_method(system: Semidiscrete, tol: float) -> str:
    """The method that "auto" starts with."""
    size = system.dofs.free.size
    if size and suits_exponential(system, size >= _WORTH_TABULATING[system.dofs.dim]):
        return "exponential"
    # Each node that melts is a kink in time, which a higher order cannot use.
    if system.enthalpy_map.melts:
        return "tr_bdf2"
    # Order 2 uses up most of a loose tolerance, which leaves no room for errors that grow.
    return "tr_bdf2" if tol >= _LOOSE and not follows_temperature(system) else "esdirk4"
