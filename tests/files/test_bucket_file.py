"""meshes/bucket.msh is the built-in bucket."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import femheat as fh
from tests.files.checks import boundaries, regions

MESHES = Path(__file__).parents[2] / "meshes"

# From an axisymmetric solution of order 5, exact in time.
TIMES = [500, 2000, 7200, 9000]
RADII, HEIGHTS = [0, 0.01, 0.03, 0.06, 0.09, 0.03], [0.15, 0.128, 0.128, 0.128, 0.128, 0.05]
RISES = [
    [98.744, 54.585, 6.534, 0.108, 0.000, 0.024],
    [134.008, 91.036, 28.562, 5.451, 0.806, 1.935],
    [149.545, 109.682, 45.286, 15.973, 5.258, 8.684],
    [150.714, 111.186, 46.721, 17.041, 5.798, 9.689],
]


@pytest.fixture(scope="module")
def mesh():
    return fh.read_mesh(MESHES / "bucket.msh")


def test_the_file_is_small_and_has_the_buckets_parts(mesh):
    assert (MESHES / "bucket.msh").stat().st_size < 2e6
    lid, heater = np.pi * 0.12**2, np.pi * 0.005**2 * 0.1
    assert regions(mesh) == pytest.approx({"sand": 0.2 * lid - heater, "heater": heater}, rel=2e-4)
    walls = {"side": 2 * np.pi * 0.12 * 0.2, "bottom": lid, "top": lid}
    assert boundaries(mesh) == pytest.approx(walls, rel=2e-4)


def test_the_file_gives_the_buckets_answer(mesh):
    solution = fh.solve(fh.cases.sand_bucket.problem(), fh.FEM(mesh, order=2), TIMES)
    points = [(r, 0, z) for r, z in zip(RADII, HEIGHTS, strict=True)]
    assert_allclose(solution.history(points), RISES, rtol=0, atol=0.2)


def test_the_script_makes_the_file(mesh):
    made = runpy.run_path(str(MESHES / "write_bucket.py"))["bucket_mesh"]()
    assert_allclose(made.points, mesh.points, atol=1e-12, err_msg="run meshes/write_bucket.py")
