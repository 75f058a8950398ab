"""The flagship example, at its full size."""

import runpy
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "docs" / "examples" / "sand_bucket.py"

# From an axisymmetric solution of order 5 that is exact in time, at r = 30, 60 and 90 mm.
RISES = {
    500: [6.534, 0.108, 0.000],
    2000: [28.562, 5.451, 0.806],
    7200: [45.286, 15.973, 5.258],
    9000: [46.721, 17.041, 5.798],
}


def test_both_histories_and_the_fitted_conductivity(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    results = runpy.run_path(str(SCRIPT))["main"]()
    for name, allowed in {"FEM": 0.2, "FDM": 0.4}.items():
        run = results["runs"][name]
        assert run.values.shape == (451, 10)
        for t, rises in RISES.items():
            assert run.values[t // 20, [0, 4, 7]] == pytest.approx(rises, abs=allowed)
    expected = [(0.3638, 0.0251, 3.112), (0.612, 0.036, 3.356)]
    for fit, (k, error, rms) in zip(results["fits"].values(), expected, strict=True):
        assert (fit.values["k"], fit.rms) == pytest.approx((k, rms), rel=0.005)
        assert fit.stderr["k"] == pytest.approx(error, rel=0.03)
    *_, held, insulated, moral = capsys.readouterr().out.splitlines()
    assert "k = 0.364 ± 0.025" in held
    assert "k = 0.612 ± 0.036" in insulated
    assert "top boundary moves k by 10 standard errors" in moral
    assert Path("figures/sand_bucket.png").is_file()
