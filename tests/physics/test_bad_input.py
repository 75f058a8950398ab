"""Bad input is refused before any work, with its cause and its repair."""

import math

import numpy as np
import pytest

import femheat as fh

UNIT = fh.Material(conductivity=1, volumetric_heat_capacity=1)
ROD = fh.Box(x=(0, 1), regions={"tip": fh.Box(x=(0.5, 1))})
CUBE = fh.Box(x=(0, 1), y=(0, 1), z=(0, 1))


def solve(times=1, options=None, **changes):
    problem = fh.Problem(**{"materials": UNIT, "initial": 0, **changes})
    return fh.solve(problem, fh.FEM(ROD.mesh(size=0.25)), times, **options or {})


REFUSALS = {
    "conductivity.*-1": lambda: fh.Material(conductivity=-1),
    "density.*nan": lambda: fh.Material(conductivity=1, density=np.nan, specific_heat=1),
    "conductivity.*x = ": lambda: solve(
        materials=fh.Material(conductivity=lambda x: x - 0.5, volumetric_heat_capacity=1)
    ),
    "contradict": lambda: fh.Material(conductivity=1, volumetric_heat_capacity=1, diffusivity=2),
    "positive definite": lambda: fh.Material(conductivity=[[1, 2], [2, 1]]),
    "melting": lambda: fh.Material(conductivity=1, density=1, specific_heat=1, latent_heat=1),
    "heat capacity": lambda: solve(materials=fh.Material(conductivity=1)),
    "diffusivity": lambda: solve(materials=fh.Material(diffusivity=1), boundaries=fh.HeatFlux(1)),
    "emissivity": lambda: fh.Radiation(1.5, 300),
    "'xmn'.*xmin": lambda: solve(boundaries={"xmn": fh.Temperature(0)}),
    "'top'.*tip": lambda: solve(sources={"top": 1}),
    "time": lambda: fh.Temperature(lambda time: time),
    r"\by\b": lambda: solve(initial=lambda x, y: x),
    "'tip' has no material": lambda: solve(materials={"body": UNIT}),
    "'far'.*outside": lambda: fh.Box(x=(0, 1), regions={"far": fh.Box(x=(2, 3))}),
    "must increase": lambda: solve(times=[2, 1]),
    "starts at t = 0": lambda: solve(times=-1),
    "initial": lambda: solve(initial=None),
    "'euler'.*forward_euler": lambda: solve(options={"method": "euler"}),
    "give dt": lambda: solve(options={"method": "backward_euler"}),
    "was not recorded": lambda: solve().at(0.5, t=0.5),
    "Table": lambda: fh.Table(t=[1, 0], values=[1, 2]),
    "Temperature": lambda: solve(boundaries=20),
    "needs a Mesh": lambda: fh.FEM(ROD),
    "order=1": lambda: fh.FEM(ROD.mesh(size=1), order=2, lumped=True),
    "mesh.*GB": lambda: CUBE.mesh(size=1e-4),
    "grid.*GB": lambda: CUBE.grid(spacing=1e-4),
    "history.*GB": lambda: fh.solve(
        fh.Problem(materials=UNIT, initial=0), fh.FDM(ROD.grid(points=100_001)), np.arange(4e6)
    ),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_it_is_refused(message):
    with pytest.raises(fh.InputError, match=message):
        REFUSALS[message]()


def test_a_function_written_for_scalars_works():
    solution = solve(times=0, initial=lambda x, scale=2: scale * math.sin(x) if x > 0.5 else 0)
    assert solution.at([0.25, 0.75]) == pytest.approx([0, 2 * math.sin(0.75)])


def test_inputs_cannot_be_changed():
    values = np.array([1.0, 2.0])
    table = fh.Table(t=[0, 1], values=values)
    values[0] = 5
    assert table.values.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        table.values[0] = 3
    with pytest.raises(AttributeError):
        UNIT.conductivity = 2


def test_conditions_add_and_held_temperatures_meet_at_their_mean(discretise):
    square = fh.Box(x=(0, 1), y=(0, 1))
    walls = {
        "xmin": fh.Temperature(0),
        "ymin": fh.Temperature(10),
        ...: [fh.HeatFlux(2), fh.Power(6)],
    }
    solution = fh.solve_steady(
        fh.Problem(materials=UNIT, boundaries=walls), discretise(square, 0.25)
    )
    assert solution.at((0, 0)) == pytest.approx(5)
    assert solution.heat_flow("xmax") == pytest.approx(5)
