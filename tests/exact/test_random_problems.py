"""Seeded random problems, on which FEM, FDM and the series are each other's witnesses.

Set FEMHEAT_MORE_DRAWS to a number, to draw that many more of every kind.
"""

import os
from typing import NamedTuple

import numpy as np
import pytest

import femheat as fh

FLAT = {"rod": "x", "plate": "xy", "block": "xyz"}
AXES = {**FLAT, "wire": "r", "ball": "r", "can": "rz"}


class Body(NamedTuple):
    """A random body along its own axes. `curvature` is 1 for a cylinder and 2 for a sphere."""

    axes: str
    low: np.ndarray
    high: np.ndarray
    curvature: int

    @property
    def faces(self):
        """The name, axis and outward direction of each face."""
        names = [(f"{axis}min", f"{axis}max") for axis in self.axes]
        if self.curvature == 2:
            names = [("cavity", "surface")]
        elif self.axes == "rz":
            names = [("bore", "side"), ("bottom", "top")]
        return [
            (name, axis, outward)
            for axis, pair in enumerate(names)
            for name, outward in zip(pair, (-1, 1), strict=True)
            if not (self.is_solid and axis == 0 and outward < 0)
        ]

    @property
    def is_solid(self):
        return self.curvature > 0 and self.low[0] == 0

    def box(self, start, stop):
        """The box between two shares of each axis."""
        ends = (self.low + share * (self.high - self.low) for share in (start, stop))
        return dict(zip(self.axes, zip(*ends, strict=True), strict=True))

    def shape(self, **parts):
        if self.curvature == 2:
            return fh.Sphere(inner_radius=self.low[0], radius=self.high[0], **parts)
        if self.axes == "rz":
            (bore, base), (radius, top) = self.low, self.high
            return fh.Cylinder(
                inner_radius=bore, radius=radius, base=base, height=top - base, **parts
            )
        return fh.Box(**self.box(0, 1), **parts)

    def function(self, of_point):
        """A function of a list of coordinates, with its arguments named for the axes."""
        return {
            "x": lambda x: of_point([x]),
            "xy": lambda x, y: of_point([x, y]),
            "xyz": lambda x, y, z: of_point([x, y, z]),
            "r": lambda r: of_point([r]),
            "rz": lambda r, z: of_point([r, z]),
        }[self.axes]


class Wave:
    """A random product of one cosine for each axis, smooth across the axis of a round body."""

    def __init__(self, random, body):
        self.body, self.height = body, random.choice([-1, 1]) * random.uniform(0.5, 1)
        self.numbers = random.uniform(1.5, 3, len(body.axes)) / (body.high - body.low)
        self.phases = random.uniform(0, 2 * np.pi, len(body.axes))
        self.phases[0] *= not body.is_solid

    def __call__(self, point, axis=None, times=0):
        """Its value, or a derivative along one axis."""
        value = self.height
        for index, (x, number) in enumerate(zip(point, self.numbers, strict=True)):
            order = times * (index == axis)
            value *= number**order * np.cos(number * x + self.phases[index] + order * np.pi / 2)
        return value

    def conduction(self, point, conductivity):
        """∇·(k∇T)."""
        total = sum(k * self(point, axis, 2) for axis, k in enumerate(conductivity))
        if self.body.curvature:
            bend = np.where(point[0] > 1e-9, self(point, 0, 1) / point[0], self(point, 0, 2))
            total += self.body.curvature * conductivity[0] * bend
        return total


def random_body(random, kind):
    axes = AXES[kind]
    low = random.uniform(-1, 1, len(axes))
    if kind not in FLAT:
        low[0] = random.choice([0, random.uniform(0.3, 1)])
    curvature = 0 if kind in FLAT else 2 if kind == "ball" else 1
    return Body(axes, low, low + random.uniform(0.7, 1.4, len(axes)), curvature)


def random_material(random, conductivity=None):
    return fh.Material(
        conductivity=conductivity or random.uniform(0.3, 3),
        volumetric_heat_capacity=random.uniform(0.5, 2),
    )


def section(shape):
    return shape if isinstance(shape, fh.Box) else shape.section()


def any_problem(random, kind):
    """Constant faces that may clash at corners, a heated part, and in 1D layers and ramps."""
    body = random_body(random, kind)
    is_line = len(body.axes) == 1
    part = body.box(*(random.uniform(*shares, len(body.axes)) for shares in [(0.1, 0.4), (0.6, 1)]))

    def value():
        if is_line and random.random() < 0.5:
            return fh.Table(t=np.sort(random.uniform(0, 0.15, 3)), values=random.uniform(-1, 1, 3))
        return random.uniform(-1, 1)

    conditions = [
        lambda: fh.Temperature(value()),
        lambda: fh.Convection(random.uniform(0.5, 5), value()),
        lambda: fh.HeatFlux(value()),
        lambda: [fh.Power(value()), fh.Convection(random.uniform(0.5, 5), value())],
        list,
    ]
    material = random_material(random)
    problem = fh.Problem(
        materials={"body": material, "part": random_material(random) if is_line else material},
        sources={
            "body": body.function(Wave(random, body)),
            "part": fh.Power(random.uniform(-2, 2)),
        },
        boundaries={name: random.choice(conditions)() for name, _, _ in body.faces},
        initial=body.function(Wave(random, body)),
    )
    return problem, body.shape(regions={"part": fh.Box(**part)})


