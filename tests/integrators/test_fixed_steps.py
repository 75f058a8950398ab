"""The order and stability of the fixed-step methods."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import eigh

import femheat as fh
from tests.integrators.dense import dense_history

ROD = fh.Box(x=(0, 1))
UNIT = fh.Material(diffusivity=1)
ORDERS = {"forward_euler": 1, "backward_euler": 1, "crank_nicolson": 2, "rk4": 4}


def assert_order(problem, rod, method, right, end=0.25):
    steps = [end / count for count in (160, 320)]
    runs = [fh.solve(problem, rod, end, method=method, dt=dt) for dt in steps]
    coarse, fine = (np.abs(run.values[-1] - right).max() for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(ORDERS[method], abs=0.15)
    assert fine < (20 * steps[-1]) ** ORDERS[method]


@pytest.mark.parametrize("method", ORDERS)
def test_order_with_constant_walls(discretise, method):
    problem = fh.Problem(materials=UNIT, boundaries={"xmin": fh.Temperature(1)}, initial=0)
    rod = discretise(ROD, 0.2)
    assert_order(problem, rod, method, dense_history(rod.assemble(problem), 0, [0.25])[0])


@pytest.mark.parametrize("method", ORDERS)
def test_order_with_a_wall_that_varies(discretise, method):
    wall = fh.Temperature(lambda t: np.sin(9 * t))
    problem = fh.Problem(materials=UNIT, boundaries={"xmin": wall}, initial=0)
    rod = discretise(ROD, 0.2)
    system = rod.assemble(problem)
    M, K = system.mass.toarray()[1:], system.stiffness.toarray()[1:]

    def slope(t, T):
        heat = -K @ [np.sin(9 * t), *T] - M[:, 0] * 9 * np.cos(9 * t)
        return np.linalg.solve(M[:, 1:], heat)

    free = solve_ivp(slope, (0, 0.25), np.zeros(5), "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
    assert_order(problem, rod, method, [np.sin(9 * 0.25), *free])


def test_crank_nicolson_does_not_ring_after_a_sudden_change():
    wall = fh.Temperature(fh.Table(t=[0.1, 0.1], values=[1, 2]))
    problem = fh.Problem(materials=UNIT, boundaries={"xmin": wall}, initial=0)
    rod, times = fh.FDM(ROD.grid(points=201)), np.arange(1, 21) / 100
    beside_wall = fh.solve(problem, rod, times, method="crank_nicolson", dt=0.01).history(0.005)
    assert (np.diff(beside_wall) > 0).all()


def test_a_step_is_shortened_to_land_on_a_recorded_time():
    problem = fh.Problem(materials=UNIT, sources=2, initial=0)
    solution = fh.solve(
        problem, fh.FEM(ROD.mesh(cells=2)), [0.25, 0.3], method="backward_euler", dt=0.1
    )
    assert solution.times.tolist() == [0.25, 0.3]
    assert solution.history(0.5) == pytest.approx([0.5, 0.6])
    assert solution.stats.steps == 4


@pytest.mark.parametrize("size", [0.25, 0.04])
def test_the_stable_step_is_just_below_the_true_limit(discretise, size):
    problem = fh.Problem(
        materials=fh.Material(conductivity=1, diffusivity=1),
        boundaries=fh.Convection(40, 0),
        initial=1,
    )
    plate = discretise(fh.Box(x=(0, 1), y=(0, 1)), size)
    system = plate.assemble(problem)
    limit = 2 / eigh(system.stiffness.toarray(), system.mass.toarray(), eigvals_only=True)[-1]
    assert 0.98 * limit <= system.stable_dt <= limit
    fh.solve(problem, plate, 0, method="forward_euler", dt=0.98 * limit)
    with pytest.raises(fh.StabilityError, match="backward_euler") as refusal:
        fh.solve(problem, plate, 1, method="forward_euler", dt=1.001 * limit)
    assert refusal.value.limit == system.stable_dt


@pytest.mark.parametrize("method", ["forward_euler", "rk4"])
def test_an_explicit_method_finds_its_own_step(discretise, method):
    problem = fh.Problem(materials=UNIT, boundaries=fh.Temperature(1), initial=0)
    assert fh.solve(problem, discretise(ROD, 0.1), 2, method=method).values == pytest.approx(1)


@pytest.mark.parametrize("end", [1e3, 1e5])
def test_an_overflow_raises_with_its_time(end):
    problem = fh.Problem(materials=UNIT, boundaries=fh.Temperature(1), initial=0)
    rod = fh.FDM(ROD.grid(points=11))
    with pytest.raises(fh.StabilityError, match="overflowed after t = "):
        fh.solve(problem, rod, end, method="forward_euler", dt=1, check_stability=False)


def test_a_pulse_between_two_steps_is_warned_of():
    problem = fh.Problem(
        materials=UNIT, sources=fh.Table(t=[1.2, 1.3, 1.4], values=[0, 1, 0]), initial=0
    )
    with pytest.warns(fh.FemheatWarning, match="peak of a Table"):
        fh.solve(problem, fh.FEM(ROD.mesh(cells=2)), 3, method="backward_euler", dt=1)


@pytest.mark.parametrize("method", ["forward_euler", "rk4"])
@pytest.mark.parametrize(
    "condition",
    [fh.Convection(fh.Table(t=[0, 200], values=[5, 5000]), 20), fh.Radiation(0.9, 1000)],
    ids=["h", "radiation"],
)
def test_a_limit_that_falls_within_a_step_is_kept(method, condition):
    wood = fh.Material(conductivity=0.2, volumetric_heat_capacity=1e6)
    problem = fh.Problem(materials=wood, boundaries=condition, initial=200, temperature_unit="C")
    bar = fh.FDM(fh.Box(x=(0, 0.1)).grid(points=11))
    right = fh.solve(problem, bar, 200).values
    assert fh.solve(problem, bar, 200, method=method).values == pytest.approx(right, rel=0.1)
    with pytest.raises(fh.StabilityError):
        fh.solve(problem, bar, 200, method="forward_euler", dt=100)
