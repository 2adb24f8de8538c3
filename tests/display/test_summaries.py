"""Summaries and titles say what a result is of, and give one answer to "what do I report?"."""

import numpy as np
import pytest
from helpers import dense, field
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.weights import lat2W
from matplotlib import pyplot

import noisymoran as nm
from noisymoran import CorrectedGeary, CorrectedMoran, LatentMoran, SampledMoran
from noisymoran.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
W, RATE = lat2W(7, 7), {"population": "BIR74"}
USE_I, USE_BLEND = "Report the corrected I with its interval", "report LatentMoran's I_blend"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def words(text):
    return " ".join(str(text).split())


def needs_a_model(m):
    matrix, centring = dense(m.w), np.eye(m.n) - 1 / m.n
    least, *_, most = np.linalg.eigvalsh(centring @ (matrix + matrix.T) @ centring / 2)
    return not (m.reliability >= 0.5 and least <= m.I <= most)


@settings(max_examples=15)
@given(st.floats(0.05, 1.3), st.floats(0.5, 3), st.integers(0, 99))
def test_every_summary_follows_the_one_rule(se, width, seed):
    y = field(7, width, seed=seed)
    m, f = CorrectedMoran(y, W, se=se), LatentMoran(y, W, se=se, draws=20, seed=1)
    need = needs_a_model(m)
    assert (USE_BLEND in words(m), USE_I in words(m)) == (need, not need)
    assert ("report I_blend" in words(f), "needs no model: report" in words(f)) == (need, not need)
    assert (USE_BLEND in words(SampledMoran(y, W, se=se))) == need


@pytest.mark.parametrize(
    ("width", "se", "why"),
    [(0.5, 1.2, "I is undefined"), (0.5, 0.75, "is under 0.5"), (3, 0.6, "I is out of range")],
)
def test_each_reason_for_a_model_is_named(width, se, why):
    y = field(7, width)
    y /= y.std()
    with pytest.warns(nm.NoisyMoranWarning, match=USE_BLEND):
        m = CorrectedMoran(y, W, se=se)
    assert f"{why}. If the errors are right, {USE_BLEND}" in words(m)
    assert f"{why}, report I_blend" in words(LatentMoran(y, W, se=se, draws=20, seed=1))


def test_the_readmes_example_needs_no_model(nc):
    m, f = (kind.from_dataframe(nc, "SID74", **RATE) for kind in (CorrectedMoran, LatentMoran))
    assert (USE_I in words(m), "LatentMoran" in words(m)) == (True, False)
    assert "report CorrectedMoran's I," in words(f)


def test_a_model_is_not_advised_where_it_cannot_be_had():
    y = field(7, 0.5)
    se = 0.8 * y.std()
    for result in (
        CorrectedGeary(y, W, se=se),
        CorrectedMoran(y, W, se=se, covariates=np.arange(49) % 2),
        CorrectedMoran(y, W, covariance=se**2 * (0.9 * np.eye(49) + 0.1)),
        CorrectedMoran.from_raster(y.reshape(7, 7), se=se),
    ):
        assert "report the interval, and not the estimate alone" in words(result)
        assert "LatentMoran" not in words(result)


def test_the_interval_is_told_from_the_test_only_where_they_seem_to_clash(rng):
    clashes = []
    for y in (field(7), *rng.normal(size=(12, 49))):
        m = CorrectedMoran(y, W, "r", 0, se=0.2)
        clashes.append((m.ci_robust[0] < 0 < m.ci_robust[1]) == (m.p_rand < 0.05))
        assert ("and the test about chance" in words(m)) == clashes[-1]
    assert set(clashes) == {True, False}


def test_tests_that_disagree_get_one_piece_of_advice(nc):
    text = words(CorrectedMoran.from_dataframe(nc, "SID79", population="BIR79", seed=1))
    assert "at the 5% level. The errors differ between sites, so report p_weighted." in text
    assert text.count("report p_") == 1


def test_residuals_name_their_covariates(nc):
    options, of = (
        RATE | {"covariates": ["NWR74", "AREA"]},
        "residuals of SID74 / BIR74 on NWR74, AREA",
    )
    m = CorrectedMoran.from_dataframe(nc, "SID74", **options)
    hot = nm.CorrectedG_Local.from_dataframe(nc, "SID74", **options, seed=1)
    titles = [str(result).splitlines()[0] for result in (m, hot)] + [hot.plot().get_title()]
    titles += [nm.plot_correlogram(nm.correlogram(nc, "SID74", orders=1, **options)).get_title()]
    titles += [nm.difference(m, CorrectedMoran.from_dataframe(nc, "SID74", **RATE))]
    assert [title for title in titles if of not in words(title)] == []
    assert f"{100 * (1 - m.reliability):.3g}% of the residual variation" in words(m)
    assert ("between sites" in words(m), m.name) == (False, "SID74 / BIR74")


@pytest.mark.parametrize(
    ("names", "title"),
    [(None, "on 6 covariates"), ("abcdef", "on a, b, c, d, 2 other covariates")],
)
def test_covariates_without_names_or_too_many_are_counted(names, title, rng):
    columns = rng.normal(size=(6, 49))
    covariates = dict(zip(names, columns, strict=True)) if names else columns.T
    m = CorrectedMoran(field(7), W, se=0.1, covariates=covariates)
    assert str(m).splitlines()[0] == f"Corrected Moran's I of the residuals {title}"


def test_a_rate_is_not_called_by_its_counts_name(nc):
    lags = nm.correlogram(nc, "SID74", **RATE, orders=2)
    assert nm.plot_correlogram(lags).get_title() == "Correlogram of SID74 / BIR74"
    lags = nm.correlogram(nc, "SID74", population=3000, orders=2)
    assert nm.plot_correlogram(lags).get_title() == "Correlogram of the rate of SID74"
    table = nm.compare(nc, {"SID74": RATE, "NWR74": {"se": 9}})
    labels = nm.plot_comparison(table.sort_values("I")).get_yticklabels()
    assert [label.get_text() for label in labels] == ["SID74 / BIR74", "NWR74"]
    table = nm.compare(nc.assign(half=nc.index // 50), {"SID74": RATE}, by="half")
    assert nm.plot_comparison(table).get_title() == "SID74 / BIR74"


def test_a_table_of_groups_says_that_it_is_of_residuals(nc, tmp_path, capsys):
    path = str(tmp_path / "nc.gpkg")
    nc.assign(half=nc.index // 50).set_crs(4267).to_file(path)
    flags = "--events SID74 --population BIR74 --by half --covariates NWR74"
    assert main([path, *flags.split()]) == 0
    assert "I of the residuals of SID74 / BIR74 on NWR74, with" in capsys.readouterr().out


def test_the_histogram_has_its_own_p_value_and_no_other(nc):
    rate = CorrectedMoran.from_dataframe(nc, "SID74", **RATE, seed=1)
    pair = nm.CorrectedMoran_BV.from_dataframe(nc, "NWR74", "SID74", population=(None, "BIR74"))
    for m, advice in ((rate, "report p_weighted"), (pair, "report p_spatial")):
        title = m.plot_simulation().get_title()
        assert (f"p_sim = {m.p_sim:.3f}" in title, title.count("="), "<" in title) == (
            True,
            1,
            False,
        )
        assert advice in title
    assert "report" not in CorrectedMoran(field(7), W, se=0.1).plot_simulation().get_title()
    smoothed = CorrectedMoran(field(7), W, se=0.1, modelled=True)
    assert smoothed.plot_simulation().get_title() == "Reference distribution (no valid test)"
