"""What all figures share: their axes, labels and colours."""

import math
from typing import Any

import numpy as np

from femheat.arrays import Floats
from femheat.errors import InputError
from femheat.inputs import describe

TEMPERATURE = "temperature (°C or K)"
# Beyond this many entries a legend hides the figure that it explains.
LEGEND_LIMIT = 12
_SIZE = (6.4, 4.2)


def axes_for(ax: Any, size: tuple[float, float] = _SIZE, projection: str | None = None) -> Any:
    """The user's axes, or those of a new figure of that size in inches."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        # Compressed around a very low body, a colour bar would shrivel with it.
        layout = "constrained" if size[0] > 2.5 * size[1] else "compressed"
        return pyplot.figure(figsize=size, layout=layout).add_subplot(projection=projection)
    if not isinstance(ax, Axes):
        raise InputError(f"ax is {describe(ax)}: give one matplotlib Axes, or leave it out.")
    if ax.name == "3d" and projection is None:
        raise InputError("ax has a 3D projection, and this figure is flat: give ordinary axes.")
    return ax


def size_for(points: Floats) -> tuple[float, float]:
    """A figure size in inches that suits these points, (n, 1) or (n, 2), in true proportion."""
    if points.shape[1] == 1:
        return _SIZE
    width, height = np.ptp(points, axis=0)
    if is_wide(points):
        return 7.2, 1.9 + 6.4 * height / width
    scale = min(5.0 / width, 4.0 / height)
    return max(2.2 + scale * width, 4.0), 0.9 + scale * height


def is_wide(points: Floats) -> bool:
    """Whether a body is too low to have its colour bar or legend beside it."""
    width, height = np.ptp(points, axis=0)
    return bool(width > 2.5 * height)


def frame_body(ax: Any, axes: tuple[str, ...], points: Floats, margin: float = 0.0) -> None:
    """Label flat axes, and fit them to the points in true proportion."""
    extent = np.ptp(points, axis=0)
    low, high = points.min(0) - margin * extent.max(), points.max(0) + margin * extent.max()
    ax.set(xlabel=length_label(axes[0]), xlim=(low[0], high[0]), aspect="equal")
    ax.set(ylabel=length_label(axes[1]), ylim=(low[1], high[1]))
    across, up = extent / extent.max()
    ax.xaxis.set_major_locator(ticks_for(6 * across))
    ax.yaxis.set_major_locator(ticks_for(6 * up + 0.8))  # numbers are wider than they are high


def ticks_for(room: float) -> Any:
    """Round ticks for an axis that has room for this many intervals, which may be less than one."""
    from matplotlib.ticker import MaxNLocator

    least = 2 if room >= 1 else 1
    prune: Any = "lower" if room < 0.5 else None  # two numbers would overprint
    return MaxNLocator(math.ceil(room), steps=[1, 2, 2.5, 5, 10], min_n_ticks=least, prune=prune)


def length_label(axis: str) -> str:
    return f"{axis} (m)"


def time_label(t: float) -> str:
    return "steady state" if math.isinf(t) else f"t = {t:g} s"


def literal(text: Any) -> str:
    """A user's name for something, which matplotlib must not read as a formula."""
    return str(text).replace("$", r"\$")


def is_uniform(values: Floats) -> bool:
    """Whether the values differ by no more than round-off."""
    return bool(np.ptp(values) <= 1e-11 * np.abs(values).max())
