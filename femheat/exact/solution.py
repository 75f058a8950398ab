"""The exact solution of a problem on a box, a cylinder or a sphere."""

import itertools
import math
from typing import Any

import numpy as np

from femheat.arrays import Floats, Mask
from femheat.errors import InputError, warn
from femheat.exact.statement import Statement
from femheat.geometry.shapes import Shape
from femheat.inputs import describe
from femheat.physics.problem import Problem

# An estimated error above this share of the spread is no longer "about 1e-8".
_DOUBTFUL = 3e-8


def exact_solution(problem: Problem, shape: Shape) -> "ExactSolution":
    """The series solution of a linear problem, to about 1e-8 of the spread of temperature.

    It covers boxes, solid and hollow cylinders and spheres, and their sections; any mix of
    held, flux, convective and insulated faces; any initial field; and any source that is
    constant in time. In 1D (flat, cylindrical or spherical) there may also be layers of
    different materials, and wall values that vary in time.

    Parameters
    ----------
    problem
        The same Problem that `solve` takes.
    shape
        The body: a Box, Cylinder or Sphere, or a section of one.

    Returns
    -------
    An object with ``at(points, *, t)`` and ``history(points, times)``. They warn where the
    accuracy is not reached.

    Raises
    ------
    InputError
        If the problem has no series. The message says what stands in the way.

    Examples
    --------
    >>> bar = fh.Problem(
    ...     materials=fh.Material(diffusivity=1.172e-5), boundaries=fh.Temperature(50), initial=10
    ... )
    >>> exact = fh.exact_solution(bar, fh.Box(x=(0, 0.5)))
    >>> round(exact.at(0.25, t=3600), 5)
    40.37109
    """
    return ExactSolution(problem, shape)


