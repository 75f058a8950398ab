"""meshes/bucket.msh is the built-in bucket."""

from pathlib import Path

from numpy.testing import assert_allclose

import femheat as fh

BUCKET = Path(__file__).parents[2] / "meshes" / "bucket.msh"


def test_the_file_gives_the_built_in_answer():
    bucket, mesh = fh.cases.sand_bucket, fh.read_mesh(BUCKET)
    assert {*mesh.regions, *mesh.boundaries} == {"sand", "heater", "side", "bottom", "top"}
    assert BUCKET.stat().st_size < 2e6
    from_file, built_in = (
        fh.solve(bucket.problem(), fh.FEM(each, order=2), 7200).at(bucket.measurements.points)
        for each in (mesh, bucket.mesh())
    )
    assert_allclose(from_file, built_in, atol=1e-6, err_msg="run meshes/write_bucket.py")
