"""A discretisation that is used again gives each problem its own matrices."""

import numpy as np
import pytest

import femheat as fh
from femheat.fem import kept_matrices
from femheat.fem.assembly import Assembler

ROD = fh.Box(x=(0, 2), name="a", regions={"b": fh.Box(x=(1, 2))})


@pytest.mark.parametrize(("large", "counts"), [(0, [2, 2, 4, 4, 4]), (np.inf, [2] * 5)])
def test_changing_factors_are_followed_without_assembling_for_each(monkeypatch, large, counts):
    calls, stiffness = [], Assembler.stiffness
    monkeypatch.setattr(kept_matrices, "_LARGE", large)
    monkeypatch.setattr(Assembler, "stiffness", lambda *a: calls.append(1) or stiffness(*a))
    elements = fh.FEM(ROD.mesh(size=1))
    order = np.argsort(elements.mesh.points[:, 0])
    for (a, b), count in zip([(1, 5), (1, 5), (2, 5), (1, 5), (3, 1)], counts, strict=True):
        materials = {
            name: fh.Material(conductivity=k, volumetric_heat_capacity=6 * k)
            for name, k in [("a", a), ("b", b)]
        }
        system = elements.assemble(fh.Problem(materials=materials))
        K, M = (each.toarray()[np.ix_(order, order)] for each in (system.stiffness, system.mass))
        assert pytest.approx(np.array([[a, -a, 0], [-a, a + b, -b], [0, -b, b]])) == K
        assert pytest.approx(np.array([[2 * a, a, 0], [a, 2 * (a + b), b], [0, b, 2 * b]])) == M
        assert len(calls) == count
        system.stiffness.data[:] = system.mass.data[:] = 0  # the user's own copies
