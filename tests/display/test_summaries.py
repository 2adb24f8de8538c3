"""Summaries and titles say what a result is of, and give one answer to "what do I report?"."""

import re

import numpy as np
import pytest
from helpers import field
from libpysal.weights import lat2W
from matplotlib import pyplot

import noisymoran as nm
from noisymoran import CorrectedGeary, CorrectedMoran, LatentMoran, SampledMoran
from noisymoran.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
W, RATE = lat2W(7, 7), {"population": "BIR74"}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def words(text):
    return " ".join(str(text).split())


def of_each_kind(se):
    y = field(12)
    w = lat2W(12, 12)
    draws = y[:, None] + se * np.random.default_rng(0).normal(size=(144, 200))
    return {
        "Moran": lambda: CorrectedMoran(y, w, se=se * np.linspace(0.5, 1, 144)),
        "Geary": lambda: CorrectedGeary(y, w, se=se),
        "limits": lambda: CorrectedMoran(y, w, limits=(y - 2 * se, y + 2 * se)),
        "residuals": lambda: CorrectedMoran(y, w, se=se, covariates=field(12, seed=1)),
        "shared": lambda: CorrectedMoran(y, w, covariance=se**2 * (0.9 * np.eye(144) + 0.1)),
        "modelled": lambda: CorrectedMoran(y, w, se=se, modelled=True),
        "draws": lambda: CorrectedMoran.from_draws(draws, w),
        "raster": lambda: CorrectedMoran.from_raster(y.reshape(12, 12), se=se),
        "sample": lambda: SampledMoran(field(40), lat2W(40, 40), se=se, budget=900, seed=1),
        "latent": lambda: LatentMoran(y, w, se=se, model="sar", draws=200, seed=1),
        "pair": lambda: nm.CorrectedMoran_BV(y, y + field(12, seed=1), w, se=se),
    }


@pytest.mark.parametrize("kind", of_each_kind(0))
def test_a_clean_map_gets_one_answer_in_ten_lines(kind):
    m = of_each_kind(0.1)[kind]()
    text = str(m)
    estimate = m.C_robust if kind == "Geary" else m.I_robust
    assert m.notices == ()
    assert len(text.splitlines()) <= 10
    assert f"{estimate:.3f} (95% interval {m.ci_robust[0]:.3f} to" in text.splitlines()[1]
    assert text.count("% interval") == 1
    assert len(re.findall(r"p [=<] ", text)) == (0 if kind in ("modelled", "draws") else 1)
    assert "cannot tell" not in words(text)
    plain = m.C if kind == "Geary" else m.I
    assert f"{plain:.3f} (95% interval {m.ci[0]:.3f} to" in m.summary(full=True)
    assert f"{estimate:.3f}" in m._repr_html_()


@pytest.mark.parametrize("kind", of_each_kind(0))
def test_a_very_noisy_map_gets_one_answer_and_each_notice_once(kind):
    m = of_each_kind(1.5)[kind]()
    assert np.isfinite([m.C_robust if kind == "Geary" else m.I_robust, *m.ci_robust]).all()
    assert str(m).count("% interval") == 1
    for text in (words(m), words(m.summary(full=True))):
        unbroken = text.replace("- ", "-")
        assert [
            one for one in m.notices if unbroken.count(words(one).replace("- ", "-")) != 1
        ] == []
        assert "LatentMoran" not in text


def test_the_sentence_follows_the_test_and_the_interval(rng):
    w = lat2W(20, 20)
    board = np.indices((20, 20)).sum(axis=0).ravel() % 2 + 0.5 * rng.normal(size=400)
    noise = rng.normal(size=400)
    for kind in (CorrectedMoran, CorrectedGeary):
        assert "more alike than chance" in words(kind(field(20), w, se=0.1))
        assert "differ more than chance" in words(kind(board, w, se=0.1))
        assert "no pattern" in words(kind(noise, w, se=0.1))
        assert "cannot tell how strong" not in words(kind(noise, w, se=0.1))
        assert "cannot tell how strong" in words(kind(noise, w, se=1))


def test_the_command_line_has_the_full_summary_too(nc, capsys):
    m = CorrectedMoran.from_dataframe(nc, "SID74", **RATE, seed=1)
    for flags, full in (([], False), (["--full"], True)):
        assert main(["--example", "sids", "--seed", "1", *flags]) == 0
        assert capsys.readouterr().out == m.summary(full=full) + "\n"
    assert ("p_sim" in m.summary(), "p_sim" in m.summary(full=True)) == (False, True)


def test_short_tables_hold_the_answer_and_can_be_drawn(nc):
    m = CorrectedMoran.from_dataframe(nc, "SID74", **RATE)
    table = nm.compare(nc, {"SID74": RATE}, short=True)
    lags = nm.correlogram(nc, "SID74", **RATE, orders=1, short=True)
    for short in (table, lags):
        assert list(short)[:5] == ["n", "I_robust", "ci_robust_low", "ci_robust_high", "p"]
        assert tuple(short.iloc[0, 1:5]) == pytest.approx((m.I_robust, *m.ci_robust, m.p_weighted))
    assert nm.plot_comparison(table).get_yticklabels()[0].get_text() == "SID74 / BIR74"
    assert nm.plot_correlogram(lags).get_title() == "Correlogram of SID74 / BIR74"


def test_the_interval_is_told_from_the_test_only_where_they_seem_to_clash(rng):
    clashes = []
    for y in (field(7), *rng.normal(size=(12, 49))):
        m = CorrectedMoran(y, W, "r", 0, se=0.2)
        clashes.append((m.ci_robust[0] < 0 < m.ci_robust[1]) == (m.p_rand < 0.05))
        assert ("and the test about chance" in words(m.summary(full=True))) == clashes[-1]
    assert set(clashes) == {True, False}


def test_tests_that_disagree_get_one_piece_of_advice(nc):
    m = CorrectedMoran.from_dataframe(nc, "SID79", population="BIR79", seed=1)
    text = words(m.summary(full=True))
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
    assert m.name == "SID74 / BIR74"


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
