"""Each iterative path against a known solution."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

import femheat as fh
from femheat.linear import iterative


def laplacian(side, shuffled):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    matrix = sparse.kronsum(sparse.kronsum(line, line), line, format="csr")
    order = np.random.default_rng(0).permutation(side**3) if shuffled else np.arange(side**3)
    scale = sparse.diags_array(np.geomspace(1, 1e3, side**3))
    return sparse.csr_array(scale @ matrix[order][:, order] @ scale)


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("path", ["plain", "compiled", "multigrid", "compiled, then multigrid"])
def test_it_solves_repeatably(monkeypatch, path, shuffled):
    if "compiled" in path:
        monkeypatch.setattr(iterative, "_WORTH_COMPILING", 0)
    if "multigrid" in path:
        monkeypatch.setattr(iterative, "_PLAIN_ITERATIONS", 1)
    matrix, state = laplacian(14, shuffled), np.random.get_state()[1].copy()  # noqa: NPY002
    right = np.sin(np.arange(14**3))
    solvers = [iterative.Iterative(matrix, True) for _ in range(2)]
    first, second = (solver.solve(matrix @ right) for solver in solvers)
    assert first == pytest.approx(right, abs=1e-7)
    assert (first == second).all()
    assert (solvers[0]._multigrid is not None) == ("multigrid" in path)
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_a_solve_that_does_not_converge_raises(monkeypatch):
    monkeypatch.setattr(iterative, "_PLAIN_ITERATIONS", 1)
    monkeypatch.setattr(iterative, "_MULTIGRID_ITERATIONS", 1)
    with pytest.raises(fh.ConvergenceError, match="residual"):
        iterative.Iterative(laplacian(14, False), True).solve(np.ones(14**3))


def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path):
    """Each place that numba would write to is a file, which stops even the superuser."""
    (tmp_path / "__pycache__").touch()
    (tmp_path / "script.py").write_text(
        "from femheat.linear.compiled import kernel\n"
        "@kernel()\ndef twice(x):\n    return 2 * x\nprint(twice(21))"
    )
    blocked = dict.fromkeys(
        ["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], f"{tmp_path}/__pycache__"
    )
    command = [sys.executable, tmp_path / "script.py"]
    assert subprocess.check_output(command, env=os.environ | blocked, text=True).strip() == "42"
