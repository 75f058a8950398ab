"""Fits to real readings, against values that were computed without femheat.

The bucket's two fits of k alone are checked with the example that makes them.
"""

import numpy as np
import pytest

import femheat as fh
from femheat.cases import sand_bucket

READINGS = sand_bucket.measurements


def test_the_sand_s_conductivity_and_heat_capacity():
    mesh = sand_bucket.shape.section().mesh(size={"heater": 0.002, "sand": 0.005})
    section = fh.FEM(mesh, order=2)
    guess = {"conductivity": 0.6, "volumetric_heat_capacity": 1.33e6}
    result = fh.fit(sand_bucket.problem, section, READINGS, guess=guess)
    assert list(result.values.values()) == pytest.approx([0.410, 1.04e6], rel=0.005)
    assert list(result.stderr.values()) == pytest.approx([0.048, 0.28e6], rel=0.03)
    assert result.correlation[0, 1] == pytest.approx(-0.89, abs=0.01)
    assert result.rms == pytest.approx(2.824, rel=0.005)


def test_the_textbook_model_does_not_determine_the_diffusivity():
    def textbook(alpha):
        return fh.Problem(
            materials={
                "sand": fh.Material(conductivity=1, diffusivity=alpha),
                "heater": fh.Material(conductivity=1, diffusivity=2.9e-6),
            },
            sources={"heater": 8.27 / 2.9e-6},
            boundaries=fh.Temperature(0),
            initial=0,
        )

    coarse = fh.FEM(sand_bucket.shape.section().mesh(size={"heater": 0.004, "sand": 0.03}), order=2)
    with pytest.warns(fh.FemheatWarning, match="do not determine 'alpha'"):
        result = fh.fit(textbook, coarse, READINGS, guess={"alpha": 0.85e-6})
    assert result.stderr["alpha"] == np.inf


def fit_borehole(readings, power, radius, initial, capacities, guess):
    def borehole(ground, grout):
        return fh.Problem(
            materials={
                "grout": fh.Material(conductivity=grout, volumetric_heat_capacity=capacities[0]),
                "ground": fh.Material(conductivity=ground, volumetric_heat_capacity=capacities[1]),
            },
            boundaries={"rmin": fh.Power(power), "rmax": fh.Temperature(initial)},
            initial=initial,
        )

    shape = fh.Box(r=(0.02, 10), name="ground", regions={"grout": fh.Box(r=(0.02, radius))})
    method = fh.FEM(shape.mesh(size={"grout": 0.01, "ground": 2}), order=2)
    return fh.fit(borehole, method, readings, guess={"ground": guess[0], "grout": guess[1]})


def test_the_sandbox(shared_data):
    path = shared_data / "measured/Beier_Smith_Spitler_2011_SandBox.txt"
    inlet, outlet, share = (fh.read_table(path, t=0, values=column) for column in (1, 2, 3))
    late = inlet.t >= 18000
    mean = (inlet.values + outlet.values) / 2
    readings = fh.Measurements(points=0.02, times=inlet.t[late], values=mean[late])
    power = fh.Table(t=share.t, values=share.values * 1056 / 18.3)
    with pytest.warns(fh.FemheatWarning, match="correlated in time.*'ground', 'grout'.*too small"):
        result = fit_borehole(readings, power, 0.063, 22.09, (3.8e6, 2.55e6), guess=(2.8, 1.2))
    assert result.values == pytest.approx({"ground": 2.871, "grout": 1.158}, rel=0.005)
    assert result.rms == pytest.approx(0.0709, rel=0.005)
    assert result.stderr["ground"] == pytest.approx(0.004, abs=0.0005)


def test_linz(shared_data):
    readings = fh.read_measurements(shared_data / "measured/Linz.csv", sensors={"Tf": 0.02})
    with pytest.warns(fh.FemheatWarning, match="correlated in time"):
        result = fit_borehole(readings, 7191 / 150, 0.0665, 11.7, (2.3e6, 2.3e6), guess=(2.1, 1.8))
    assert result.values == pytest.approx({"ground": 2.1975, "grout": 1.7506}, rel=0.005)
    assert result.rms == pytest.approx(0.0205, rel=0.005)
