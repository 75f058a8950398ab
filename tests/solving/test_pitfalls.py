"""Small cases of the faults that users of heat solvers meet most, with answers by hand."""

import numpy as np
import pytest

import femheat as fh

ROD = fh.Box(x=(0, 1))
# In (length, time): the same case at a micrometre and a nanosecond, and at 10 km and 1e12 s.
SCALES = [(1, 1), (1e-6, 1e-9), (1e4, 1e12)]
METHODS = [("auto", None), ("tr_bdf2", None), ("backward_euler", 0.1)]


@pytest.mark.parametrize("length", [1, 1e-6, 1e4])
@pytest.mark.parametrize(("hot", "cooled"), [("xmin", "xmax"), ("xmax", "xmin")])
def test_convection_has_the_right_sign(discretise, hot, cooled, length):
    walls = {hot: fh.Temperature(100), cooled: fh.Convection(6 / length, 20)}
    problem = fh.Problem(materials=fh.Material(conductivity=2), boundaries=walls)
    solution = fh.solve_steady(problem, discretise(fh.Box(x=(0, length)), length / 5))
    assert solution.mean(boundary=cooled) == pytest.approx(40)
    assert solution.heat_flow(hot) == pytest.approx(120 / length)
    assert solution.heat_flow(cooled) == pytest.approx(-120 / length)
    assert abs(solution.heat_flux(0.3 * length)[0]) == pytest.approx(120 / length)


@pytest.mark.parametrize(("length", "time"), SCALES)
@pytest.mark.parametrize(("method", "dt"), METHODS)
def test_no_heat_is_made_between_materials(discretise, method, dt, length, time):
    rod = fh.Box(x=(0, length), regions={"right": fh.Box(x=(length / 2, length))})
    materials = {
        name: fh.Material(conductivity=k * length**2 / time, volumetric_heat_capacity=c)
        for name, k, c in [("body", 1, 1), ("right", 100, 3)]
    }
    problem = fh.Problem(materials=materials, initial={"body": 0, "right": 100})
    rod, times = discretise(rod, length / 10), time * np.array([0, 0.1, 20])
    solution = fh.solve(problem, rod, times, method=method, dt=dt and dt * time)
    stored = solution.values @ rod.assemble(problem).mass.sum(axis=0)
    assert stored == pytest.approx(150 * length, rel=1e-10)
    assert solution.values[-1] == pytest.approx(75, abs=1e-3)


def test_a_flux_is_not_a_gradient(discretise):
    steel = fh.Material(conductivity=50, volumetric_heat_capacity=4e6)
    problem = fh.Problem(materials=steel, boundaries={"xmax": fh.HeatFlux(1000)}, initial=20)
    assert fh.solve(problem, discretise(fh.Box(x=(0, 0.1)), 0.02), 400).mean() == pytest.approx(21)


@pytest.mark.parametrize(("length", "time"), SCALES)
def test_a_hot_wall_heats_the_rod(discretise, length, time):
    walls = {"xmin": fh.Temperature(0), "xmax": fh.Temperature(100)}
    material = fh.Material(diffusivity=length**2 / time)
    problem = fh.Problem(materials=material, boundaries=walls, initial=0)
    solution = fh.solve(problem, discretise(fh.Box(x=(0, length)), length / 100), 0.05 * time)
    n = np.pi * np.arange(1, 20)
    right = 70 + 200 * (np.cos(n) / n * np.sin(0.7 * n) * np.exp(-0.05 * n**2)).sum()
    assert solution.at(0.7 * length) == pytest.approx(right, abs=0.02)


@pytest.mark.parametrize(("method", "dt"), [*METHODS, ("forward_euler", None), ("rk45", None)])
def test_a_small_change_is_not_lost(discretise, method, dt):
    steel = fh.Material(conductivity=50, volumetric_heat_capacity=4e6)
    problem = fh.Problem(materials=steel, sources=1000, initial=300)
    solution = fh.solve(problem, discretise(ROD, 0.1), 10, method=method, dt=dt)
    assert solution.values - 300 == pytest.approx(0.0025, rel=1e-8)


def test_a_round_body_is_not_a_slab(discretise):
    walls = {"rmin": fh.Temperature(1), "rmax": fh.Temperature(0)}
    problem = fh.Problem(materials=fh.Material(conductivity=1), boundaries=walls)
    solution = fh.solve_steady(problem, discretise(fh.Box(r=(1, 2)), 0.005))
    assert solution.at(1.5) == pytest.approx(0.41504, abs=1e-5)
    assert solution.heat_flow("rmin") == pytest.approx(9.0647, abs=1e-4)


