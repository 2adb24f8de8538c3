"""Agreement with esda, spdep, the slides and the prototype's figures."""

import esda
import geopandas
import numpy as np
import pytest
from helpers import KINDS, SLIDES, as_graph, field, make_w, notices, reference_map
from libpysal.graph import Graph
from libpysal.weights import lat2W

from noisymoran import CorrectedGeary, CorrectedMoran

PAIRS = [(CorrectedMoran, esda.Moran), (CorrectedGeary, esda.Geary)]
Y = field(7) + 3


def public(result):
    return {name: value for name, value in vars(result).items() if not name.startswith("_")}


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
@pytest.mark.parametrize("convert", [as_graph, lambda w: w], ids=["Graph", "W"])
@pytest.mark.parametrize("kind", ["rook", "asymmetric", "weighted", "islands"])
@pytest.mark.parametrize("transformation", "rbdov")
def test_zero_variance_equals_esda(ours, theirs, convert, kind, transformation):
    if (theirs, kind) == (esda.Geary, "islands") and convert is as_graph:
        # esda.Geary trips over the zero self-weights that mark a Graph's islands.
        reference = theirs(Y, make_w(kind), transformation, 0)
    else:
        reference = theirs(Y, convert(make_w(kind)), transformation, 0)
    result = ours(Y, convert(make_w(kind)), transformation, 0, variance=0)
    for name, expected in public(reference).items():
        if name not in ("w", "summary"):
            np.testing.assert_allclose(getattr(result, name), expected, atol=1e-10, rtol=1e-10)
    np.testing.assert_allclose(result.w.sparse.toarray(), reference.w.sparse.toarray(), atol=1e-12)
    assert isinstance(result.w, Graph) == (convert is as_graph)


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_has_every_attribute_of_esda(ours, theirs):
    result = ours(Y, make_w("rook"), se=0.3)
    assert [name for name in public(theirs(Y, make_w("rook"))) if not hasattr(result, name)] == []


@pytest.mark.parametrize("two_tailed", [True, False])
@pytest.mark.parametrize("kind", ["rook", "asymmetric", "islands"])
def test_noise_changes_no_significance(kind, two_tailed, rng):
    m = CorrectedMoran(Y, make_w(kind), "r", 99, two_tailed, se=rng.uniform(0.1, 0.4, 49), seed=1)
    reference = esda.Moran(Y, make_w(kind), "r", 0, two_tailed)
    for name in ("z_norm", "p_norm", "z_rand", "p_rand"):
        assert getattr(m, name) == pytest.approx(getattr(reference, name), rel=1e-9)
    assert m.I_observed < m.I
    assert (m.I - m.EI) / m.seI_rand == pytest.approx(m.z_rand)
    assert (m.I - m.sim.mean()) / m.sim.std() == pytest.approx(m.z_sim)
    assert m.p_sim == CorrectedMoran(Y, make_w(kind), permutations=99, se=0, seed=1).p_sim


@pytest.mark.parametrize("kind", KINDS)
def test_to_esda_is_the_observed_analysis(kind):
    m = CorrectedMoran(Y, make_w(kind), se=0.3, seed=1)
    converted = m.to_esda()
    assert isinstance(converted, esda.Moran)
    assert (converted.I, converted.z_sim) == pytest.approx((m.I_observed, m.z_sim))
    assert converted.sim == pytest.approx(CorrectedMoran(Y, make_w(kind), se=0, seed=1).sim)


@pytest.mark.parametrize("transformation", "rb")
@pytest.mark.parametrize("name", ["grid", "columbus", "sids2"])
def test_equals_spdep(spdep, name, transformation):
    expected = spdep[name][transformation]
    m = CorrectedMoran(*reference_map(name), transformation, variance=0)
    g = CorrectedGeary(*reference_map(name), transformation, variance=0)
    for result, keys in ((m, ["I", "VI_norm", "VI_rand"]), (g, ["C", "VC_norm", "VC_rand"])):
        for key in keys:
            assert getattr(result, key) == pytest.approx(expected[key], abs=1e-10)
    assert m.p_exact("greater") == pytest.approx(expected["p_exact_greater"], rel=1e-3, abs=0)
    assert m.p_exact("greater") == pytest.approx(expected["p_exact_greater"], abs=1e-8)


def test_slides_example_with_its_figures_corrected():
    m = CorrectedMoran(SLIDES, lat2W(4, 4), "b", variance=0)
    assert pytest.approx(0.5744066, abs=5e-8) == m.I
    assert m.VI_norm == pytest.approx(0.03259, abs=5e-6)
    assert m.VI_rand == pytest.approx(0.034874, abs=5e-7)
    assert m.z_norm == pytest.approx(3.551, abs=5e-4)


def assert_figures(m, n, observed, ying, corrected, se):
    assert m.n == n
    assert (m.I_observed, m.I_ying, m.I) == pytest.approx((observed, ying, corrected), abs=6e-7)
    assert m.seI == pytest.approx(se, abs=5e-4 if se > 0.1 else 5e-5)


def test_milwaukee(milwaukee):
    m = CorrectedMoran.from_dataframe(milwaukee, "insurance", se="insurance.se")
    assert_figures(m, 296, 0.628362, 0.794736, 0.794919, 0.0337)
    m = CorrectedMoran.from_dataframe(milwaukee, "income", se="income.se")
    assert_figures(m, 296, 0.628345, 0.665357, 0.665423, 0.0159)


def test_counties_with_missing_sites(data):
    frame = geopandas.read_file(data / "us_counties.gpkg")
    w = Graph.build_contiguity(frame, rook=False)
    with notices("omitted", match="1 of 3,142"):
        m = CorrectedMoran.from_dataframe(frame, "income", w, se="income.se")
    assert_figures(m, 3141, 0.615121, 0.637350, 0.637354, 0.0032)
    with notices("cut-off", "omitted", match="250 of 3,142"):
        m = CorrectedMoran.from_rates(frame["deaths.female"], frame["pop.at.risk.female"], w)
    assert_figures(m, 2892, 0.553064, 0.693272, 0.693294, 0.0157)


def test_sids(nc):
    m = CorrectedMoran.from_rates(nc["SID74"], nc["BIR74"], Graph.build_contiguity(nc, rook=False))
    assert_figures(m, 100, 0.230910, 0.451247, 0.455797, 0.207)
