"""Does the sand's conductivity depend on its temperature?

A constant k is fitted to the sand bucket's ten readings (R. Fox, University College Cork, 2023),
and then k(T) = k0 exp(bT), which stays positive for any b. T is the rise above the room's
temperature. Every wall is at the room's. A second parameter always lowers the misfit, so the
question is whether b stands clear of its standard error.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import femheat as fh
from femheat.cases import sand_bucket

READINGS = sand_bucket.measurements


def constant(k):
    return sand_bucket.problem(conductivity=k)


def varying(k0, b):
    return sand_bucket.problem(conductivity=lambda T: k0 * np.exp(b * T))


def main(size=0.015, dt=200):
    mesh = sand_bucket.shape.section().mesh(size={"heater": size / 3, "sand": size})
    section = fh.FEM(mesh, order=2)
    first = fh.fit(constant, section, READINGS, guess={"k": 0.6})
    print(f"A constant k, in W/(m K)\n{first}\n", flush=True)

    # A nonlinear problem is stepped through time. Fixed steps keep each of the solves short.
    guess = {"k0": first.values["k"], "b": 0.001}
    second = fh.fit(varying, section, READINGS, guess=guess, method="crank_nicolson", dt=dt)
    print(f"k = k0 exp(bT), with b in 1/K\n{second}\n")

    b, reach = second.values["b"], stats.t.ppf(0.975, len(READINGS) - 2) * second.stderr["b"]
    verdict = "show" if abs(b) > reach else "do not show"
    print(f"At 95%, b = {b:.4f} ± {reach:.4f} per K: the readings {verdict} that k varies.")
    plot(first, second)
    return {"constant": first, "varying": second}


def plot(first, second):
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
    second.plot(ax=left).set_title("The fit of k(T)")

    T = np.linspace(0, READINGS.values.max(), 50)
    k0, b = second.values.values()
    k = k0 * np.exp(b * T)
    # The band needs the correlation: an error in k0 is partly made up for by one in b.
    effects = np.column_stack([k / k0, k * T]) * list(second.stderr.values())
    error = np.sqrt(np.sum(effects @ second.correlation * effects, axis=1))
    curves = {"constant k": (first.values["k"] + 0 * T, first.stderr["k"]), "k(T)": (k, error)}
    for label, (middle, half) in curves.items():
        right.plot(T, middle, label=label)
        right.fill_between(T, middle - half, middle + half, alpha=0.2)
    right.set(xlabel="temperature rise (K)", ylabel="k (W/(m K))", title="± one standard error")
    right.legend()
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/fit_sand_conductivity.png", dpi=150)
    plt.close(figure)


if __name__ == "__main__":
    main()
