"""What a benchmark returns, and how each is run by both methods."""

from typing import NamedTuple

import numpy as np

import femheat as fh


class Check(NamedTuple):
    """One value. It passes if `ours` is within `allowed` of `right`."""

    what: str
    ours: float
    right: float
    allowed: float
    published: float | None = None


def discretise(method, shape, size):
    """Elements of order 2, or a grid, with nodes half of `size` apart."""
    if method == "FEM":
        return fh.FEM(shape.mesh(size=size), order=2)
    return fh.FDM(shape.grid(spacing=size / 2))


def converged(method, shape, size, read):
    """What `read(discretisation)` gives. A grid's error, of order 2, is extrapolated away."""
    fine = np.array(read(discretise(method, shape, size)))
    if method == "FEM":
        return fine
    return (4 * fine - np.array(read(discretise(method, shape, 2 * size)))) / 3
