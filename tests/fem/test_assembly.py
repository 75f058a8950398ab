"""The scaled reference cell against scikit-fem's own assembly of a whole, irregular mesh."""

import numpy as np
import pytest
import skfem
from scipy.spatial import KDTree

import femheat as fh

ELEMENTS = {
    1: (skfem.MeshLine1, skfem.ElementLineP1, skfem.ElementLineP2),
    2: (skfem.MeshTri1, skfem.ElementTriP1, skfem.ElementTriP2),
    3: (skfem.MeshTet1, skfem.ElementTetP1, skfem.ElementTetP2),
}


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_matrices_equal_those_of_scikit_fem(dim, order):
    random, regular = np.random.default_rng(dim), ELEMENTS[dim][0]().refined(2)
    mesh = ELEMENTS[dim][0](regular.p + 0.04 * random.random(regular.p.shape), regular.t)
    root = random.random((dim, dim))
    k = root @ root.T + np.eye(dim)
    material = fh.Material(conductivity=k, volumetric_heat_capacity=3)
    system = fh.FEM(fh.read_mesh(mesh), order=order).assemble(fh.Problem(materials=material))

    basis = skfem.Basis(mesh, ELEMENTS[dim][order](), intorder=6)
    mass = skfem.BilinearForm(lambda u, v, _: 3 * u * v)
    stiffness = skfem.BilinearForm(lambda u, v, _: np.einsum("ab,acq,bcq->cq", k, u.grad, v.grad))
    ours = KDTree(system.points).query(basis.doflocs.T)[1]
    for matrix, form in [(system.mass, mass), (system.stiffness, stiffness)]:
        right = form.assemble(basis).toarray()
        assert np.abs(matrix.toarray()[ours][:, ours] - right).max() < 1e-12 * right.max()
