"""The compiled loops against the terms themselves, and against answers from outside."""

import _thread
import ctypes
import gc
import operator
import subprocess
import sys
import threading
import time
import weakref
from functools import partial

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf

import femheat as fh
from femheat.integrators import adaptive, compiled_model, compiled_stages
from femheat.operators import flat

SIGMA = 5.670374419e-8
ROD = fh.Box(x=(0, 0.1), regions={"b": fh.Box(x=(0.043, 0.1))})
PLATE = fh.Box(x=(0, 0.1), y=(0, 0.1), regions={"b": fh.Box(x=(0.043, 0.1))})
BLOCK = fh.Box(x=(0, 0.1), y=(0, 0.1), z=(0, 0.1), regions={"b": fh.Box(x=(0.043, 0.1))})
K, C = fh.Table(T=[20, 200], values=[50, 25]), fh.Table(T=[20, 60, 70, 90], values=[4, 5, 20, 4])
STEEL = fh.Material(conductivity=K, density=1e6, specific_heat=C)
PLAIN = fh.Material(conductivity=30, volumetric_heat_capacity=3e6)
WAX = fh.Material(conductivity=K, density=1e3, specific_heat=2e3, latent_heat=5e4, melting=40)
SLUSH = fh.Material(
    conductivity=9, density=1e3, specific_heat=2e3, latent_heat=5e4, melting=(30, 35)
)
AIR = fh.Table(t=[0, 100, 100, 250], values=[20, 300, 150, 400])
HOT = {"xmin": [fh.Convection(900, 150), fh.Radiation(0.8, 500)]}
STATEMENTS = {
    "tables of T": {"materials": {"body": STEEL, "b": PLAIN}, "boundaries": HOT},
    "tables of t": {
        "materials": STEEL,
        "sources": {"b": fh.Table(t=[50, 200], values=[0, 1e6])},
        "boundaries": {
            "xmin": [fh.Convection(AIR, AIR), fh.Radiation(0.9, AIR), fh.Convection(50, AIR)],
            "xmax": fh.Temperature(fh.Table(t=[0, 70, 70], values=[20, 50, 80])),
        },
    },
    "functions": {
        "materials": fh.Material(
            conductivity=lambda T: 50 if T < 50 else 2500 / T, diffusivity=lambda T: 1e-5 + T / 1e8
        ),
        "sources": [lambda x, t: 1e7 * x * np.sin(t / 90) ** 2, lambda T: 2e3 * (90 - T)],
        "boundaries": {
            "xmin": [
                fh.Convection(lambda T: 300 + 3 * T, lambda x, t: 99 + t + x),
                fh.Radiation(lambda T: 0.5 + T / 2000, lambda x: 600 + x),
            ],
            "xmax": fh.Temperature(lambda t: 20 + 30 * np.sin(t / 50) ** 2),
        },
    },
    "left in Python": {
        "materials": fh.Material(
            conductivity=lambda x, T: 30 + x * T,
            volumetric_heat_capacity=lambda x, T: 3e6 + 1e5 * x * T,
        ),
        "boundaries": {"xmin": fh.Convection(lambda t, T: 500 + t + T, 200)},
    },
    "melting": {
        "materials": {"body": WAX, "b": SLUSH},
        "boundaries": {"xmin": fh.Temperature(fh.Table(t=[0, 20], values=[20, 120]))},
    },
    "fluids": {
        "materials": STEEL,
        "fluids": {
            "bath": fh.Fluid(heat_capacity=1e5, initial=90, conductance=40, ambient=AIR),
            "air": fh.Fluid(conductance=30, ambient=AIR),
        },
        "boundaries": {"xmin": fh.Convection(800, "bath"), "xmax": fh.Convection(90, "air")},
    },
}
BODIES = {
    "rod": lambda: fh.FEM(ROD.mesh(size=0.02), order=2),
    "grid": lambda: fh.FDM(PLATE.grid(points=6)),
    "block": lambda: fh.FEM(BLOCK.mesh(size=0.045)),
}


