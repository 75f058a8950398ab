"""A heater in a bucket of sand: the whole history in 3D, and the sand's conductivity.

The bucket is 0.12 m in radius and 0.2 m high. A heater on its axis, 5 mm in radius, runs from the
top to half its height and draws 28.3 W. Temperatures are rises above the room's, and the walls
stay at the room's. The same problem is solved by finite elements and by finite differences, for
sand with k = 0.6 W/(m K). Then k is fitted to ten real readings.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import femheat as fh
from femheat.cases import sand_bucket

READINGS = sand_bucket.measurements
CREDIT = "R. Fox, University College Cork, 2023"


def main():
    methods = {
        "FEM": fh.FEM(sand_bucket.mesh(), order=2),
        "FDM": fh.FDM(sand_bucket.shape.grid(spacing=(0.005, 0.005, 0.002))),
    }
    times = np.linspace(0, 9000, 451)
    print(f"The bucket in 3D with k = 0.6 W/(m K), at {len(times)} times up to {times[-1]:g} s")
    runs = {}
    for name, method in methods.items():
        runs[name] = fh.solve(sand_bucket.problem(), method, times, probes=READINGS.points)
        stats = runs[name].stats
        cost = f"{stats.unknowns:7,} unknowns, {stats.linear_solves} linear solves"
        print(f"  {name}: {cost}, {stats.seconds:.1f} s ({stats.method})", flush=True)

    print(f"\nRise in K after 7200 s, at z = 128 mm (readings: {CREDIT})")
    rows = {"r (mm)": 1000 * READINGS.points[:, 0], "reading": READINGS.values}
    rows |= {name: run.at(READINGS.points, t=7200) for name, run in runs.items()}
    for name, row in rows.items():
        print(f"  {name:8}" + "".join(f"{number:7.1f}" for number in row))

    # The bucket is round, so its 2D section serves the many solves of a fit at little cost.
    mesh = sand_bucket.shape.section().mesh(size={"heater": 0.002, "sand": 0.005})
    section = fh.FEM(mesh, order=2)
    fits = {"top at room temperature": fit(section, False), "top insulated": fit(section, True)}
    print(f"\nSaved {plot(runs, fits)}\n\nThe sand's conductivity, fitted to the readings")
    for top, result in fits.items():
        k, error = result.values["k"], result.stderr["k"]
        print(f"  {top + ':':25}k = {k:.3f} ± {error:.3f} W/(m K), rms misfit {result.rms:.1f} K")
    held, insulated = fits.values()
    shift = (insulated.values["k"] - held.values["k"]) / held.stderr["k"]
    print(
        f"The top boundary moves k by {shift:.0f} standard errors: it matters more than the noise."
    )
    return {"runs": runs, "fits": fits}


def fit(section, insulated_top):
    def bucket(k):
        return sand_bucket.problem(conductivity=k, insulated_top=insulated_top)

    return fh.fit(bucket, section, READINGS, guess={"k": 0.6})


def plot(runs, fits):
    figure, (fields, (history, profile)) = plt.subplots(
        2, 2, figsize=(12, 8.4), layout="constrained"
    )
    titles = {"FEM": "Finite elements of order 2", "FDM": "Finite differences, 5 × 5 × 2 mm"}
    for (name, run), ax, style in zip(runs.items(), fields, ["-", "--"], strict=True):
        run.plot(y=0, ax=ax).set_title(f"{titles[name]}: y = 0 at 9000 s")
        ax.plot(*READINGS.points[:, ::2].T, "o", color="white", ms=3)
        colour = {"FEM": "C0", "FDM": "C1"}[name]
        history.plot(run.times, run.values, style, color=colour, lw=1.2)[0].set_label(name)
        rises = run.at(READINGS.points, t=7200)
        profile.plot(READINGS.points[:, 0], rises, style, color=colour, label=f"{name}, k = 0.6")
    for (top, result), colour in zip(fits.items(), ["C2", "C3"], strict=True):
        label = f"fit, {top}: k = {result.values['k']:.3f} ± {result.stderr['k']:.3f}"
        profile.plot(READINGS.points[:, 0], READINGS.values + result.residuals, colour, label=label)
    profile.plot(READINGS.points[:, 0], READINGS.values, "ko", label=f"readings ({CREDIT})")
    history.set(title="The ten sensors (white dots), with k = 0.6", xlabel="t (s)", xlim=(0, 9000))
    profile.set(title="Models and readings at 7200 s", xlabel="r (m)")
    for ax in (history, profile):
        ax.set_ylabel("temperature rise (K)")
        ax.grid(alpha=0.3)
        ax.legend(fontsize="small")
    path = Path("figures/sand_bucket.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=150)
    plt.close(figure)
    return path


if __name__ == "__main__":
    main()
