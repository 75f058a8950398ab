"""A cold steel bar whose ends are suddenly heated, by the explicit textbook scheme.

The bar is 0.5 m long, with α = 1.172e-5 m²/s, and starts at 10 °C. One end is held at 50 °C, and
the other at 50 or 70 °C. Finite differences 0.01 m apart, with forward Euler and dt = 1 s, run for
an hour.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import femheat as fh


def main():
    bar = fh.Box(x=(0, 0.5))
    grid = fh.FDM(bar.grid(spacing=0.01))
    times, x = [60, 300, 900, 1800, 3600], np.linspace(0, 0.5, 21)
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    results = {}
    print("The middle at t = 3600 s\nends (°C)     scheme      exact   L2 error")
    for far_end, ax in zip((50, 70), axes, strict=True):
        problem = fh.Problem(
            materials=fh.Material(diffusivity=1.172e-5),
            boundaries={"xmin": fh.Temperature(50), "xmax": fh.Temperature(far_end)},
            initial=10,
        )
        run = fh.solve(problem, grid, times, method="forward_euler", dt=1)
        exact = fh.exact_solution(problem, bar)

        scheme, series = results[far_end] = run.at(0.25), exact.at(0.25, t=3600)
        print(f"50 and {far_end}{scheme:11.6f}{series:11.6f}{fh.l2_error(run, exact)[-1]:11.2e}")

        ax.plot(x, exact.history(x, times).T, "k.", ms=4, zorder=3)
        run.plot(t=times, ax=ax)
        ax.set(title=f"Ends at 50 and {far_end} °C (dots are exact)", ylabel="temperature (°C)")

    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/steel_bar.png", dpi=150)
    plt.close(figure)
    return results


if __name__ == "__main__":
    main()
