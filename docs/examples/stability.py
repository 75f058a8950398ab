"""Why a finer grid needs a shorter explicit step.

A steel bar, 0.5 m long with α = 1.172e-5 m²/s, starts at 10 °C and has both ends held at 50 °C.
Forward Euler is stable only while α·dt/dx² is at most about 1/2. With dt = 1 s that holds for
spacings of 0.01 and 0.005 m. At 0.001 m the step is refused, and with the check switched off the
run blows up. A step of 0.04 s is stable again.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import femheat as fh

DIFFUSIVITY = 1.172e-5


def main():
    bar = fh.Box(x=(0, 0.5))
    problem = fh.Problem(
        materials=fh.Material(diffusivity=DIFFUSIVITY), boundaries=fh.Temperature(50), initial=10
    )
    exact = fh.exact_solution(problem, bar)

    def solve(spacing, dt, times, **options):
        grid = fh.FDM(bar.grid(spacing=spacing))
        return fh.solve(problem, grid, times, method="forward_euler", dt=dt, **options)

    results = {"exact": exact.at(0.25, t=3600)}
    stable = {}
    print(f"   dx    dt  α·dt/dx²  the middle at t = 3600 s (exact {results['exact']:.6f})")
    for spacing, dt in [(0.01, 1), (0.005, 1), (0.001, 1), (0.001, 0.04)]:
        try:
            run = solve(spacing, dt, [10, 30, 100, 300, 1000, 3600])
        except fh.StabilityError as refusal:
            results["limit"] = refusal.limit
            outcome = f"refused: the longest stable step is {refusal.limit:.5f} s"
        else:
            stable[f"dx = {spacing} m, dt = {dt} s"], results[spacing, dt] = run, run.at(0.25)
            outcome = f"{run.at(0.25):.6f}"
        print(f"{spacing:5g}{dt:6g}{DIFFUSIVITY * dt / spacing**2:10.3f}  {outcome}")

    unstable = solve(0.001, 1, np.arange(1, 9), check_stability=False)
    results["blown up"] = np.abs(unstable.values[-1]).max()
    print(f"Unchecked, the refused run reaches {results['blown up']:.3g} °C in eight steps.")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    unstable.plot(t=[1, 2, 3, 4], ax=left)
    left.set(title="dx = 0.001 m, dt = 1 s, unchecked", xlim=(0, 0.008), ylabel="temperature (°C)")
    left.set_yscale("symlog", linthresh=100)
    left.set_ylim(-1e8, 1e8)
    comparison = fh.compare({**stable, "dx = 0.001 m, dt = 1 s": unstable}, exact)
    comparison.plot(ax=right).set(title="Error over time", xscale="log")
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/stability.png", dpi=150)
    plt.close(figure)
    return results


if __name__ == "__main__":
    main()
