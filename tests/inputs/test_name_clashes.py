"""No name of the caller's clashes with one of ours."""

import json

import numpy as np
import pytest

import noisymoran as nm
from noisymoran.cli import main

#: Names that only a plot, a tooltip or pandas uses.
OTHERS = ["value", "label", "index", "level_0", "region", "geometry", "variable", "notices", "id"]


@pytest.fixture
def counties(nc):
    return nc[["NWR74", "FIPS", "geometry"]].set_crs(4267).rename_geometry("outline")


def hot_spots(frame, column="NWR74", kind=nm.CorrectedG_Local):
    return kind.from_dataframe(frame, column, se=30, permutations=0, seed=1)


def test_a_group_may_have_the_name_of_any_column(counties):
    halves = np.where(np.arange(100) < 50, "north", "south")
    expected = nm.compare(counties.assign(half=halves), {"NWR74": 30}, kind="se", by="half")
    for name in [*expected.columns, *OTHERS]:
        table = nm.compare(counties.assign(**{name: halves}), {"NWR74": 30}, kind="se", by=name)
        rows = table.reset_index()
        assert rows.iloc[:, 0].tolist() == ["north", "south"]
        assert rows["I_robust"].tolist() == expected["I_robust"].tolist()


@pytest.mark.parametrize("name", ["variable", "n", "p", "notices", "n_significant", "cluster"])
def test_by_on_the_command_line(counties, name, tmp_path, capsys):
    counties.assign(**{name: np.arange(100) // 50}).to_parquet(path := tmp_path / "a.parquet")
    words = [str(path), "NWR74", "--se", "30", "--by", name, "--local", str(tmp_path / "b.csv")]
    assert main([*words, "--full"]) == main([*words, "--json"]) == 0
    groups = json.loads(capsys.readouterr().out.splitlines()[-1])["groups"]
    assert [(next(iter(row.values())), row["n"]) for row in groups] == [(0, 50), (1, 50)]


@pytest.mark.parametrize("kind", [nm.CorrectedG_Local, nm.CorrectedMoran_Local])
@pytest.mark.parametrize("role", ["values", "index", "shapes"])
def test_a_local_result_beside_any_name(counties, kind, role):
    expected = hot_spots(counties, kind=kind)
    for name in dict.fromkeys(["cluster", "p_fdr", "n_sites", *OTHERS]):
        if role == "values":
            hot = hot_spots(counties.rename(columns={"NWR74": name}), name, kind)
        elif role == "index":
            hot = hot_spots(counties.set_index("FIPS").rename_axis(name), kind=kind)
        else:
            hot = hot_spots(counties.rename_geometry(name), kind=kind)
        table = hot.to_geodataframe()
        assert table["cluster"].tolist() == expected.sites["cluster"].tolist()
        assert table.geometry.to_wkb().tolist() == counties.geometry.to_wkb().tolist()
        assert len(table.reset_index().columns) == 3 + len(hot.sites.columns) + (role != "index")
        assert len(hot.regions) == len(expected.regions)
        assert "Significant" in hot.summary()
        assert len(hot.sites.reset_index().columns) == 1 + len(expected.sites.columns)
    assert "37009" in hot.explore().get_root().render()
