import numpy as np
import pytest
from matplotlib.figure import Figure

import femheat as fh

ROD, SQUARE = fh.Box(x=(0, 1)), fh.Box(x=(0, 1), y=(0, 1))
BALL = fh.Sphere(radius=1)
HELD = {"materials": fh.Material(diffusivity=1), "boundaries": fh.Temperature(0)}
SINE = fh.Problem(**HELD, initial=lambda x: np.sin(np.pi * x))
PARABOLA = fh.Problem(**HELD, sources=2)


def sine(x, t):
    return np.sin(np.pi * x) * np.exp(-(np.pi**2) * t)


def sines(x, y, t):
    return sine(x, t) * sine(y, t)


def bessel(r, t):
    return np.sinc(r) * np.exp(-(np.pi**2) * t)


SMOOTH = {
    "rod": (ROD, SINE, sine),
    "square": (SQUARE, fh.Problem(**HELD, initial=lambda x, y: sines(x, y, 0)), sines),
    "ball": (BALL.section(), fh.Problem(**HELD, initial=lambda r: np.sinc(r)), bessel),
}
SCHEMES = {
    "linear": (2, lambda shape, n: fh.FEM(shape.mesh(cells=n))),
    "quadratic": (3, lambda shape, n: fh.FEM(shape.mesh(cells=n), order=2)),
    "grid": (2, lambda shape, n: fh.FDM(shape.grid(points=n + 1))),
}


def parabolas(*cells, order=1):
    return [fh.solve_steady(PARABOLA, fh.FEM(ROD.mesh(cells=n), order=order)) for n in cells]


def test_errors_and_orders_follow_the_order_of_the_runs():
    cells = np.array([7, 20, 4, 9])
    study = fh.convergence(parabolas(*cells), lambda x: x * (1 - x))
    assert study.errors == pytest.approx(1 / cells**2 / np.sqrt(30))
    assert study.orders == pytest.approx([2, 2, 2])
    assert str(study).splitlines()[2].split() == ["0.05", "4.564e-04", "2.00"]
    ax = Figure().subplots()
    assert study.plot(ax=ax) is ax
    assert ax.lines[0].get_xdata() == pytest.approx([1 / 20, 1 / 9, 1 / 7, 1 / 4])
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_yscale()) == ("cell size (m)", "log", "log")


@pytest.mark.parametrize("cells", [(4, 8, 16), (10, 12, 14), (15, 4, 9, 6)])
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("body", SMOOTH)
def test_with_no_reference_the_estimate_is_near_the_true_error(body, scheme, cells):
    (shape, problem, exact), (order, discretise) = SMOOTH[body], SCHEMES[scheme]
    runs = [fh.solve(problem, discretise(shape, n), 0.05, tol=1e-9) for n in cells]
    estimate, truth = fh.convergence(runs), fh.convergence(runs, exact)
    assert np.abs(np.log2(estimate.errors / truth.errors)).max() < 1
    assert truth.orders == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize(("method", "order"), [("backward_euler", 1), ("crank_nicolson", 2)])
def test_runs_on_one_mesh_are_ranked_by_their_step(method, order):
    fem = fh.FEM(ROD.mesh(cells=60), order=2)
    runs = [fh.solve(SINE, fem, 0.1, method=method, dt=0.1 / n, probes=[0.5]) for n in (10, 15, 40)]
    estimate, truth = fh.convergence(runs), fh.convergence(runs, sine)
    assert truth.orders == pytest.approx(order, abs=0.05)
    assert estimate.orders == pytest.approx(order, abs=0.1)
    assert estimate.errors == pytest.approx(truth.errors, rel=0.1)
    assert str(estimate).split()[:2] == ["step", "estimated"]


@pytest.mark.parametrize("reference", [None, lambda x: x * (1 - x)])
def test_round_off_is_given_no_order(reference):
    with pytest.warns(fh.FemheatWarning, match="round-off"):
        study = fh.convergence(parabolas(2, 4, 8, order=2), reference)
    assert study.errors.max() < 1e-14
    assert study.orders.tolist() == [0, 0]


def test_runs_that_do_not_converge_get_no_estimate():
    runs = [
        fh.solve_steady(fh.Problem(**HELD, sources=n), fh.FEM(ROD.mesh(cells=n)))
        for n in (4, 8, 16)
    ]
    with pytest.raises(fh.ConvergenceError, match="not closing"):
        fh.convergence(runs)


def test_mixed_schemes_are_warned_of():
    grid = fh.solve_steady(PARABOLA, fh.FDM(ROD.grid(points=9)))
    with pytest.warns(fh.FemheatWarning, match="FEM of order 1 and FDM"):
        fh.convergence([*parabolas(4), grid], lambda x: x * (1 - x))


def test_runs_that_form_no_sequence_are_refused():
    early, late = (fh.solve(SINE, fh.FEM(ROD.mesh(cells=n)), n / 10) for n in (4, 8))
    plate = fh.solve_steady(PARABOLA, fh.FEM(SQUARE.mesh(cells=2)))
    for arguments, message in [
        ((parabolas(4, 8),), "2 of the 3 runs"),
        ((parabolas(4), 0), "1 of the 2 runs"),
        ((parabolas(4, 8, 4),), "Runs 0 and 2 have the same cell size,"),
        ((parabolas(4, 4), 0), "same cell size and step"),
        (([early, late], sine), "same last time"),
        (([*parabolas(4), plate], 0), "one body"),
        ((early, sine), "list of Solutions"),
        (([early, None], sine), "Run 1 is None"),
    ]:
        with pytest.raises(fh.InputError, match=message):
            fh.convergence(*arguments)
