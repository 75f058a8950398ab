"""The field that an initial state leaves, and the field that sources and walls build up.

A product of profiles stays a product as it diffuses, each factor along its own axis. A source or
a wall value is a pulse at every moment, so its field is the integral of such products over their
age (Duhamel's principle). That integral is taken in the logarithm of the age, in bands of a few
decades; a young band matters only near the walls.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from femheat.arrays import Floats
from femheat.exact.expansion import Expansion
from femheat.exact.field import Field
from femheat.exact.line import Decade, Diffusion, Line, Start
from femheat.exact.polynomials import TERMS, analysis, gauss, leading_columns, nodes_in, unfolded
from femheat.exact.signal import Signal
from femheat.memory import require_memory

BAND_DECADES = 6
_NODES = 24  # in each decade: they interpolate any exp(-λ age) to 1e-11
_CACHE_BYTES = 2e8


class Drive(NamedTuple):
    """A source in K/s, or a wall's value: a core, what starts on each axis, and its history."""

    core: Floats
    starts: tuple[Start, ...]
    signal: Signal | None = None


class Decay:
    """An initial field as it fades, with every wall value at zero."""

    def __init__(self, lines: Sequence[Line], initial: Expansion) -> None:
        self._lines, self._initial = lines, initial
        self._decades: dict[int, list[tuple[Floats, Decade]]] = {}

    def field(self, t: float) -> Field:
        power = math.floor(math.log10(t))
        if power not in self._decades:
            axes = []
            for line, profiles in zip(self._lines, self._initial.profiles, strict=True):
                edges = line.edges([profiles], 10.0**power, growth=2)
                decade = Decade(Diffusion(line, edges, [profiles]), 10.0**power)
                axes.append((edges, decade))
            self._decades[power] = axes
        axes = self._decades[power]
        faded = [decade.at(np.array([t]))[0] for _, decade in axes]
        return Field([edges for edges, _ in axes], faded, self._initial.core)


