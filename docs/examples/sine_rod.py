"""A sine wave cooling in a rod: finite elements against the method of lines.

The rod is x in (0, 1), with α = 1 and both ends at 0. It starts as sin(πx) and runs to t = 1.

The classic contest sets 100 elements with backward Euler and dt = 0.1 against 100 grid points with
RK45. The grid wins by far, but nearly all of the elements' error is their long step. With the same
integrator the two are about equally good, be it backward Euler or the exponential method, which has
no error in time.

For a shorter run, give the last time: `python sine_rod.py 0.2`.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import femheat as fh


def main(end=1):
    rod = fh.Box(x=(0, 1))
    problem = fh.Problem(
        materials=fh.Material(diffusivity=1),
        boundaries=fh.Temperature(0),
        initial=lambda x: np.sin(np.pi * x),
    )
    fem, mol = fh.FEM(rod.mesh(cells=100)), fh.FDM(rod.grid(points=100))
    times = 0.1 * np.arange(1, round(end / 0.1) + 1)
    euler = {"method": "backward_euler", "dt": 0.1}
    runs = {
        "FEM, backward Euler": fh.solve(problem, fem, times, **euler),
        "MOL, RK45": fh.solve(problem, mol, times, method="rk45", tol=1e-8),
        "FEM, exponential": fh.solve(problem, fem, times, method="exponential", tol=1e-8),
        "MOL, backward Euler": fh.solve(problem, mol, times, **euler),
        "MOL, exponential": fh.solve(problem, mol, times, method="exponential", tol=1e-8),
    }
    exact = fh.exact_solution(problem, rod)
    comparison = fh.compare(runs, exact)
    print(comparison)

    figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    x = np.linspace(0, 1, 21)
    axes[0].plot(x, exact.at(x, t=0.1), "k.", label="exact")
    for label in ("FEM, backward Euler", "MOL, RK45"):
        runs[label].plot(t=0.1, ax=axes[0]).lines[-1].set_label(label)
    axes[0].set_title("Profiles at t = 0.1 s")
    axes[0].legend(fontsize="small")
    comparison.plot(ax=axes[1]).set_title("Error over time")
    comparison.plot(against="cost", ax=axes[2]).set_title(
        f"Error at t = {times[-1]:g} s against cost"
    )
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/sine_rod.png", dpi=150)
    plt.close(figure)
    return dict(comparison.l2)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
