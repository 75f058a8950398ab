"""Matrices that are made in blocks of rows, against SciPy's arithmetic on the whole."""

import numpy as np
import pytest
from scipy import sparse

import femheat as fh
from femheat.linear import arithmetic, by_blocks, sharing
from femheat.linear.spectrum import row_bound

SIZE = 300


@pytest.fixture(autouse=True)
def many_blocks(monkeypatch):
    monkeypatch.setattr(arithmetic, "_WORTH_THREADS", 0)
    monkeypatch.setattr(sharing, "_SHARED_FROM", 1)
    monkeypatch.setattr(sharing, "_ENTRIES_PER_BLOCK", 200)


def filled(first, last, seed=0):
    """A matrix whose other rows are empty, as one region's is."""
    random, dense = np.random.default_rng(seed), np.zeros((SIZE, SIZE))
    shape = last - first, SIZE
    dense[first:last] = random.normal(size=shape) * (random.random(shape) < 0.05)
    return sparse.csr_array(dense)


ROWS = [(0, SIZE), (0, 20), (270, SIZE), (0, 0)]


@pytest.mark.parametrize("rows", ROWS)
def test_sums_and_products_are_scipys(rows):
    a, b, vector = filled(*rows), filled(*rows, seed=1), np.cos(np.arange(SIZE))
    found = arithmetic.weighted_sum([(2.0, a), (1, b.tocsc()), (-0.5, a)])
    found.check_format()
    assert found.toarray() == pytest.approx((1.5 * a + b).toarray(), abs=1e-14)
    assert arithmetic.product(a, vector) == pytest.approx(a @ vector, abs=1e-14)


@pytest.mark.parametrize("rows", ROWS)
@pytest.mark.parametrize("kept", [range(0, SIZE, 3), range(1, SIZE), [7, 299], []])
def test_a_block_has_the_kept_rows_and_columns(rows, kept):
    matrix, kept = filled(*rows), np.array(kept, int)
    found = arithmetic.among(matrix, kept)
    found.check_format()
    assert np.array_equal(found.toarray(), matrix.toarray()[np.ix_(kept, kept)])


def test_blocks_may_end_in_any_order(monkeypatch):
    def backwards(work, blocks):
        return [work(*block) for block in blocks[::-1]]

    monkeypatch.setattr(by_blocks, "share", backwards)
    matrix = filled(0, SIZE)
    assert (by_blocks.by_rows(abs, [matrix], SIZE) != abs(matrix)).nnz == 0


@pytest.mark.parametrize("rows", ROWS)
def test_the_bound_on_rates_passes_over_empty_rows(rows):
    matrix = filled(*rows)
    expected = np.abs(matrix.toarray()).sum(axis=1).max() / 2
    assert row_bound(matrix, 2 * sparse.eye_array(SIZE)) == pytest.approx(expected)


def test_a_history_is_the_same_by_blocks(monkeypatch):
    bucket = fh.cases.sand_bucket
    mesh = bucket.shape.mesh(size={"heater": 0.01, "sand": 0.04})
    by_block = fh.solve(bucket.problem(), fh.FEM(mesh), 7200)
    monkeypatch.setattr(arithmetic, "_WORTH_THREADS", np.inf)
    whole = fh.solve(bucket.problem(), fh.FEM(mesh), 7200)
    assert by_block.at(mesh.points) == pytest.approx(whole.at(mesh.points), abs=1e-8)