class ExactSolution:
    """The temperature at any point and time, as made by `exact_solution`."""

    def __init__(self, problem: Problem, shape: Shape) -> None:
        if not isinstance(problem, Problem):
            raise InputError(
                f"The problem is {describe(problem)}: call exact_solution(problem, shape) with "
                "a Problem first."
            )
        if not isinstance(shape, Shape):
            raise InputError(
                f"The shape is {describe(shape)}: a series needs the Box, Cylinder or Sphere "
                "itself, not a mesh or grid of it."
            )
        self._problem, self._shape = problem, shape
        self._layout = shape._layout
        self._frame = self._layout.frame
        self._statement = Statement(problem, self._layout)
        self._series, *self._coarser = self._statement.series()

    def at(self, points: Any, *, t: float | None = None) -> Any:
        """The temperature at a point, or at each of several.

        ``t=inf`` is the steady state. `t` may be left out if the problem has no initial field.

        Examples
        --------
        >>> ends = {"rmin": fh.Temperature(1), "rmax": fh.Temperature(0)}
        >>> pipe = fh.Problem(materials=fh.Material(conductivity=1), boundaries=ends)
        >>> round(fh.exact_solution(pipe, fh.Box(r=(1, 2))).at(1.5), 5)
        0.41504
        """
        if t is None and self._statement.initial:
            raise InputError(
                "This problem has an initial field, so its temperature changes: give a time, as "
                "in at(points, t=60), or t=inf for the steady state."
            )
        if np.ndim(t):
            raise InputError(f"t is {describe(t)}: give one time, or use history(points, times).")
        values = self.history(points, [math.inf if t is None else t])[0]
        return values if values.ndim else float(values)

    def history(self, points: Any, times: Any) -> Floats:
        """The temperatures at several times, which come first: (times,) or (times, points).

        Examples
        --------
        >>> tent = fh.Problem(
        ...     materials=fh.Material(diffusivity=1),
        ...     boundaries=fh.Temperature(0),
        ...     initial=lambda x: 1 - abs(2 * x - 1),
        ... )
        >>> fh.exact_solution(tent, fh.Box(x=(0, 1))).history(0.5, [0, 0.1]).round(6).tolist()
        [1.0, 0.302118]
        """
        points, single = self._frame.read_points(points)
        moments = np.array([self._moment(t) for t in _read_times(times).tolist()])
        own = self._layout.to_own(points)
        if (outside := ~self._layout.contains(own)).any():
            raise self._frame.outside(points[outside.argmax()])
        own = np.clip(own, self._layout.low, self._layout.high)
        distinct, order = np.unique(moments, return_inverse=True)
        values = self._temperatures(points, own, distinct)[order]
        return values[:, 0] if single else values

    def __repr__(self) -> str:
        return f"exact_solution({self._problem!r}, {self._shape!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return exact_solution, (self._problem, self._shape)

    def _moment(self, t: float) -> float:
        """A finite time at which the series has the value asked for."""
        statement, series = self._statement, self._series
        if math.isfinite(t) and not statement.initial:
            raise InputError(
                f"t is {t:g}, but the problem has no initial field and so only a steady state: "
                "leave t out, or give the Problem `initial`."
            )
        if (math.isfinite(t) or series.is_insulated) and not statement.has_capacity:
            raise InputError(
                "A material has only a conductivity, which does not say how much heat it "
                "stores: give it a density and specific_heat, or a volumetric_heat_capacity."
            )
        if math.isfinite(t):
            return t
        for value in itertools.chain.from_iterable(wall.changing for wall in statement.walls):
            if not value.table:
                raise InputError(
                    f"There is no steady state, since {value.label} is a function of time: ask "
                    "for a finite t, or make it a number or a Table."
                )
        t = 2 * max(wall.knots[-1] for wall in statement.walls) + series.settled
        if series.is_insulated and (rate := series.warming(t)):
            raise InputError(
                "There is no steady state: no face is held or convective, and the net heat "
                f"changes the mean temperature by {rate:.3g} K/s for ever. Ask for a finite t."
            )
        return t

    def _temperatures(self, points: Floats, own: Floats, times: Floats) -> Floats:
        values = np.empty((len(times), len(own)))
        free = ~np.any([np.zeros(len(own), bool), *self._on_held_walls(own)], axis=0)
        inside, later = own[free] - self._layout.low, times > 0
        if not later.all():
            values[0, free] = self._initial(own[free])
        # Latest first, so that a wall's function of time is resolved once for many times.
        rows = np.flatnonzero(later)[::-1]
        sums = self._series.at(inside, times[rows])
        for coarser in self._coarser:
            for total, other in zip(sums, coarser.at(inside, times[rows]), strict=True):
                total.errors += np.abs(total.values - other.values)
        doubts = []
        for row, total in zip(rows, sums, strict=True):
            values[row, free] = self._statement.reference + total.values
            doubts.append(self._doubt(points[free], inside, times[row], total))
        if doubt := next(filter(None, reversed(doubts)), None):
            warn(doubt)
        if not free.all():
            values[:, ~free] = self._held(points[~free], own[~free], times)
        return values

    def _doubt(self, points: Floats, inside: Floats, t: float, total: Any) -> str | None:
        early = self._series.too_early(inside, t)
        if total.spread and early.any():
            return (
                f"t = {t:g} is too early for the series to reach 1e-8 at "
                f"{self._place(points[early.argmax()])}: heat has moved less than 1e-7 of the "
                "body's length. Ask for a later time, or state a smaller body."
            )
        if total.errors.max(initial=0) <= _DOUBTFUL * total.spread:
            return None
        cause = (
            "An initial field, source or wall value is noisy, or has a jump or kink that does "
            "not follow the axes: smooth it, or state it with regions."
            if self._coarser
            else "Its terms cancel, or the field is too steep there: trust only the digits above."
        )
        worst = total.errors.argmax()
        return (
            f"The series does not reach 1e-8 of the temperature spread: at "
            f"{self._place(points[worst])} it may be off by about {total.errors[worst]:.1g}. {cause}"
        )

    def _on_held_walls(self, own: Floats) -> list[Mask]:
        layout = self._layout
        return [
            np.abs(own[:, wall.axis] - layout.breaks[wall.axis][-wall.side])
            <= layout.slack[wall.axis]
            for wall in self._statement.walls
            if wall.is_held
        ]

    def _around(self, own: Floats) -> list[Floats]:
        """The points, moved by a hair towards each block that they may touch."""
        layout = self._layout
        signs = np.array(list(itertools.product((-1, 1), repeat=layout.own.dim)))
        return [np.clip(own + sign * layout.slack, layout.low, layout.high) for sign in signs]

    def _initial(self, own: Floats) -> Floats:
        """The initial field. Where regions meet it is their mean, weighted by heat capacity."""
        layout, initial = self._layout, self._statement.initial
        assert initial is not None
        # A formula such as sin(r)/r has no value on the very axis.
        inset = np.spacing(np.maximum(np.abs(layout.low), np.abs(layout.high)))
        values = initial(np.clip(own, layout.low + inset, layout.high - inset))
        around = np.array(self._around(own))
        blocks = layout.blocks_at(around)
        meet = np.ptp(layout.labels[blocks], axis=0) > 0
        if meet.any():
            sides = [initial(side) for side in around[:, meet]]
            weights = self._statement.capacity[blocks][:, meet]
            values[meet] = np.average(sides, axis=0, weights=weights)
        return values

    def _held(self, points: Floats, own: Floats, times: Floats) -> Floats:
        """The values on held walls. Where two differ there is no temperature: it is their mean."""
        layout = self._layout
        walls = [wall for wall in self._statement.walls if wall.is_held]
        sides = np.full((len(walls), 2**layout.own.dim + 1, len(own)), np.nan)
        values = np.zeros((len(times), len(own)))
        for wall, rows, seen in zip(walls, self._on_held_walls(own), sides, strict=True):
            for place, side in zip([own[rows], *self._around(own[rows])], seen, strict=True):
                place[:, wall.axis] = layout.breaks[wall.axis][-wall.side]
                side[rows] = wall.level(place)
            if wall.changing and rows.any():
                level = np.full((len(times), 1), layout.breaks[wall.axis][-wall.side])
                values[:, rows] = (wall.level(level, times) - seen[0, rows][0])[:, None]
        lowest, highest = np.nanmin(sides, axis=(0, 1)), np.nanmax(sides, axis=(0, 1))
        torn = highest - lowest > 1e-7 * self._statement.held_spread + 1e-14 * np.abs(highest)
        if torn.any():
            first = torn.argmax()
            warn(
                f"The held temperatures {lowest[first]:g} and {highest[first]:g} meet at the "
                f"corner {self._place(points[first])}, where the temperature has no one value: "
                "their mean is given. Ask a little way from the corner."
            )
        beside = np.nanmean(sides[:, 1:], axis=(0, 1))
        return values + np.where(torn, beside, np.nanmean(sides[:, 0], axis=0))

    def _place(self, point: Floats) -> str:
        pairs = zip(self._frame.axes, point, strict=True)
        return f"({', '.join(f'{axis} = {value:.10g}' for axis, value in pairs)})"


def _read_times(given: Any) -> Floats:
    try:
        times = np.atleast_1d(given)
    except ValueError:
        times = np.array(None)
    if times.dtype.kind not in "iuf" or times.ndim != 1 or not (times >= 0).all():
        raise InputError(
            f"The times are {describe(given)}: give numbers from 0 on, or inf for the steady state."
        )
    return times.astype(float)
