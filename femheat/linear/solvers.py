"""Solvers that are set up once for a matrix, and then used for many right-hand sides."""

from typing import Protocol

import numpy as np
from scipy.sparse.linalg import splu

from femheat.arrays import Floats, Sparse
from femheat.errors import ConvergenceError
from femheat.linear.iterative import Iterative

# In 3D the factors fill in so fast that conjugate gradients win beyond this many unknowns.
_DIRECT_IN_3D = 4000


class Solver(Protocol):
    def solve(self, right: Floats, tolerance: float = ...) -> Floats:
        """The solution. An iterative solver reduces the residual by `tolerance`, or raises."""


class Diagonal:
    def __init__(self, matrix: Sparse) -> None:
        self._diagonal = matrix.diagonal()
        if not self._diagonal.all():
            raise _singular()

    def solve(self, right: Floats, tolerance: float = 0.0) -> Floats:
        return right / self._diagonal


class Direct:
    def __init__(self, matrix: Sparse) -> None:
        # These matrices need no pivoting, and with it this ordering takes minutes.
        try:
            self._factors = splu(
                matrix.tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise _singular() from None

    def solve(self, right: Floats, tolerance: float = 0.0) -> Floats:
        return self._factors.solve(right)


def _singular() -> ConvergenceError:
    return ConvergenceError(
        "The equations are singular: check that every part of the body has a capacity or an "
        "anchor, and that properties are not many orders of magnitude apart."
    )


def is_diagonal(matrix: Sparse) -> bool:
    """Whether a sparse matrix has nothing off its diagonal."""
    return bool(np.count_nonzero(matrix.data) == np.count_nonzero(matrix.diagonal()))


def make_solver(matrix: Sparse, dim: int, symmetric: bool = True) -> Solver:
    """The solver that suits a matrix from a body of `dim` dimensions."""
    if is_diagonal(matrix):
        return Diagonal(matrix)
    if dim < 3 or matrix.shape[0] <= _DIRECT_IN_3D:
        return Direct(matrix)
    return Iterative(matrix, symmetric)