def test_a_sensor_on_the_surface_is_found(discretise):
    problem = fh.Problem(materials=fh.Material(conductivity=1), boundaries=fh.Temperature(7))
    rod = fh.solve_steady(problem, discretise(ROD, 0.25))
    assert rod.at([1 + 1e-15, -1e-15]) == pytest.approx(7)
    can = fh.solve_steady(problem, discretise(fh.Cylinder(radius=1, height=1), 0.25))
    angles = np.linspace(0, 6, 23)
    assert can.at(np.column_stack([np.cos(angles), np.sin(angles), angles / 6])) == pytest.approx(7)
    with pytest.raises(fh.InputError, match=r"1\.2"):
        can.at((1.2, 0, 0.5))


def test_undershoot_is_warned_of_with_its_cure():
    walls = {"xmin": fh.Temperature(1)}
    problem = fh.Problem(materials=fh.Material(diffusivity=1), boundaries=walls, initial=0)
    mesh, step = ROD.mesh(cells=10), {"method": "backward_euler", "dt": 1e-4}
    with pytest.warns(fh.FemheatWarning, match="lumped=True"):
        consistent = fh.solve(problem, fh.FEM(mesh), 1e-4, **step)
    assert consistent.values.min() < 0
    assert fh.solve(problem, fh.FEM(mesh, lumped=True), 1e-4, **step).values.min() >= 0


@pytest.mark.parametrize(
    "shape",
    [
        fh.Box(x=(0, 1), y=(0, 2)),
        fh.Box(r=(0.5, 1), z=(0, 1)),
        fh.Box(x=(0, 1), y=(0, 1), z=(0, 1)),
        fh.Cylinder(radius=1, height=1, inner_radius=0.4),
        fh.Sphere(radius=1, inner_radius=0.4),
    ],
    ids=repr,
)
def test_steady_flows_sum_to_the_sources(discretise, shape):
    names = list(shape.mesh(size=1).boundaries)
    kinds = [fh.Temperature(1), fh.Convection(3, -2), fh.Temperature(5), fh.HeatFlux(2)] * 2
    problem = fh.Problem(
        materials=fh.Material(conductivity=2),
        sources=fh.Power(9),
        boundaries=dict(zip(names, kinds, strict=False)),
    )
    solution = fh.solve_steady(problem, discretise(shape, 0.25))
    assert sum(map(solution.heat_flow, names)) == pytest.approx(-9, rel=1e-9)


def test_a_steady_problem_needs_an_anchor(discretise):
    problem = fh.Problem(materials=fh.Material(conductivity=1), boundaries=fh.HeatFlux(1))
    with pytest.raises(fh.InputError, match="no anchor"):
        fh.solve_steady(problem, discretise(ROD, 0.25))


def test_each_unconnected_part_needs_an_anchor():
    import meshio

    apart = fh.read_mesh(meshio.Mesh([[0.0], [1], [2], [3]], [("line", [[0, 1], [2, 3]])]))
    mesh = apart.with_boundaries({"left": lambda x: x < 0.1})
    problem = fh.Problem(
        materials=fh.Material(conductivity=1), boundaries={"left": fh.Temperature(1)}
    )
    with pytest.raises(fh.InputError, match="unconnected part"):
        fh.solve_steady(problem, fh.FEM(mesh))


@pytest.mark.parametrize("method", ["forward_euler", "backward_euler", "crank_nicolson", "auto"])
def test_energy_balances(discretise, method):
    can = fh.Cylinder(radius=1, height=1, regions={"core": fh.Cylinder(radius=0.3, height=0.6)})
    problem = fh.Problem(
        materials={
            "body": fh.Material(conductivity=1, volumetric_heat_capacity=2),
            "core": fh.Material(conductivity=3, volumetric_heat_capacity=lambda z: 5 + z),
        },
        sources={"core": fh.Power(fh.Table(t=[0, 0.1], values=[0, 40]))},
        boundaries={
            "side": fh.Convection(4, 310),
            "top": fh.Temperature(fh.Table(t=[0, 1], values=[290, 400])),
            "bottom": fh.HeatFlux(lambda r: 10 * r),
        },
        initial=300,
    )
    dt = None if method == "forward_euler" else 0.02
    balance = fh.solve(problem, discretise(can, 0.3), 0.2, method=method, dt=dt).energy_balance()
    assert balance.imbalance < 1e-8
    assert balance.stored == pytest.approx(balance.supplied, rel=1e-7)
    assert balance.stored > 10
