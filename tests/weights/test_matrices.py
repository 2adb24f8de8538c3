"""The quick operations on sparse matrices, against dense algebra, on both sides of their limit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from noisymoran.core import matrices

SIZES = st.sampled_from([1, 2, 7, 64, 65, 90])
SHARES = st.sampled_from([0, 0.05, 0.5, 1])
SEEDS = st.integers(0, 10**6)


def random_links(n, share, rng):
    return rng.random((n, n)) * (rng.random((n, n)) < share)


def assert_is(found, expected):
    """Its parts are the ones that SciPy would have made."""
    found.check_format(full_check=True)
    expected = sparse.csr_array(expected)
    assert found.shape == expected.shape
    for part in ("data", "indices", "indptr"):
        np.testing.assert_array_equal(getattr(found, part), getattr(expected, part))


@given(SIZES, SHARES, SEEDS)
def test_symmetrise_and_off_diagonal(n, share, seed):
    links = random_links(n, share, np.random.default_rng(seed))
    matrix = sparse.csr_array(links)
    assert_is(matrices.symmetrise(matrix), (links + links.T) / 2)
    assert_is(matrices.off_diagonal(matrix), links - np.diag(links.diagonal()))
    assert_is(matrix, links)


@given(SIZES, SHARES, SEEDS)
def test_submatrix_of_sites_in_any_order(n, share, seed):
    rng = np.random.default_rng(seed)
    links = random_links(100, share, rng)
    sites = rng.permutation(100)[:n]
    assert_is(matrices.submatrix(sparse.csr_array(links), sites), links[np.ix_(sites, sites)])


def test_a_submatrix_keeps_a_link_of_no_weight():
    matrix = sparse.csr_array(([0.0, 2.0], [2, 0], [0, 1, 1, 2]), shape=(3, 3))
    assert matrices.submatrix(matrix, np.array([0, 2])).data.tolist() == [0, 2]


@given(st.lists(SIZES, min_size=1, max_size=4), SHARES, SEEDS)
def test_blocks(sizes, share, seed):
    rng = np.random.default_rng(seed)
    parts = [random_links(n, share, rng) for n in sizes]
    whole = sparse.block_diag(list(map(sparse.csr_array, parts)), format="csr")
    for part, stop in zip(parts, np.cumsum(sizes).tolist(), strict=True):
        assert_is(matrices.block(whole, slice(stop - len(part), stop)), part)


def test_a_small_matrix_inherits_nothing_from_the_last():
    indptr = np.array([0, 2, 2], np.int32)
    in_order = matrices.square(np.array([1.0, 2.0]), np.array([0, 1], np.int32), indptr)
    assert in_order.has_canonical_format
    backwards = matrices.square(np.array([4.0, 3.0]), np.array([1, 0], np.int32), indptr)
    backwards.sort_indices()
    assert_is(backwards, [[3.0, 4.0], [0, 0]])
    assert_is(in_order, [[1.0, 2.0], [0, 0]])


@pytest.mark.parametrize("n", [3, 10_001])
def test_dot(n):
    assert matrices.dot(np.arange(n, dtype=float), np.ones(n)) == n * (n - 1) / 2
