"""The tests of two autocorrelated maps, and CorrectedMoran_Local_BV."""

import esda
import numpy as np
import pandas as pd
import pytest
from helpers import KINDS, dense, field, make_w, notices
from hypothesis import given
from hypothesis import strategies as st
from libpysal.weights import lat2W
from matplotlib import pyplot
from scipy import sparse, stats
from scipy.sparse.csgraph import shortest_path

from noisymoran import CorrectedMoran_BV, CorrectedMoran_Local, CorrectedMoran_Local_BV
from noisymoran.core.ratio import effective_size

X, Y = field(7), field(7) + field(7, seed=1)
QUEEN = sparse.csr_array(lat2W(15, 15, rook=False).sparse)
quiet = pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")


def over_all_pairs(x, y, matrix):
    x, y, n = x - x.mean(), y - y.mean(), len(x)
    steps = shortest_path(sparse.csr_array(matrix), directed=False, unweighted=True)
    reached = np.isfinite(steps).sum(axis=1)
    kind = np.where(reached == reached.max(), 0, np.where(reached > 1, 1, 2))
    kinds = 3 * np.maximum.outer(kind, kind) + np.minimum.outer(kind, kind)

    def terms(chosen):
        classes = {*zip(steps[chosen], kinds[chosen], strict=True)}
        pairs = [(steps == k) & (kinds == which) for k, which in classes]
        return sum((x @ one @ x) * (y @ one @ y) / one.sum() for one in pairs)

    q = x * y - x @ y / n
    own = max((x @ x) * (y @ y) / n, q @ q)
    near = max(own + terms(steps == 1), q @ (steps <= 1) @ q)
    m = 2.5 + (x @ x) * (y @ y) / max(near + terms(steps > 1), own / 2)
    r = np.corrcoef(x, y)[0, 1]
    return 2 * stats.t.sf(abs(r) * np.sqrt((m - 2) / (1 - r**2)), m - 2)


@pytest.mark.parametrize("transformation", "rb")
@pytest.mark.parametrize("kind", KINDS)
def test_against_all_pairs(kind, transformation):
    m = CorrectedMoran_BV(X, Y, make_w(kind), transformation, 0, se=0.2)
    matrix = dense(make_w(kind), transformation)
    assert m.p_spatial == pytest.approx(over_all_pairs(X, matrix @ (Y - Y.mean()), matrix))
    assert m.correlation_p_spatial == pytest.approx(over_all_pairs(X, Y, matrix))
    assert m.z_spatial == pytest.approx(stats.norm.isf(m.p_spatial / 2))
    assert m.to_dict()[m.recommended_test] == m.p_spatial


@given(st.permutations(range(49)), st.floats(-50, 50), st.sampled_from([-2.0, 1e-4]))
def test_order_and_units_do_not_matter(order, shift, scale):
    links = sparse.csr_array(make_w("islands").sparse)
    first = CorrectedMoran_BV(X, Y, links, permutations=0, variance=0)
    second = CorrectedMoran_BV(
        X[order], shift + scale * Y[order], links[order][:, order], variance=0
    )
    assert second.z_spatial == pytest.approx(np.sign(scale) * first.z_spatial, rel=1e-6)


@quiet
@pytest.mark.parametrize("case", ["smooth", "the same noisy sites", "errors that covary"])
@pytest.mark.slow
def test_false_alarms(case, rng):
    smooth = np.linalg.inv(np.eye(225) - (0.9 if case == "smooth" else 0.3) * dense(QUEEN))
    se, shared = np.full(225, 0.3), 0.8 * (case == "errors that covary")
    se = se if case == "smooth" else np.where(np.arange(225) < 45, 3, 0.5)
    found = []
    for x, y, first, second in rng.normal(size=(1200, 4, 225)):
        x, y = (
            smooth @ x + se * first,
            smooth @ y + se * (shared * first + np.sqrt(1 - shared**2) * second),
        )
        m = CorrectedMoran_BV(x, y, QUEEN, "r", 0, se=(se, se), error_correlation=shared)
        found.append([m.p_spatial, m.correlation_p_spatial, stats.pearsonr(x, y).pvalue])
    *ours, pearson = np.mean(np.array(found) < 0.05, axis=0)
    assert 0.02 <= min(ours) <= max(ours) <= 0.08, ours
    assert pearson > 0.15


def test_a_real_relation_is_found_and_its_test_is_the_one_printed():
    x = field(15)
    m = CorrectedMoran_BV(x, x + field(15, seed=1), QUEEN, se=0.2, seed=1)
    assert max(m.p_spatial, m.correlation_p_spatial) < 0.01
    assert "p_spatial" in str(m)
    assert "p_sim" not in str(m)


def test_esdas_test_is_named_when_it_disagrees():
    pairs = (
        CorrectedMoran_BV(field(15, 3), field(15, 3, k), QUEEN, se=0.1, seed=1) for k in range(1, 9)
    )
    m = next(m for m in pairs if m.p_sim < 0.01 and m.p_spatial > 0.05)
    assert "p_sim" in m.summary(full=True)
    assert "report p_spatial" in m.summary(full=True)


