"""compare with mixed kinds and with by=, and --by."""

import json

import libpysal
import numpy as np
import pandas as pd
import pytest
from helpers import corrected
from libpysal.graph import Graph

from noisymoran import InputError, NoisyMoranWarning, compare, join_table, plot_comparison
from noisymoran.cli import main
from noisymoran.core.ratio.multiple import holm

SHAPEFILE, GAL = map(libpysal.examples.get_path, ("sids2.shp", "sids2.gal"))
RATES = {"events": {"population": "births"}}


@pytest.fixture
def long(nc):
    years = (
        {"FIPS": nc.FIPS, "year": 1900 + k, "events": nc[f"NWBIR{k}"], "births": nc[f"BIR{k}"]}
        for k in (74, 79)
    )
    return pd.concat(map(pd.DataFrame, years)).sample(frac=1, random_state=0)


def by_hand(nc, links, year=74):
    rates = nc[f"NWBIR{year}"] / nc[f"BIR{year}"]
    return corrected(rates, links, (rates / nc[f"BIR{year}"]).to_numpy())


def queen(frame):
    return Graph.build_contiguity(frame, rook=False)


@pytest.mark.parametrize("weights", ["geometry", "given"])
def test_stacked_years(nc, long, weights):
    stacked, w = join_table(nc, long, by="year"), None
    if weights == "given":
        stacked, w = long.set_index("FIPS"), queen(nc.set_index("FIPS"))
    table = compare(stacked, RATES, by="YEAR", w=w)
    assert list(table.index) == [(1974, "events"), (1979, "events")]
    assert list(table["I"]) == pytest.approx([by_hand(nc, queen(nc).sparse, k) for k in (74, 79)])
    assert [x.get_text() for x in plot_comparison(table).get_yticklabels()] == ["1974", "1979"]


def test_given_weights_are_never_matched_to_a_stack_by_guesswork(nc, long):
    with pytest.raises(InputError, match="Index the table by the weights' ids"):
        compare(long.reset_index(drop=True), RATES, by="year", w=queen(nc))
    with pytest.raises(InputError, match=r"where=.*by='year' \(--by\)"):
        join_table(nc, long)


@pytest.mark.parametrize("given", [False, True])
def test_regions_of_which_one_is_too_small(nc, given):
    nc = nc.set_index("FIPS")
    nc["side"], w = np.where(nc.bounds.minx < -80, "west", "east"), queen(nc) if given else None
    nc.loc[nc.index[:2], "side"] = ["alone", None]
    with pytest.warns(NoisyMoranWarning) as caught:
        table = compare(nc[::-1], {"NWBIR74": "BIR74"}, kind="population", by="side", w=w)
    assert ["no value in by" in str(x.message) for x in caught] == [True, False]
    assert "in side alone: Too few sites" in str(caught[1].message)
    parts = [nc[nc.side == side] for side in ("east", "west")]
    expected = [np.nan, *(by_hand(part, queen(part).sparse) for part in parts)]
    assert list(table["I"]) == pytest.approx(expected, nan_ok=True)


def test_kinds_may_be_mixed(nc):
    mixed = compare(nc, {"SID74": {"population": "BIR74"}, "NWR74": 20}, kind="se")
    apart = compare(nc, {"SID74": "BIR74"}, kind="population"), compare(nc, {"NWR74": {"se": 20}})
    assert list(mixed.ci_low) == [table.ci_low.item() for table in apart]
    assert list(mixed.p_adjusted / mixed.p) == pytest.approx([1, 2])
    with pytest.raises(InputError, match="Say what the uncertainty of 'NWR74' is"):
        compare(nc, {"NWR74": 20})


def test_holm():
    adjusted = holm(np.array([0.01, np.nan, 0.04, 0.03, 0.005, 0.9]))
    assert adjusted == pytest.approx([0.04, np.nan, 0.09, 0.09, 0.025, 0.9], nan_ok=True)


@pytest.mark.parametrize("weights", [[], ["--weights", GAL]])
@pytest.mark.parametrize("source", ["table", "map"])
def test_command_line(nc, long, source, weights, tmp_path, capsys):
    path, picture = (
        tmp_path / ("long.csv" if source == "table" else "long.gpkg"),
        tmp_path / "p.png",
    )
    if source == "table":
        long.to_csv(path, index=False)
    else:
        join_table(nc, long, by="year").to_file(path, index=False)
    words = [SHAPEFILE, "--table", str(path)] if source == "table" else [str(path)]
    words += ["--events", "events", "--population", "births", "--by", "year", *weights]
    links = Graph.build_contiguity(nc, rook=bool(weights)).sparse
    assert main([*words, "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["groups"]
    assert [row["I"] for row in rows] == pytest.approx([by_hand(nc, links, k) for k in (74, 79)])
    assert main([*words, "--plot", str(picture)]) == 0
    printed = capsys.readouterr()
    assert (f"{rows[1]['I']:.3f}" in printed.out, printed.err, picture.exists()) == (True, "", True)
    assert "I of events / births" in printed.out
