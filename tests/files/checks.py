"""What the tests of mesh files ask of a mesh."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import femheat as fh

EXPORTS = Path(__file__).parent / "exports"
FROM_GMSH = Path(__file__).parent / "from_gmsh"


def regions(mesh):
    return {name: mesh.measure(region=name) for name in mesh.regions}


def boundaries(mesh):
    return {name: mesh.measure(boundary=name) for name in mesh.boundaries}


def assert_reproduces_a_linear_field(mesh, order):
    """The patch test, at the nodes and at probes. It fails on wrong numbering or wrong geometry."""
    low, span = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)

    def linear(points):
        return 5 + (points - low) / span @ np.array([1.0, 2, -3])[: mesh.dim]

    held = [
        lambda x: linear(np.stack([x], axis=-1)),
        lambda x, y: linear(np.stack([x, y], axis=-1)),
        lambda x, y, z: linear(np.stack([x, y, z], axis=-1)),
    ][mesh.dim - 1]
    problem = fh.Problem(materials=fh.Material(conductivity=2), boundaries=fh.Temperature(held))
    solution = fh.solve_steady(problem, fh.FEM(mesh, order=order))
    assert_allclose(solution.values[-1], linear(solution.points), atol=1e-7)
    probes = np.concatenate([mesh.points[mesh.cells[::7]].mean(axis=1), mesh.points[::5]])
    assert_allclose(solution.at(probes), linear(probes), atol=1e-7)
