"""The size of the errors is read rightly: skewed limits, relative errors and levels."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
from helpers import field, notices
from hypothesis import given
from hypothesis import strategies as st
from libpysal.weights import lat2W
from scipy import stats

import noisymoran as nm
from noisymoran import CorrectedMoran
from noisymoran.cli import main

W, RISK = lat2W(20, 20), np.exp(0.5 * field(20))
PEOPLE = np.round(60 * np.exp(0.5 * field(20, 0, seed=1)))
EVENTS = np.random.default_rng(2).binomial(PEOPLE.astype(int), 0.07 * RISK)


def limits_of(family, level):
    """Of the counts, with nothing for a zero where the family has nothing."""
    k, tail = EVENTS * 1.0, (1 - level) / 2
    q = stats.norm.isf(tail)
    with np.errstate(all="ignore"):
        if family == "gamma":
            return np.nan_to_num(stats.gamma.ppf(tail, k)), stats.gamma.isf(tail, k + 1)
        if family == "Byar's":
            low = np.nan_to_num(k * (1 - 1 / (9 * k) - q / (3 * k**0.5)) ** 3)
            return low.clip(0), (k + 1) * (1 - 1 / (9 * (k + 1)) + q / (3 * (k + 1) ** 0.5)) ** 3
        if family == "logarithmic":
            return k * np.exp(-q / k**0.5), np.nan_to_num(k * np.exp(q / k**0.5))
    tests = (stats.binomtest(int(a), int(b)) for a, b in zip(k, PEOPLE, strict=True))
    return np.transpose([test.proportion_ci(level, "wilson") for test in tests]) * PEOPLE


@pytest.mark.filterwarnings("ignore:With reliability")
@pytest.mark.parametrize("family", ["gamma", "Byar's", "logarithmic", "Wilson's"])
@pytest.mark.parametrize("level", [0.95, 0.998])
@pytest.mark.parametrize(("digits", "tolerance"), [(12, 2e-4), (1, 5e-3)])
def test_limits_give_what_their_counts_give(family, level, digits, tolerance):
    assert (EVENTS == 0).sum() > 10
    y, low, high = np.round(100 * np.array([EVENTS, *limits_of(family, level)]) / PEOPLE, digits)
    found = CorrectedMoran(y, W, limits=(low, high), limits_level=level)
    distribution = "binomial" if family == "Wilson's" else "poisson"
    counted = CorrectedMoran(EVENTS, W, population=PEOPLE, distribution=distribution)
    assert (found.I, *found.ci) == pytest.approx((counted.I, *counted.ci), abs=tolerance)
    assert f"from {family} limits" in found.summary(full=True)
    if family == "gamma":  # a zero's upper limit gives its size, so even the tests agree
        assert found.z_weighted == pytest.approx(counted.z_weighted, rel=10 * tolerance)


def test_every_class_reads_skewed_limits():
    y, (low, high) = EVENTS / PEOPLE, limits_of("gamma", 0.95) / PEOPLE
    for kind, options in ((nm.SampledMoran, {"budget": 350}), (nm.LatentMoran, {"draws": 20})):
        found = kind(y, W, limits=(low, high), seed=1, **options)
        counted = kind(EVENTS, W, population=PEOPLE, seed=1, **options)
        assert pytest.approx(counted.I, abs=1e-3) == found.I
        assert "from gamma limits" in found.summary(full=True)
    local = nm.CorrectedMoran_Local(y, W, limits=(low, high), seed=1)
    counted = nm.CorrectedMoran_Local(EVENTS, W, population=PEOPLE, seed=1)
    np.testing.assert_allclose(local.p_weighted, counted.p_weighted, atol=0.02)


@pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
def test_a_bound_kept_among_skewed_limits():
    """It has no limits to show its size, so tests and models fall back on the variances."""
    y, low, high = (np.array([EVENTS, *limits_of("gamma", 0.95)]) / PEOPLE).astype(object)
    variance = (EVENTS / PEOPLE**2).astype(object)
    y[5], low[5], high[5], variance[5] = "0.3+", "***", "***", "***"
    for kind, name in ((CorrectedMoran, "z_het"), (nm.LatentMoran, "I")):
        found = kind(y, W, limits=(low, high), open_ended="keep", seed=1)
        expected = kind(y, W, variance=variance, open_ended="keep", seed=1)
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-3)


@pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
@pytest.mark.parametrize("missing", [0, 1], ids=["value", "lower limit"])
def test_sites_left_out_do_not_count_in_the_pooled_rate(missing):
    table, hidden = np.array([EVENTS, *limits_of("gamma", 0.95)]) / PEOPLE, EVENTS < 2
    table[missing, hidden] = np.nan
    found = CorrectedMoran(table[0], W, limits=tuple(table[1:]))
    counted = CorrectedMoran(np.where(hidden, np.nan, EVENTS), W, population=PEOPLE)
    assert found.z_weighted == pytest.approx(counted.z_weighted, rel=2e-5)


@pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
@given(st.floats(0.02, 3), st.integers(0, 3), st.integers(0, 99))
def test_symmetric_limits_are_read_by_their_width(size, digits, seed):
    y, se = 6 * RISK, size * np.random.default_rng(seed).uniform(0.5, 1.5, 400)
    y, low, high = np.round([y, y - 1.96 * se, y + 1.96 * se], digits)
    found = CorrectedMoran(y, W, "r", 0, limits=(low, high))
    np.testing.assert_allclose(found.variance, ((high - low) / 2 / stats.norm.isf(0.025)) ** 2)


@pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
def test_englands_limits(data):
    def joined(shapes, table):
        return geopandas.read_file(data / "downloads" / shapes).merge(
            table, left_on="AREACD", right_on="Area Code"
        )

    table = pd.read_csv(data / "downloads/fingertips.csv").query("`Time period` == 2017")
    limits = [f"{side} CI 95.0 limit" for side in ("Lower", "Upper")]
    m = CorrectedMoran.from_dataframe(
        joined("britain_counties.json", table), "Value", limits=limits
    )
    assert (m.n, m.I) == pytest.approx((147, 0.475376), abs=1e-5)
    table = nm.read_table(data / "downloads/ons_overweight.csv")
    frame, wider = (
        joined("england_districts.json", table),
        [x.replace("95.0", "99.8") for x in limits],
    )
    a, b = (
        CorrectedMoran.from_dataframe(frame, table.columns[2], limits=x) for x in (limits, wider)
    )
    assert pytest.approx(b.I, abs=1e-3) == a.I
    assert all("from Wilson's limits" in m.summary(full=True) for m in (a, b))


def test_relative_errors(nc, tmp_path, capsys):
    nc["y"], nc["Rate CV"] = nc.NWR74 - 100, 5 + nc.SID74
    expected = CorrectedMoran.from_dataframe(nc, "y", se=abs(nc.y) * nc["Rate CV"] / 100).ci_robust
    nc.to_parquet(path := str(tmp_path / "nc.parquet"))
    assert main([path, "y", "--cv-percent", "rate cv", "--json"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["ci_robust"], err) == (pytest.approx(expected), "")
    grid = RISK.reshape(20, 20)
    raster = CorrectedMoran.from_raster(grid, cv_percent=np.full((20, 20), 10))
    assert raster.ci == pytest.approx(CorrectedMoran.from_raster(grid, se=grid / 10).ci)


@pytest.mark.parametrize("name", ["Rate CV", "rateRSE", "cv_2020", "Relative standard error (%)"])
def test_a_relative_error_passed_as_se(name):
    with notices("relative-error", match="pass it as cv_percent="):
        CorrectedMoran(RISK, W, se=pd.Series(0.1 * RISK, name=name))


@pytest.mark.parametrize("name", ["CVD se", "coarse_se", "se_cv", "nurses.se"])
def test_other_names_are_let_be(name):
    assert CorrectedMoran(RISK, W, se=pd.Series(0.1 * RISK, name=name)).n == 400


@pytest.mark.parametrize(
    ("name", "level"),
    [("moe95", 0.95), ("MOE_95", 0.95), ("CI 99.8 limit", 0.998), ("ci_99_8", 0.998)]
    + [("99.9% margin", 0.999), ("MOE 95.0", 0.95), ("moe99.1", 0.99)],
)
def test_a_level_in_a_name(nc, name, level):
    with notices("level", match=f"Took a level of {level} "):
        m = CorrectedMoran.from_dataframe(nc.assign(**{name: 50}), "NWR74", moe=name)
    np.testing.assert_allclose(m.variance, (50 / stats.norm.isf((1 - level) / 2)) ** 2)


def test_names_without_a_level(nc):
    for name in ("moe_1995", "moe", "city moe"):
        m = CorrectedMoran.from_dataframe(nc.assign(**{name: 1.645}), "NWR74", moe=name)
        np.testing.assert_allclose(m.variance, 1)
    with notices("level", match="other publishers give 95%"):
        CorrectedMoran.from_dataframe(nc.assign(Conf=9), "NWR74", moe="Conf")
    assert CorrectedMoran.from_dataframe(nc.assign(Conf=9), "NWR74", moe="Conf", moe_level=0.95).n


@pytest.mark.parametrize(
    ("title", "note"),
    [
        ("Income, with 95% confidence intervals", ""),
        ("", "Note: the confidence level is 95 per cent"),
    ],
)
def test_a_level_in_a_title_or_a_note(nc, tmp_path, title, note):
    rows = pd.DataFrame({"FIPS": nc.FIPS, "y": nc.NWR74, "pm": 30}).to_csv(index=False)
    (tmp_path / "t.csv").write_text(f'"{title}"\n{rows}{note}\n')
    joined = nm.join_table(nc, tmp_path / "t.csv")
    with notices("level", match="taken at a level of 0.9, .* name a level of 0.95"):
        CorrectedMoran.from_dataframe(joined, "y", moe="pm")
    assert CorrectedMoran.from_dataframe(joined, "y", moe="pm", moe_level=0.9).n == 100


@pytest.mark.parametrize("parts", [(10, 20, 6, 12), (1, 3, 0.1, 0.3)])
def test_a_proportions_margin_is_never_zero_by_cancellation(parts):
    assert nm.moe_proportion(*parts) == pytest.approx(2**0.5 * parts[2] / parts[1])
