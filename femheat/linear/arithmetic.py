"""Sums, products and blocks of sparse matrices: SciPy's, or for large ones those of `by_blocks`."""

import sys
from collections.abc import Sequence
from functools import reduce
from operator import add

from femheat.arrays import Floats, Indices, Sparse

# From this many entries, a matrix no longer fits the cache, and its copies need fresh memory.
_WORTH_THREADS = 2_000_000


def _is_worth_threads(entries: int) -> bool:
    """Only where a large assembly or solve has loaded numba, which takes longer than these save."""
    return entries >= _WORTH_THREADS and "femheat.linear.sharing" in sys.modules


def weighted_sum(terms: Sequence[tuple[float, Sparse]]) -> Sparse:
    """The sum of each weight times its matrix. One matrix of weight 1 is returned itself."""
    weights, matrices = zip(*terms, strict=True)

    def summed(*parts: Sparse) -> Sparse:
        pairs = zip(weights, parts, strict=True)
        return reduce(add, (part if weight == 1 else weight * part for weight, part in pairs))

    if len(terms) > 1 and _is_worth_threads(sum(matrix.nnz for matrix in matrices)):
        from femheat.linear import by_blocks

        return by_blocks.by_rows(summed, [each.tocsr() for each in matrices], matrices[0].shape[1])
    return summed(*matrices)


def product(matrix: Sparse, vector: Floats) -> Floats:
    """``matrix @ vector``."""
    if _is_worth_threads(matrix.nnz):
        from femheat.linear import by_blocks

        return by_blocks.product(matrix.tocsr(), vector)
    return matrix @ vector


def among(matrix: Sparse, kept: Indices) -> Sparse:
    """The rows and the columns that have these sorted indices."""
    if len(kept) == matrix.shape[0]:
        return matrix
    if _is_worth_threads(matrix.nnz):
        from femheat.linear import by_blocks

        return by_blocks.among(matrix.tocsr(), kept)
    return matrix[kept][:, kept]
