"""What named schemes must give, to the digits of independent computations."""

import numpy as np
import pytest

import femheat as fh

ROD, BAR = fh.Box(x=(0, 1)), fh.Box(x=(0, 0.5))


def cooling(diffusivity, initial):
    material = fh.Material(diffusivity=diffusivity)
    return fh.Problem(materials=material, boundaries=fh.Temperature(0), initial=initial)


def steel_bar(right):
    walls = {"xmin": fh.Temperature(50), "xmax": fh.Temperature(right)}
    return fh.Problem(materials=fh.Material(diffusivity=1.172e-5), boundaries=walls, initial=10)


def test_sine():
    problem = cooling(1, lambda x: np.sin(np.pi * x))
    run = fh.solve(problem, fh.FEM(ROD.mesh(cells=100)), [0.1, 1], method="backward_euler", dt=0.1)
    errors = fh.l2_error(run, fh.exact_solution(problem, ROD))
    assert errors == pytest.approx([0.09228556, 0.00070028], abs=1e-8)


@pytest.mark.parametrize(
    ("diffusivity", "right"),
    [
        (0.5, [0.24954225, 0.43296704, 0.50037867]),
        (1, [0.15030094, 0.26033096, 0.30060551]),
        (2, [0.05391463, 0.09338288, 0.10782926]),
    ],
)
def test_tent(diffusivity, right):
    problem = cooling(diffusivity, lambda x: 1 - abs(2 * x - 1))
    run = fh.solve(problem, fh.FEM(ROD.mesh(cells=6)), 0.1, method="forward_euler", dt=0.001)
    assert run.at([1 / 6, 1 / 3, 1 / 2]) == pytest.approx(right, abs=1e-8)


def test_tent_matrices():
    system = fh.FEM(ROD.mesh(cells=6)).assemble(cooling(1, 0))
    beside, own = np.eye(7, k=1) + np.eye(7, k=-1), np.diag([1, 2, 2, 2, 2, 2, 1])
    assert system.stiffness.toarray() == pytest.approx(6 * (own - beside))
    assert system.mass.toarray() == pytest.approx((2 * own + beside) / 36)
    assert system.stable_dt == pytest.approx(0.005626807, abs=1e-9)


@pytest.mark.parametrize(("wall", "right"), [(50, 40.372692), (70, 47.965865)])
def test_steel_bar(wall, right):
    bar = fh.FDM(BAR.grid(spacing=0.01))
    run = fh.solve(steel_bar(wall), bar, 3600, method="forward_euler", dt=1)
    assert run.at(0.25) == pytest.approx(right, abs=1e-6)


def test_potato():
    potato = fh.Material(diffusivity=1.4e-7, conductivity=0.56)
    problem = fh.Problem(materials=potato, boundaries=fh.Convection(10, 180), initial=-15)
    grid = fh.FDM(fh.Box(x=(0, 0.4), y=(0, 0.4)).grid(points=21))
    run = fh.solve(problem, grid, 200, method="forward_euler", dt=0.01)
    assert run.at([(0, 0), (0.2, 0)]) == pytest.approx([2.381915, -6.106232], abs=1e-6)
