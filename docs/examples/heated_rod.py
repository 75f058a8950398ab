"""A rod heated from within, by the matrix exponential.

The rod is x in (−1, 1), with α = 0.1. It starts at 0 and its ends stay there. The source, in K/s,
is either 1 everywhere or a peak, 10·exp(−(x/0.3)²). The exponential method takes no steps in time,
so the error is that of the 50 intervals.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import femheat as fh

SOURCES = {"uniform": 1, "peaked": lambda x: 10 * np.exp(-((x / 0.3) ** 2))}


def main():
    rod = fh.Box(x=(-1, 1))
    methods = {"FEM": fh.FEM(rod.mesh(cells=50)), "FDM": fh.FDM(rod.grid(points=51))}
    times, x = [0.5, 1, 3, 10], np.linspace(-1, 1, 21)
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    results = {}
    for (name, source), ax in zip(SOURCES.items(), axes, strict=True):
        problem = fh.Problem(
            materials=fh.Material(diffusivity=0.1),
            sources=source,
            boundaries=fh.Temperature(0),
            initial=0,
        )
        runs = {
            label: fh.solve(problem, discretisation, times, method="exponential", tol=1e-8)
            for label, discretisation in methods.items()
        }
        exact = fh.exact_solution(problem, rod)

        middle = results[name] = {label: run.history(0.0) for label, run in runs.items()}
        middle["exact"] = exact.history(0.0, times)
        print(f"The {name} source, at x = 0\n   t" + "".join(f"{label:>13}" for label in middle))
        for t, *row in zip(times, *middle.values(), strict=True):
            print(f"{t:4g}" + "".join(f"{value:13.8f}" for value in row))

        ax.plot(x, exact.history(x, times).T, "k.", ms=4, zorder=3)
        runs["FDM"].plot(t=times, ax=ax)
        ax.set_title(f"A {name} source: FDM (lines) and exact (dots)")

    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/heated_rod.png", dpi=150)
    plt.close(figure)
    return results


if __name__ == "__main__":
    main()