class Band:
    """The field of the pulses whose age is between `youngest` and a few decades more.

    The last band takes in every younger pulse too.
    """

    def __init__(
        self, lines: Sequence[Line], drives: Sequence[Drive], youngest: float, *, is_last: bool
    ) -> None:
        self._drives, self._is_last = drives, is_last
        self._varies = any(drive.signal for drive in drives)
        self._limits = youngest * 10.0 ** np.arange(BAND_DECADES + 1)
        logs = nodes_in(np.arange(BAND_DECADES + 1.0), gauss(_NODES)[0])
        self._ages = np.append(youngest, youngest * 10**logs)
        self._fields: dict[tuple[float, float], tuple[Field, float]] = {}
        self._edges, pulses = [], []
        for axis, line in enumerate(lines):
            starts = [drive.starts[axis] for drive in drives]
            # Panels that grow faster make far fewer cells in 3D, at some cost in accuracy.
            self._edges.append(line.edges(starts, youngest, growth=2.7 if len(lines) == 3 else 2))
            pulses.append(self._pulses(Diffusion(line, self._edges[-1], starts)))
        self._sizes = [
            np.abs(drive.core).max()
            * np.prod([np.abs(axis[index]).max(axis=(1, 2)) for axis in pulses], axis=0)
            for index, drive in enumerate(drives)
        ]
        bases = [self._basis(axis, by_drive) for axis, by_drive in enumerate(pulses)]
        self._profiles = [basis.reshape(-1, TERMS, basis.shape[1]) for basis in bases]
        self._pulses_in_basis = [
            [basis.T @ axis[index] for basis, axis in zip(bases, pulses, strict=True)]
            for index in range(len(drives))
        ]
        self._shape = tuple(basis.shape[1] for basis in bases)
        _require(32 * math.prod(self._shape))

    def _pulses(self, diffusion: Diffusion) -> list[Floats]:
        """What each drive's start has become at each age, as (ages, coefficients, columns)."""
        _require(40 * len(self._ages) * len(diffusion.edges) * TERMS * diffusion.columns[-1].stop)
        pulses: list[Floats] = []
        for start, ages in zip(self._limits, self._ages[1:].reshape(-1, _NODES), strict=False):
            decade = Decade(diffusion, start)
            if not pulses:
                pulses.append(decade.mean_until_start() * self._is_last)
            pulses.append(decade.at(ages))
        stacked = np.concatenate(pulses).reshape(len(self._ages), -1, pulses[0].shape[-1])
        return [stacked[..., columns] for columns in diffusion.columns]

    def _basis(self, axis: int, by_drive: list[Floats]) -> Floats:
        """Few profiles that span the pulses along one axis, each as well as it matters."""
        columns = []
        for drive, pulses, sizes in zip(self._drives, by_drive, self._sizes, strict=True):
            effect = sizes * self._ages
            tiny = np.finfo(float).tiny
            matters = effect / (np.maximum.accumulate(effect) + tiny)
            scales = matters / (np.abs(pulses).max(axis=(1, 2)) + tiny)
            shares = np.linalg.norm(unfolded(drive.core / np.abs(drive.core).max(), axis), axis=1)
            columns.append(unfolded(pulses * scales[:, None, None] * shares / shares.max(), 1))
        return leading_columns(np.hstack(columns), 1e-10 if len(self._edges) == 3 else 1e-12)

    def field(self, t: float, oldest: float) -> tuple[Field, float]:
        """The field at time t of pulses up to an age, and its size if nothing had cancelled."""
        oldest = min(oldest, self._limits[-1])
        key = (t if self._varies else 0.0, oldest)
        if key in self._fields:
            return self._fields[key]
        core: Floats = np.zeros(self._shape)
        gross = 0.0
        for drive, pulses, sizes in zip(
            self._drives, self._pulses_in_basis, self._sizes, strict=True
        ):
            weights = self._weights(drive.signal, t, oldest)
            gross += float(np.abs(weights) @ sizes)
            core += _integrated(drive.core, pulses, weights)
        result = Field(self._edges, self._profiles, core), gross
        if len(self._fields) * (core.nbytes + 10_000) < _CACHE_BYTES:
            self._fields[key] = result
        return result

    def _weights(self, signal: Signal | None, t: float, oldest: float) -> Floats:
        """The weight of each age in the integral up to the oldest."""
        youngest = self._limits[0]
        weights = np.zeros(len(self._ages))
        if self._is_last:
            weights[0] = past(signal, t, np.array([0, min(youngest, oldest)]))[1].sum()
        if oldest > youngest:
            steps = youngest * 10 ** np.arange(0, BAND_DECADES, 1 / 3)
            ages, amounts = past(signal, t, np.append(steps[steps < oldest], oldest))
            logs = np.log10(ages / youngest)
            decade = np.minimum(logs.astype(int), BAND_DECADES - 1)
            terms = legendre.legvander(2 * (logs - decade) - 1, _NODES - 1)
            moments = ((decade == np.arange(BAND_DECADES)[:, None]) * (amounts / ages)) @ terms
            # What is interpolated is the pulse times its age, which varies least.
            weights[1:] = (moments @ analysis(_NODES)).ravel() * self._ages[1:]
        return weights


def past(signal: Signal | None, t: float, ages: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights over the ages, for a signal or for a constant 1."""
    if signal:
        return signal.past(t, ages)
    local, weights = gauss(TERMS)
    return nodes_in(ages, local).ravel(), np.outer(np.diff(ages) / 2, weights).ravel()


def _integrated(core: Floats, pulses: Sequence[Floats], weights: Floats) -> Floats:
    """The weighted sum over the ages of the core times each axis's pulses."""
    shape = [axis.shape[1] for axis in pulses]
    total = np.zeros((math.prod(shape[:-1]), shape[-1]))
    used = np.flatnonzero(weights)
    batch = max(1, 2**22 // (len(total) * core.shape[-1]))
    for start in range(0, len(used), batch):
        ages = used[start : start + batch]
        partial = np.multiply.outer(weights[ages], core)
        for axis in pulses[:-1]:
            partial = (axis[ages] @ partial.reshape(len(ages), axis.shape[2], -1)).mT
        partial = partial.reshape(len(ages) * core.shape[-1], -1)
        total += partial.T @ pulses[-1][ages].mT.reshape(len(partial), -1)
    return total.reshape(shape)


def _require(size: float) -> None:
    require_memory(size, "The series of this problem", "Give it fewer jumps and regions.")
