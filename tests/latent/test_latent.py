"""LatentMoran, against dense algebra, spdep and data drawn from its model."""

import esda
import numpy as np
import pandas as pd
import pytest
from helpers import KINDS, dense, field, make_w, moran, notices, reference_map, share_covering
from libpysal.graph import Graph
from libpysal.weights import lat2W
from scipy import optimize, sparse, stats

from noisymoran import CorrectedMoran, LatentMoran
from noisymoran.core.latent.precision import Factoriser, pairwise_precision

quiet = pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
SE = np.random.default_rng(2).uniform(0.2, 0.8, 49) * (np.arange(49) % 6 > 0)
Y = 5 + field(7, 0.8) + SE * np.random.default_rng(3).normal(size=49)
QUADRANTS = ["prob_HH", "prob_LH", "prob_LL", "prob_HL"]


def covariance(w, model, rho):
    if model == "sar":
        root = np.eye(w.n) - rho * dense(w)
        return np.linalg.inv(root.T @ root)
    links = dense(w, "o") * (1 - np.eye(w.n))
    links = (links + links.T) / 2
    degree = np.where(links.any(axis=1), links.sum(axis=1), 1)
    return np.linalg.inv((1 + rho**2) * np.diag(degree) - 2 * rho * links)


@quiet
@pytest.mark.parametrize("model", ["pairwise", "sar"])
@pytest.mark.parametrize("kind", KINDS)
def test_fit_against_dense_algebra(kind, model):
    w = make_w(kind)
    f = LatentMoran(Y, w, model=model, se=SE, seed=1)

    def loglik(rho, mean, log_sigma2):
        total = np.exp(log_sigma2) * covariance(w, model, rho) + np.diag(SE**2)
        return stats.multivariate_normal.logpdf(Y, np.full(49, mean), total)

    def profile(rho):
        start = [f.mean, np.log(f.sigma2)]
        return -optimize.minimize(lambda p: -loglik(rho, *p), start, method="Nelder-Mead").fun

    assert f.converged
    assert f.loglik == pytest.approx(loglik(f.rho, f.mean, np.log(f.sigma2)), abs=1e-8)
    assert max(profile(f.rho + step) for step in (-0.003, 0, 0.003)) < f.loglik + 1e-7
    assert f.p_lr == pytest.approx(stats.chi2.sf(2 * (f.loglik - profile(0)), 1), rel=1e-3)

    def restricted(rho):
        shape = covariance(w, model, rho)

        def deviance(log_sigma2):
            inverse = np.linalg.inv(np.exp(log_sigma2) * shape + np.diag(SE**2))
            r = Y - (inverse @ Y).sum() / inverse.sum()
            return np.log(inverse.sum()) - np.linalg.slogdet(inverse)[1] + r @ inverse @ r

        return optimize.minimize_scalar(deviance, bounds=(-8, 5)).fun

    least = optimize.minimize_scalar(restricted, bounds=(0, 0.9999)).fun
    low, high = (restricted(end) - least - stats.chi2.ppf(0.95, 1) for end in f.rho_ci)
    assert low == pytest.approx(0, abs=0.03)
    assert high < 0 if f.rho_ci[1] > 0.9998 else high == pytest.approx(0, abs=0.03)


@pytest.mark.parametrize("name", ["grid", "columbus", "sids2"])
def test_sar_equals_spdep(spdep, name):
    f = LatentMoran(*reference_map(name), model="sar", variance=0)
    for key, expected in spdep[name]["r"]["sar"].items():
        assert getattr(f, key) == pytest.approx(expected, abs=1e-4)


def test_sar_range_follows_the_weights():
    f = LatentMoran(field(7, 0.6), make_w("rook"), "b", model="sar", variance=0)
    assert 0 < f.rho < f.rho_ci[1] < 1 / np.linalg.eigvalsh(dense(make_w("rook"), "b"))[-1]


def test_least_squares_rho_is_morans_i_on_a_regular_graph():
    ring = sparse.csr_array(sum(np.roll(np.eye(49), k, axis=1) for k in (-7, -1, 1, 7)))
    assert LatentMoran(Y, ring, se=SE, seed=1).rho_ls == pytest.approx(moran(Y, ring))


def test_draws_have_the_inverse_as_covariance(rng):
    w = make_w("weighted", 4)
    precision = pairwise_precision(sparse.csr_array(w.sparse))
    factor = Factoriser(precision)
    factor.factorise(precision.entries(0.6))
    draws = factor.draw_inverse(20_000, rng).T
    whitened = draws @ np.linalg.inv(np.linalg.cholesky(covariance(w, "pairwise", 0.6))).T
    assert np.cov(whitened.T) == pytest.approx(np.eye(16), abs=0.04)


def test_posterior_against_dense_integration():
    w, ones, noise = make_w("rook"), np.ones(49), np.diag(SE**2)
    log_weights, means = [], []
    for rho in np.linspace(-0.99, 0.99, 100):
        shape = covariance(w, "pairwise", rho)
        for sigma in np.linspace(0.1, 5, 50):
            inverse = np.linalg.inv(sigma**2 * shape + noise)
            residual = Y - ones @ inverse @ Y / inverse.sum()
            fit = (
                np.linalg.slogdet(inverse)[1]
                - np.log(inverse.sum())
                - residual @ inverse @ residual
            )
            log_weights.append(fit / 2)
            means.append(Y - noise @ inverse @ residual)
    expected = np.average(means, axis=0, weights=np.exp(log_weights - np.max(log_weights)))
    estimate = LatentMoran(Y, w, se=SE, seed=1).sites["estimate"].to_numpy()
    assert estimate == pytest.approx(expected, abs=0.02)
    assert np.abs(expected - Y).max() > 0.3


