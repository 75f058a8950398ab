"""The heat sink from a gmsh file follows the theory of fins, and is written for ParaView."""

import runpy
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from scipy.optimize import brentq

SCRIPT = Path(__file__).parents[2] / "docs" / "examples" / "gmsh_part.py"


def slowest_mode(t):
    """The rise still to come at a late time, for four 1D fins on a base of one temperature.

    The rise has the Laplace transform 5 / (s Y(s)), where Y is the part's admittance. One lumped
    capacity would not do: the pins are cooler than the base, and so store less.
    """
    k, h, radius, length = 200, 50, 0.003, 0.04

    def admittance(s):
        m = np.sqrt((2 * h / radius + 2700 * 900 * s) / k)
        along, tip = np.tanh(m * length), h / (m * k)
        pin = k * np.pi * radius**2 * m * (along + tip) / (1 + along * tip)
        return 8900 * 385 * 0.03**2 * 0.005 * s + 4 * pin

    pole = brentq(admittance, -0.01, 0)
    slope = (admittance(pole + 1e-7) - admittance(pole - 1e-7)) / 2e-7
    return -5 * np.exp(pole * t) / (pole * slope)


def test_gmsh_part(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = runpy.run_path(str(SCRIPT))["main"]()
    assert results["steady"] - 20 == pytest.approx(results["fin formula"] - 20, rel=0.005)
    assert results["to the air"] == pytest.approx(5, rel=1e-6)
    to_come = results["steady"] - results["after 900 s"]
    assert to_come == pytest.approx(slowest_mode(900), rel=0.03)

    entries = ElementTree.parse("figures/gmsh_part.pvd").findall("Collection/DataSet")
    assert [float(entry.get("timestep")) for entry in entries] == list(range(0, 901, 100))
    last = meshio.read(Path("figures", entries[-1].get("file")))
    assert set(last.cell_data_dict["region"]["tetra10"]) == {0, 1}
    assert last.point_data["temperature"].max() == pytest.approx(results["after 900 s"], abs=0.3)
    assert Path("figures/gmsh_part.png").exists()
