"""SFPE case 7, a quarter of a column in a fire, within 1 K at 18 values, against FiPy."""

import fipy
import numpy as np
from timing import race, require_agreement

import femheat as fh

TIMES = 1800 * np.arange(1, 7)
POINTS = [(0, 0), (0.1, 0), (0.1, 0.1)]
RIGHT = np.transpose(
    [
        [8.8, 126.7, 314.6, 492.3, 639.6, 757.0],
        [720.8, 872.7, 952.0, 1005.4, 1045.4, 1077.1],
        [809.7, 921.4, 983.9, 1027.8, 1061.6, 1089.1],
    ]
)


def gas(t):
    return 345 * np.log10(8 * t / 60 + 1)


def femheat_fire():
    fire = [fh.Convection(10, gas), fh.Radiation(0.8, gas)]
    problem = fh.Problem(
        materials=fh.Material(conductivity=1, density=2400, specific_heat=1000),
        boundaries={"xmax": fire, "ymax": fire},
        initial=0,
        temperature_unit="C",
    )
    quarter = fh.FEM(fh.Box(x=(0, 0.1), y=(0, 0.1)).mesh(cells=8), order=2)
    return fh.solve(problem, quarter, TIMES, tol=4e-3).history(POINTS)


def surface(inside, resistance, t):
    """The surface's temperature behind a resistance, the flux in, and how fast that falls."""
    T, radiant = np.maximum(inside, gas(t)), 0.8 * 5.670374419e-8
    for _ in range(8):
        flux = 10 * (gas(t) - T) + radiant * ((gas(t) + 273.15) ** 4 - (T + 273.15) ** 4)
        slope = 10 + 4 * radiant * (T + 273.15) ** 3
        T = T + (inside + resistance * flux - T) / (1 + resistance * slope)
    return T, flux, slope / (1 + resistance * slope)


def fipy_fire(dt, second_order):
    """Graded cells, and the flux linearised once a step. Backward Euler, or BDF2 by hand."""
    shares = 0.99 ** np.arange(36)
    widths = 0.1 * shares / shares.sum()
    mesh, last = fipy.Grid2D(dx=widths, dy=widths), widths[-1]
    T, gain, loss = (fipy.CellVariable(mesh, value=0.0) for _ in range(3))
    walls = sum(axis > 0.1 - last for axis in mesh.cellCenters.value) / last
    equation = fipy.TransientTerm(2.4e6) == fipy.DiffusionTerm(
        1.0
    ) + gain - fipy.ImplicitSourceTerm(loss)
    solver, before, rows = fipy.LinearLUSolver(), np.zeros(len(walls)), []
    for t in np.arange(dt, TIMES[-1] + 1, dt):
        now = T.value.copy()
        expected = 2 * now - before
        _, flux, slope = surface(expected, last / 2, t)
        gain.value, loss.value = walls * (flux + slope * expected), walls * slope
        if second_order:
            T.value = (4 * now - before) / 3
        equation.solve(T, dt=2 * dt / 3 if second_order else dt, solver=solver)
        before = now
        if t in TIMES:
            side = surface(T.value[[len(widths) - 1, -1]], np.array([last / 2, last]), t)[0]
            rows.append([T.value[0], *side])
    return np.array(rows)


def main():
    results = race(
        {
            "femheat": femheat_fire,
            "FiPy, backward Euler": lambda: fipy_fire(7.5, False),
            "FiPy, BDF2": lambda: fipy_fire(150, True),
        }
    )
    require_agreement({name: abs(rows - RIGHT).max() for name, rows in results.items()}, 1)


if __name__ == "__main__":
    main()