def test_exact_values_give_esdas_local_statistics():
    f, local = (
        LatentMoran(Y, make_w("rook"), variance=0),
        esda.Moran_Local(Y, make_w("rook"), permutations=0),
    )
    assert f.ci == pytest.approx((moran(Y, dense(make_w("rook"))),) * 2)
    assert f.sites["local_I"].to_numpy() == pytest.approx(local.Is)
    assert np.array_equal(f.sites[QUADRANTS], np.eye(4)[local.q - 1])
    assert np.array_equal(f.sites[["estimate", "se"]].T, [Y, np.zeros(49)])


@quiet
def test_sites_follow_the_callers_index(rng):
    ids = [f"s{k}" for k in range(49)]
    w = Graph.from_sparse(sparse.csr_array(make_w("islands").sparse), ids=ids)
    frame = pd.DataFrame({"y": Y, "se": SE}, ids)
    frame.loc["s5", "y"] = np.nan
    shuffled = frame.sample(frac=1, random_state=rng)
    plain, moved = (
        LatentMoran.from_dataframe(x, "y", w, se="se", seed=1) for x in (frame, shuffled)
    )
    pd.testing.assert_frame_equal(moved.sites, plain.sites.loc[shuffled.index])
    assert moved.sites.loc["s5"].isna().all()
    assert moved.sites.drop("s5")[QUADRANTS].sum(axis=1).to_numpy() == pytest.approx(1)
    assert moved.sites.loc["s6", "estimate"] == pytest.approx(Y[6])  # its variance is zero
    assert "not significance tests" in " ".join(moved.summary(full=True).split())


@quiet
@pytest.mark.slow
def test_data_drawn_from_the_model(nc, rng):
    # A map like the SIDS rates. With weaker clustering there is less to gain.
    w, count = Graph.build_contiguity(nc, rook=False), 400
    truths = rng.normal(size=(count, 100)) @ np.linalg.cholesky(covariance(w, "pairwise", 0.85)).T
    variance = 1 / nc["BIR74"].to_numpy()
    se = np.sqrt(variance / variance.mean() * truths.var(axis=1).mean())
    noisy, targets = truths + se * rng.normal(size=truths.shape), moran(truths, dense(w))
    fits = [LatentMoran(y, w, se=se, draws=400, seed=rng) for y in noisy]
    simple = np.array([CorrectedMoran(y, w, "r", 0, se=se).I for y in noisy])
    assert 0.92 <= share_covering([f.rho_ci for f in fits], 0.85) <= 0.98
    assert 0.92 <= share_covering([f.ci for f in fits], targets) <= 0.98
    errors = np.array([f.I for f in fits]) - targets
    assert np.mean(errors**2) <= 0.6**2 * np.nanmean((simple - targets) ** 2)
    estimates = np.array([f.sites["estimate"] for f in fits])
    assert np.mean((estimates - truths) ** 2) <= 0.6 * np.mean((noisy - truths) ** 2)


@quiet
@pytest.mark.parametrize("model", ["pairwise", "sar"])
@pytest.mark.slow
def test_rho_is_recovered(model, rng):
    # On a map of a few hundred sites, maximum likelihood puts rho too low.
    w = lat2W(45, 45)
    truths = rng.normal(size=(10, w.n)) @ np.linalg.cholesky(covariance(w, model, 0.75)).T
    se = 0.7 * truths.std()
    noisy = truths + se * rng.normal(size=truths.shape)
    fits = [LatentMoran(y, w, model=model, se=se, draws=20, seed=rng) for y in noisy]
    assert np.median([f.rho for f in fits]) == pytest.approx(0.75, abs=0.05)
    assert np.median([f.sigma2 for f in fits]) == pytest.approx(1, abs=0.1)


def test_boundaries_are_reported(rng):
    with notices("on-boundary", match="boundary: sigma2 is zero"):
        f = LatentMoran(rng.normal(size=49), make_w("rook"), se=3, seed=1)
    assert f.on_boundary
    assert -1 <= f.ci[0] < f.I < f.ci[1] <= 1
    checkerboard = (-1.0) ** np.arange(49)
    with notices("on-boundary", match="boundary: rho"):
        assert LatentMoran(checkerboard, make_w("rook"), model="sar", variance=0).on_boundary


def test_failure_to_converge_is_reported(monkeypatch):
    minimize = optimize.minimize
    monkeypatch.setattr(
        optimize, "minimize", lambda *a, **k: minimize(*a, **k | {"options": {"maxiter": 1}})
    )
    with notices("not-converged"):
        assert not LatentMoran(Y, make_w("rook"), se=SE, seed=1).converged


def test_unsuitable_model_is_reported(rng):
    truth = field(50, 3)
    with notices("model-misfit"):
        f = LatentMoran(truth + 0.7 * rng.normal(size=2500), lat2W(50, 50), se=0.7, seed=1)
    assert f.ci_model[1] < moran(truth, dense(lat2W(50, 50))) < f.ci[1]
