"""The exact values of the classic studies and the converged values of published benchmarks."""

from decimal import Decimal

import numpy as np
import pytest
from scipy.optimize import brentq

import femheat as fh

UNIT_ROD = fh.Box(x=(0, 1))


def assert_digits(values, printed):
    """Each value rounds to the one printed."""
    for value, text in zip(np.ravel(values), printed.split(), strict=True):
        last_digit = 10.0 ** Decimal(text).as_tuple().exponent
        assert value == pytest.approx(float(text), abs=last_digit / 2)


def held_at_zero(diffusivity, **rest):
    material = fh.Material(diffusivity=diffusivity)
    return fh.Problem(materials=material, boundaries=fh.Temperature(0), **rest)


def test_sine():
    exact = fh.exact_solution(held_at_zero(1, initial=lambda x: np.sin(np.pi * x)), UNIT_ROD)
    x, times = np.linspace(0, 1, 11), np.array([0, 0.1, 1])
    expected = np.outer(np.exp(-(np.pi**2) * times), np.sin(np.pi * x))
    assert exact.history(x, times) == pytest.approx(expected, abs=1e-12)


def test_gaussian_rod():
    problem = held_at_zero(0.09, initial=lambda x: np.exp(-((x - 0.5) ** 2) / (2 * 0.09**2)))
    values = fh.exact_solution(problem, UNIT_ROD).history(0.5, [0.3, 0.9, 1.5])
    assert_digits(values, "0.36092742 0.19513606 0.11438203")


def test_gaussian_plate():
    problem = held_at_zero(
        0.008, initial=lambda x, y: np.exp(-((x - 0.5) ** 2 + (y - 0.5) ** 2) / (2 * 0.05**2))
    )
    exact = fh.exact_solution(problem, fh.Box(x=(0, 1), y=(0, 1)))
    assert_digits(exact.history((0.5, 0.5), [2.5, 5, 7.5]), "0.0588217 0.0300209 0.01905348")


@pytest.mark.parametrize(
    ("diffusivity", "printed"), [(0.5, "0.49591218"), (1, "0.30211809"), (2, "0.11259713")]
)
def test_tent(diffusivity, printed):
    problem = held_at_zero(diffusivity, initial=lambda x: 1 - abs(2 * x - 1))
    assert_digits(fh.exact_solution(problem, UNIT_ROD).at(0.5, t=0.1), printed)


@pytest.mark.parametrize(
    ("source", "printed"),
    [
        (1, "0.49978131 0.98873183 2.53876183 4.56238552"),
        (lambda x: 10 * np.exp(-((x / 0.3) ** 2)), "3.57774668 5.99968622 12.36033855 20.35792067"),
    ],
)
def test_heated_rod(source, printed):
    exact = fh.exact_solution(held_at_zero(0.1, sources=source, initial=0), fh.Box(x=(-1, 1)))
    assert_digits(exact.history(0, [0.5, 1, 3, 10]), printed)


@pytest.mark.parametrize(("far_end", "printed"), [(50, "40.371090"), (70, "47.963863")])
def test_steel_bar(far_end, printed):
    problem = fh.Problem(
        materials=fh.Material(diffusivity=1.172e-5),
        boundaries={"xmin": fh.Temperature(50), "xmax": fh.Temperature(far_end)},
        initial=10,
    )
    assert_digits(fh.exact_solution(problem, fh.Box(x=(0, 0.5))).at(0.25, t=3600), printed)


def test_half_of_the_steel_bar_in_water():
    problem = fh.Problem(
        materials=fh.Material(diffusivity=1.172e-5, conductivity=40),
        boundaries={"xmin": fh.Convection(500, 5), "xmax": fh.Temperature(100)},
        initial=10,
    )
    exact = fh.exact_solution(problem, fh.Box(x=(0, 0.25)))
    assert_digits(exact.at([0, 0.1], t=1200), "18.963115 42.169476")
    assert_digits(exact.at(0, t=np.inf), "28.030303")


def test_potato():
    problem = fh.Problem(
        materials=fh.Material(diffusivity=1.4e-7, conductivity=0.56),
        boundaries=fh.Convection(10, 180),
        initial=-15,
    )
    exact = fh.exact_solution(problem, fh.Box(x=(0, 0.4), y=(0, 0.4)))
    assert_digits(exact.at([(0, 0), (0.2, 0)], t=200), "21.449285 4.166586")
    assert_digits(brentq(lambda t: exact.at((0.2, 0.2), t=t) - 60, 1e4, 1e6), "81730.9")


def test_nafems_t3():
    problem = fh.Problem(
        materials=fh.Material(conductivity=35, density=7200, specific_heat=440.5),
        boundaries={
            "xmin": fh.Temperature(0),
            "xmax": fh.Temperature(lambda t: 100 * np.sin(np.pi * t / 40)),
        },
        initial=0,
    )
    assert_digits(fh.exact_solution(problem, fh.Box(x=(0, 0.1))).at(0.08, t=32), "36.6031")


def test_nafems_t4():
    cooled = fh.Convection(750, 0)
    problem = fh.Problem(
        materials=fh.Material(conductivity=52),
        boundaries={"ymin": fh.Temperature(100), "xmax": cooled, "ymax": cooled},
    )
    exact = fh.exact_solution(problem, fh.Box(x=(0, 0.6), y=(0, 1)))
    assert_digits(exact.at((0.6, 0.2)), "18.2538")


def test_nafems_hollow_cylinder():
    heated = {"heated": fh.Box(r=0.02, z=(0.04, 0.1))}
    pipe = fh.Cylinder(radius=0.1, inner_radius=0.02, height=0.14, boundaries=heated)
    problem = fh.Problem(
        materials=fh.Material(conductivity=52),
        boundaries={"heated": fh.HeatFlux(5e5), "bore": [], ...: fh.Temperature(273.15)},
    )
    assert_digits(fh.exact_solution(problem, pipe).at((0, 0.04, 0.04)), "332.9705")


def test_nafems_transient_cylinder():
    problem = fh.Problem(
        materials=fh.Material(conductivity=52, density=7850, specific_heat=460),
        boundaries=fh.Temperature(1000),
        initial=0,
    )
    exact = fh.exact_solution(problem, fh.Cylinder(radius=0.3, height=0.4).section())
    assert_digits(exact.at((0.1, 0.3), t=190), "186.485")


def test_din_en_1991_example_1():
    problem = fh.Problem(
        materials=fh.Material(conductivity=1, volumetric_heat_capacity=1000),
        boundaries={"xmax": fh.Convection(1, 0)},
        initial=1000,
    )
    values = fh.exact_solution(problem, UNIT_ROD).history(0, [60, 600, 1800])
    assert_digits(values, "999.28 717.68 295.30")


def test_quenched_sphere():
    problem = fh.Problem(
        materials=fh.Material(conductivity=48.822, density=7200, specific_heat=669),
        boundaries=fh.Convection(232.5, 1000),
        initial=20,
    )
    exact = fh.exact_solution(problem, fh.Sphere(radius=0.1))
    assert_digits(exact.history([(0, 0, 0), (0, 0.1, 0)], [400, 1200]), "341.9 475.5 770.6 817.2")
