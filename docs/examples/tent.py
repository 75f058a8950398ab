"""A tent-shaped profile on six elements: its matrices, and its sensitivity to diffusivity.

The rod is x in (0, 1), with both ends at 0, and starts as 1 − |2x − 1|. Six linear elements with a
consistent mass matrix are few enough to check by hand. Forward Euler takes steps of 0.001 to
t = 0.1, for α = 0.5, 1 and 2.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import femheat as fh


def tent(diffusivity):
    return fh.Problem(
        materials=fh.Material(diffusivity=diffusivity),
        boundaries=fh.Temperature(0),
        initial=lambda x: 1 - abs(2 * x - 1),
    )


def main():
    rod = fh.Box(x=(0, 1))
    fem = fh.FEM(rod.mesh(cells=6))
    system = fem.assemble(tent(1))
    print(f"For α = 1, the stiffness matrix over 6:\n{(system.stiffness.toarray() / 6).round(9)}")
    print(f"the mass matrix times 36:\n{(system.mass.toarray() * 36).round(9)}")
    print(f"and the longest stable step: {system.stable_dt:.9f}\n")

    results = {"stable_dt": system.stable_dt}
    figure, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
    x = np.linspace(0, 1, 101)
    print("At t = 0.1\n  α     x = 1/6     x = 1/3     x = 1/2  exact at 1/2")
    for diffusivity in (0.5, 1, 2):
        run = fh.solve(tent(diffusivity), fem, 0.1, method="forward_euler", dt=0.001)
        exact = fh.exact_solution(tent(diffusivity), rod)
        row = results[diffusivity] = [*run.at([1 / 6, 1 / 3, 1 / 2]), exact.at(0.5, t=0.1)]
        print(f"{diffusivity:3g}{row[0]:12.8f}{row[1]:12.8f}{row[2]:12.8f}{row[3]:14.8f}")
        line = run.plot(ax=ax).lines[-1]
        line.set(marker="o", label=f"α = {diffusivity:g} m²/s")
        ax.plot(x, exact.at(x, t=0.1), "--", color=line.get_color(), lw=1)

    ax.set_title("Six elements (solid) and the exact solution (dashed) at t = 0.1 s")
    ax.legend()
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/tent.png", dpi=150)
    plt.close(figure)
    return results


if __name__ == "__main__":
    main()
