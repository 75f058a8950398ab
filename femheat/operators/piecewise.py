"""A function of temperature as a piecewise cubic, over whatever range a run reaches.

On each panel the cubic interpolates at four Gauss points, so its integral is Gauss's rule, of
order 8. Panels end at the rows of Tables, and are bisected until the cubic agrees with the
function at further points and at every point of a fine scan. A user's function is so called a
few times in a run, and its integral costs no more than its value.

The splitting is like that of `exact.panels`, which has a source.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from femheat.arrays import Floats, Indices
from femheat.errors import ConvergenceError, InputError
from femheat.physics.values import Value
from femheat.sampling.features import likely_abscissae
from femheat.sampling.peaks import table_rows

_GAUSS = (np.polynomial.legendre.leggauss(4)[0] + 1) / 2
_FROM_GAUSS = np.linalg.inv(np.vander(_GAUSS, increasing=True))
# Where in a panel the cubic is checked. The outer two find a jump or a kink close to an edge.
_CHECKS = np.array([1e-9, 0.02, 0.2, 0.5, 0.8, 0.98, 1 - 1e-9])
# Points of the scan over each new stretch, which is at most as long as the range so far. A peak
# narrower than their spacing may be missed; more cost a millisecond for each 10,000.
_SCAN = 12_000
# A noisy function would be bisected for ever. Once these are spent, a stretch gets a quarter more.
MOST_PANELS = 20_000
# Round-off is judged by a stretch's largest value, so a stretch ends once the value has grown by
# this factor, as a reaction's rate does. Below the second, it counts as zero.
_MOST_GROWTH, _NOTHING = 1e6, 1e-30
_GRADING = np.geomspace(1e-4, 1e-280, 70)
# A stretch takes in rows up to this many times its length. Round-off goes by the whole stretch, so
# a row at 1e20, for "and beyond", would blur all the others.
_FARTHEST = 100
# Only a diverging iteration asks for more, and each doubling of the range costs a scan.
_HOTTEST = 1e30


class PiecewiseCubic:
    """The approximation of a value of T, and its integral from an arbitrary zero.

    A value that also depends on position is averaged over the points `variables`.

    Attributes
    ----------
    edges
        The ends of the panels.
    coefficients
        For each panel: the integral up to it, and the cubic's coefficients in ``T - edge``.
    """

    def __init__(
        self, value: Value, variables: dict[str, Floats] | None = None, tolerance: float = 1e-7
    ) -> None:
        self._value, self._variables, self._tolerance = value, variables or {}, tolerance
        self._rows = table_rows(value)
        self.edges, self.coefficients = np.zeros(0), np.zeros((0, 5))

    def __call__(self, T: Floats) -> Floats:
        panel, x = self.locate(T)
        c = self.coefficients.T
        return c[1].take(panel) + x * (c[2].take(panel) + x * self._top(panel, x, 1, 1))

    def integral(self, T: Floats) -> Floats:
        panel, x = self.locate(T)
        c = self.coefficients.T
        higher = (c[2] / 2).take(panel) + x * self._top(panel, x, 3, 4)
        return c[0].take(panel) + x * (c[1].take(panel) + x * higher)

    def locate(self, T: Floats) -> tuple[Indices, Floats]:
        """Each temperature's panel, or the one that holds them all, and how far into it."""
        self.cover(*(ends := [float(T.min()), float(T.max())]))
        first, last = np.searchsorted(self.edges[1:-1], ends, "right")
        panel = first if first == last else np.searchsorted(self.edges[1:-1], T, "right")
        return panel, T - self.edges.take(panel)

    def cover(self, low: float, high: float) -> None:
        """Extend the panels over a range, or raise where the value leaves its own."""
        if self.edges.size and self.edges[0] <= low and high <= self.edges[-1]:
            return
        if not abs(low) + abs(high) < _HOTTEST:
            raise ConvergenceError("The temperature overflowed: check the values' units.")
        self._read(np.array([low, high]), self._value)
        if not self.edges.size:
            self.edges = np.array([low])
        while self.edges[-1] < high:
            self._extend(1, high, high - low)
        while self.edges[0] > low:
            self._extend(-1, low, high - low)
        for direction in (1, -1):  # a uniform field needs one panel, on whichever side is valid
            if len(self.edges) == 1:
                self._extend(direction, low, 0.0)

    def _top(self, panel: Indices, x: Floats, square: float, cube: float) -> Any:
        c = self.coefficients.T
        if self._value.table is not None:
            return 0.0
        return (c[3] / square).take(panel) + x * (c[4] / cube).take(panel)

    def _read(self, T: Floats, read: Callable[[dict[str, Any]], Any]) -> Floats:
        if not self._variables:
            return np.broadcast_to(read({"T": T}), T.shape)
        return read({**self._variables, "T": T[..., None]}).mean(axis=-1)

    def _extend(self, direction: int, needed: float, span: float) -> None:
        """Add a stretch on one side. It reaches past what is needed, so that there are few."""
        start = self.edges[-1 if direction > 0 else 0]
        length = max(np.ptp(self.edges), 0.1 * abs(start), min(span, 1e3 * abs(start) or span))
        if not self._value.functions:  # Tables' rows cost little, and hide nothing between them
            ahead = direction * (self._rows - start)
            length = np.max(ahead[ahead <= _FARTHEST * (length or 1.0)], initial=length)
        scan = start + direction * np.linspace(0, length or 1.0, self._scan_size() + 1)
        try:
            values = self._read(scan, self._value.unchecked)
        except InputError:  # it raises beyond what is needed, or else will again
            scan = np.linspace(start, needed, len(scan))
            values = self._read(scan, self._value.unchecked)
        lowest, highest, _ = self._value.allowed
        invalid = np.flatnonzero(~((values >= lowest) & (values <= highest)))
        if invalid.size:
            if direction * (needed - scan[invalid[0]]) >= 0:
                self._read(scan[invalid[0], None], self._value)
            # Stop half way to the trouble, which may be a pole.
            last = scan[invalid[0] - 1] if invalid[0] > 1 else start
            end = needed + direction * max(direction * (last - needed), 0) / 2
            if end == start and len(self.edges) == 1 and direction < 0:
                end = np.nextafter(start, np.inf)
            if end == start:
                return
            scan = np.linspace(start, end, min(len(scan), 8 * invalid[0] + 2))
            values = self._read(scan, self._value.unchecked)
        sizes = np.abs(values)
        first = int(np.argmax(sizes > _NOTHING))
        usual = sizes[: first + 2].max()  # of two, since the first may be all but a root
        count = int(np.argmax(np.append(sizes > _MOST_GROWTH * usual, True))) + 1
        order = slice(None, None, 1 if scan[-1] > scan[0] else -1)
        self._join(*self._fit(scan[:count][order], values[:count][order]))

    def _scan_size(self) -> int:
        return _SCAN if self._value.functions else 256

    def _fit(self, scan: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The edges and cubics of panels over the range of a scan."""
        low, high = scan[0], scan[-1]
        # An integral has the round-off of its panel's lower edge, which would swamp a faint T < 0.
        graded = low * _GRADING if high == 0 else np.zeros(0)
        edges = np.unique(np.concatenate([[low, high], self._rows.clip(low, high), graded]))
        starts, ends, done = edges[:-1], edges[1:], []
        shortest = 1e-11 * (high - low) + 64 * np.spacing(max(abs(low), abs(high)))
        floor = 1e-3 * self._tolerance * np.abs(values).min() + 1e-16 * np.abs(values).max()
        room = max(MOST_PANELS - len(self.edges), MOST_PANELS // 4)
        # A peak too narrow for the scan usually lies at a number in the function's code.
        if (likely := likely_abscissae(self._value, low, high)).size:
            scan = np.append(scan, likely)
            values = np.append(values, self._read(likely, self._value.unchecked))
        while starts.size:
            widths = ends - starts
            shares = np.concatenate([_GAUSS, _CHECKS])
            read = self._read(starts[:, None] + widths[:, None] * shares, self._value.unchecked)
            cubics = read[:, :4] @ _FROM_GAUSS.T
            allowed = self._tolerance * np.abs(read).max(axis=1) + floor
            misses = np.abs(cubics @ np.vander(_CHECKS, 4, increasing=True).T - read[:, 4:])
            is_rough = ~(misses.max(axis=1) <= allowed)

            panel = np.searchsorted(starts, scan) - 1
            is_inside = (panel >= 0) & (scan < ends[panel])
            scan, values, panel = scan[is_inside], values[is_inside], panel[is_inside]
            x, c = (scan - starts[panel]) / widths[panel], cubics.T[:, panel]
            misses = np.abs(c[0] + x * (c[1] + x * (c[2] + x * c[3])) - values)
            is_rough[panel[misses > allowed[panel]]] = True

            is_narrow = widths <= shortest  # holds a jump, and takes the mean
            cubics[is_narrow] = np.outer(read[is_narrow, :4].mean(axis=1), [1, 0, 0, 0])
            is_rough &= ~is_narrow
            room -= 3 * int(is_rough.sum())
            is_rough &= room >= 0
            scaled = cubics / np.where(is_narrow, 1, widths)[:, None] ** np.arange(4)
            done.append(np.column_stack([starts, scaled])[~is_rough])
            cuts = np.linspace(starts[is_rough], ends[is_rough], 5).T  # two bisections at once
            starts, ends = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        panels = np.concatenate(done)
        panels = panels[np.argsort(panels[:, 0])]
        return np.append(panels[:, 0], high), panels[:, 1:]

    def _join(self, edges: Floats, cubics: Floats) -> None:
        powers = np.arange(1, 5)
        parts = (cubics * np.diff(edges)[:, None] ** powers / powers).sum(axis=1)
        old = self.coefficients
        if edges[0] >= self.edges[-1]:
            reached = 0.0
            if len(old):
                width = self.edges[-1] - self.edges[-2]
                reached = old[-1, 0] + (old[-1, 1:] * width**powers / powers).sum()
            new = np.column_stack([reached + np.cumsum(parts) - parts, cubics])
            self.edges, self.coefficients = np.append(self.edges, edges[1:]), np.vstack([old, new])
        else:
            reached = old[0, 0] if len(old) else 0.0
            new = np.column_stack([reached - np.cumsum(parts[::-1])[::-1], cubics])
            self.edges, self.coefficients = np.append(edges[:-1], self.edges), np.vstack([new, old])