@pytest.fixture
def solve(monkeypatch):
    """`fh.solve` on one backend, which it checks was the one used."""

    def solve(is_compiled, *arguments, **options):
        calls, march = [], compiled_model.march
        with monkeypatch.context() as patch:
            patch.setattr(adaptive, "_WORTH_COMPILING", -1 if is_compiled else np.inf)
            patch.setattr(compiled_model, "march", lambda *a: calls.append(1) or march(*a))
            solution = fh.solve(*arguments, check_stability=False, **options)
        assert bool(calls) == is_compiled
        return solution

    return solve


@pytest.mark.parametrize("body", BODIES)
@pytest.mark.parametrize("name", STATEMENTS)
def test_both_backends_agree(solve, name, body):
    problem = fh.Problem(**STATEMENTS[name], initial=20, temperature_unit="C")
    plain, compiled = (solve(flag, problem, BODIES[body](), [100, 300]) for flag in (False, True))
    assert compiled.values == pytest.approx(plain.values, abs=2e-4 * np.ptp(plain.values))
    # The stored heat is that of the terms themselves, and the supplied that of the loops.
    assert compiled.energy_balance().imbalance < 1e-9
    # A wrong Jacobian would only cost iterations.
    assert compiled.stats.linear_solves < 1.5 * plain.stats.linear_solves


@pytest.mark.parametrize("name", ["tables of T", "functions"])
def test_shared_densities_give_the_same_answer_on_any_number_of_threads(solve, monkeypatch, name):
    problem = fh.Problem(**STATEMENTS[name], initial=20, temperature_unit="C")
    plate = fh.FEM(PLATE.mesh(cells=18), order=2)
    whole, shared, helped = solve(True, problem, plate, 100), [], []
    march = compiled_model.march
    monkeypatch.setattr(flat, "SHARED_FROM", 100)
    monkeypatch.setattr(compiled_model, "march", lambda *a: helped.append(not a[-1]) or march(*a))
    for count in (1, 3):
        monkeypatch.setattr(compiled_model, "thread_count", lambda count=count: count)
        shared.append(solve(True, problem, plate, 100).values)
        assert any(helped) == (count > 1)
    assert (shared[0] == shared[1]).all()
    assert shared[0] == pytest.approx(whole.values, abs=1e-5 * np.ptp(whole.values))


def test_helpers_sleep_through_a_slow_callback_and_are_gone_after_a_failure(solve, monkeypatch):
    def slow(t):
        if models and len(awake) < 3:
            while models[0].awake[0]:
                time.sleep(0.001)
            awake.append(len(models))
        if len(awake) == 3:
            raise KeyboardInterrupt
        return 1e6 + 0 * t

    def march(model, *arguments):
        models.append(model)
        return compiled(model, *arguments)

    models, awake, compiled, before = [], [], compiled_model.march, threading.active_count()
    monkeypatch.setattr(flat, "SHARED_FROM", 100)
    monkeypatch.setattr(compiled_model, "thread_count", lambda: 2)
    monkeypatch.setattr(compiled_model, "march", march)
    problem = fh.Problem(materials=STEEL, sources=slow, initial=20)
    with pytest.raises(KeyboardInterrupt):
        solve(True, problem, fh.FEM(PLATE.mesh(cells=8)), 100)
    assert awake[0] < awake[-1]  # a helper came in again
    assert threading.active_count() == before


def test_a_runs_arrays_are_freed_when_it_ends(solve, monkeypatch):
    def march(model, *arguments):
        arrays.extend([weakref.ref(model.jacobians), weakref.ref(model.blocks.nodes)])
        return compiled(model, *arguments)

    arrays, compiled = [], compiled_model.march
    problem = fh.Problem(**STATEMENTS["tables of T"], initial=20, temperature_unit="C")
    solve(True, problem, BODIES["rod"](), 100)  # the compiler keeps its first call's arguments
    monkeypatch.setattr(compiled_model, "march", march)
    gc.disable()
    try:
        solve(True, problem, BODIES["rod"](), 100)
        assert {array() is None for array in arrays} == {True}
    finally:
        gc.enable()


def test_a_table_of_many_rows_on_a_round_section_is_read_as_the_terms_read_it(solve):
    """Its batches span too many panels for a pass over each, and its weights do not factor."""
    T = np.linspace(20, 500, 200)
    rough = fh.Table(T=T, values=3e6 + 1e6 * np.random.default_rng(0).random(len(T)))
    steel = fh.Material(conductivity=K, volumetric_heat_capacity=rough)
    problem = fh.Problem(materials=steel, boundaries=fh.Convection(3000, 500), initial=20)
    section = fh.FEM(fh.Cylinder(radius=0.05, height=0.1).section().mesh(size=0.012))
    plain, compiled = (solve(flag, problem, section, 60, tol=1e-3) for flag in (False, True))
    assert compiled.values == pytest.approx(plain.values, abs=0.5)
    assert compiled.energy_balance().imbalance < 1e-9


