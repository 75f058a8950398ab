import itertools
import math

import numpy as np
import pytest

from femheat.geometry.simplex import barycentric, quadrature


@pytest.mark.parametrize("degree", range(7))
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_rule_is_exact_to_its_degree_with_inner_points(dim, degree):
    points, weights = quadrature(dim, degree)
    assert weights.min() > 0
    assert barycentric(points).min() > 1e-3
    for powers in itertools.product(range(degree + 1), repeat=dim):
        if sum(powers) <= degree:
            right = math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + dim)
            assert weights @ np.prod(points**powers, axis=1) == pytest.approx(right, rel=1e-11)
