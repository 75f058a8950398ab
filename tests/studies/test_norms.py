import numpy as np
import pytest

import femheat as fh

ROD = fh.Box(x=(0, 1))
SINE = fh.Problem(
    materials=fh.Material(diffusivity=1),
    boundaries=fh.Temperature(0),
    initial=lambda x: np.sin(np.pi * x),
)


def sine(x, t):
    return np.sin(np.pi * x) * np.exp(-(np.pi**2) * t)


def field(discretisation, initial, times=0, **options):
    problem = fh.Problem(materials=fh.Material(diffusivity=1), initial=initial)
    return fh.solve(problem, discretisation, times, **options)


def test_the_classic_sine_errors_come_from_every_kind_of_reference():
    run = fh.solve(SINE, fh.FEM(ROD.mesh(cells=100)), [0.1, 1], method="backward_euler", dt=0.1)
    fine = fh.solve(SINE, fh.FEM(ROD.mesh(cells=170), order=2), [0.05, 0.3 / 3, 1], tol=1e-10)
    for reference in (sine, fh.exact_solution(SINE, ROD), fine):
        assert fh.l2_error(run, reference) == pytest.approx([0.09228556, 0.00070028], abs=1e-8)


@pytest.mark.parametrize("scheme", [fh.FEM(ROD.mesh(cells=10)), fh.FDM(ROD.grid(points=11))])
def test_the_error_between_nodes_counts(scheme):
    assert fh.l2_error(field(scheme, lambda x: x**2), lambda x: x**2) == pytest.approx(
        [0.1**2 / np.sqrt(30)]
    )


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        (fh.Box(x=(0, 2), y=(0, 3)), 6),
        (fh.Box(r=(1, 2)), 3 * np.pi),
        (fh.Cylinder(radius=2, height=1).section(), 4 * np.pi),
        (fh.Sphere(radius=1).section(), 4 * np.pi / 3),
    ],
)
def test_the_integral_is_over_the_whole_body(shape, volume):
    for scheme in (fh.FEM(shape.mesh(size=0.5)), fh.FDM(shape.grid(spacing=0.5))):
        assert fh.l2_error(field(scheme, 7), lambda: 4) == pytest.approx([3 * np.sqrt(volume)])
        assert fh.l2_error(field(scheme, 7), 4, relative=True) == pytest.approx([0.75])


@pytest.mark.parametrize("level", [1e-200, 1e200])
def test_no_square_overflows(level):
    assert fh.l2_error(field(fh.FEM(ROD.mesh(cells=2)), level), 0) / level == pytest.approx([1])


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("shape", "names", "formula"),
    [
        (
            fh.Cylinder(radius=2, inner_radius=1, height=0.5),
            ("bore", "side"),
            lambda r: 1 - np.log2(r),
        ),
        (fh.Sphere(radius=2, inner_radius=1), ("cavity", "surface"), lambda r: 2 / r - 1),
    ],
)
def test_a_mesh_whose_facets_stand_in_a_hollow_is_measured(shape, names, formula, order):
    problem = fh.Problem(
        materials=fh.Material(conductivity=1),
        boundaries={names[0]: fh.Temperature(1), names[1]: fh.Temperature(0)},
    )
    run = fh.solve_steady(problem, fh.FEM(shape.mesh(size=0.9), order=order))
    references = [
        fh.exact_solution(problem, shape),
        fh.exact_solution(problem, shape.section()),
        fh.solve_steady(problem, fh.FEM(shape.section().mesh(size=0.05), order=2)),
        fh.solve_steady(problem, fh.FDM(shape.section().grid(spacing=0.02))),
        fh.solve_steady(problem, fh.FEM(shape.mesh(size=0.45), order=2)),
    ]
    errors = [fh.l2_error(run, reference)[0] for reference in references]
    assert errors == pytest.approx([fh.l2_error(run, formula)[0]] * 5, rel=0.15)


def test_an_edge_where_held_faces_clash_brings_no_warning(discretise):
    cube = fh.Box(x=(0, 1), y=(0, 1), z=(0, 1))
    faces = {"xmin": fh.Temperature(1), "ymin": fh.Temperature(2)}
    problem = fh.Problem(materials=fh.Material(conductivity=1), boundaries=faces)
    exact = fh.exact_solution(problem, cube)
    coarse, fine = (
        fh.l2_error(fh.solve_steady(problem, discretise(cube, size)), exact)[0]
        for size in (0.5, 0.25)
    )
    assert coarse / fine == pytest.approx(2, rel=0.15)  # a jump leaves first order


def test_a_section_is_measured_against_its_solid():
    can = fh.Cylinder(radius=1, height=2)
    section = field(fh.FEM(can.section().mesh(size=0.5)), lambda z: z)
    solid = field(fh.FEM(can.mesh(size=0.5)), lambda z: 2 * z)
    assert fh.l2_error(section, solid) == pytest.approx([np.sqrt(np.pi * 8 / 3)])


@pytest.mark.parametrize(
    ("body", "smaller"),
    [
        (ROD, fh.Box(x=(0, 0.9))),
        (fh.Box(x=(0, 1), y=(0, 1)), fh.Box(x=(0, 1), y=(0, 0.95))),
        (fh.Cylinder(radius=1, height=1), fh.Cylinder(radius=0.9, height=1)),
    ],
)
def test_a_reference_on_a_smaller_body_is_refused(body, smaller):
    problem = fh.Problem(materials=fh.Material(conductivity=1), boundaries=fh.Temperature(1))
    run, other = (fh.solve_steady(problem, fh.FEM(s.mesh(size=0.3))) for s in (body, smaller))
    for reference in (other, fh.exact_solution(problem, smaller)):
        with pytest.raises(fh.InputError, match="outside"):
            fh.l2_error(run, reference)


def test_what_cannot_be_measured_is_refused():
    fem = fh.FEM(ROD.mesh(cells=4))
    run, probed = field(fem, 1, [0, 1]), field(fem, 1, [0, 1], probes=[0.5])
    plate = field(fh.FEM(fh.Box(x=(0, 1), y=(0, 1)).mesh(cells=2)), 1, [0, 1])
    for arguments, message in [
        ((sine, run), "give a Solution"),
        ((probed, sine), "only its probes"),
        ((run, probed), "only its probes"),
        ((run, run.final), "at t = 0, and the reference has only"),
        ((run, plate), "cannot be matched"),
        ((run, run.values), "exact_solution"),
        ((run, lambda y: y), "this body lacks"),
        ((run, lambda T: T), "depends on T"),
        ((run, lambda x: np.sqrt(x - 0.5)), "is nan at x"),
    ]:
        with pytest.raises(fh.InputError, match=message):
            fh.l2_error(*arguments)
    with pytest.raises(fh.InputError, match="zero everywhere at t = 0"):
        fh.l2_error(run, lambda t: t, relative=True)
    assert fh.l2_error(field(fem, 0), 0, relative=True) == [0]
