"""Error against cost: finite elements and the method of lines, with every integrator.

The first body is a rod, x in (0, 1) with α = 1 and its ends at 0, which starts as sin(πx) and runs
to t = 0.1. The second is the sand bucket in 3D, after 500 s. It has no series, so its reference is
a fine solution of order 2 on its section. None of these sizes resolves its heater, 5 mm in radius,
so there the error only halves with the size, and the integrator decides little but the cost.

Each curve refines space and time together. Explicit methods take the longest step that is safe, the
two fixed-step implicit methods take a step in proportion to the cell size, and the others are given
a tolerance. The bucket's elements are lumped, or each explicit step would need a linear solve.

For a shorter run, give the number of points on each curve: `python fem_vs_mol.py 1`.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import femheat as fh
from femheat.cases import sand_bucket

METHODS = "forward_euler rk4 rk45 backward_euler crank_nicolson tr_bdf2 exponential".split()  # noqa: SIM905


def rod_study(levels):
    rod = fh.Box(x=(0, 1))
    problem = fh.Problem(
        materials=fh.Material(diffusivity=1),
        boundaries=fh.Temperature(0),
        initial=lambda x: np.sin(np.pi * x),
    )
    cells = [20, 40, 80][:levels]
    families = {
        "FEM": [fh.FEM(rod.mesh(cells=n)) for n in cells],
        "MOL": [fh.FDM(rod.grid(points=n + 1)) for n in cells],
    }
    return measure(problem, families, 0.1, cells, 1e-6, fh.exact_solution(problem, rod))


def bucket_study(levels):
    bucket, problem = sand_bucket.shape, sand_bucket.problem()
    section = bucket.section().mesh(size={"heater": 0.001, "sand": 0.008})
    reference = fh.solve(problem, fh.FEM(section, order=2), 500)
    sizes = [0.02, 0.01, 0.005][:levels]
    meshes = [bucket.mesh(size={"heater": size / 2, "sand": 2 * size}) for size in sizes]
    families = {
        "FEM": [fh.FEM(mesh, lumped=True) for mesh in meshes],
        "MOL": [fh.FDM(bucket.grid(spacing=size)) for size in sizes],
    }
    return measure(problem, families, 500, [round(0.3 / size) for size in sizes], 1e-3, reference)


def measure(problem, families, end, step_counts, tol, reference):
    """For each discretisation and method, one row (unknowns, steps, seconds, error) a level."""
    results = {}
    for name, family in families.items():
        for discretisation in family:  # so that no method pays for compiling or assembling
            fh.solve(problem, discretisation, end / 1000, method="forward_euler")
            fh.solve(problem, discretisation, end / 1000, method="rk4")
            fh.solve(problem, discretisation, end, tol=0.01)
        for method in METHODS:
            rows = []
            for discretisation, steps in zip(family, step_counts, strict=True):
                dt = end / steps if method in ("backward_euler", "crank_nicolson") else None
                run = fh.solve(problem, discretisation, end, method=method, dt=dt, tol=tol)
                error = fh.l2_error(run, reference, relative=True)[-1]
                rows.append((run.stats.unknowns, run.stats.steps, run.stats.seconds, error))
            results[name, method] = np.array(rows)
    return results


def main(levels=3):
    results = {"rod": rod_study(levels), "bucket": bucket_study(levels)}
    figure, axes = plt.subplots(2, 2, figsize=(11, 7.5), sharex="row", sharey="row")
    for (body, curves), row in zip(results.items(), axes, strict=True):
        print(f"\n{f'The {body}, finest':20}unknowns    steps  seconds  relative L2 error")
        for (name, method), rows in curves.items():
            unknowns, steps, seconds, error = rows[-1]
            print(f"{name} {method:16}{unknowns:8,.0f}{steps:9,.0f}{seconds:9.3f}{error:19.2e}")
            ax, marker = row[int(name == "MOL")], "os^vDPX"[METHODS.index(method)]
            ax.loglog(rows[:, 2], rows[:, 3], marker=marker, ms=5, label=method)
            ax.set(title=f"The {body}: {name}", xlabel="run time (s)")
            ax.grid(alpha=0.3)
        row[0].set_ylabel("relative L2 error")
    figure.set_layout_engine("constrained")
    figure.legend(handles=axes[0, 0].lines, loc="outside right center")
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/fem_vs_mol.png", dpi=150)
    plt.close(figure)
    return results


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
