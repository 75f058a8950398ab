"""Where to put the nodes along each of a shape's own axes."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from femheat.arrays import Floats
from femheat.errors import InputError
from femheat.geometry.grid import per_axis
from femheat.geometry.layout import Layout
from femheat.inputs import as_name, positive_number, unknown_name, whole_number
from femheat.memory import require_memory

# Cells grow by this share of their distance from a finer part.
GROWTH = 0.4
# Peak use while a mesh is built.
_BYTES_PER_CELL = 300


def require_cells(count: float) -> None:
    """Refuse a mesh too large to build."""
    require_memory(count * _BYTES_PER_CELL, f"A mesh of {count:,.0f} cells", "Use larger cells.")


@dataclass(frozen=True)
class Ruler:
    """The cell size along one axis. Each demand is a row (from, to, size)."""

    breaks: Floats
    demands: Floats

    def size_at(self, at: Any) -> Floats:
        low, high, size = self.demands.T
        at = np.asarray(at)[..., None]
        return (size + GROWTH * np.maximum(np.maximum(low - at, at - high), 0)).min(axis=-1)

    def count(self) -> float:
        """The number of intervals, found without making them."""
        return sum(self._stretches(*ends)[0] for ends in itertools.pairwise(self.breaks))

    def line(self) -> Floats:
        """The nodes. The breaks are among them, exactly."""
        inner = [self._between(*ends) for ends in itertools.pairwise(self.breaks)]
        return np.sort(np.concatenate([self.breaks, *inner]))

    def _stretches(self, low: float, high: float) -> tuple[float, Floats, Floats]:
        """Between two breaks the size rises, stays level, then falls.

        Returns the whole number of cells, the three sizes, and the cells in each stretch.
        """
        first, last = self.size_at([low, high])
        covering = (self.demands[:, 0] <= low) & (self.demands[:, 1] >= high)
        level = min(self.demands[covering, 2].min(), (first + last + GROWTH * (high - low)) / 2)
        flat = high - low - (2 * level - first - last) / GROWTH
        cells = np.array(
            [np.log(level / first) / GROWTH, flat / level, np.log(level / last) / GROWTH]
        )
        return max(np.ceil(cells.sum() * (1 - 1e-9)), 1), np.array([first, level, last]), cells

    def _between(self, low: float, high: float) -> Floats:
        count, (first, level, _), (rising, flat, falling) = self._stretches(low, high)
        marks = np.arange(1, count) * (rising + flat + falling) / count
        rise = first * np.expm1(GROWTH * np.minimum(marks, rising)) / GROWTH
        fall = -level * np.expm1(-GROWTH * np.maximum(marks - rising - flat, 0)) / GROWTH
        return low + rise + level * np.clip(marks - rising, 0, max(flat, 0)) + fall


def size_rulers(layout: Layout, size: Any) -> list[Ruler]:
    """A ruler for each own axis, from one length or a dict of lengths by name."""
    if isinstance(size, Mapping) and size:
        boxes = [box for name, length in size.items() for box in _named(layout, name, length)]
        # Unnamed parts get at least ten cells along the body, unless a larger size was asked for.
        rest = max((layout.high - layout.low).max() / 10, *(length for _, _, length in boxes))
    else:
        boxes, rest = [], positive_number(size, "size")
    boxes.append((layout.low, layout.high, rest))
    rulers = [
        Ruler(breaks, np.array([(low[axis], high[axis], length) for low, high, length in boxes]))
        for axis, breaks in enumerate(layout.breaks)
    ]
    require_cells(math.factorial(len(rulers)) * math.prod(ruler.count() for ruler in rulers))
    return rulers


def _named(layout: Layout, name: Any, length: Any) -> list[tuple[Floats, Floats, float]]:
    length = positive_number(length, f"The size of {name!r}")
    if name is ...:
        return [(layout.low, layout.high, length)]
    name = as_name(name, "region or boundary")
    boxes = [(patch.low, patch.high) for patch in layout.patches if patch.name == name]
    if name in layout.regions:
        blocks = np.argwhere(layout.labels == layout.regions.index(name))
        boxes += [layout.block_corners(block) for block in blocks]
    if not boxes:
        raise unknown_name(name, "region or boundary", [*layout.regions, *layout.boundaries])
    return [(low, high, length) for low, high in boxes]


def counted_lines(layout: Layout, cells: Any) -> list[Floats]:
    """For each axis, nodes that include the breaks and make the given number of intervals."""
    counts = per_axis(cells, layout.own, "cells", lambda n, label: whole_number(n, label, 1))
    require_cells(math.factorial(len(counts)) * math.prod(map(float, counts)))
    lines = []
    for axis, breaks, count in zip(layout.own.axes, layout.breaks, counts, strict=True):
        lengths = np.diff(breaks)
        if count < len(lengths):
            raise InputError(
                f"{count} cells along {axis} cannot follow the regions and boundaries, which "
                f"cut it into {len(lengths)} parts: ask for at least that many."
            )
        # One each, most of the rest by length, and the last few to whichever cells are longest.
        shares = 1 + np.floor((count - len(lengths)) * lengths / lengths.sum() * (1 - 1e-9))
        for _ in range(count - int(shares.sum())):
            shares[np.argmax(lengths / shares)] += 1
        parts = zip(breaks[:-1], breaks[1:], shares.astype(int), strict=True)
        lines.append(
            np.concatenate([*(np.linspace(*p, endpoint=False) for p in parts), breaks[-1:]])
        )
    return lines
