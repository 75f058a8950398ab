from pathlib import Path

import matplotlib
import pytest

import femheat as fh

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def shared_data():
    """Other people's meshes and measurements, which are kept outside the repository."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party data folder ../shared/data is absent")
    return folder


@pytest.fixture(params=["FEM", "FDM"])
def discretise(request):
    """Makes linear elements, or a grid, with nodes `size` apart on a shape."""

    def make(shape, size):
        if request.param == "FEM":
            return fh.FEM(shape.mesh(size=size))
        return fh.FDM(shape.grid(spacing=size))

    return make
