import numpy as np
import pytest
from matplotlib.figure import Figure

import femheat as fh

ROD = fh.Box(x=(0, 1))
SINE = fh.Problem(
    materials=fh.Material(diffusivity=1),
    boundaries=fh.Temperature(0),
    initial=lambda x: np.sin(np.pi * x),
)
PARABOLA = fh.Problem(
    materials=fh.Material(conductivity=1), sources=2, boundaries=fh.Temperature(0)
)


@pytest.fixture(scope="module")
def comparison():
    runs = {
        "FEM": fh.solve(
            SINE, fh.FEM(ROD.mesh(cells=100)), [0.1, 1], method="backward_euler", dt=0.1
        ),
        r"_$\odd{$": fh.solve(SINE, fh.FDM(ROD.grid(points=11)), 0.5),
    }
    return fh.compare(runs, lambda x, t: np.sin(np.pi * x) * np.exp(-(np.pi**2) * t))


def test_the_table_has_each_run_at_its_last_time(comparison):
    assert comparison.l2["FEM"] == pytest.approx([0.09228556, 0.00070028], abs=1e-8)
    heading, first, second = (line.split() for line in str(comparison).splitlines())
    assert heading[:5] == ["run", "method", "unknowns", "steps", "seconds"]
    assert first[:4] == ["FEM", "backward_euler", "99", "10"]
    # The error is a sine, whose peak is √2 times its L2 norm.
    assert [*map(float, first[5:])] == pytest.approx([1, 7.0028e-4, 9.9035e-4], rel=1e-3)
    assert (second[2], second[5]) == ("9", "0.5")


def test_the_largest_error_is_sought_between_nodes_and_on_the_surface():
    run = fh.solve_steady(PARABOLA, fh.FEM(ROD.mesh(cells=2)))

    def largest(reference):
        return float(str(fh.compare({"run": run}, reference)).split()[-1])

    assert largest(lambda x: x * (1 - x)) == pytest.approx(1 / 16, rel=0.15)
    assert largest(lambda x: 5 * x**9) == 5


def test_errors_are_plotted_against_time_size_and_cost(comparison):
    axes = Figure().subplots(3)
    for ax, against in zip(axes, (None, "size", "cost"), strict=True):
        assert comparison.plot(against=against, ax=ax) is ax
        assert (ax.get_yscale(), len(ax.get_legend().texts)) == ("log", 2)
    axes[0].figure.draw_without_rendering()
    assert [ax.get_xlabel() for ax in axes] == ["t (s)", "unknowns", "run time (s)"]
    assert axes[0].lines[0].get_xydata()[0] == pytest.approx([0.1, 0.09228556])
    assert axes[1].lines[0].get_xydata()[0] == pytest.approx([99, 0.00070028], abs=1e-8)
    with pytest.raises(fh.InputError, match="'time', 'size', 'cost'"):
        comparison.plot(against="speed")


def test_a_steady_run_with_no_error_is_plotted_against_cost():
    run = fh.solve_steady(PARABOLA, fh.FEM(ROD.mesh(cells=2)))
    comparison = fh.compare({1: run}, run)
    assert comparison.plot(ax=Figure().subplots()).get_xlabel() == "run time (s)"
    with pytest.raises(fh.InputError, match="steady"):
        comparison.plot(against="time")


@pytest.mark.parametrize("runs", [{}, [1, 2], {"first": None}])
def test_anything_but_labelled_solutions_is_refused(runs):
    with pytest.raises(fh.InputError, match=r"give a (dict|Solution)"):
        fh.compare(runs, 0)