def test_thin_cells_of_order_2_are_iterated_without_help(solve, monkeypatch):
    served, serve = [], compiled_model.CompiledModel._serve
    monkeypatch.setattr(
        compiled_model.CompiledModel, "_serve", lambda *a: served.append(a[1]) or serve(*a)
    )
    sheet = fh.Box(x=(0, 0.06), y=(0, 0.03), z=(0, 0.002)).mesh(cells=(10, 6, 8))
    problem = fh.Problem(materials=PLAIN, boundaries={"zmax": fh.HeatFlux(6e4)}, initial=0)
    solution = solve(True, problem, fh.FEM(sheet, order=2), 2, method="esdirk4", tol=1e-3)
    # The mean has risen by q t / (ρc L), and the heated face is q L / 3 k above that.
    assert solution.at((0.03, 0.01, 0.002)) == pytest.approx(20 + 4 / 3, abs=0.02)
    assert compiled_stages.SOLVE not in served


@pytest.mark.parametrize("is_compiled", [False, True])
def test_a_brief_pulse_after_long_steps_gets_all_its_heat(solve, is_compiled):
    pulse = fh.Table(t=100 + np.array([0, 0, 3e-8, 3e-8]), values=[0, 1e10, 1e10, 0])
    silicon = fh.Material(conductivity=lambda T: 150 + 0 * T, volumetric_heat_capacity=1.65e6)
    problem = fh.Problem(materials=silicon, boundaries={"xmin": fh.HeatFlux(pulse)}, initial=0)
    wafer = fh.FEM(fh.Box(x=(0, 5e-3)).mesh(size={"xmin": 1e-7, ...: 2e-4}), order=2)
    semi_infinite = 2e10 * np.sqrt(3e-8 / (np.pi * 150 * 1.65e6))
    assert solve(is_compiled, problem, wafer, 100 + 3e-8).at(0) == pytest.approx(
        semi_infinite, 1e-3
    )


def test_a_loose_tolerance_holds_in_mid_ignition():
    """One lump, whose heating is linear in T, so that it rises as an exponential."""
    heating = fh.Table(T=[0, 1000], values=[1, 1001])
    unit = fh.Material(conductivity=1, volumetric_heat_capacity=1)
    problem = fh.Problem(materials=unit, sources=heating, initial=0)
    solution = fh.solve(problem, fh.FEM(ROD.mesh(cells=2)), 6, tol=0.01)
    assert solution.stats.method == "esdirk4"
    assert solution.max() == pytest.approx(np.expm1(6), rel=0.03)


def test_a_front_passes_through_cells_far_smaller_than_the_rest(solve):
    """Steps fail there, and the heat left unsolved before must not land in those cells at once."""
    ice = fh.Material(
        conductivity=2.2, density=1000, specific_heat=1900, latent_heat=3.06e5, melting=0
    )
    problem = fh.Problem(materials=ice, boundaries={"xmin": fh.Temperature(20)}, initial=0)
    speck = fh.Box(x=(0.009, 0.009 + 4e-7), y=(0, 4e-7))
    strip = fh.Box(x=(0, 0.05), y=(0, 0.01), regions={"speck": speck})
    mesh = strip.mesh(size={"speck": 1e-7, ...: 0.003})
    solution = solve(True, problem, fh.FEM(mesh), 900, tol=1e-3)
    root = brentq(lambda s: s * np.exp(s * s) * erf(s) - 1900 * 20 / 3.06e5 / np.pi**0.5, 0.01, 2)
    neumann = 20 * (1 - erf(0.005 / np.sqrt(4 * 2.2 / 1.9e6 * 900)) / erf(root))
    assert solution.at((0.005, 0)) == pytest.approx(neumann, abs=0.5)
    assert solution.min() > -0.01


