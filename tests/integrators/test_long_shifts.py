"""The exponential method where the fastest mode is 1e16 times as fast as the run is long."""

import numpy as np
import pytest
from scipy import sparse

import femheat as fh
from femheat.linear.spectrum import safe_shift


def test_a_conducting_foil_does_not_hide_the_slow_modes():
    regions = {"foil": fh.Box(z=(0.05, 0.05002)), "plate": fh.Box(z=(0.08, 0.1))}
    block = fh.Box(x=(0, 0.1), y=(0, 0.1), z=(0, 0.1), name="foam", regions=regions)
    problem = fh.Problem(
        materials={
            "foam": fh.Material(conductivity=0.02, volumetric_heat_capacity=3e4),
            ...: fh.Material(conductivity=2e6, volumetric_heat_capacity=3e6),
        },
        boundaries={"zmin": fh.Temperature(0), "zmax": fh.HeatFlux(lambda x: 2000 * x)},
        initial=0,
    )
    mesh = block.mesh(size=0.012)
    solution = fh.solve(problem, fh.FEM(mesh, order=2), [1e2, 1e4, 1e8], method="exponential")
    assert solution.mean(boundary="zmax") == pytest.approx(100 * 0.07998 / 0.02, rel=3e-4)
    assert solution.stats.linear_solves < 40


def test_only_a_piece_that_loses_no_heat_limits_the_shift():
    pair = np.array([[1.0, -1.0], [-1.0, 1.0]])
    mass = sparse.eye_array(4, format="csr")

    def shift(losses):
        stiffness = sparse.block_diag([pair, 100 * pair], "csr") + sparse.diags_array(losses)
        return safe_shift(stiffness, mass, np.arange(len(losses)), np.array(losses), 1e30)

    assert shift([1.0, 0, 1, 0]) == 1e30
    assert shift([1.0, 0, 0, 0]) == pytest.approx(1e11)
    assert shift([0.0, 0, 1, 0]) == pytest.approx(1e13)
