"""A W and a Graph of the same weights agree, whatever transformation they carry."""

from functools import cache

import esda
import numpy as np
import pytest
from helpers import KINDS, field, make_w
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph

from noisymoran import (
    CorrectedG_Local,
    CorrectedGeary,
    CorrectedMoran,
    CorrectedMoran_BV,
    CorrectedMoran_Local,
    CorrectedMoran_Local_BV,
    LatentMoran,
    SampledMoran,
)

pytestmark = pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
Y, X = 10 + field(7), 10 + field(7, seed=1)
BINARY = ("rook", "asymmetric", "islands")
CARRIED = st.sampled_from("orbdv")


@cache
def both(kind, carried):
    w = make_w(kind)
    w.transform = carried
    return w, Graph.from_W(make_w(kind)).transform(carried) if carried != "o" else Graph.from_W(w)


def with_gaps(gaps):
    return np.where(np.isin(np.arange(49), gaps), np.nan, Y)


GAPS = st.lists(st.integers(0, 48), max_size=3)
FIGURES = {
    CorrectedMoran: ("I", "p_weighted", "p_sim"),
    CorrectedGeary: ("C", "p_weighted", "p_sim"),
    SampledMoran: ("I", "p_het"),
    CorrectedMoran_Local: ("Is", "VI"),
    CorrectedG_Local: ("Gs", "Zs"),
    CorrectedMoran_BV: ("I", "L", "p_spatial"),
    CorrectedMoran_Local_BV: ("Is",),
}


@pytest.mark.parametrize("statistic", FIGURES)
@given(st.sampled_from(KINDS), CARRIED, st.sampled_from("rb"), GAPS)
def test_every_statistic(statistic, kind, carried, transformation, gaps):
    if carried == "b" and kind not in BINARY:
        carried = "r"  # a binary Graph has lost those weights, so it no longer has the same ones
    maps = [X] * statistic.__name__.endswith("_BV") + [with_gaps(gaps)]
    results = [statistic(*maps, w, transformation, 19, se=0.2, seed=1) for w in both(kind, carried)]
    for name in FIGURES[statistic]:
        np.testing.assert_allclose(*(getattr(one, name) for one in results), 1e-7, 1e-12)


@pytest.mark.parametrize("model", ["pairwise", "sar"])
@pytest.mark.parametrize(("kind", "carried"), list(zip(BINARY, "rvd", strict=True)))
def test_the_models(model, kind, carried):
    y = with_gaps([8])
    first, second = (
        LatentMoran(y, w, se=0.2, model=model, draws=20, seed=1) for w in both(kind, carried)
    )
    for name in ("rho", "sigma2", "rho_ls", "loglik"):
        assert getattr(first, name) == pytest.approx(getattr(second, name), rel=1e-4)


@pytest.mark.filterwarnings("ignore:Gi. requested", "ignore::RuntimeWarning:esda")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("carried", "orbv")
@pytest.mark.parametrize("star", [True, False, None, 0.5])
def test_star_goes_beside_the_weights_in_force_as_in_esda(kind, carried, star):
    ours = CorrectedG_Local(Y, both(kind, carried)[0], "R", 0, star, se=0.2, seed=1)
    theirs = esda.G_Local(Y, both.__wrapped__(kind, carried)[0], "R", 0, star)
    linked = ~np.isnan(ours.p_weighted)
    np.testing.assert_allclose(ours.Gs[linked], theirs.Gs[linked], 1e-9, 1e-12)
    np.testing.assert_allclose(ours.Zs[linked], theirs.Zs[linked], 1e-9, 1e-12)


@given(st.sampled_from(KINDS), st.sampled_from("orbv"), st.floats(0.1, 3), GAPS)
def test_a_given_star(kind, carried, star, gaps):
    y = with_gaps(gaps)
    results = [CorrectedG_Local(y, w, "R", 0, star, se=0.2, seed=1) for w in both(kind, carried)]
    np.testing.assert_allclose(*(one.Gs for one in results), 1e-9)


def test_half_a_weight_beside_rows_that_sum_to_one():
    w = both("rook", "r")[0]
    expected = (0.5 * Y[0] + (Y[1] + Y[7]) / 2) / 1.5 / Y.sum()
    assert CorrectedG_Local(Y, w, star=0.5, variance=0).Gs[0] == pytest.approx(expected)
