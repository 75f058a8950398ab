"""Each classic study runs, saves its figures, and gives the values that are known for it."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run_example(name, **arguments):
        results = runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](**arguments)
        assert list(Path("figures").glob(f"{name}*.png"))
        assert len(capsys.readouterr().out.splitlines()) > 2
        return results

    return run_example


def test_sine_rod(run):
    errors = run("sine_rod", end=0.2)
    assert errors["FEM, backward Euler"][0] == approx(0.09228556, abs=1e-8)
    assert errors["MOL, backward Euler"] == approx(errors["FEM, backward Euler"], rel=0.01)
    assert max(errors["FEM, exponential"][0], errors["MOL, RK45"][0]) < 1e-4
    assert errors["MOL, exponential"] == approx(errors["MOL, RK45"], abs=1e-8)


def test_gaussian_rod(run):
    middle = run("gaussian_rod")
    assert middle["exact"][1::2] == approx([0.36092742, 0.19513606, 0.11438203], abs=1e-8)
    assert middle["RK4"] == approx(middle["exact"], abs=1e-4)
    assert middle["RK45"] == approx(middle["RK4"], abs=1e-6)


def test_gaussian_plate(run):
    centre = run("gaussian_plate")
    assert centre["exact"][1:] == approx([0.0588217, 0.0300209, 0.01905348], abs=1e-7)
    assert centre["21 × 21"] == approx(centre["exact"], rel=0.02)
    assert centre["orders"] == approx(2, abs=0.05)


def test_tent(run):
    rows = run("tent")
    assert rows[0.5] == approx([0.24954225, 0.43296704, 0.50037867, 0.49591218], abs=1e-8)
    assert rows[1] == approx([0.15030094, 0.26033096, 0.30060551, 0.30211809], abs=1e-8)
    assert rows[2] == approx([0.05391463, 0.09338288, 0.10782926, 0.11259713], abs=1e-8)
    assert 0.98 * 0.005626807 <= rows["stable_dt"] <= 0.005626808


def test_heated_rod(run):
    middle = run("heated_rod")
    for source, exact in {
        "uniform": [0.49978131, 0.98873183, 2.53876183, 4.56238552],
        "peaked": [3.57774668, 5.99968622, 12.36033855, 20.35792067],
    }.items():
        assert middle[source]["exact"] == approx(exact, abs=1e-8)
        assert middle[source]["FEM"] == approx(exact, rel=2e-3)
        assert middle[source]["FDM"] == approx(exact, rel=2e-3)


def test_steel_bar(run):
    middle = run("steel_bar")
    assert middle[50] == approx((40.372692, 40.371090), abs=1e-6)
    assert middle[70] == approx((47.965865, 47.963863), abs=1e-6)


def test_steel_bar_in_water(run):
    scheme, exact = np.transpose(list(run("steel_bar_in_water").values()))
    assert exact == approx([18.963115, 42.169476, 28.030303], abs=1e-6)
    assert scheme == approx(exact, abs=0.02)
    assert Path("figures/steel_bar_in_water.gif").read_bytes().startswith(b"GIF89a")


def test_stability(run):
    results = run("stability")
    assert results[0.01, 1] == approx(40.372692, abs=1e-6)
    assert (0.001, 1) not in results
    assert results["limit"] == approx(0.001**2 / (2 * 1.172e-5), rel=0.02)
    assert results["blown up"] > 1e10
    assert results[0.001, 0.04] == approx(40.371090, abs=5e-4)


def test_potato(run):
    results = run("potato")
    assert results["21 × 21 points"] == approx([2.381915, -6.106232], abs=1e-6)
    assert results["exact"] == approx([21.449285, 4.166586], abs=1e-6)
    assert results["graded mesh"] == approx(results["exact"], abs=0.02)
    on_the_grid, exact = results["cooked"]
    assert exact == approx(81730.9, abs=0.1)
    assert on_the_grid == approx(exact, rel=2e-3)


def test_textbook_bucket(run):
    results = run("textbook_bucket", end=500)
    near = [14.605890, 10.008031, 6.776357, 2.970179, 1.214161]
    far = [0.459451, 0.160229, 0.051359, 0.015071, 0.003853]
    assert results["α = 0.85e-6"] == approx(near + far, abs=1e-6)
    assert results["hottest"] == approx(125.695258, abs=1e-6)


def test_fem_vs_mol(run):
    results = run("fem_vs_mol", levels=1)
    assert [len(curves) for curves in results.values()] == [14, 14]
    # Nodal values of the sine mode decay at the discrete rate, and straight lines join them.
    h, x = 1 / 20, (np.arange(20_000) + 0.5) / 20_000
    nodes, rate = np.linspace(0, 1, 21), (2 - 2 * np.cos(np.pi * h)) / h**2
    drawn = np.exp(-0.1 * (rate - np.pi**2)) * np.interp(x, nodes, np.sin(np.pi * nodes))
    expected = np.sqrt(2 * np.mean((drawn - np.sin(np.pi * x)) ** 2))
    for method in ("rk4", "rk45", "tr_bdf2", "exponential"):
        assert results["rod"]["MOL", method][0, -1] == approx(expected, rel=0.01)
    for (name, _), rows in results["bucket"].items():
        assert rows[0, -1] == approx(results["bucket"][name, "exponential"][0, -1], rel=0.1)
