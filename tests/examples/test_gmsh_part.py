"""The heat sink from a gmsh file follows the theory of fins, and is written for ParaView."""

import runpy
from pathlib import Path
from xml.etree import ElementTree

import meshio
import pytest

SCRIPT = Path(__file__).parents[2] / "docs" / "examples" / "gmsh_part.py"


def test_gmsh_part(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = runpy.run_path(str(SCRIPT))["main"]()
    assert results["steady"] - 20 == pytest.approx(results["fin formula"] - 20, rel=0.005)
    assert results["to the air"] == pytest.approx(5, rel=1e-6)
    # Its 26.4 J/K and 0.143 W/K give a time constant near 180 s, so e^-5 of the rise is to come.
    assert 1 - (results["after 900 s"] - 20) / (results["steady"] - 20) == pytest.approx(
        0.007, abs=0.001
    )

    entries = ElementTree.parse("figures/gmsh_part.pvd").findall("Collection/DataSet")
    assert [float(entry.get("timestep")) for entry in entries] == list(range(0, 901, 100))
    last = meshio.read(Path("figures", entries[-1].get("file")))
    assert set(last.cell_data_dict["region"]["tetra10"]) == {0, 1}
    assert last.point_data["temperature"].max() == pytest.approx(results["after 900 s"], abs=0.3)
    assert Path("figures/gmsh_part.png").exists()
