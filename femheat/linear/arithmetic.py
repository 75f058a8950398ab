"""Sums, products and blocks of sparse matrices: SciPy's, or for large ones those of `by_blocks`."""

from collections.abc import Sequence
from functools import reduce
from operator import add

from femheat.arrays import Floats, Indices, Sparse

# From this many entries, a solve loads numba anyway, or takes many times as long as that would.
_WORTH_THREADS = 2_000_000


def weighted_sum(terms: Sequence[tuple[float, Sparse]]) -> Sparse:
    """Of pairs of a weight and a matrix. One matrix of weight 1 is returned itself."""
    if len(terms) > 1 and sum(matrix.nnz for _, matrix in terms) >= _WORTH_THREADS:
        from femheat.linear import by_blocks

        return by_blocks.weighted_sum([(weight, matrix.tocsr()) for weight, matrix in terms])
    return reduce(add, (matrix if weight == 1 else weight * matrix for weight, matrix in terms))


def product(matrix: Sparse, vector: Floats) -> Floats:
    """``matrix @ vector``."""
    if matrix.nnz >= _WORTH_THREADS:
        from femheat.linear import by_blocks

        return by_blocks.product(matrix.tocsr(), vector)
    return matrix @ vector


def among(matrix: Sparse, kept: Indices) -> Sparse:
    """The rows and the columns that have these sorted indices."""
    if len(kept) == matrix.shape[0]:
        return matrix
    if matrix.nnz >= _WORTH_THREADS:
        from femheat.linear import by_blocks

        return by_blocks.among(matrix.tocsr(), kept)
    return matrix[kept][:, kept]
