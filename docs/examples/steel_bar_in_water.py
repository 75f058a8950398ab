"""A steel bar, heated at its middle, with both ends in cold water.

The bar is 0.5 m long, with k = 40 W/(m K) and α = 1.172e-5 m²/s, and starts at 10 °C. Its middle is
held at 100 °C. Its ends lose heat to water at 5 °C, with h = 500 W/(m² K). The held middle parts
the two halves, so the series for one half is the exact solution.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import femheat as fh


def main():
    steel, water = fh.Material(conductivity=40, diffusivity=1.172e-5), fh.Convection(500, 5)
    bar = fh.Box(x=(0, 0.5), boundaries={"middle": fh.Box(x=0.25)})
    problem = fh.Problem(
        materials=steel, boundaries={"middle": fh.Temperature(100), ...: water}, initial=10
    )
    grid = fh.FDM(bar.grid(spacing=0.01))
    run = fh.solve(problem, grid, np.arange(0, 1201, 50), method="forward_euler", dt=1)
    steady = fh.solve_steady(problem, grid)

    half = fh.Problem(
        materials=steel, boundaries={"xmin": water, "xmax": fh.Temperature(100)}, initial=10
    )
    exact = fh.exact_solution(half, fh.Box(x=(0, 0.25)))
    results = {
        "end, t = 1200 s": (run.at(0.0), exact.at(0.0, t=1200)),
        "x = 0.1 m, t = 1200 s": (run.at(0.1), exact.at(0.1, t=1200)),
        "end, steady": (steady.at(0.0), exact.at(0.0, t=np.inf)),
    }
    print(f"{'':22}{'scheme':>11}{'exact':>11}")
    for label, (scheme, series) in results.items():
        print(f"{label:22}{scheme:11.6f}{series:11.6f}")

    figure, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
    times, x = [50, 200, 600, 1200], np.linspace(0, 0.25, 11)
    ax.plot(x, exact.history(x, [*times, np.inf]).T, "k.", ms=4, zorder=3)
    run.plot(t=times, ax=ax)
    steady.plot(ax=ax).lines[-1].set(color="C3", linestyle="--")
    ax.set(title="The scheme (lines) and the series for one half (dots)", ylabel="temperature (°C)")
    ax.legend(fontsize="small")
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/steel_bar_in_water.png", dpi=150)
    plt.close(figure)
    run.animate("figures/steel_bar_in_water.gif")
    return results


if __name__ == "__main__":
    main()
