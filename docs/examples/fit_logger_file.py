"""From a logger's file to a conductivity and a heat capacity, with error bars.

THE READINGS ARE SYNTHETIC. This script writes them from a formula, adds noise of 0.05 K, and saves
them as a German logger would: semicolons, decimal commas, dates, and a few readings missing.

A thick block at 21 °C takes 800 W/m² through one face from t = 0. Thermocouples lie 5, 15 and 30 mm
below that face, and are read every 30 s for half an hour.
"""

from datetime import datetime, timedelta
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import erfc

import femheat as fh

SENSORS = {"TC1": 0.005, "TC2": 0.015, "TC3": 0.03}
FLUX = 800
TRUTH = {"k": 1.4, "capacity": 2.1e6, "start": 21.0}


def block(k, capacity, start):
    return fh.Problem(
        materials=fh.Material(conductivity=k, volumetric_heat_capacity=capacity),
        boundaries={"xmin": fh.HeatFlux(FLUX)},
        initial=start,
    )


def main():
    path = Path("synthetic_log.csv")
    write_synthetic_log(path, **TRUTH)
    print(f"{path} begins:", *path.read_text("cp1252").splitlines()[:5], "", sep="\n")

    readings = fh.read_measurements(path, time="Zeit", sensors=SENSORS)
    method = fh.FEM(fh.Box(x=(0, 0.2)).mesh(size={"xmin": 0.002, "body": 0.01}), order=2)
    result = fh.fit(block, method, readings, guess={"k": 10, "capacity": 1e6, "start": 20})
    print(f"{result}\n")
    for name, truth in TRUTH.items():
        miss = (result.values[name] - truth) / result.stderr[name]
        print(f"{name} is {miss:+.1f} standard errors from the true {truth:g}")

    ax = result.plot()
    ax.set_title("Synthetic readings, and the fitted model")
    Path("figures").mkdir(exist_ok=True)
    ax.figure.savefig("figures/fit_logger_file.png", dpi=150)
    plt.close(ax.figure)
    return result


def write_synthetic_log(path, k, capacity, start):
    """A half-space under a constant flux: T = start + (q δ / k) ierfc(x / δ), δ = 2 √(αt)."""
    random = np.random.default_rng(1)
    times = np.arange(0, 1801, 30)
    depth = 2 * np.sqrt(k / capacity * times[:, None]) + 1e-12
    u = np.array(list(SENSORS.values())) / depth
    T = start + FLUX * depth / k * (np.exp(-(u**2)) / np.sqrt(np.pi) - u * erfc(u))
    T += random.normal(0, 0.05, T.shape)
    lines = ["# SYNTHETIC readings, not a measurement", "Zeit;TC1 (°C);TC2 (°C);TC3 (°C)"]
    for t, row in zip(times.tolist(), T, strict=True):
        cells = ["" if random.random() < 0.03 else f"{each:.2f}".replace(".", ",") for each in row]
        moment = datetime(2024, 3, 14, 23, 45) + timedelta(seconds=t)
        lines.append(";".join([f"{moment:%d.%m.%Y %H:%M:%S}", *cells]))
    path.write_text("\n".join(lines) + "\n", "cp1252", newline="\r\n")


if __name__ == "__main__":
    main()
