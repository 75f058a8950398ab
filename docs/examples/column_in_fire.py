"""A concrete column in a standard fire: case 7 of the SFPE's verification problems.

The column is 0.2 m square, with k = 1 W/(m K), ρ = 2400 kg/m³ and c = 1000 J/(kg K), and starts at
0 °C. The gas follows 345 log₁₀(8t/60 + 1) °C, and heats every side by convection (h = 10) and by
radiation (emissivity 0.8). By symmetry a quarter is solved.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import femheat as fh

# Converged values in °C, every half hour.
SENSORS = {
    "centre": ((0, 0), [8.8, 126.7, 314.6, 492.3, 639.6, 757.0]),
    "mid-side": ((0.1, 0), [720.8, 872.7, 952.0, 1005.4, 1045.4, 1077.1]),
    "corner": ((0.1, 0.1), [809.7, 921.4, 983.9, 1027.8, 1061.6, 1089.1]),
}


def gas(t):
    return 345 * np.log10(8 * t / 60 + 1)


def main():
    fire = [fh.Convection(10, gas), fh.Radiation(0.8, gas)]
    problem = fh.Problem(
        materials=fh.Material(conductivity=1, density=2400, specific_heat=1000),
        boundaries={"xmax": fire, "ymax": fire},
        initial=0,
        temperature_unit="C",
    )
    quarter = fh.FEM(fh.Box(x=(0, 0.1), y=(0, 0.1)).mesh(size=0.008), order=2)
    minutes = np.arange(0, 181, 3)
    solution = fh.solve(problem, quarter, 60 * minutes)

    figure, (history, field) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    history.plot(minutes, gas(60 * minutes), "k:", label="gas")
    print("minutes   " + "".join(f"{minute:8}" for minute in minutes[10::10]))
    errors = []
    for name, (point, converged) in SENSORS.items():
        ours = solution.history(point)
        errors.append(np.abs(ours[10::10] - converged).max())
        for label, row in [(name, ours[10::10]), ("converged", converged)]:
            print(f"{label:10}" + "".join(f"{T:8.1f}" for T in row))
        (line,) = history.plot(minutes, ours, label=name)
        history.plot(minutes[10::10], converged, "o", color=line.get_color())
    print(f"The largest difference is {max(errors):.2f} K")

    history.set(title="Dots are converged values", xlabel="t (min)", ylabel="temperature (°C)")
    history.legend()
    solution.plot(t=3600, ax=field).set_title("A quarter of the column after an hour")
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/column_in_fire.png", dpi=150)
    plt.close(figure)
    return max(errors)


if __name__ == "__main__":
    main()
