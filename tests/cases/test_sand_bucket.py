"""The bucket against an axisymmetric solution of order 5 that is exact in time."""

import numpy as np
import pytest

import femheat as fh

bucket = fh.cases.sand_bucket
TIMES = [500, 2000, 7200, 9000]
POINTS = [(0, 0, 0.15), *((r, 0, 0.128) for r in (0.01, 0.03, 0.06, 0.09)), (0.03, 0, 0.05)]
RIGHT = np.array(
    [
        [98.744, 54.585, 6.534, 0.108, 0.000, 0.024],
        [134.008, 91.036, 28.562, 5.451, 0.806, 1.935],
        [149.545, 109.682, 45.286, 15.973, 5.258, 8.684],
        [150.714, 111.186, 46.721, 17.041, 5.798, 9.689],
    ]
)
GRID = bucket.shape.grid(spacing=(0.005, 0.005, 0.002))


def test_the_whole_history_on_the_cylinder():
    times = np.linspace(0, 9000, 451)
    solution = fh.solve(bucket.problem(), fh.FEM(bucket.mesh(), order=2), times, probes=POINTS)
    assert solution.values[np.isin(times, TIMES)] == pytest.approx(RIGHT, abs=0.2)
    assert solution.stats.linear_solves <= 40


def test_the_section():
    mesh = bucket.shape.section().mesh(size={"heater": 0.001, "sand": 0.01})
    solution = fh.solve(bucket.problem(), fh.FEM(mesh, order=2), TIMES)
    assert solution.history(POINTS) == pytest.approx(RIGHT, abs=0.05)


def test_the_grid():
    solution = fh.solve(bucket.problem(), fh.FDM(GRID), TIMES)
    assert solution.history(POINTS[1:]) == pytest.approx(RIGHT[:, 1:], abs=0.5)


def test_the_textbook_scheme():
    problem = fh.Problem(
        materials={
            "sand": fh.Material(conductivity=1, diffusivity=0.85e-6),
            "heater": fh.Material(conductivity=1, diffusivity=2.9e-6),
        },
        sources={"heater": 8.27 / 2.9e-6},
        boundaries=fh.Temperature(0),
        initial=0,
    )
    run = fh.solve(
        problem, fh.FDM(GRID, staircase=True), [100, 500], method="forward_euler", dt=0.05
    )
    right = [14.605890, 10.008031, 6.776357, 2.970179, 1.214161]
    right += [0.459451, 0.160229, 0.051359, 0.015071, 0.003853]
    assert run.at(bucket.measurements.points) == pytest.approx(right, abs=1e-6)
    assert run.values.max(axis=1) == pytest.approx([89.156457, 125.695258], abs=1e-6)
    assert run.stats.unknowns == 177_111
