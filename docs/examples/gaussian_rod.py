"""A Gaussian pulse spreading along a rod, by the method of lines with RK4 and RK45.

The rod is x in (0, 1), with α = 0.09 and both ends at 0. The pulse has height 1 and σ = 0.09, and
is centred at x = 0.5. The two integrators agree, since the error that is left is the grid's.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import femheat as fh


def main():
    rod = fh.Box(x=(0, 1))
    problem = fh.Problem(
        materials=fh.Material(diffusivity=0.09),
        boundaries=fh.Temperature(0),
        initial=lambda x: np.exp(-((x - 0.5) ** 2) / (2 * 0.09**2)),
    )
    grid, times = fh.FDM(rod.grid(points=101)), [0, 0.3, 0.6, 0.9, 1.2, 1.5]
    runs = {
        "RK4": fh.solve(problem, grid, times, method="rk4"),
        "RK45": fh.solve(problem, grid, times, method="rk45", tol=1e-6),
    }
    exact = fh.exact_solution(problem, rod)

    middle = {label: run.history(0.5) for label, run in runs.items()}
    middle["exact"] = exact.history(0.5, times)
    print("At x = 0.5\n   t" + "".join(f"{label:>12}" for label in middle))
    for t, *row in zip(times, *middle.values(), strict=True):
        print(f"{t:4g}" + "".join(f"{value:12.8f}" for value in row))
    comparison = fh.compare(runs, exact)
    print(f"\n{comparison}")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    x = np.linspace(0, 1, 21)
    left.plot(x, exact.history(x, times).T, "k.", ms=4, zorder=3)
    runs["RK4"].plot(t=times, ax=left).set_title("RK4 (lines) and the exact solution (dots)")
    comparison.plot(ax=right).set_title("Error over time")
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/gaussian_rod.png", dpi=150)
    plt.close(figure)
    return middle


if __name__ == "__main__":
    main()
