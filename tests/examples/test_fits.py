"""The examples that fit a k(T) and a logger's file."""

import runpy
from pathlib import Path

import pytest

import femheat as fh

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run_example(name, **arguments):
        results = runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](**arguments)
        assert Path(f"figures/{name}.png").is_file()
        return results

    return run_example


def test_the_logger_s_file_gives_back_what_made_it(run):
    result = run("fit_logger_file")
    for name, truth in {"k": 1.4, "capacity": 2.1e6, "start": 21}.items():
        assert abs(result.values[name] - truth) < 3 * result.stderr[name] < 0.01 * truth
    assert result.rms == pytest.approx(0.05, rel=0.16)  # three standard deviations, for 180 draws
    assert Path("synthetic_log.csv").read_bytes().startswith(b"# SYNTHETIC")


def test_the_sand_s_readings_do_not_show_that_k_varies(run, capsys):
    with pytest.warns(fh.FemheatWarning, match="do not determine 'b'"):
        fits = run("fit_sand_conductivity", size=0.03, dt=900)
    assert fits["constant"].values["k"] == pytest.approx(0.3638, rel=0.02)  # on this coarse mesh
    assert fits["varying"].rms < fits["constant"].rms
    assert "do not show that k varies" in capsys.readouterr().out
