"""Null moments, the tests for unequal variances, and the exact test."""

from itertools import permutations

import numpy as np
import pytest
from helpers import KINDS, dense, field, geary, make_w, moran, notices
from libpysal.weights import lat2W
from scipy import linalg, sparse, stats

from noisymoran import CorrectedGeary, CorrectedMoran, InputError
from noisymoran.core.ratio.exact_test import probability_positive

quiet = pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")


@pytest.mark.parametrize(
    ("kind", "letter", "definition"), [(CorrectedMoran, "I", moran), (CorrectedGeary, "C", geary)]
)
def test_moments_with_self_weights_equal_enumeration(kind, letter, definition, rng):
    w, y = (
        rng.random((7, 7)) * (rng.random((7, 7)) < 0.6) + np.diag(rng.random(7)),
        rng.lognormal(size=7),
    )
    m = kind(y, sparse.csr_array(w), "o", 0, variance=0)
    every = definition(np.array(list(permutations(y))), w)
    assert getattr(m, f"E{letter}") == pytest.approx(every.mean(), rel=1e-12)
    assert getattr(m, f"V{letter}_rand") == pytest.approx(every.var(), rel=1e-10)
    gaussian = definition(rng.normal(size=(200_000, 7)), w)
    assert getattr(m, f"V{letter}_norm") == pytest.approx(gaussian.var(), rel=0.01)


def test_size_with_self_weights(rng):
    w = make_w("kernel", 15)
    results = [CorrectedMoran(y, w, "r", 0, variance=0) for y in rng.normal(size=(2000, 225))]
    for name in ("p_norm", "p_rand", "p_het"):
        assert 0.035 < np.mean([getattr(m, name) < 0.05 for m in results]) < 0.065


def test_z_het_follows_zhang_and_lin(rng):
    y, v, w = field(7), rng.uniform(0, 0.3, 49), dense(make_w("asymmetric"))
    s, centring = (w + w.T) / 2, np.eye(49) - 1 / 49
    t = y.var(ddof=1) - v.mean() + v
    mean = np.diag(centring @ s @ centring) @ t / (48 / 49 * t.sum())
    z = (moran(y, w) - mean) / np.sqrt(2 * t @ s**2 @ t / t.sum() ** 2)
    m = CorrectedMoran(y, make_w("asymmetric"), two_tailed=False, variance=v)
    assert (m.z_het, m.p_het) == pytest.approx((z, stats.norm.sf(z)))


@quiet
@pytest.mark.parametrize("rate", [0.012, 0.001])
@pytest.mark.slow
def test_size_on_county_populations(counties, rate, rng):
    frame, w = counties
    population = frame["pop.at.risk.male"].to_numpy()
    p = []
    for _ in range(3000):
        m = CorrectedMoran.from_rates(
            rng.poisson(rate * population), population, w, permutations=39, seed=rng, n_jobs=1
        )
        p.append([m.p_rand, m.p_het, 2 * m.p_het_sim])
    usual, analytic, flips = (np.array(p) <= 0.05).mean(axis=0)
    assert usual > 0.12
    assert 0.04 <= analytic <= 0.06
    assert 0.04 <= flips <= 0.06


@quiet
def test_summary_leads_with_the_valid_test_and_notes_disagreement(rng):
    w, se = lat2W(20, 20), np.where(np.arange(400) < 40, 10.0, 1.0)
    results = (CorrectedMoran(se * rng.normal(size=400), w, "r", 0, se=se) for _ in range(100))
    text = next(m for m in results if m.p_rand < 0.05 < m.p_weighted).summary(full=True)
    assert text.index("p_weighted") < text.index("p_rand")
    assert "disagree" in text
    agreed = CorrectedMoran(field(20), w, se=0.3).summary()
    assert [name in agreed for name in ("p_rand", "p_het", "p_sim")] == [True, False, False]


def test_sign_flips_wait_until_read_and_are_repeatable(monkeypatch):
    y, w = field(7, 0.3), make_w("rook")
    first, second = (CorrectedMoran(y, w, se=0.1, seed=4, n_jobs=jobs) for jobs in (1, 2))
    assert first.p_het_sim == second.p_het_sim
    monkeypatch.setattr("noisymoran.analyses.whole_map.flip_signs", None)
    unread = CorrectedMoran(y, w, se=0.1)
    assert unread.summary()
    with pytest.raises(TypeError):
        _ = unread.p_het_sim


@pytest.mark.parametrize(("positive", "negative"), [(1, 2), (3, 40), (200, 300)])
@pytest.mark.parametrize("ratio", [0.5, 2, 30, 100])
def test_exact_tail_against_the_f_distribution(positive, negative, ratio):
    weights = np.repeat([1 / positive, -ratio / negative], [positive, negative])
    expected = stats.f.sf(ratio, positive, negative)
    assert probability_positive(weights) == pytest.approx(expected, rel=1e-8, abs=0)


@quiet
@pytest.mark.parametrize(("kind", "definition"), [(CorrectedMoran, moran), (CorrectedGeary, geary)])
def test_exact_unequal_against_simulation(kind, definition, rng):
    w, v = make_w("kernel", 4), rng.lognormal(0, 1.5, 16)
    y = rng.normal(size=16) * np.sqrt(v + 1)
    t = max(0, y.var(ddof=1) - v.mean()) + v
    null = definition(rng.normal(size=(100_000, 16)) * np.sqrt(t), dense(w))
    m = kind(y, w, variance=v)
    upper = m.p_exact("greater", "unequal")
    assert upper == pytest.approx(np.mean(null >= definition(y, dense(w))), abs=0.005)
    assert m.p_exact("less", "unequal") == pytest.approx(1 - upper)
    assert m.p_exact("two-sided", "unequal") == pytest.approx(2 * min(upper, 1 - upper))


def test_exact_orders_extreme_maps():
    p = [CorrectedMoran(field(20, width), lat2W(20, 20), se=0).p_exact() for width in (0.6, 1, 2)]
    assert 1e-20 > p[0] > p[1] > p[2] > 0


def test_exact_refuses_a_large_map():
    with pytest.raises(InputError, match="5,000 sites.*p_het"):
        CorrectedMoran(field(71), lat2W(71, 71), "r", 0, se=0).p_exact()


@quiet
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("side", [3, 12])
def test_attainable_range(kind, side):
    w = dense(make_w(kind, side))
    basis = linalg.null_space(np.ones((1, side**2)))
    eigenvalues = np.linalg.eigvalsh(basis.T @ (w + w.T) @ basis) * side**2 / (2 * w.sum())
    m = CorrectedMoran(field(side), make_w(kind, side), se=0)
    assert m.I_range == pytest.approx(eigenvalues[[0, -1]], abs=1e-7)


def test_complete_graph_has_no_test():
    with notices("constant-statistic"):
        m = CorrectedMoran(field(3), sparse.csr_array(1 - np.eye(9)), se=0)
    assert np.isnan([m.p_norm, m.p_rand, m.p_het]).all()
    assert (m.p_sim, m.p_exact()) == (1, 1)
