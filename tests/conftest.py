import os
from pathlib import Path

import matplotlib
import pytest

import femheat as fh

matplotlib.use("Agg")


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """The whole suite runs on two processes, if pytest-xdist is there. Named paths run on one."""
    is_whole = config.args_source is pytest.Config.ArgsSource.TESTPATHS and not config.option.usepdb
    is_worker = hasattr(config, "workerinput")
    if is_whole and not is_worker and getattr(config.option, "numprocesses", 0) is None:
        config.option.numprocesses, config.option.dist = 2, "worksteal"
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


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
