"""The sand bucket as it was first simulated, and why that could not find the sand's conductivity.

The model is ∂u/∂t = α∇²u, plus 8.27 K/s in the heater, with α = 0.85e-6 m²/s in the sand and
2.9e-6 m²/s in the heater. The grid is a staircase of 5 × 5 × 2 mm, and forward Euler takes 180,000
steps of 0.05 s. Temperatures are rises above the room's. The readings, at 7200 s, were measured by
R. Fox (University College Cork, 2023).

Tuning α by hand to match them at t = 9000 s gave 1e-6, with a misfit that nothing explained:
- With one conductivity for both materials and a source in K/s, the late temperatures barely depend
  on α. The readings cannot determine it.
- Five staircase nodes make a heater of 125 mm² in place of 78.5 mm², so it gives 1.6 times the
  heat. On a true cylinder the same equations fall far below the readings.

For a shorter run, give the last time: `python textbook_bucket.py 500`.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import femheat as fh
from femheat.cases import sand_bucket


def textbook(diffusivity):
    """That equation in femheat's terms: k = 1 and ρc = 1/α."""
    return fh.Problem(
        materials={
            "sand": fh.Material(conductivity=1, diffusivity=diffusivity),
            "heater": fh.Material(conductivity=1, diffusivity=2.9e-6),
        },
        sources={"heater": 8.27 / 2.9e-6},
        boundaries=fh.Temperature(0),
        initial=0,
    )


def main(end=9000):
    times = [t for t in (500, 2000, 6000) if t < end] + [end]
    grid = fh.FDM(sand_bucket.shape.grid(spacing=(0.005, 0.005, 0.002)), staircase=True)
    run = fh.solve(textbook(0.85e-6), grid, times, method="forward_euler", dt=0.05)
    print(f"{run.stats.steps:,} steps of {run.stats.unknowns:,} unknowns")

    section = sand_bucket.shape.section().mesh(size={"heater": 0.001, "sand": 0.004})
    models = {
        "α = 0.85e-6": run,
        "α = 1e-6": fh.solve(textbook(1e-6), grid, end),
        "true cylinder": fh.solve(textbook(0.85e-6), fh.FEM(section, order=2), end),
    }
    readings = sand_bucket.measurements
    radii = readings.points[:, 0]
    rises = {label: model.at(readings.points) for label, model in models.items()}
    misfits = {label: np.sqrt(np.mean((T - readings.values) ** 2)) for label, T in rises.items()}
    print(f"At t = {end:g} s\n r (mm)  reading" + "".join(f"{label:>15}" for label in rises))
    for radius, reading, *row in zip(radii, readings.values, *rises.values(), strict=True):
        print(f"{1000 * radius:7.0f}{reading:9.1f}" + "".join(f"{T:15.6f}" for T in row))
    print(f"{'rms misfit':16}" + "".join(f"{misfit:15.1f}" for misfit in misfits.values()))
    print(f"{'hottest node':16}{run.values[-1].max():15.6f}")

    Path("figures").mkdir(exist_ok=True)
    plot_layers(run)
    figure, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
    ax.plot(radii, readings.values, "ko", label="readings at 7200 s")
    for (label, rise), style in zip(rises.items(), ["-", "--", "-"], strict=True):
        ax.plot(radii, rise, style, label=label)
    ax.set(title=f"The models at t = {end:g} s", xlabel="r (m)", ylabel="temperature rise (K)")
    ax.legend()
    figure.savefig("figures/textbook_bucket_sensors.png", dpi=150)
    plt.close(figure)
    return {**rises, "misfits": misfits, "hottest": run.values[-1].max()}


def plot_layers(run):
    """Horizontal layers below the heater, through the sensors and near the top."""
    size = (13, 3.3 * len(run.times))
    figure = plt.figure(figsize=size, layout="compressed")
    for t, row in zip(run.times, figure.subplots(len(run.times), 3, squeeze=False), strict=True):
        for z, ax in zip((0.08, 0.128, 0.19), row, strict=True):
            run.plot(t=t, z=z, ax=ax)
    figure.savefig("figures/textbook_bucket_layers.png", dpi=120)
    plt.close(figure)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
