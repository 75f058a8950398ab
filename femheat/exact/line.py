"""Diffusion along one axis: the sum of its eigenfunction series at any time.

A profile f becomes ``Σ cₙ Xₙ(x) exp(-λₙ t)``. Early on that needs millions of terms, so they are
summed all at once: they are the residues of ``exp(s t) u(x, s)``, where u solves the ordinary
differential equation ``ρc (s u - f) = (k rᵐ u')' / rᵐ``. The integral round them is taken on a
hyperbola, and u is a Legendre series on each panel.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from femheat.arrays import Floats
from femheat.exact.expansion import Profiles
from femheat.exact.panels import graded
from femheat.exact.polynomials import TERMS, gauss, nodes_in, on_finer_panels, panel_of, polynomials

Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
# What diffuses: profiles, or a unit pulse of the value at the low (0) or high (1) end.
Start: TypeAlias = Profiles | int

# The upper half of a hyperbola on which the trapezoidal rule gives exp(-λt) to 1e-14, for every
# λ ≥ 0 and 1 ≤ t ≤ 10.
_STEP = 0.1
_ANGLES = 1j * _STEP * (np.arange(34) + 0.5) - 1.0236
_CONTOUR = 2.9 * (1 + np.sin(_ANGLES))
_CONTOUR_WEIGHTS = 2.9 * _STEP / np.pi * np.cos(_ANGLES)

# The Legendre coefficients of two functions that are 1 at one end of a panel and 0 at the
# other, and of the rest, which vanish at both.
_SHAPES = np.eye(TERMS) - np.eye(TERMS, k=2)
_SHAPES[:2, :2] = [[0.5, 0.5], [-0.5, 0.5]]


@dataclass(frozen=True, eq=False)
class Line:
    """One axis of a body, measured from its low end, with a conductivity and ρc for each layer.

    `power` is m: 0 if flat, 1 in a cylinder, 2 in a sphere, where the low end has the radius
    `origin`. `films` holds h at each end: 0 under a flux, and infinite where held.
    """

    breaks: Floats
    conductivity: Floats
    capacity: Floats
    power: int
    origin: float
    films: tuple[float, float]

    @property
    def length(self) -> float:
        return float(self.breaks[-1])

    @property
    def diffusivity(self) -> Floats:
        return self.conductivity / self.capacity

    @property
    def is_insulated(self) -> bool:
        return not any(self.films)

    def area(self, x: Any) -> Any:
        """The area that heat crosses, as a share of that at the high end."""
        return ((self.origin + x) / (self.origin + self.length)) ** self.power

    def edges(self, starts: Sequence[Start], earliest: float, growth: float) -> Floats:
        """Panels that resolve what the starts become, from the earliest time on."""
        profiles = [start for start in starts if isinstance(start, Profiles)]
        edges = np.unique(np.concatenate([self.breaks, *(p.edges for p in profiles)]))
        lengths = np.pad(np.diff(edges), 1, mode="edge")
        widths = 2 * np.minimum(lengths[:-1], lengths[1:])
        widths[np.isin(edges, self.breaks)] = 0
        for profile in profiles:
            np.minimum.at(widths, np.searchsorted(edges, profile.edges), profile.widths)
        widths = np.maximum(widths, 2 * np.sqrt(self.diffusivity.min() * earliest))
        if self.power:  # round a thin bore or wire the field is steep at all times
            radii = self.origin + edges
            widths = np.where(radii > 0, np.minimum(widths, radii), widths)
        return graded(edges, np.maximum(widths, 1e-14 * self.length), growth)

    def slowest_decay(self) -> float:
        """A time no shorter than the time constant of the slowest mode that decays at all."""
        edges = self.edges([], self.length**2 / self.diffusivity.min(), growth=2)
        if self.is_insulated:
            # The sum of all the time constants is below that of each resistance times the
            # smaller of the capacities on its two sides.
            middles, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
            layer = panel_of(self.breaks, middles)
            capacities = self.capacity[layer] * self.area(edges[1:]) * widths
            smaller = np.minimum(np.cumsum(capacities), np.cumsum(capacities[::-1])[::-1])
            return float(smaller @ (widths / self.conductivity[layer] / self.area(middles)))
        # The steady rise under heating of 1 K/s, by the maximum principle.
        uniform = Profiles(edges[[0, -1]], np.eye(TERMS)[None, :, :1], np.zeros(2))
        rise = Diffusion(self, edges, [uniform]).transform(np.zeros(1, complex))
        return float(np.abs(rise).sum(axis=2).max())


class Diffusion:
    """What several starts become along a line, side by side as columns."""

    def __init__(self, line: Line, edges: Floats, starts: Sequence[Start]) -> None:
        self.line, self.edges = line, edges
        nodes, weights = gauss(TERMS + 1)
        half = np.diff(edges)[:, None] / 2
        layer = panel_of(line.breaks, edges[:-1])[:, None]
        weights = weights * line.area(nodes_in(edges, nodes))
        values = polynomials(nodes) @ _SHAPES
        slopes = legendre.legval(nodes, legendre.legder(_SHAPES)).T
        storing = values.T * (line.capacity[layer] * half * weights)[:, None]
        conducting = slopes.T * (line.conductivity[layer] / half * weights)[:, None]
        storage, conduction = storing @ values, conducting @ slopes
        # In each panel's own modes, its inner shapes are independent of each other for every s.
        root = np.linalg.inv(np.linalg.cholesky(conduction[:, 2:, 2:]))
        self._lags, turn = np.linalg.eigh(root @ storage[:, 2:, 2:] @ root.mT)
        change = np.tile(np.eye(TERMS), (len(half), 1, 1))
        change[:, 2:, 2:] = root.mT @ turn
        self._shapes = _SHAPES @ change
        self._storage = change.mT @ storage[:, :, :2]
        self._conduction = change.mT @ conduction[:, :, :2]
        series, ends = zip(*map(self._columns, starts), strict=True)
        self._heat = change.mT @ storing @ polynomials(nodes) @ np.concatenate(series, axis=2)
        self._ends = np.concatenate(ends, axis=1)
        stops = np.cumsum([end.shape[1] for end in ends])
        self.columns = [slice(b - end.shape[1], b) for b, end in zip(stops, ends, strict=True)]

    def _columns(self, start: Start) -> tuple[Floats, Floats]:
        if isinstance(start, Profiles):
            series = on_finer_panels(start.coefficients, start.edges, self.edges)
            return series, np.zeros((2, series.shape[2]))
        return np.zeros((len(self.edges) - 1, TERMS, 1)), np.eye(2)[:, [start]]

    def transform(self, s: Complexes) -> Complexes:
        """The Legendre coefficients of u, as (s, panels, terms, columns)."""
        stored = s[:, None, None, None] * self._storage
        coupling = self._conduction + stored
        damping = 1 / (1 + s[:, None, None] * self._lags)[..., None]
        passed = (coupling[:, :, 2:] * damping).mT
        # Each panel acts as a conductance between its ends, and one from each end to zero. The
        # latter are found on their own: in a thin panel a difference would lose them.
        uniform = stored.sum(axis=-1, keepdims=True)
        leaks = (uniform[:, :, :2] - passed @ uniform[:, :, 2:])[..., 0]
        through = (passed[:, :, 0] * coupling[:, :, 2:, 1]).sum(axis=-1) - coupling[:, :, 0, 1]
        at_edges = self._chain(through, leaks, self._heat[:, :2] - passed @ self._heat[:, 2:])
        ends = np.stack([at_edges[:, :-1], at_edges[:, 1:]], axis=2)
        inner = damping * self._heat[:, 2:] - passed.mT @ ends
        return self._shapes @ np.concatenate([ends, inner], axis=2)

    def _chain(self, through: Complexes, leaks: Complexes, heat: Complexes) -> Complexes:
        """The values at the edges: reduce the chain from its low end, then go back along it."""
        low_film, high_film = self.line.films
        count = through.shape[1]
        area = self.line.area(0.0)
        leak, inflow = (0.0 if np.isinf(low_film) else low_film * area), self._ends[0] * area
        share: Any
        kept: Any
        steps: list[tuple[Any, Any]] = []  # u at an edge is offset + share × u at the next
        for panel in range(count):
            link = through[:, panel, None]
            if panel == 0 and np.isinf(low_film):
                offset, share, kept = self._ends[0], 0.0, 1.0
            else:
                leak = leak + leaks[:, panel, :1]
                total = leak + link
                offset, share, kept = (
                    (inflow + heat[:, panel, 0]) / total,
                    link / total,
                    leak / total,
                )
            steps.append((offset, share))
            leak, inflow = leaks[:, panel, 1:] + link * kept, heat[:, panel, 1] + link * offset
        values = np.empty((len(through), count + 1, heat.shape[-1]), complex)
        is_held = np.isinf(high_film)
        values[:, -1] = self._ends[1] if is_held else (inflow + self._ends[1]) / (leak + high_film)
        for panel, (offset, share) in reversed(list(enumerate(steps))):
            values[:, panel] = offset + share * values[:, panel + 1]
        return values


class Decade:
    """A diffusion over the times from `start` to ten times that."""

    def __init__(self, diffusion: Diffusion, start: float) -> None:
        self._start = start
        self._transform = diffusion.transform(_CONTOUR / start) / start

    def at(self, times: Floats) -> Floats:
        """The Legendre coefficients, as (times, panels, terms, columns)."""
        return self._summed(np.exp(np.outer(times / self._start, _CONTOUR)))

    def mean_until_start(self) -> Floats:
        """Their mean over all earlier times, as (1, panels, terms, columns)."""
        return self._summed((np.exp(_CONTOUR) / _CONTOUR)[None])

    def _summed(self, factors: Complexes) -> Floats:
        return np.tensordot(factors * _CONTOUR_WEIGHTS, self._transform, 1).real.copy()