@pytest.mark.parametrize("most_iterations", [150, 0])
def test_a_wide_matrix_is_iterated_or_handed_back(solve, monkeypatch, most_iterations):
    """Kirchhoff's transform makes the steady flux the integral of k: 180 K at 37.5 W/(m K)."""
    walls = {"xmin": fh.Temperature(200), "xmax": fh.Temperature(20)}
    problem, served = fh.Problem(materials=STEEL, boundaries=walls, initial=20), []
    serve = compiled_model.CompiledModel._serve
    start = compiled_model.CompiledModel.__init__

    def limited(self, *arguments):
        start(self, *arguments)
        self.arrays.factors.choice["factor_cost"] = np.inf  # as if it were too large to eliminate
        self.arrays.link["most_iterations"] = most_iterations

    monkeypatch.setattr(compiled_model.CompiledModel, "__init__", limited)
    monkeypatch.setattr(
        compiled_model.CompiledModel, "_serve", lambda *a: served.append(a[1]) or serve(*a)
    )
    solution = solve(True, problem, fh.FEM(BLOCK.mesh(size=0.012), lumped=True), 3e4, tol=1e-3)
    assert solution.heat_flow("xmin") == pytest.approx(180 * 37.5 * 0.1, rel=1e-3)
    assert (compiled_stages.SOLVE in served) == (most_iterations == 0)


@pytest.mark.parametrize("is_compiled", [False, True])
def test_hourly_weather_meets_the_tolerance_at_every_hour(solve, is_compiled):
    t, h = 3600.0 * np.arange(25), 0.01
    air = fh.Table(t=t, values=280 + 8 * np.random.default_rng(0).normal(size=len(t)))
    capacity = 2e6 * h * np.r_[0.5, np.ones(19), 0.5]

    def rates(now, T):
        gain = 20 * (air(now) - T[0]) + 0.9 * SIGMA * (air(now) ** 4 - T[0] ** 4)
        return -np.diff(np.r_[gain, -1.5 * np.diff(T) / h, 0]) / capacity

    right = [np.full(21, 280.0)]
    for start in t[:-1]:
        hour = solve_ivp(rates, (start, start + 3600), right[-1], "LSODA", rtol=1e-10, atol=1e-8)
        right.append(hour.y[:, -1])
    problem = fh.Problem(
        materials=fh.Material(conductivity=1.5, volumetric_heat_capacity=2e6),
        boundaries={"xmin": [fh.Convection(20, air), fh.Radiation(0.9, air)]},
        initial=280,
        temperature_unit="K",
    )
    solution = solve(is_compiled, problem, fh.FDM(fh.Box(x=(0, 0.2)).grid(points=21)), t)
    assert solution.values == pytest.approx(np.array(right), abs=3e-4 * np.ptp(right))


def test_a_users_exception_and_an_invalid_value_pass_through_compiled_code(solve):
    def failing(t):
        if np.any(np.asarray(t) == np.float64(7.0)) and np.ndim(t) == 0:
            raise KeyboardInterrupt
        return 1 + 0 * t

    rod = fh.FEM(ROD.mesh(cells=4))
    with pytest.raises(KeyboardInterrupt):
        solve(True, fh.Problem(materials=STEEL, sources=failing, initial=20), rod, [7, 9])
    fading = fh.Material(conductivity=lambda T: 30 - T, volumetric_heat_capacity=1)
    with pytest.raises(fh.InputError, match=r"conductivity.* T = 30"):
        solve(True, fh.Problem(materials=fading, sources=1, initial=20), rod, 50)
    drained = {"sources": -1e6, "boundaries": fh.Radiation(1, 3), "temperature_unit": "K"}
    with pytest.raises(fh.InputError, match="below absolute zero"):
        solve(True, fh.Problem(materials=PLAIN, initial=20, **drained), rod, 500)


def test_ctrl_c_within_compiled_code_is_not_lost_at_the_next_callback(solve, monkeypatch):
    def march(model, *arguments):
        """Both calls are made from C, so that no Python runs between them."""
        callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(int(model.link["python"][0]))
        calls = [_thread.interrupt_main, partial(callback, compiled_stages.READ)]
        status = list(map(operator.call, calls))[1]
        assert status != 0
        return status

    monkeypatch.setattr(compiled_model, "march", march)
    with pytest.raises(KeyboardInterrupt):
        solve(True, fh.Problem(materials=STEEL, sources=1, initial=20), BODIES["rod"](), 9)


