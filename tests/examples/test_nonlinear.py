import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


def run(name):
    result = runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"]()
    assert Path(f"figures/{name}.png").exists()
    return result


def test_column_in_fire(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("column_in_fire") < 1


def test_freezing_water(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ours, exact = run("freezing_water")
    assert exact == pytest.approx([-12.639, -5.375, 4.557, 8.427], abs=1e-3)
    assert ours == pytest.approx(exact, abs=0.15)
