"""The flat arrays that hold an operator's terms: `flat` fills them, and `flat_kernels` reads them.

Three kinds of block cover the common terms: a matrix times T or a curve of T; a density over a
quadrature; and a load, which is a density with one point for each node. All that they read besides
T lies in one pool of `data`.
"""

from typing import NamedTuple

import numpy as np

from femheat.arrays import Floats, Indices
from femheat.operators.piecewise import MOST_PANELS

# Kinds of density, with their two coefficients a and b.
ENTHALPY, GIVEN, ROBIN, RADIATION = range(4)  # ∫ a dT;  a;  a (b - T);  a (b⁴ - T⁴)
# A block's `target`, unless it is the slot of a source's total in the right-hand side.
STORAGE, TRANSFER = -2, -1
# The parts of a curve, each the derivative of the one before.
INTEGRAL, VALUE, SLOPE = range(3)
# Pieces that are worked on at a time. With a quarter as many, the loops' starts cost a third more.
BATCH = 512
# The room for a batch, in whole lines of the cache, and such that rows do not compete for one set.
BATCH_ROOM = BATCH + 8
# From this many points of quadrature, threads share a density: each share then outweighs the cost
# of its own sums. The number of shares is fixed, so that results do not depend on the threads.
SHARED_FROM, SHARES = 50_000, 8
# Room for a curve's panels. The last round of bisection may pass the limit fourfold.
CURVE_ROOM = 8 * MOST_PANELS

MATRIX_BLOCK = np.dtype(
    [(name, np.int64) for name in ["target", "curve", "first_row", "last_row", "slots"]]
)
# The curve of that number or, if that is -1, data[at], followed by one for each point if it varies.
COEFFICIENT = np.dtype([(name, np.int64) for name in ["curve", "at", "varies"]])
DENSITY_BLOCK = np.dtype(
    [
        *((name, np.int64) for name in ["target", "kind", "pieces", "width", "points"]),
        *((name, np.int64) for name in ["nodes", "shapes", "slots", "coefficients"]),
        *((name, np.int64) for name in ["weights", "weight_stride", "is_shared"]),
        ("zero", float),
    ]
)


class TermBlocks(NamedTuple):
    """The terms. A block's fields give its offsets into these arrays.

    A matrix is kept as its `rows`, their `row_sums`, and its entries off the diagonal, so that it
    acts on differences of temperature and a uniform field gives no round-off. Each row is padded
    to an even length, since the loops take two entries at a time.

    A density's nodes, weights and slots have the piece as their last index. At its `shapes` are the
    shape functions by point, then by node, then their products by `node_pairs`. Just before them is
    a factor on each point's weights, so that straight pieces need only one weight each.
    """

    matrices: np.ndarray
    densities: np.ndarray
    coefficients: np.ndarray
    rows: Indices
    starts: Indices
    columns: Indices
    entries: Floats
    row_sums: Floats
    nodes: Indices
    numbers: Floats  # shape functions and quadrature weights


class BlockData(NamedTuple):
    """What the blocks read besides T: the held temperatures, and then their coefficients.

    Between two `corners`, each signal is ``values + slopes × (t - corner)``. A `link` (entry,
    signal) adds `weights` times that signal to the entry's value in `base`.
    """

    data: Floats
    base: Floats
    corners: Floats
    values: Floats
    slopes: Floats
    links: Indices
    weights: Floats
    held: Indices


class CubicTables(NamedTuple):
    """Piecewise cubics in T, by number.

    Attributes
    ----------
    quartics
        For each curve, panel and part, five coefficients in ``T - edge``.
    wanted
        The range that each was found not to cover, by each share of the large densities, and
        lastly by all the rest.
    """

    counts: Indices
    edges: Floats
    quartics: Floats
    wanted: Floats


class MeltingArrays(NamedTuple):
    """The arrays of an `EnthalpyMap`, for its free nodes."""

    nodes: Indices
    capacity: Floats
    temperatures: Floats
    knots: Floats
    slopes: Floats
    floors: Floats
    ceilings: Floats
    pieces: Indices


def node_pairs(width: int) -> tuple[Indices, Indices]:
    """The entries of a piece's symmetric matrix: its diagonal, and then those above it."""
    rows, columns = np.triu_indices(width, 1)
    return np.append(np.arange(width), rows), np.append(np.arange(width), columns)
