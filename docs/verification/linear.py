"""Published linear benchmarks. Each takes "FEM" or "FDM", and returns its checks."""

import numpy as np
from checks import Check, converged

import femheat as fh


def nafems_t3(method):
    """NAFEMS T3: a bar with a sinusoidal end"""
    problem = fh.Problem(
        materials=fh.Material(conductivity=35, density=7200, specific_heat=440.5),
        boundaries={
            "xmin": fh.Temperature(0),
            "xmax": fh.Temperature(lambda t: 100 * np.sin(np.pi * t / 40)),
        },
        initial=0,
    )
    ours = converged(
        method, fh.Box(x=(0, 0.1)), 0.001, lambda d: fh.solve(problem, d, 32, tol=2e-7).at(0.08)
    )
    return [Check("x = 0.08 at 32 s", ours, 36.6031, 1e-4, 36.60)]


def nafems_t4(method):
    """NAFEMS T4: a steady plate with convection"""
    cooled = fh.Convection(750, 0)
    problem = fh.Problem(
        materials=fh.Material(conductivity=52),
        boundaries={"ymin": fh.Temperature(100), "xmax": cooled, "ymax": cooled},
    )
    plate = fh.Box(x=(0, 0.6), y=(0, 1))
    ours = converged(method, plate, 0.01, lambda d: fh.solve_steady(problem, d).at((0.6, 0.2)))
    return [Check("(0.6, 0.2)", ours, 18.2538, 1e-4, 18.3)]


def nafems_hollow_cylinder(method):
    """NAFEMS: a steady hollow cylinder, heated on part of its bore"""
    heated = fh.Box(r=0.02, z=(0.04, 0.1))
    tube = fh.Box(r=(0.02, 0.1), z=(0, 0.14), boundaries={"heated": heated})
    held = dict.fromkeys(["zmin", "zmax", "rmax"], fh.Temperature(273.15))
    problem = fh.Problem(
        materials=fh.Material(conductivity=52), boundaries={"heated": fh.HeatFlux(5e5), **held}
    )
    ours = converged(method, tube, 0.001, lambda d: fh.solve_steady(problem, d).at((0.04, 0.04)))
    return [Check("r = z = 0.04", ours, 332.9705, 1e-4, 332.97)]


def nafems_transient_cylinder(method):
    """NAFEMS: a cylinder whose surface is suddenly hot"""
    problem = fh.Problem(
        materials=fh.Material(conductivity=52, density=7850, specific_heat=460),
        boundaries=fh.Temperature(1000),
        initial=0,
    )
    section = fh.Cylinder(radius=0.3, height=0.4).section()
    ours = converged(
        method, section, 0.005, lambda d: fh.solve(problem, d, 190, tol=1e-7).at((0.1, 0.3))
    )
    return [Check("r = 0.1, z = 0.3 at 190 s", ours, 186.485, 1e-3, 186.5)]


def din_en_1991(method):
    """DIN EN 1991-1-2/NA, example 1: a cooling slab"""
    problem = fh.Problem(
        materials=fh.Material(conductivity=1, volumetric_heat_capacity=1000),
        boundaries={"xmax": fh.Convection(1, 0)},
        initial=1000,
    )
    times = [60, 600, 1800]
    ours = converged(
        method, fh.Box(x=(0, 1)), 0.02, lambda d: fh.solve(problem, d, times, tol=1e-7).history(0)
    )
    rows = zip(times, ours, [999.28, 717.68, 295.30], [999.3, None, None], strict=True)
    return [Check(f"far end at {t} s", T, right, 0.01, told) for t, T, right, told in rows]


def quenched_sphere(method):
    """A sphere in a hot fluid"""
    problem = fh.Problem(
        materials=fh.Material(conductivity=48.822, density=7200, specific_heat=669),
        boundaries=fh.Convection(232.5, 1000),
        initial=20,
    )
    ball = fh.Sphere(radius=0.1).section()
    ours = converged(
        method, ball, 0.005, lambda d: fh.solve(problem, d, [400, 1200]).history([0, 0.1])
    )
    names = [f"{place} at {t} s" for t in (400, 1200) for place in ("centre", "surface")]
    rows = zip(names, ours.ravel(), [341.9, 475.5, 770.6, 817.2], strict=True)
    return [Check(*row, 0.1) for row in rows]


def iso_10211(method):
    """ISO 10211, case 2: a roof with a thermal bridge (lengths in mm)"""

    def box(x, y):
        return fh.Box(x=np.array(x) / 1000, y=np.array(y) / 1000)

    metal = [box((0, 500), (0, 1.5)), box((0, 1.5), (0, 36.5)), box((0, 15), (35, 36.5))]
    regions = {
        "concrete": box((0, 500), (41.5, 47.5)),
        "wood": box((0, 15), (36.5, 41.5)),
        "aluminium": metal,
    }
    roof = fh.Box(x=(0, 0.5), y=(0, 0.0475), name="insulation", regions=regions)
    conductivities = {"insulation": 0.029, "concrete": 1.15, "wood": 0.12, "aluminium": 230}
    problem = fh.Problem(
        materials={name: fh.Material(conductivity=k) for name, k in conductivities.items()},
        boundaries={"ymax": fh.Convection(1 / 0.06, 0), "ymin": fh.Convection(1 / 0.11, 20)},
    )
    table = {
        (0, 47.5): (7.06, 7.1), (500, 47.5): (0.76, 0.8), (0, 41.5): (7.90, 7.9),
        (15, 41.5): (6.27, 6.3), (500, 41.5): (0.83, 0.8), (0, 36.5): (16.41, 16.4),
        (15, 36.5): (16.33, 16.3), (0, 0): (16.77, 16.8), (500, 0): (18.33, 18.3),
        "heat flow (W/m)": (9.49, 9.5),
    }  # fmt: skip

    def read(discretisation):
        solution = fh.solve_steady(problem, discretisation)
        return [*solution.at(np.array(list(table)[:-1]) / 1000), solution.heat_flow("ymin")]

    if method == "FEM":
        ours = read(fh.FEM(roof.mesh(size={"wood": 0.0005, ...: 0.004}), order=2))
    else:
        ours = read(fh.FDM(roof.grid(spacing=0.0005)))
    rows = zip(table.items(), ours, strict=True)
    return [Check(str(what), T, right, 0.01, told) for (what, (right, told)), T in rows]


BENCHMARKS = [
    nafems_t3,
    nafems_t4,
    nafems_hollow_cylinder,
    nafems_transient_cylinder,
    din_en_1991,
    quenched_sphere,
    iso_10211,
]
