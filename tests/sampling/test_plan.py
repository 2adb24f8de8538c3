"""Plans for fieldwork, and their files."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import field, make_w, notices
from libpysal.graph import Graph
from scipy import sparse

from noisymoran import InputError, SampledMoran, SamplingPlan

IDS = [f"{k:05}" for k in range(900)]
W = Graph.from_sparse(sparse.csr_array(make_w("kernel", 30).sparse), ids=IDS)
Y = field(30)
SAVED = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize("design", ["paired", "independent"])
@pytest.mark.parametrize("budget", [400, 900])
def test_saved_plan_equals_one_step(design, budget, tmp_path):
    SampledMoran.plan(W, budget=budget, design=design, seed=1).save(tmp_path / "plan.json")
    plan = SamplingPlan.load(tmp_path / "plan.json")
    assert list(plan.ids) == [IDS[k] for k in plan.sites]
    two, one = (
        plan.estimate(Y[plan.sites], se=0.1),
        SampledMoran(Y, W, budget=budget, design=design, seed=1, se=0.1),
    )
    assert two.to_dict() == one.to_dict() | {"weights_description": two.weights_description}


@pytest.mark.parametrize("name", ["paired", "independent", "whole"])
def test_version_1_files_still_give_their_results(name):
    plan = SamplingPlan.load(SAVED / f"plan-v1-{name}.json")
    s = plan.estimate(np.sin(plan.sites / 3), se=0.1)
    expected = json.loads((SAVED / "plan-v1-results.json").read_text())[name]
    assert [s.I, *s.ci, s.z_rand] == pytest.approx(expected, rel=1e-9)
    assert plan.ids[0] == f"{plan.sites[0]:05}"


def test_results_come_back_by_id_in_any_order(tmp_path):
    plan = SampledMoran.plan(W, budget=400, seed=1)
    se = np.linspace(0, 0.3, 900)
    expected = plan.estimate(Y[plan.sites], se=se[plan.sites]).ci
    plan.to_frame().assign(y=Y[plan.sites], se=se[plan.sites]).to_csv(tmp_path / "sheet.csv")
    sheet = pd.read_csv(tmp_path / "sheet.csv", dtype={"id": str})
    by_id = sheet.set_index("id").sort_index()
    for y, errors in (
        (sheet["y"], sheet["se"]),
        (by_id["y"], by_id["se"][::-1]),
        (by_id["y"].to_dict(), by_id["se"].to_numpy()),
        (by_id[["y"]], by_id["se"].to_numpy()),
        (pd.Series(Y, IDS), pd.Series(se, IDS)),
    ):
        assert plan.estimate(y, se=errors).ci == pytest.approx(expected)
    with pytest.raises(InputError, match="set_index"):
        plan.estimate(sheet.sort_values("y")["y"])
    with pytest.raises(InputError, match="length 900 but the plan has"):
        plan.estimate(Y)


def test_sites_that_come_back_missing():
    plan = SampledMoran.plan(W, budget=400, seed=1)
    with notices("omitted", match="Left out 5 .*missing at random"):
        s = plan.estimate(pd.Series(Y[plan.sites], plan.ids)[5:])
    assert list(s.omitted.index) == list(plan.ids[:5])
    assert pytest.approx(plan.estimate(Y[plan.sites]).I, abs=s.seI) == s.I


@pytest.mark.parametrize("labelled", [False, True])
def test_geodataframe(nc, labelled):
    nc = nc.set_index("FIPS", drop=False) if labelled else nc
    plan = SampledMoran.plan(Graph.build_contiguity(nc), budget=30, seed=1)
    sites = plan.to_geodataframe(nc.sort_values("NAME") if labelled else nc)
    assert list(sites["NAME"]) == list(nc["NAME"].iloc[plan.sites])
    assert (list(sites.index), sites.crs) == (list(plan.ids), nc.crs)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "Upgrade"),
        ('"n": 900', '"n": 901', "edited or damaged"),
        ("}", "", "cut short"),
        ("noisymoran-", "other-", "not a sampling plan"),
    ],
)
def test_bad_files(old, new, message, tmp_path):
    path = tmp_path / "plan.json"
    SampledMoran.plan(W, budget=100, seed=1).save(path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        SamplingPlan.load(path)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX modes and links")
def test_saving_again_keeps_the_files_mode_and_links(tmp_path):
    path, link = tmp_path / "plan.json", tmp_path / "link.json"
    SampledMoran.plan(W, budget=100, seed=1).save(path)
    path.chmod(0o600)
    link.symlink_to(path)
    SampledMoran.plan(W, budget=100, seed=2).save(link)
    assert (path.stat().st_mode & 0o777, link.is_symlink()) == (0o600, True)
    assert SamplingPlan.load(path).seed == 2


def test_ids_that_came_back_as_integers(nc):
    nc = nc.set_index("FIPS")
    plan = SampledMoran.plan(Graph.build_contiguity(nc), budget=95, seed=1)
    numbered = nc.set_axis(nc.index.astype(int))[::-1]
    assert plan.estimate(numbered["NWR74"]).ci == plan.estimate(nc["NWR74"]).ci
    assert list(plan.to_geodataframe(numbered)["NAME"]) == list(nc["NAME"].iloc[plan.sites])
