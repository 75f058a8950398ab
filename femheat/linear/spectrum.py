"""The fastest rate of decay of ``M dT/dt + K T = 0``, which limits explicit steps.

It is the largest λ of ``K x = λ M x``. Gershgorin's theorem bounds it, and Lanczos's method
approaches it from below. Source: J. Kuczyński and H. Woźniakowski, "Estimating the Largest
Eigenvalue by the Power and Lanczos Algorithms with a Random Start", Columbia University,
CUCS-465-89 (1989).
"""

import numpy as np
from scipy.linalg import eigh, eigvalsh_tridiagonal
from scipy.sparse.csgraph import connected_components

from femheat.arrays import Floats, Indices, Sparse, chunks
from femheat.linear.arithmetic import among
from femheat.linear.solvers import is_diagonal, make_solver

# Up to this many unknowns a dense solve, which needs no margin, is about as quick as Lanczos.
_DENSE_UP_TO = 400
# From a random start, this many Lanczos steps come within the margin of the largest eigenvalue,
# except with a chance of about √n exp(-2 steps √margin): 1 in 10⁷ for a million unknowns.
_LANCZOS_STEPS = 120
_MARGIN = 0.01
# A share of a sum that round-off leaves three digits of.
_KEPT = 1e-13


def row_bound(stiffness: Sparse, mass: Sparse) -> float:
    """Gershgorin's estimate of the rate: an upper bound if the mass is diagonal."""
    stores = (capacities := mass.diagonal()) > 0  # any other row is a constraint
    sums = _absolute_sums(stiffness.tocsr())
    return float((sums[stores] / capacities[stores]).max(initial=0))


def _absolute_sums(matrix: Sparse) -> Floats:
    """Of each row. Taken in batches, they need no copy of a large matrix."""
    sums, starts = np.zeros(matrix.shape[0]), matrix.indptr
    for rows in chunks(np.flatnonzero(np.diff(starts)), 16_384):
        first, last = starts[rows[0]], starts[rows[-1] + 1]
        sums[rows] = np.add.reduceat(np.abs(matrix.data[first:last]), starts[rows] - first)
    return sums


def safe_shift(
    stiffness: Sparse, mass: Sparse, free: Indices, losses: Floats, wanted: float
) -> float:
    """`wanted`, or the longest γ below it at which ``M + γK`` is not singular to round-off.

    Each piece of the `free` unknowns is held at its level by its capacity and by its `losses`, the
    row sums of their K. The round-off of all its conductances must not drown these.
    """
    capacities, conductances = mass.diagonal()[free], stiffness.diagonal()[free]
    if (_KEPT * wanted * conductances <= capacities).all():
        return wanted
    pieces = connected_components(among(stiffness, free), directed=False)[1]
    noise = np.bincount(pieces, _KEPT * conductances - losses)
    return float(
        (np.bincount(pieces, capacities)[noise > 0] / noise[noise > 0]).min(initial=wanted)
    )


def fastest_rate(stiffness: Sparse, mass: Sparse, dim: int) -> float:
    """The largest eigenvalue of symmetric K over M: never below it, and at most 1% above."""
    bound = row_bound(stiffness, mass)
    if bound == 0:
        return 0.0
    if mass.shape[0] <= _DENSE_UP_TO:
        rate = eigh(stiffness.toarray(), mass.toarray(), eigvals_only=True)[-1] * (1 + 1e-13)
    else:
        rate = bound * _lanczos(stiffness / bound, mass, dim) * (1 + _MARGIN)
    return float(min(rate, bound) if is_diagonal(mass) else rate)


def _lanczos(stiffness: Sparse, mass: Sparse, dim: int) -> float:
    solver = make_solver(mass, dim)
    vector = np.random.default_rng(0).standard_normal(mass.shape[0]) / np.sqrt(mass.diagonal())
    vector /= np.sqrt(vector @ (mass @ vector))
    previous = np.zeros_like(vector)
    diagonal, beside = [], [0.0]
    for _ in range(_LANCZOS_STEPS):
        image = stiffness @ vector
        diagonal.append(vector @ image)
        image = solver.solve(image, 1e-6) - diagonal[-1] * vector - beside[-1] * previous
        beside.append(np.sqrt(image @ (mass @ image)))
        if beside[-1] < 1e-12:
            break
        previous, vector = vector, image / beside[-1]
    return float(eigvalsh_tridiagonal(diagonal, beside[1:-1])[-1])
