"""meshes/bucket.msh is the built-in bucket."""

from pathlib import Path

import numpy as np
import pytest

import femheat as fh
from tests.files.checks import boundaries, regions

PATH = Path(__file__).parents[2] / "meshes" / "bucket.msh"


@pytest.fixture(scope="module")
def mesh():
    return fh.read_mesh(PATH)


def test_the_file_is_small_and_has_the_buckets_parts(mesh):
    assert PATH.stat().st_size < 2e6
    lid, heater = np.pi * 0.12**2, np.pi * 0.005**2 * 0.1
    assert regions(mesh) == pytest.approx({"sand": 0.2 * lid - heater, "heater": heater}, rel=2e-4)
    walls = {"side": 2 * np.pi * 0.12 * 0.2, "bottom": lid, "top": lid}
    assert boundaries(mesh) == pytest.approx(walls, rel=2e-4)


def test_the_file_gives_the_built_in_answer(mesh):
    bucket = fh.cases.sand_bucket
    read, built = (
        fh.solve(bucket.problem(), fh.FEM(each, order=2), 7200).at(bucket.measurements.points)
        for each in (mesh, bucket.mesh())
    )
    assert read == pytest.approx(built, abs=1e-6), "run meshes/write_bucket.py"
