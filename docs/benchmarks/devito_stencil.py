"""The textbook bucket's explicit steps in float64, against Devito with OpenMP."""

import devito
import numpy as np
from timing import race, require_agreement

import femheat as fh

STEPS, DT = 180_000, 0.05
SPACING = (0.005, 0.005, 0.002)


def femheat_steps():
    """A whole solve is timed. Only the first also works out the grid's cells."""
    problem = fh.Problem(
        materials={
            "sand": fh.Material(conductivity=1, diffusivity=0.85e-6),
            "heater": fh.Material(conductivity=1, diffusivity=2.9e-6),
        },
        sources={"heater": 8.27 / 2.9e-6},
        boundaries=fh.Temperature(0),
        initial=0,
    )
    grid = fh.FDM(fh.cases.sand_bucket.shape.grid(spacing=SPACING), staircase=True)
    return lambda: fh.solve(
        problem, grid, STEPS * DT, method="forward_euler", dt=DT, progress=False
    )


class AroundHeater(devito.SubDomain):
    name = "around_heater"

    def define(self, dimensions):
        x, y, z = dimensions
        return {x: ("middle", 23, 23), y: ("middle", 23, 23), z: ("middle", 50, 1)}


def devito_steps():
    """Only the steps are timed. One coefficient is read per node, and the source only nearby."""
    devito.configuration["language"], devito.configuration["log-level"] = "openmp", "ERROR"
    grid = devito.Grid(shape=(49, 49, 101), extent=(0.24, 0.24, 0.2), dtype=np.float64)
    i, j, k = np.ogrid[-24:25, -24:25, 0:101]
    is_free = (i**2 + j**2 < 24**2) & (k > 0) & (k < 100)
    is_heater = (i**2 + j**2 <= 1) & (k >= 50) & is_free
    u = devito.TimeFunction(name="u", grid=grid, space_order=2)
    gain, source = (devito.Function(name=name, grid=grid) for name in ("gain", "source"))
    gain.data[:] = DT * is_free * np.where(is_heater, 2.9e-6, 0.85e-6)
    source.data[:] = DT * 8.27 * is_heater
    equations = [
        devito.Eq(u.forward, u + gain * u.laplace, subdomain=grid.interior),
        devito.Eq(u.forward, u.forward + source, subdomain=AroundHeater(grid=grid)),
    ]
    operator = devito.Operator(equations, subs=grid.spacing_map)

    def run():
        u.data[:] = 0
        operator.apply(time_M=STEPS - 1)
        return np.array(u.data[STEPS % 2])

    return run


def main():
    ours, theirs = race({"femheat": femheat_steps(), "Devito": devito_steps()}, 5).values()
    nodes = np.rint(ours.points / SPACING + (24, 24, 0)).astype(int)
    print(f"Each time is for {STEPS:,} steps")
    require_agreement({"femheat against Devito": abs(ours.values - theirs[*nodes.T]).max()}, 1e-6)


if __name__ == "__main__":
    main()
