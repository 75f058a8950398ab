"""The exact solution of a small discrete system, by SciPy's dense matrix exponential."""

import numpy as np
from scipy.linalg import expm


def dense_history(system, initial, times, corners=()):
    """The fields at the times, for data that are linear in t between the corners."""
    free = system.free
    held = np.setdiff1d(np.arange(len(system.points)), free)
    M, K = system.mass.toarray()[free], system.stiffness.toarray()[free]
    A, lift = np.linalg.solve(M[:, free], K[:, free]), np.linalg.solve(M[:, free], M[:, held])

    # y = T + lift·g has no jump where the held temperatures g have one.
    def forcing(t):
        g = system.held(t)
        return np.linalg.solve(M[:, free], system.load(t)[free] - K[:, held] @ g) + A @ lift @ g

    size, now, fields = len(free), 0.0, {}
    y = np.broadcast_to(initial, len(system.points))[free] + lift @ system.held(0)
    for t in np.union1d(times, [c for c in corners if 0 < c < max(times)]):
        span = t - now
        early, late = forcing(now + span / 4), forcing(now + 3 * span / 4)
        block = np.zeros((size + 2, size + 2))
        block[:size] = span * np.column_stack([-A, 1.5 * early - 0.5 * late, 2 * (late - early)])
        block[-1, -2] = 1
        y, now = (expm(block) @ [*y, 1, 0])[:size], t
        fields[t] = field = np.zeros(len(system.points))
        field[held] = system.held(np.nextafter(t, 0))
        field[free] = y - lift @ field[held]
    return np.array([fields[t] for t in times])