def smooth_problem(random, kind, *, revolved=False):
    """A problem that is smooth into its corners, since its data come from a known steady state."""
    body = random_body(random, kind)
    steady, ripple = Wave(random, body), Wave(random, body)
    conductivity = random.uniform(0.5, 2, len(body.axes)).tolist()
    kinds = random.choice(["held", "flux", "convective"], len(body.faces))
    kinds[random.integers(len(kinds))] = random.choice(["held", "convective"])

    def condition(kind, axis, outward):
        def inflow(point):
            return outward * conductivity[axis] * steady(point, axis, 1)

        h = random.uniform(0.5, 5)
        return {
            "held": fh.Temperature(body.function(steady)),
            "flux": fh.HeatFlux(body.function(inflow)),
            "convective": fh.Convection(h, body.function(lambda p: steady(p) + inflow(p) / h)),
        }[kind]

    def initial(point):
        extra = ripple(point)
        for kind, (_, axis, outward) in zip(kinds, body.faces, strict=True):
            if kind == "held":
                extra *= np.sin(point[axis] - (body.high if outward > 0 else body.low)[axis])
        return steady(point) + extra

    across = conductivity[:1] * (3 - len(conductivity)) * revolved
    problem = fh.Problem(
        materials=random_material(random, (*across, *conductivity)),
        sources=body.function(lambda point: -steady.conduction(point, conductivity)),
        boundaries={
            face[0]: condition(k, *face[1:]) for k, face in zip(kinds, body.faces, strict=True)
        },
        initial=body.function(initial),
    )
    return problem, body.shape() if revolved else section(body.shape()), body.function(steady)


def discretisations(shape, count):
    """Linear elements, quadratic elements and a grid, with about 2 × count intervals an axis."""
    if isinstance(shape, fh.Cylinder | fh.Sphere):
        size = shape.radius / count
        return [
            fh.FEM(shape.mesh(size=size / 2)),
            fh.FEM(shape.mesh(size=size), order=2),
            fh.FDM(shape.grid(spacing=size / 2.1)),
        ]
    return [
        fh.FEM(shape.mesh(cells=2 * count)),
        fh.FEM(shape.mesh(cells=count), order=2),
        fh.FDM(shape.grid(points=2 * count + 1)),
    ]


def errors(problem, shape, exact, counts):
    """The relative L2 error of each discretisation, with a row for each count."""

    def error(discretisation):
        solution = fh.solve(problem, discretisation, times=0.2, method="exponential", tol=1e-7)
        return fh.l2_error(solution, exact, relative=True)[0]

    return np.array([[error(each) for each in discretisations(shape, n)] for n in counts])


def generator(kind, seed):
    return np.random.default_rng([seed, list(AXES).index(kind)])


def draws(**counts):
    more = int(os.environ.get("FEMHEAT_MORE_DRAWS", 0))
    cases = [(kind, seed) for kind, count in counts.items() for seed in range(count + more)]
    return pytest.mark.parametrize(("kind", "seed"), cases)


@draws(rod=2, wire=2, ball=2, plate=1, can=1, block=1)
def test_smooth_problems_converge_at_full_order(kind, seed):
    problem, shape, steady = smooth_problem(generator(kind, seed), kind)
    exact = fh.exact_solution(problem, shape)
    counts, ceilings = {
        1: ((16, 32), [1e-3, 2e-5, 1e-3]),
        2: ((8, 16), [4e-3, 2e-4, 4e-3]),
        3: ((4, 6), [3e-2, 4e-3, 3e-2]),
    }[shape.dim]
    coarse, fine = errors(problem, shape, exact, counts)
    orders = np.log(coarse / fine) / np.log(counts[1] / counts[0])
    assert orders == pytest.approx([2, 3, 2], abs=0.15)
    assert (fine < ceilings).all()
    nodes = shape.mesh(cells=2).points
    if shape.dim == 3:  # where the series is slow right on a wall
        nodes = 0.9 * nodes + 0.1 * nodes.mean(axis=0)
    assert exact.at(nodes, t=np.inf) == pytest.approx(steady(*nodes.T), abs=1e-8)


@draws(rod=2, wire=2, ball=2, plate=1, can=1)
def test_any_problem_converges_to_its_series(kind, seed):
    problem, shape = any_problem(generator(kind, seed), kind)
    shape = section(shape)
    counts, ceiling = {1: ((16, 128), 1e-3), 2: ((4, 16), 2e-2)}[shape.dim]
    coarse, fine = errors(problem, shape, fh.exact_solution(problem, shape), counts)
    # Clashing held faces leave first order, which is the least that any problem has.
    assert (fine < coarse * (counts[0] / counts[1]) ** 0.8).all()
    assert (fine < ceiling).all()


@pytest.mark.parametrize(("kind", "seed"), [("can", 0), ("ball", 3)])
def test_round_bodies_converge_in_three_dimensions(kind, seed):
    problem, shape, _ = smooth_problem(generator(kind, seed), kind, revolved=True)
    coarse, fine = errors(problem, shape, fh.exact_solution(problem, shape), (3, 6))
    # Halving the size does not halve every cell of a round mesh, so these orders are rough.
    assert (np.log2(coarse / fine) > [1.7, 2.5, 1.7]).all()
    assert (fine < [2e-2, 2e-3, 1e-2]).all()


def test_an_earlier_solution_starts_a_series():
    rod = fh.Box(x=(0, 1))
    material = fh.Material(diffusivity=1)
    heated = fh.Problem(materials=material, sources=2, boundaries=fh.Temperature(0))
    tent = fh.solve_steady(heated, fh.FEM(rod.mesh(cells=2)))
    cooling = fh.Problem(materials=material, boundaries=fh.Temperature(0), initial=tent)
    assert fh.exact_solution(cooling, rod).at(0.5, t=0.1) == pytest.approx(0.30211809 / 4, abs=3e-9)
