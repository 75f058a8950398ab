"""Published nonlinear benchmarks, with the solver's default settings."""

import numpy as np
from checks import Check, discretise

import femheat as fh


def nafems_t2(method):
    """NAFEMS T2: a bar that radiates from one end"""
    problem = fh.Problem(
        materials=fh.Material(conductivity=55.6),
        boundaries={"xmin": fh.Temperature(1000), "xmax": fh.Radiation(0.98, 300)},
        temperature_unit="K",
    )
    ours = fh.solve_steady(problem, discretise(method, fh.Box(x=(0, 0.1)), 0.02)).at(0.1)
    return [Check("x = 0.1", ours, 927.004, 0.02, 927)]


def wilson(method):
    """Wilson, Rydin and Orivuori (1988): k and ρc that grow with T"""
    material = fh.Material(
        conductivity=lambda T: 1 + T / 2, volumetric_heat_capacity=lambda T: 1 + T / 2
    )
    problem = fh.Problem(
        materials=material,
        boundaries={"xmin": fh.HeatFlux(1), "xmax": fh.Temperature(1)},
        initial=0,
    )
    times = np.array([0.05, 0.1, 0.15, 0.2, 0.25])
    ours = fh.solve(problem, discretise(method, fh.Box(x=(0, 3)), 0.04), times).history(0)
    exact = 2 * (np.sqrt(1 + 2 * np.sqrt(times / np.pi)) - 1)
    rows = zip(times, ours, exact.round(4), [0.238, 0.330, 0.398, 0.453, 0.501], strict=True)
    return [Check(f"x = 0 at {t} s", T, right, 0.002, told) for t, T, right, told in rows]


def _fire(start, h, emissivity):
    def gas(t):
        return start + 345 * np.log10(8 * t / 60 + 1)

    return [fh.Convection(h, gas), fh.Radiation(emissivity, gas)]


def sfpe_1(method):
    """SFPE case 1: a steel plate in a fire"""
    problem = fh.Problem(
        materials=fh.Material(conductivity=500, density=7850, specific_heat=520),
        boundaries=_fire(20, 25, 0.7),
        initial=20,
        temperature_unit="C",
    )
    times, published = range(300, 1801, 300), [97.8, 234.4, 390.2, 539.7, 662.9, 751.9]
    ours = fh.solve(problem, discretise(method, fh.Box(x=(0, 0.04)), 0.01), times).history(0.01)
    rows = zip(times, ours, published, strict=True)
    return [Check(f"x = 0.01 at {t} s", T, told, 1, told) for t, T, told in rows]


def sfpe_7(method):
    """SFPE case 7: a square column in a fire (a quarter of it, by symmetry)"""
    problem = fh.Problem(
        materials=fh.Material(conductivity=1, density=2400, specific_heat=1000),
        boundaries=dict.fromkeys(["xmax", "ymax"], _fire(0, 10, 0.8)),
        initial=0,
        temperature_unit="C",
    )
    table = {
        "centre": ((0, 0), [8.8, 126.7, 314.6, 492.3, 639.6, 757.0]),
        "mid-side": ((0.1, 0), [720.8, 872.7, 952.0, 1005.4, 1045.4, 1077.1]),
        "corner": ((0.1, 0.1), [809.7, 921.4, 983.9, 1027.8, 1061.6, 1089.1]),
    }
    minutes = np.arange(30, 181, 30)
    quarter = discretise(method, fh.Box(x=(0, 0.1), y=(0, 0.1)), 0.005)
    solution = fh.solve(problem, quarter, 60 * minutes)
    return [
        Check(f"{name} at {minute} min", T, right, 1)
        for name, (point, rights) in table.items()
        for minute, T, right in zip(minutes, solution.history(point), rights, strict=True)
    ]


def neumann(method):
    """Freezing water, against Neumann's solution"""
    water = fh.Material(
        conductivity=fh.Table(T=[0, 0], values=[2.2, 0.6]),
        specific_heat=fh.Table(T=[0, 0], values=[2100, 4200]),
        density=1000,
        latent_heat=334_000,
        melting=0,
    )
    problem = fh.Problem(materials=water, boundaries={"xmin": fh.Temperature(-20)}, initial=10)
    depths = [0.01, 0.02, 0.04, 0.06]
    ours = fh.solve(problem, discretise(method, fh.Box(x=(0, 0.15)), 0.002), 3600).at(depths)
    rows = zip(depths, ours, [-12.639, -5.375, 4.557, 8.427], strict=True)
    return [Check(f"x = {x} at 3600 s", T, right, 0.15) for x, T, right in rows]


BENCHMARKS = [nafems_t2, wilson, sfpe_1, sfpe_7, neumann]
