"""The parts of a series, put together: its value at a time after the start."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from femheat.arrays import Floats, Mask
from femheat.exact.expansion import Expansion, Profiles
from femheat.exact.line import Line, Start
from femheat.exact.polynomials import TERMS, gauss, nodes_in, panel_of, polynomials
from femheat.exact.response import BAND_DECADES, Band, Decay, Drive, past

# Heat has gone no further than this many √(αt), to 1e-13.
_REACH = 11
# The thinnest layer that the bands follow, and the thinnest that coordinates have the digits
# for, as shares of the body's length.
_THINNEST_FOLLOWED = 1e-11
_THINNEST_TRUSTED = 1e-7

# The values and errors of whole bands, by their index and by whether all points were taken.
_Known = dict[tuple[int, bool], tuple[Floats, Floats]]


class Sum:
    """Values at some points as they are added up, with the size of their errors and spread."""

    def __init__(self, count: int, spread: float) -> None:
        self.values: Floats = np.zeros(count)
        self.errors: Floats = np.zeros(count)
        self.spread = spread


class Series:
    """The temperature above a reference, from an initial field, a source and the walls.

    `heating` bounds the size of the source, in K/s. `settled` is the time after which the body
    has forgotten all but its total heat.
    """

    def __init__(
        self, lines: Sequence[Line], initial: Expansion | None, drives: list[Drive], heating: float
    ) -> None:
        self._lines, self._drives, self._heating = lines, drives, heating
        self._initial = initial
        self._decay = Decay(lines, initial) if initial else None
        self.is_insulated = all(line.is_insulated for line in lines)
        if self.is_insulated:
            slowest = max(line.slowest_decay() for line in lines)
        else:
            slowest = 1 / sum(1 / line.slowest_decay() for line in lines if not line.is_insulated)
        self.settled = 32 * slowest
        self._crossing = min(line.length**2 / line.diffusivity.max() for line in lines)
        decades = math.log10(self.settled / (self._crossing * _THINNEST_FOLLOWED**2))
        powers = BAND_DECADES * np.arange(max(1, math.ceil(decades / BAND_DECADES)) + 1)
        self._limits = self.settled / 10.0**powers
        self._bands: dict[int, Band] = {}
        self._warmings = [self._warming(drive) for drive in drives] if self.is_insulated else []

    def at(self, points: Floats, times: Floats) -> Iterator[Sum]:
        """The sum at each time, at points measured from the body's lowest corner."""
        clearance = self._clearance(points)
        known: _Known = {}
        for t in times.tolist():
            total = Sum(len(points), self._initial.peak if self._initial else 0.0)
            if self._decay and (t < self.settled or self.is_insulated):
                age = min(max(t, self._crossing * _THINNEST_FOLLOWED**2), self.settled)
                total.values, total.errors = self._decay.field(age).at(points)
            if self._drives:
                self._add_bands(total, points, clearance, t, known)
            if self.is_insulated and t > self.settled:
                total.values += self._drift(t)
            yield total

    def too_early(self, points: Floats, t: float) -> Mask:
        """Whether each point is in a layer so thin that the round-off of coordinates shows."""
        early = np.zeros(len(points), bool)
        if t < self._crossing * _THINNEST_TRUSTED**2:
            for axis, line in enumerate(self._lines):
                jumps = [line.breaks]
                if self._initial:
                    profiles = self._initial.profiles[axis]
                    jumps.append(profiles.edges[profiles.widths == 0])
                age = max(t, self._crossing * _THINNEST_FOLLOWED**2)
                reach = _REACH * math.sqrt(line.diffusivity.max() * age)
                for jump in np.concatenate(jumps):
                    early |= np.abs(points[:, axis] - jump) < reach
        return early

    def warming(self, t: float) -> float:
        """How fast the mean of an insulated body rises at a time, in K/s."""
        levels = [d.signal.function(np.array([t]))[0] if d.signal else 1.0 for d in self._drives]
        net, gross = np.reshape(self._warmings, (-1, 2)).T * levels
        return float(net.sum()) if abs(net.sum()) > 1e-10 * np.abs(gross).sum() else 0.0

    def _add_bands(
        self,
        total: Sum,
        points: Floats,
        clearance: Floats,
        t: float,
        known: _Known,
    ) -> None:
        varies = any(drive.signal for drive in self._drives)
        last = len(self._limits) - 2
        for index, oldest in enumerate(self._limits[:-1]):
            if t <= self._limits[index + 1] and index < last:
                continue
            is_everywhere = self._heating * min(oldest, t) > 1e-10 * total.spread
            reached = clearance < (np.inf if is_everywhere else oldest)
            if not reached.any():
                break
            if index not in self._bands:
                youngest = self._limits[index + 1]
                self._bands[index] = Band(
                    self._lines, self._drives, youngest, is_last=index == last
                )
            field, gross = self._bands[index].field(t, min(t, oldest))
            if t >= oldest and not varies:  # then it is the same at every later time
                if (index, is_everywhere) not in known:
                    known[index, is_everywhere] = field.at(points[reached])
                values, errors = known[index, is_everywhere]
            else:
                values, errors = field.at(points[reached])
            total.values[reached] += values
            total.errors[reached] += errors + 3e-15 * gross
            total.spread = max(total.spread, gross if varies else field.peak)

    def _clearance(self, points: Floats) -> Floats:
        """The time that heat needs to reach each point from a wall that drives the field."""
        times = np.full(len(points), np.finfo(float).max)
        for drive in self._drives:
            for line, start, x in zip(self._lines, drive.starts, points.T, strict=True):
                if not isinstance(start, Profiles):
                    distance = x - start * line.length
                    times = np.minimum(times, (distance / _REACH) ** 2 / line.diffusivity.max())
        return times

    def _drift(self, t: float) -> float:
        """The even rise of an insulated body from the pulses that have settled."""
        if not any(drive.signal for drive in self._drives):
            return self.warming(t) * (t - self.settled)
        ages = np.array([self.settled, t])
        pairs = zip(self._drives, self._warmings, strict=True)
        return sum(rate * past(drive.signal, t, ages)[1].sum() for drive, (rate, _) in pairs)

    def _warming(self, drive: Drive) -> tuple[float, float]:
        """The mean rate of rise that a drive gives, and the rate if nothing cancelled."""
        net, gross = drive.core, np.abs(drive.core)
        for line, start in zip(self._lines, drive.starts, strict=True):
            means, sizes = _means(line, start)
            net, gross = np.tensordot(means, net, 1), np.tensordot(sizes, gross, 1)
        return float(net), float(gross)


def _means(line: Line, start: Start) -> tuple[Floats, Floats]:
    """The mean of each profile, and of its size, weighted by heat capacity."""
    edges = start.edges if isinstance(start, Profiles) else line.breaks
    local, weights = gauss(TERMS)
    capacity = line.capacity[panel_of(line.breaks, edges[:-1])] * np.diff(edges) / 2
    weights = capacity[:, None] * weights * line.area(nodes_in(edges, local))
    if not isinstance(start, Profiles):
        mean = np.array([line.area(start * line.length) / weights.sum()])
        return mean, mean
    values, weights = polynomials(local) @ start.coefficients, weights / weights.sum()
    return np.tensordot(weights, values, 2), np.tensordot(weights, np.abs(values), 2)
