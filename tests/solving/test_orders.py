"""Measured orders in space and time, against sums of sines written out here."""

import numpy as np
import pytest

import femheat as fh

UNIT = fh.Material(diffusivity=1)
SCHEMES = {
    "order 1": (lambda box, n: fh.FEM(box.mesh(cells=n)), 2),
    "lumped": (lambda box, n: fh.FEM(box.mesh(cells=n), lumped=True), 2),
    "order 2": (lambda box, n: fh.FEM(box.mesh(cells=n // 2), order=2), 3),
    "FDM": (lambda box, n: fh.FDM(box.grid(points=n + 1)), 2),
}
SINES = {
    1: lambda x: np.sin(np.pi * x),
    2: lambda x, y: np.sin(np.pi * x) * np.sin(np.pi * y),
    3: lambda x, y, z: np.sin(np.pi * x) * np.sin(np.pi * y) * np.sin(np.pi * z),
}


def assert_order(errors, order, ceiling):
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)
    assert errors[1] < ceiling


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("dim", "cells"), [(1, 16), (2, 16), (3, 12)])
def test_order_in_space(scheme, dim, cells):
    box, (make, order) = fh.Box(**dict.fromkeys("xyz"[:dim], (0, 1))), SCHEMES[scheme]
    problem = fh.Problem(materials=UNIT, boundaries=fh.Temperature(0), initial=SINES[dim])
    series = fh.exact_solution(problem, box)
    centre = (0.5,) * dim
    assert series.at(centre, t=0.02) == pytest.approx(np.exp(-dim * np.pi**2 * 0.02))
    runs = [fh.solve(problem, make(box, n), 0.02, tol=1e-6) for n in (cells, 2 * cells)]
    assert_order([fh.l2_error(run, series)[-1] for run in runs], order, 2 / (2 * cells) ** 2)


@pytest.mark.parametrize("method", ["forward_euler", "backward_euler"])
@pytest.mark.parametrize("wall", [0, 1], ids=["constant", "sine"])
def test_order_in_time(wall, method):
    walls = {"xmin": fh.Temperature(0), "xmax": fh.Temperature(lambda t: wall * np.sin(20 * t))}
    problem = fh.Problem(materials=UNIT, boundaries=walls, initial=SINES[1])
    rod, n = fh.FEM(fh.Box(x=(0, 1)).mesh(cells=36), order=2), np.pi * np.arange(1, 2000)

    def series(x, t):
        lag = n**2 * (np.cos(20 * t) - np.exp(-(n**2) * t)) + 20 * np.sin(20 * t)
        modes = np.sin(np.multiply.outer(x, n)) @ (40 * np.cos(n) / n * lag / (n**4 + 400))
        return wall * (x * np.sin(20 * t) + modes) + SINES[1](x) * np.exp(-(np.pi**2) * t)

    dt = 2.5e-5 if method == "forward_euler" else 1e-3
    runs = [fh.solve(problem, rod, 0.1, method=method, dt=step) for step in (dt, dt / 2)]
    assert_order([fh.l2_error(run, series)[-1] for run in runs], 1, 3 * dt)