@quiet
def test_sampled_origins_come_close_whatever_the_seed(monkeypatch, rng):
    w, noise = lat2W(50, 50, rook=False), rng.standard_t(3, (2, 2500)) / 3
    x, y = field(50, 3) + noise[0], 0.5 * field(50, 3) + field(50, 3, 1) + noise[1]
    exact = CorrectedMoran_BV(x, y, w, "r", 0, se=0.3)
    expected = exact.z_spatial, exact.correlation_z_spatial
    monkeypatch.setattr(effective_size, "_MOST_VISITS", 1)
    first, second = (CorrectedMoran_BV(x, y, w, "r", 0, se=0.3, seed=k, n_jobs=k) for k in (1, 2))
    assert first.z_spatial == second.z_spatial != expected[0]
    assert (first.z_spatial, first.correlation_z_spatial) == pytest.approx(expected, rel=0.05)


def test_weights_that_link_every_site():
    points = np.indices((15, 15)).reshape(2, -1).T
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    x, y = field(15, 2), field(15, 2, 1)
    by_distance = sparse.csr_array(np.divide(1, distances, out=0 * distances, where=distances > 0))
    wide, near = (CorrectedMoran_BV(x, y, w, se=0.1) for w in (by_distance, QUEEN))
    assert wide.correlation_z_spatial == pytest.approx(near.correlation_z_spatial, rel=0.1)
    band = CorrectedMoran_BV(x, y, sparse.csr_array((distances > 0) & (distances < 7)), se=0.1)
    with notices("no-distances"):
        assert "eight nearest" in " ".join(str(band).split())


@pytest.mark.filterwarnings("ignore::RuntimeWarning:esda", "ignore::DeprecationWarning")
@pytest.mark.parametrize("transformation", "rb")
@pytest.mark.parametrize("kind", KINDS)
def test_local_statistics_without_errors_are_esdas(kind, transformation):
    theirs = esda.Moran_Local_BV(X, Y, make_w(kind), transformation, 0, geoda_quads=True)
    ours = CorrectedMoran_Local_BV(X, Y, make_w(kind), transformation, 0, True, variance=0)
    for name in ("Is", "q", "zx", "zy", "den", "n_1", "quads"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-12)


@pytest.mark.usefixtures("plain_esda")
def test_local_permutations_are_like_esdas():
    theirs = esda.Moran_Local_BV(X, Y, make_w("rook"), permutations=9999, seed=1)
    ours = CorrectedMoran_Local_BV(X, Y, make_w("rook"), permutations=9999, variance=0, seed=1)
    np.testing.assert_allclose(ours.p_sim, theirs.p_sim, atol=0.025)
    np.testing.assert_allclose(ours.seI_sim, theirs.seI_sim, rtol=0.05)
    assert ours.rlisas.shape == theirs.rlisas.shape


@pytest.mark.parametrize("kind", ["rook", "kernel"])
def test_local_statistics_add_up_to_the_whole(kind, rng):
    errors = {"se": tuple(rng.uniform(0.1, 0.5, (2, 49))), "error_correlation": 0.6}
    whole = CorrectedMoran_BV(X, Y, make_w(kind), **errors)
    local = CorrectedMoran_Local_BV(X, Y, make_w(kind), **errors)
    assert local.Is.sum() / 48 == pytest.approx(whole.I)
    assert local.reliability == pytest.approx(whole.reliability)


def test_the_local_test_is_of_y_and_the_label_of_x(nc):
    nc["west"] = -nc.bounds["minx"]
    options = {"population": (None, "BIR74"), "se": (0.01, None), "seed": 1}
    both = CorrectedMoran_Local_BV.from_dataframe(nc, "west", "NWBIR74", **options)
    alone = CorrectedMoran_Local.from_dataframe(nc, "NWBIR74", population="BIR74", seed=1)
    np.testing.assert_array_equal(both.p_weighted, alone.p_weighted)
    assert set(both.regions["cluster"]) == {"High-Low", "Low-High"}
    inside = nc[both.site_regions.eq(1).fillna(False)]
    assert both.regions["value"][1] == pytest.approx(inside.NWBIR74.sum() / inside.BIR74.sum())
    assert both.regions["x_value"][1] == pytest.approx(inside.west.mean())
    assert "does not show that west and NWBIR74 rate are associated" in " ".join(str(both).split())
    assert both.plot_scatter().get_ylabel() == "Spatial lag of NWBIR74 rate"
    assert "High-Low" in both.plot().get_legend().get_texts()[1].get_text()
    pyplot.close("all")


@quiet
def test_local_results_are_on_the_rows_of_x():
    ids = [f"s{k}" for k in range(49)]
    w = make_w("rook")
    w.remap_ids(ids)
    x, y = pd.Series(X, ids), pd.Series(Y, ids).mask(np.arange(49) == 5)
    expected = CorrectedMoran_Local_BV(x, y, w, se=0.1, seed=1).sites
    shuffled = x.sample(frac=1, random_state=1)
    found = CorrectedMoran_Local_BV(shuffled, y[::-1], w, se=0.1, seed=1).sites
    pd.testing.assert_frame_equal(found, expected.loc[shuffled.index])


def test_a_map_in_pieces_against_all_pairs():
    links = sparse.block_diag(
        [lat2W(6, 6).sparse, lat2W(2, 3).sparse, lat2W(1, 3).sparse, 0 * np.eye(4)]
    )
    m = CorrectedMoran_BV(X, Y, links.tocsr(), permutations=0, variance=0)
    assert m.correlation_p_spatial == pytest.approx(over_all_pairs(X, Y, links.toarray()))
