"""The bucket's section, and a two-parameter fit on it, against one FiPy run.

Both must reach the 24 reference values within 0.3 K, which is 0.2% of the highest.
"""

from dataclasses import replace

import fipy
import numpy as np
from scipy.interpolate import RectBivariateSpline
from timing import race, require_agreement

import femheat as fh
from femheat.cases import sand_bucket

TIMES = [500, 2000, 7200, 9000]
POINTS = np.array([(0, 0.15), *((r, 0.128) for r in (0.01, 0.03, 0.06, 0.09)), (0.03, 0.05)])
RIGHT = [
    [98.744, 54.585, 6.534, 0.108, 0.000, 0.024],
    [134.008, 91.036, 28.562, 5.451, 0.806, 1.935],
    [149.545, 109.682, 45.286, 15.973, 5.258, 8.684],
    [150.714, 111.186, 46.721, 17.041, 5.798, 9.689],
]
EQUAL_STEPS = [10] * 900
GROWING_STEPS = np.repeat([2, 8, 15, 25, 50, 50, 100, 125, 250, 375, 600, 1000, 1000, 900], 2)


def widths(length, count, growth):
    shares = growth ** np.arange(count)
    return length * shares / shares.sum()


def fipy_history(steps, implicit_share):
    """Graded finite volumes. A share of 1 is FiPy's own backward Euler, and 0.5 Crank-Nicolson."""
    half = widths(0.05, 32, 1.1)
    dr = np.concatenate([widths(0.005, 7, 0.85), widths(0.115, 52, 1.06)])
    dz = np.concatenate([widths(0.1, 42, 1.1)[::-1], half, half[::-1]])
    mesh = fipy.CylindricalGrid2D(dr=dr, dz=dz)
    r, z = mesh.cellCenters.value
    is_heater = (r < 0.005) & (z > 0.1)

    def by_cell(heater, sand):
        return fipy.CellVariable(mesh, value=np.where(is_heater, heater, sand))

    T, k = by_cell(0.0, 0.0), by_cell(11.3, 0.6).harmonicFaceValue
    T.constrain(0, mesh.facesRight | mesh.facesTop | mesh.facesBottom)
    flow = fipy.DiffusionTerm(implicit_share * k) + by_cell(28.3 / (np.pi * 0.005**2 * 0.1), 0)
    if implicit_share < 1:
        flow += fipy.ExplicitDiffusionTerm((1 - implicit_share) * k)
    equation = fipy.TransientTerm(by_cell(3.78e6, 1.33e6)) == flow
    solver, now, rows = fipy.LinearLUSolver(), 0, []
    for dt in steps:
        equation.solve(T, dt=dt, solver=solver)
        if (now := now + dt) in TIMES:
            field = T.value.reshape(len(dz), len(dr)).T
            rows.append(RectBivariateSpline(r[: len(dr)], z[:: len(dr)], field).ev(*POINTS.T))
    return np.array(rows)


def section():
    """Like FiPy's grid, the mesh is finest at the heater's two ends."""
    ends = {"tip": fh.Box(r=(0, 0.005), z=0.1), "neck": fh.Box(r=(0, 0.005), z=0.2)}
    marked = replace(sand_bucket.shape, boundaries=ends).section()
    mesh = marked.mesh(size={"tip": 0.0045, "neck": 0.012, "sand": 0.06})
    return fh.FEM(mesh.with_boundaries({"top": fh.Box(z=0.2)}), order=2)


def femheat_history():
    return fh.solve(sand_bucket.problem(), section(), TIMES, tol=1e-3).history(POINTS)


def femheat_fit():
    guess = {"conductivity": 0.6, "volumetric_heat_capacity": 1.33e6}
    return fh.fit(sand_bucket.problem, section(), sand_bucket.measurements, guess=guess)


def main():
    peers = {
        "FiPy, backward Euler, equal steps": lambda: fipy_history(EQUAL_STEPS, 1),
        "FiPy, Crank-Nicolson, growing steps": lambda: fipy_history(GROWING_STEPS, 0.5),
    }
    results = race({"femheat": femheat_history, "femheat, whole fit": femheat_fit, **peers})
    fitted = results.pop("femheat, whole fit").values
    require_agreement({name: abs(rows - RIGHT).max() for name, rows in results.items()}, 0.3)
    shares = np.array(list(fitted.values())) / (0.410, 1.04e6) - 1
    require_agreement({"the fitted values": abs(shares).max()}, 0.01)


if __name__ == "__main__":
    main()
