"""Permutations where one shuffle serves sixteen maps."""

from itertools import permutations

import numpy as np
import pytest
from helpers import field, make_w, moran
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from noisymoran import CorrectedGeary, CorrectedMoran, InputError
from noisymoran.core.ratio.quadratic_forms import geary_form, moran_form
from noisymoran.core.simulation import batched, shuffles
from noisymoran.core.simulation.pair_layout import layout_of


def draws_by_plain_algebra(form, z, rows, seed):
    rng, order = np.random.default_rng(seed), layout_of(form).order
    order = np.arange(form.n) if order is None else order
    shuffled = []
    for count in (rows, 16):
        orders = np.empty((count, form.n), np.uint32)
        shuffles.fill_permutations(shuffles.draw_seeds(rng, count), orders)
        orders[0] = np.arange(form.n)
        shuffled.append(orders)
    maps = np.array([z[order][column[row]] for row in shuffled[0] for column in shuffled[1]])
    maps = maps[1:, np.argsort(order)]
    return form.scale * np.einsum("ij,ji->i", maps, form.matrix @ maps.T) / (z @ z)


@pytest.mark.parametrize("build", [moran_form, geary_form])
@pytest.mark.parametrize("scrambled", [False, True])
def test_kernel_equals_plain_algebra_and_is_exact_near_the_observed_value(scrambled, build, rng):
    w = 1e-60 * sparse.csr_array(make_w("kernel", 75).sparse)
    if scrambled:
        order = rng.permutation(75**2)
        w = w[order][:, order]
    form, z = build(w), field(75) - field(75).mean()
    expected = draws_by_plain_algebra(form, z, 3, seed=1)
    found = batched.permute_batched(
        form, z, expected[20] + 1e-10, 47, np.random.default_rng(1)
    ).draws
    assert found == pytest.approx(expected, abs=2e-7)
    assert found[20] == pytest.approx(expected[20], abs=1e-13)


def test_every_draw_is_uniform_and_any_two_are_independent(rng):
    w, y = rng.random((4, 4)) * (1 - np.eye(4)), np.array([-3.0, -2, 0, 5])
    every, form = (
        np.sort(moran(np.array(list(permutations(y))), w)),
        moran_form(sparse.csr_array(w)),
    )
    sim = np.array([batched.permute_batched(form, y, 9, 47, rng).draws for _ in range(6000)])
    which = np.abs(sim[..., None] - every).argmin(axis=-1)
    assert np.abs(sim - every[which]).max() < 1e-6
    # In one row, in one column, and in neither.
    for a, b in ((16, 17), (15, 31), (0, 16), (0, 15)):
        joint = 24 * which[:, a] + which[:, b]
        assert stats.chisquare(np.bincount(joint, minlength=576)).pvalue > 0.001


def test_the_rank_is_uniform_over_every_arrangement(rng):
    w, y = rng.random((6, 6)) * (1 - np.eye(6)), np.array([-4.0, -3, -1, 0, 1, 7])
    form, ranks = moran_form(sparse.csr_array(w)), []
    for z in np.tile(list(permutations(y)), (8, 1)):
        found = batched.permute_batched(form, z, observed := moran(z, w), 19, rng).draws
        ranks.append((found > observed).sum() + rng.integers((found == observed).sum() + 1))
    assert stats.chisquare(np.bincount(ranks, minlength=20)).pvalue > 0.001


@pytest.mark.slow
def test_size_and_monte_carlo_error(rng):
    w = sparse.csr_array(make_w("asymmetric").sparse)

    def p(y):
        return CorrectedMoran(y, w, "r", 199, variance=0, seed=rng, shuffles="shared").p_sim

    assert 0.04 <= np.mean([p(y) <= 0.025 for y in rng.lognormal(size=(4000, 49))]) <= 0.06
    again = np.array([p(field(7, 0.35, seed=2)) for _ in range(1000)])
    assert again.var() == pytest.approx(again.mean() * (1 - again.mean()) / 200, rel=0.15)


@given(st.integers(1, 70), st.sampled_from([CorrectedMoran, CorrectedGeary]))
def test_the_count_is_as_asked(count, kind):
    assert len(kind(field(7), make_w("islands"), "r", count, se=0.1).sim) == count


def test_defaults_and_threads():
    y, w = field(100), sparse.csr_array(make_w("rook", 100).sparse)

    def sim(**options):
        return CorrectedMoran(y, w, se=0.1, **options).sim

    assert np.array_equal(sim(seed=1), sim(seed=1, shuffles="independent"))
    one, many = (sim(seed=1, shuffles="shared", n_jobs=k) for k in (1, 5))
    assert np.array_equal(one, many)
    assert not np.allclose(one, sim(seed=1))
    assert CorrectedMoran(y, w, se=0.1)._analysis.settings.shuffles == "shared"
    with pytest.raises(InputError, match="shuffles must be one of"):
        sim(shuffles=True)
