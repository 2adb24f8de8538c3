"""Every warning is a notice, which the result keeps."""

import json
import pickle
import re
import warnings
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, field, kinds_of, make_w, notices

import noisymoran as nm
from noisymoran.cli import main
from noisymoran.notices import Kind

W = make_w("rook")
Y = 10 + field(7)
GAPPY = np.where(np.arange(49) == 3, np.nan, Y)
ANALYSES = {
    "moran": lambda y: nm.CorrectedMoran(y, W, se=0.1),
    "geary": lambda y: nm.CorrectedGeary(y, W, se=0.1),
    "draws": lambda y: nm.CorrectedMoran.from_draws(y[:, None] + field(49).reshape(49, 49) / 9, W),
    "gi": lambda y: nm.CorrectedG_Local(y, W, se=0.1),
    "local": lambda y: nm.CorrectedMoran_Local(y, W, se=0.1),
    "pair": lambda y: nm.CorrectedMoran_BV(y, field(7, seed=1), W, se=0.1),
    "local pair": lambda y: nm.CorrectedMoran_Local_BV(y, field(7, seed=1), W, se=0.1),
    "latent": lambda y: nm.LatentMoran(y, W, se=0.1, seed=1),
    "sampled": lambda y: nm.SampledMoran(y, W, se=0.1),
    "planned": lambda y: nm.SampledMoran.plan(W).estimate(y, se=0.1),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_a_result_keeps_what_it_warned_of(name):
    assert ANALYSES[name](Y).notices == ()
    with notices("omitted") as caught:
        result = ANALYSES[name](GAPPY)
    assert result.notices == caught[0].message.notices
    (kept,) = json.loads(json.dumps(result.to_dict()))["notices"]
    assert kept == {"kind": "omitted", "subject": "", "text": str(caught[0].message)}


def test_silenced_warnings_are_kept_too(nc):
    nc = nc.assign(moe95=20, DIABETES_CrudePrev=nc.NWR74)
    with warnings.catch_warnings(action="ignore"):
        m = nm.CorrectedMoran.from_dataframe(nc, "DIABETES_CrudePrev", moe="moe95")
        raster = nm.CorrectedMoran.from_raster(Y.reshape(7, 7), se=9)
        change = nm.difference(ANALYSES["moran"](Y), ANALYSES["moran"](GAPPY[::-1]))
    assert kinds_of(m) == {"level", "modelled-source"}
    assert pickle.loads(pickle.dumps(m.notices)) == m.notices
    assert "all-noise" in kinds_of(raster)
    assert [one["kind"] for one in change.to_dict()["notices"]] == ["different-sites"]


def test_a_lazy_tests_notice_does_not_depend_on_what_was_read(rng):
    people = np.exp(6 + field(7))
    events = rng.poisson(4e-4 * people)
    with warnings.catch_warnings(action="ignore"):
        m = nm.CorrectedMoran(events / people, W, variance=events / people**2)
        assert "many-ties" in kinds_of(m)


def lacking(nc, counts):
    columns = {f"v{count}": nc.NWR74.where(nc.index >= count) for count in counts}
    return nc.assign(**columns), dict.fromkeys(columns, 20.0)


def test_each_row_keeps_its_own_and_the_warning_understates_none(nc, tmp_path):
    with notices("omitted") as caught:
        table = nm.compare(*lacking(nc, [3, 0, 45]), kind="se")
    (warning,) = caught
    assert re.search(r"'v3': Left out 3 of .*'v45': Left out 45 of", str(warning.message))
    kept = table.sort_values("I").attrs["notices"]
    assert [len(kept.of(label)) for label in table.index] == [1, 0, 1]
    assert kept.of("v45")[0].subject == "Column 'v45'"
    assert pickle.loads(pickle.dumps(table)).attrs["notices"].of("v45") == kept.of("v45")
    table.to_parquet(tmp_path / "table.parquet")
    assert pd.read_parquet(tmp_path / "table.parquet").equals(table)


def test_a_long_table_names_the_rows_that_it_does_not_quote(nc):
    with notices("omitted") as caught:
        nm.compare(*lacking(nc, range(1, 15)), kind="se")
    (warning,) = caught
    assert len(warning.message.notices) == 14
    assert "'v11'; 'v12'; 'v13'; 'v14': Each has" in str(warning.message)


def test_json_has_those_of_the_files_and_of_each_group(nc, tmp_path, capsys):
    nc[["FIPS", "geometry"]].to_parquet(tmp_path / "map.parquet")
    table = pd.DataFrame(
        {"FIPS": nc.FIPS, "y": nc.NWR74.mask(nc.index == 5), "half": nc.index // 50}
    )
    table[1:].to_csv(tmp_path / "t.csv", index=False)
    words = [str(tmp_path / "map.parquet"), "y", "--se", "9", "--table", str(tmp_path / "t.csv")]

    def kinds(printed):
        return [one["kind"] for one in printed["notices"]]

    assert main([*words, "--json"]) == 0
    assert kinds(json.loads(capsys.readouterr().out)) == ["unmatched-rows", "omitted"]
    assert main([*words, "--json", "--by", "half"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert kinds(printed) == ["unmatched-rows", "omitted"]
    assert [kinds(group) for group in printed["groups"]] == [["omitted"], []]


def test_every_kind_is_documented_and_used():
    page = (ROOT / "docs" / "notices.md").read_text("utf-8")
    assert re.findall(r"^\| `([\w-]+)` \|", page, re.M) == list(get_args(Kind))
    files = [x for x in (ROOT / "src").rglob("*.py") if x.name != "notices.py"]
    source = "".join(file.read_text("utf-8") for file in files)
    assert set(re.findall(r'(?:warn|[nN]otice)\(\s*"([\w-]+)"', source)) == set(get_args(Kind))
