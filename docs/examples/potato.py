"""A frozen potato in an oven, and a grid far too coarse for its heated skin.

The potato is a square of side 0.4 m, with α = 1.4e-7 m²/s and an assumed k = 0.56 W/(m K). It
starts at −15 °C, in air at 180 °C with h = 10 W/(m² K). The classic run has 21 × 21 points, with
forward Euler and dt = 0.01 s.

After 200 s the heat has gone in about √(αt) = 5 mm, and those points are 20 mm apart: the corner
comes out 19 K too cold. A mesh graded towards the surface mends that. By the time the coldest point
reaches 60 °C the field is smooth, and the coarse grid does well.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import femheat as fh


def main():
    square = fh.Box(x=(0, 0.4), y=(0, 0.4))
    problem = fh.Problem(
        materials=fh.Material(conductivity=0.56, diffusivity=1.4e-7),
        boundaries=fh.Convection(10, 180),
        initial=-15,
    )
    coarse = fh.FDM(square.grid(points=21))
    skin = dict.fromkeys(["xmin", "xmax", "ymin", "ymax"], 0.002)
    graded = fh.FEM(square.mesh(size={"body": 0.04, **skin}), order=2)
    runs = {
        "21 × 21 points": fh.solve(problem, coarse, 200, method="forward_euler", dt=0.01),
        "81 × 81 points": fh.solve(problem, fh.FDM(square.grid(points=81)), 200),
        "graded mesh": fh.solve(problem, graded, 200),
    }
    exact = fh.exact_solution(problem, square)

    fields = {**runs, "exact": exact}
    results = {label: field.at([(0, 0), (0.2, 0)], t=200) for label, field in fields.items()}
    print(f"{'At t = 200 s':15}{'corner':>11}{'mid-edge':>11}")
    for label, (corner, edge) in results.items():
        print(f"{label:15}{corner:11.6f}{edge:11.6f}")

    cooked = fh.solve(problem, coarse, 2e5, stop=lambda T: T.min() - 60)
    late = np.linspace(0.95, 1.05, 41) * cooked.stopped_at
    exact_time = np.interp(60, exact.history((0.2, 0.2), late), late)
    results["cooked"] = cooked.stopped_at, exact_time
    print(f"The centre reaches 60 °C at {cooked.stopped_at:.1f} s (exact {exact_time:.1f} s).")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10.5, 4.2), layout="constrained")
    depth = np.linspace(0, 0.04, 81)
    inwards = [(0.2, y) for y in depth]
    for label, field in fields.items():
        left.plot(depth, field.at(inwards, t=200), "k:" if field is exact else "-", label=label)
    left.set(title="The skin at t = 200 s", xlabel="depth (m)", ylabel="temperature (°C)")
    left.legend()
    cooked.plot(ax=right).set_title(f"Cooked, at t = {cooked.stopped_at:,.0f} s")
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/potato.png", dpi=150)
    plt.close(figure)
    return results


if __name__ == "__main__":
    main()
