"""A deep pool freezes from its face, against Neumann's solution.

The water starts at 10 °C, and its face is held at −20 °C. Ice has k = 2.2 W/(m K) and
c = 2100 J/(kg K), and water 0.6 and 4200. Both have ρ = 1000 kg/m³, and freezing gives up
334 kJ/kg at 0 °C.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq
from scipy.special import erf, erfc

import femheat as fh

ICE, WATER = 2.2 / 2.1e6, 0.6 / 4.2e6  # diffusivities


def front_speed():
    """The s for which the front is at 2s√t: its latent heat is what conduction takes away."""

    def imbalance(s):
        into_ice = 2.2 * 20 * np.exp(-(s**2) / ICE) / (erf(s / ICE**0.5) * ICE**0.5)
        from_water = 0.6 * 10 * np.exp(-(s**2) / WATER) / (erfc(s / WATER**0.5) * WATER**0.5)
        return (into_ice - from_water) / np.sqrt(np.pi) - 334e6 * s

    return brentq(imbalance, 1e-5, 1e-3)


def neumann(x, t):
    s, depth = front_speed(), x / (2 * np.sqrt(t))
    ice = -20 + 20 * erf(depth / ICE**0.5) / erf(s / ICE**0.5)
    water = 10 - 10 * erfc(depth / WATER**0.5) / erfc(s / WATER**0.5)
    return np.where(depth < s, ice, water)


def main():
    water = fh.Material(
        conductivity=fh.Table(T=[0, 0], values=[2.2, 0.6]),
        specific_heat=fh.Table(T=[0, 0], values=[2100, 4200]),
        density=1000,
        latent_heat=334_000,
        melting=0,
    )
    problem = fh.Problem(materials=water, boundaries={"xmin": fh.Temperature(-20)}, initial=10)
    times, depths = [300, 1200, 3600], np.array([0.01, 0.02, 0.04, 0.06])
    solution = fh.solve(problem, fh.FDM(fh.Box(x=(0, 0.12)).grid(spacing=0.001)), times)

    ours, exact = solution.at(depths), neumann(depths, 3600)
    print(f"After an hour the front is at {2 * front_speed() * 3600**0.5:.6f} m")
    for label, row in [("x (m)", depths), ("femheat", ours), ("Neumann", exact)]:
        print(f"{label:8}" + "".join(f"{number:9.3f}" for number in row))
    print(f"Energy imbalance: {solution.energy_balance().imbalance:.0e}")

    figure, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
    solution.plot(t=times, ax=ax)
    x = np.linspace(0, 0.08, 33)
    ax.plot(x, np.transpose([neumann(x, t) for t in times]), "k.", ms=4)
    ax.set(title="Freezing water (dots are exact)", xlim=(0, 0.08), ylabel="temperature (°C)")
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/freezing_water.png", dpi=150)
    plt.close(figure)
    return ours, exact


if __name__ == "__main__":
    main()
