"""A Gaussian hot spot spreading over a plate, on a grid that barely resolves it.

The plate is the unit square, with α = 0.008 and its edges at 0. The spot has height 1 and σ = 0.05,
and is at the centre. The classic run has 21 × 21 points, one σ apart, with RK4 and dt = 0.005. Two
finer grids show the error falling at second order.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import femheat as fh


def main():
    plate = fh.Box(x=(0, 1), y=(0, 1))
    problem = fh.Problem(
        materials=fh.Material(diffusivity=0.008),
        boundaries=fh.Temperature(0),
        initial=lambda x, y: np.exp(-((x - 0.5) ** 2 + (y - 0.5) ** 2) / (2 * 0.05**2)),
    )
    times = [0, 2.5, 5, 7.5]
    classic = fh.FDM(plate.grid(points=21))
    runs = {"21 × 21": fh.solve(problem, classic, times, method="rk4", dt=0.005)}
    for n in (41, 81):
        runs[f"{n} × {n}"] = fh.solve(problem, fh.FDM(plate.grid(points=n)), times, tol=1e-8)
    exact = fh.exact_solution(problem, plate)

    centre = {label: run.history((0.5, 0.5)) for label, run in runs.items()}
    centre["exact"] = exact.history((0.5, 0.5), times)
    print("At the centre\n   t" + "".join(f"{label:>12}" for label in centre))
    for t, *row in zip(times, *centre.values(), strict=True):
        print(f"{t:4g}" + "".join(f"{value:12.8f}" for value in row))
    study = fh.convergence(runs.values(), exact)
    print(f"\nAt t = {times[-1]}\n{study}")

    Path("figures").mkdir(exist_ok=True)
    figure, axes = plt.subplots(2, 2, figsize=(9.5, 7.5), layout="compressed")
    for t, ax in zip(times, axes.flat, strict=True):
        runs["21 × 21"].plot(t=t, ax=ax)
    figure.savefig("figures/gaussian_plate.png", dpi=150)
    plt.close(figure)
    figure = study.plot().figure
    figure.savefig("figures/gaussian_plate_convergence.png", dpi=150)
    plt.close(figure)
    return {**centre, "orders": study.orders}


if __name__ == "__main__":
    main()
