"""Each iterative path against a known solution."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import cg
from threadpoolctl import threadpool_info, threadpool_limits

import femheat as fh
from femheat.linear import conjugate_gradient, iterative, sharing
from femheat.linear.solvers import Direct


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


@pytest.fixture
def in_blocks(monkeypatch):
    """A small matrix takes the path of a large one."""
    monkeypatch.setattr(iterative, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(sharing, "_SHARED_FROM", 1000)
    monkeypatch.setattr(sharing, "_ENTRIES_PER_BLOCK", 10_000)
    most = numba.get_num_threads()
    yield
    numba.set_num_threads(most)


@pytest.mark.usefixtures("in_blocks")
@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("set_up_cost", [np.inf, -np.inf], ids=["SSOR", "multigrid"])
def test_a_large_solve_does_not_depend_on_the_threads(monkeypatch, set_up_cost, shuffled):
    monkeypatch.setattr(conjugate_gradient, "_SET_UP_COST", set_up_cost)
    matrix, right, found = laplacian(24, shuffled), np.sin(np.arange(24**3)), []
    for threads in (numba.get_num_threads(), 1):
        numba.set_num_threads(threads)
        solver = iterative.Iterative(matrix, True)
        found.append([solver.solve(matrix @ right) for _ in range(2)])
        assert solver._multigrid is None  # the fallback would hide a broken loop
        assert (solver._compiled._multigrid is None) == (set_up_cost > 0)
    assert abs(np.array(found) - right).max() < 1e-7
    assert np.array_equal(*found)


@pytest.mark.usefixtures("in_blocks")
@pytest.mark.parametrize("side", [12, 36])
def test_multigrid_gains_a_digit_in_two_iterations_at_any_size(side):
    matrix = laplacian(side, False)
    solver = conjugate_gradient.ConjugateGradient(matrix, matrix.diagonal() ** -0.5)
    solver._add_multigrid()
    right = np.ones(side**3)
    solution, done = solver.iterate(right, 1e-8, most=16)
    assert done
    exact = cg(solver.matrix(), right, rtol=1e-13)[0]
    assert abs(solution - exact).max() < 1e-8 * exact.max()


@pytest.mark.usefixtures("in_blocks")
def test_multigrid_takes_a_matrix_with_no_strong_couplings():
    matrix, right = abs(laplacian(12, False)), np.sin(np.arange(12**3))
    solver = conjugate_gradient.ConjugateGradient(matrix, matrix.diagonal() ** -0.5)
    solver._add_multigrid()
    assert solver.iterate(solver.matrix() @ right, 1e-11, 100)[0] == pytest.approx(right, abs=1e-8)


@pytest.mark.usefixtures("in_blocks")
def test_blas_has_one_thread_during_a_large_run_and_its_own_after():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def never(t):
        seen.append(counts())
        return -1.0

    cube, seen = fh.Box(x=(0, 1), y=(0, 1), z=(0, 1)), []
    problem = fh.Problem(materials=fh.Material(diffusivity=1), initial=lambda x: x)
    with threadpool_limits(2, user_api="blas"):
        before = counts()
        fh.solve(problem, fh.FEM(cube.mesh(cells=16)), 1, method="backward_euler", dt=1, stop=never)
        assert {1} in seen
        assert counts() == before


def test_a_failure_on_another_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        sharing.share(lambda first, last: 1 / (first - 5), [(i, i + 1) for i in range(8)])


@pytest.mark.parametrize("with_multigrid", [False, True])
def test_bicgstab_solves_an_unsymmetric_matrix(monkeypatch, with_multigrid):
    """Upwind differences of a flow, on which conjugate gradients diverge."""
    if with_multigrid:
        monkeypatch.setattr(iterative, "_PLAIN_ITERATIONS", 1)
    matrix = upwinded(14)
    solver, right = iterative.Iterative(matrix, False), np.sin(np.arange(14**3))
    assert solver.solve(matrix @ right) == pytest.approx(right, abs=1e-8)
    assert (solver._multigrid is not None) == with_multigrid


def upwinded(side, downwind=-1.0):
    line = sparse.diags_array(
        [-4 - downwind, 4.0, downwind], offsets=[-1, 0, 1], shape=(side, side)
    )
    return sparse.kronsum(sparse.kronsum(line, line), line, format="csr")


@pytest.mark.usefixtures("in_blocks")
@pytest.mark.parametrize("downwind", [-1, 12], ids=["stable sweeps", "sweeps that overflow"])
def test_a_large_unsymmetric_solve_does_not_depend_on_the_threads(downwind):
    matrix, right, found = upwinded(14, downwind), np.sin(np.arange(14**3)), []
    for threads in (numba.get_num_threads(), 1):
        numba.set_num_threads(threads)
        solver = iterative.Iterative(matrix, False, lambda scaled: Direct(scaled, False))
        found.append(solver.solve(matrix @ right))
        assert (solver._compiled is None) == (downwind > 0)
    assert found[0] == pytest.approx(right, abs=1e-8)
    assert np.array_equal(*found)


def thin_cells(y, z, halved=False):
    """Quadratic cells of 1 by y by z, with a weak anchor."""
    mesh = fh.Box(x=(0, 1), y=(0, y), z=(0, z)).mesh(cells=4 if halved else 8)
    problem = fh.Problem(materials=fh.Material(conductivity=1), boundaries=fh.Convection(0.1, 0))
    return fh.FEM(mesh.refined() if halved else mesh, order=2).assemble(problem).stiffness.tocsr()


@pytest.mark.usefixtures("in_blocks")
@pytest.mark.parametrize("halved", [False, True])
@pytest.mark.parametrize(("y", "z"), [(1, 1), (1, 0.02), (0.03, 0.03)])
def test_multigrid_is_not_slowed_by_thin_quadratic_cells(y, z, halved):
    matrix, found = thin_cells(y, z, halved), []
    right = np.sin(np.arange(matrix.shape[0]))
    for threads in (numba.get_num_threads(), 1):
        numba.set_num_threads(threads)
        solver = conjugate_gradient.ConjugateGradient(matrix, matrix.diagonal() ** -0.5)
        solver._add_multigrid()
        solution, done = solver.iterate(solver.matrix() @ right, 1e-9, most=27)
        assert done
        found.append(solution)
    assert found[0] == pytest.approx(right, abs=1e-5)
    assert np.array_equal(*found)


def test_a_small_matrix_is_compiled_once_it_proves_slow():
    for z, is_slow in [(1, False), (0.02, True)]:
        matrix = thin_cells(1, z)
        solver, right = iterative.Iterative(matrix, True, solves=8), np.cos(np.arange(17**3))
        assert solver.solve(matrix @ right) == pytest.approx(right, abs=1e-5)
        assert (solver._compiled is not None) == is_slow


def test_large_sums_alone_do_not_load_numba():
    script = """
import sys
from scipy import sparse
from femheat.linear.arithmetic import weighted_sum
weighted_sum([(2, sparse.eye_array(10**6, format="csr"))] * 3)
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_short_3d_run_does_not_load_numba():
    script = """
import sys, femheat as fh
cube = fh.Box(x=(0, 1), y=(0, 1), z=(0, 1))
problem = fh.Problem(
    materials=fh.Material(diffusivity=1), boundaries={"xmin": fh.Temperature(1)}, initial=0
)
fh.solve_steady(problem, fh.FEM(cube.mesh(cells=36)))
fh.solve(problem, fh.FDM(cube.grid(points=18)), 0.01, method="forward_euler", dt=4e-6)
fh.solve(problem, fh.FEM(cube.mesh(cells=17)), 1)
print("numba" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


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