def test_a_stop_in_mid_melt_is_as_accurate_as_a_recorded_time(solve):
    problem = fh.Problem(materials=WAX, boundaries={"xmin": fh.Convection(2000, 90)}, initial=20)
    plate = fh.FEM(PLATE.mesh(size=0.006), lumped=True)
    stopped = solve(True, problem, plate, 1e4, stop=lambda now: now.melted() - 0.5)
    right = solve(True, problem, plate, stopped.stopped_at, tol=1e-6)
    assert stopped.melted() == pytest.approx(0.5, abs=1e-5)
    assert stopped.values == pytest.approx(right.values, abs=3e-4 * np.ptp([20, right.max()]))
    assert stopped.energy_balance().imbalance < 1e-8


def test_a_short_nonlinear_run_does_not_load_numba():
    script = """
import sys, femheat as fh
wax = fh.Material(conductivity=lambda T: 1 + T / 99, volumetric_heat_capacity=1)
problem = fh.Problem(materials=wax, boundaries=fh.Convection(5, 0), initial=50)
fh.solve(problem, fh.FEM(fh.Box(x=(0, 1), y=(0, 1)).mesh(cells=10), lumped=True), [0.1, 1])
print("numba" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


@pytest.mark.parametrize("is_compiled", [False, True])
@pytest.mark.parametrize("far", [1e3, 1e12, 1e20])
@pytest.mark.parametrize("density", [None, 1e6])
def test_a_row_far_beyond_the_run_does_not_blur_the_others(solve, is_compiled, far, density):
    """To 100 K the heat is 10 × 1 + 10 × 2 + 80 × 3 MJ/m³."""
    table = fh.Table(T=[-far, 10, 20, far], values=np.array([1e6, 1e6, 3e6, 3e6]) / (density or 1))
    given = {"density": density, "specific_heat": table}
    given = given if density else {"volumetric_heat_capacity": table}
    problem = fh.Problem(materials=fh.Material(conductivity=1, **given), sources=2.7e8, initial=0)
    assert solve(is_compiled, problem, BODIES["rod"](), 1).values == pytest.approx(100, abs=1e-6)


def test_a_good_conductor_within_a_poor_one_costs_few_more_solves(solve):
    """The mesh is too large for elimination. The exponential method takes no steps at all."""
    block = fh.Box(x=(0.05, 0.12), y=(0.05, 0.1), z=(0.03, 0.1))
    cube = fh.Box(x=(0, 0.2), y=(0, 0.2), z=(0, 0.2), regions={"block": block})
    heated = {"sources": {"block": fh.Power(5)}, "boundaries": {"xmax": fh.Temperature(0)}}
    elements, solves = fh.FEM(cube.mesh(cells=16)), []
    for contrast in (100, 1e5):
        materials = {
            name: fh.Material(conductivity=k, volumetric_heat_capacity=1e6)
            for name, k in [("body", 1), ("block", contrast)]
        }
        problem = fh.Problem(materials=materials, initial=0, **heated)
        right = fh.solve(problem, elements, 3e4, tol=1e-6).values
        stepped = solve(True, problem, elements, 3e4, method="esdirk4")
        assert stepped.values == pytest.approx(right, abs=1e-4 * np.ptp(right))
        solves.append(stepped.stats.linear_solves)
    assert solves[1] < 1.3 * solves[0]


def test_a_body_that_conducts_very_well_warms_as_a_lump(solve):
    """Its rise is (P / hA) (1 - exp(-hA t / C)), and it is uniform to 1e-3 K."""
    block = fh.Box(x=(0.05, 0.12), y=(0.05, 0.1), z=(0.03, 0.1))
    cube = fh.Box(x=(0, 0.2), y=(0, 0.2), z=(0, 0.2), regions={"block": block})
    problem = fh.Problem(
        materials=fh.Material(conductivity=1e5, volumetric_heat_capacity=1e6),
        sources={"block": fh.Power(5)},
        boundaries=fh.Convection(5, 0),
        initial=0,
    )
    stepped = solve(True, problem, fh.FEM(cube.mesh(cells=18)), 3e4, method="esdirk4")
    assert stepped.values.mean() == pytest.approx(5 / 1.2 * (1 - np.exp(-4.5)), rel=1e-4)
