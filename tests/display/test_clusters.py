"""CorrectedMoran_Local: labels, maps and files."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import notices
from libpysal.graph import Graph
from matplotlib import pyplot
from matplotlib.colors import to_hex

from noisymoran import CorrectedMoran_Local, InputError
from noisymoran.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:Left out:noisymoran.NoisyMoranWarning")
EXPECTED = {
    "4,4": "High-High",
    "7,7": "Low-High",
    "4,7": "Uncertain, high neighbours",
    "22,22": "Low-Low",
    "25,25": "High-Low",
    "22,25": "Uncertain, low neighbours",
    "0,29": "Omitted",
    "29,0": "Island",
    "15,2": "Insignificant",
}


@pytest.fixture(scope="module")
def blocks():
    """A high block and a low one, with one site for each label."""
    y, se = np.random.default_rng(0).normal(size=(30, 30)), np.full((30, 30), 0.2)
    y[3:9, 3:9], y[21:27, 21:27] = 4, -4
    y[7, 7], y[25, 25], y[0, 29], se[4, 7], se[22, 25] = -3, 3, np.nan, 5, 5
    rows, columns = np.indices((30, 30)).reshape(2, -1)
    ids = [f"{r},{c}" for r, c in zip(rows, columns, strict=True)]
    columns[ids.index("29,0")] = -3
    shapes = shapely.box(columns, rows, columns + 1, rows + 1)
    table = {"y": y.ravel(), "se": se.ravel()}
    return geopandas.GeoDataFrame(table, geometry=shapes, index=pd.Index(ids, name="id"), crs=3857)


@pytest.fixture(scope="module")
def local(blocks):
    # The weights are in another order than the rows.
    w = Graph.build_contiguity(blocks.sample(frac=1, random_state=0), rook=False)
    with notices("omitted"):
        return CorrectedMoran_Local.from_dataframe(blocks, "y", w, se="se", seed=1)


def test_every_label_on_the_callers_rows(blocks, local):
    assert local.sites.index.equals(blocks.index)
    assert local.sites["cluster"][list(EXPECTED)].to_dict() == EXPECTED
    assert list(local.get_cluster_labels()) == list(local.sites["cluster"])
    assert local.sites.loc[["0,29", "29,0"], ["p_weighted", "p_fdr", "p_sim"]].isna().all(axis=None)
    assert f"{local.to_dict()['n_significant']} of 898" in local.summary()


@pytest.mark.parametrize(("fdr", "column"), [(True, "p_fdr"), (False, "p_weighted")])
def test_labels_follow_the_level(local, fdr, column):
    labels = local.get_cluster_labels(0.2, fdr=fdr)
    assert list(labels == "Insignificant") == list(local.sites[column] > 0.2)
    with pytest.raises(InputError, match="crit_value"):
        local.get_cluster_labels(5)


def test_no_events_in_a_tiny_place_is_not_low():
    population, rates = np.full((20, 20), 20_000), np.full((20, 20), 0.01)
    rates[5:10, 5:10], population[7, 7] = 0.02, 30
    events = np.random.default_rng(0).poisson(rates * population)
    events[7, 7] = 0
    rows, columns = np.indices((20, 20)).reshape(2, -1)
    table = {"events": events.ravel(), "people": population.ravel()}
    frame = geopandas.GeoDataFrame(
        table, geometry=shapely.box(columns, rows, columns + 1, rows + 1)
    )
    found = CorrectedMoran_Local.from_dataframe(frame, "events", population="people", seed=1)
    assert (found.q[147], found.sites["cluster"][147]) == (2, "Uncertain, high neighbours")


def colour_at(ax, shape):
    drawn = ax.collections[0]
    inside = [path.contains_point(shape.centroid.coords[0]) for path in drawn.get_paths()]
    return to_hex(drawn.get_facecolors()[inside.index(True)])


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1), slice(100, 800)])
def test_map_has_esdas_colours_in_the_right_places(blocks, local, rows):
    ax = local.plot(blocks.iloc[rows])
    found = [colour_at(ax, blocks.geometry[site]) for site in ("4,4", "7,7", "22,22", "25,25")]
    assert found == ["#d7191c", "#89cff0", "#2c7bb6", "#fdae61"]
    assert "Low-High" in " ".join(text.get_text() for text in ax.get_legend().get_texts())
    assert ax.get_title() == "Clusters of y\n5% false discovery rate"
    pyplot.close("all")


def test_scatterplot_and_interactive_map(blocks, local):
    points = {x.get_label(): x.get_offsets() for x in local.plot_scatter().collections}
    assert points["High-Low"][:, 0].min() > 0 > points["High-Low"][:, 1].max()
    pyplot.close("all")
    page = local.explore(blocks, tiles=None).get_root().render()
    assert all(text in page for text in ("#d7191c", "Uncertain, low neighbours", "false discovery"))


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "parquet", "shp", "csv"])
def test_command_line_writes_the_table(blocks, suffix, tmp_path, capsys):
    source, out = str(tmp_path / "map.gpkg"), tmp_path / f"spots.{suffix}"
    blocks.assign(Q="mine").to_file(source)
    assert main([source, "y", "--se", "se", "--seed", "1", "--local", str(out), "--json"]) == 0
    read = {"parquet": geopandas.read_parquet, "csv": pd.read_csv}.get(suffix, geopandas.read_file)
    table, printed = read(out).set_index("id"), capsys.readouterr()
    assert table["cluster"][list(EXPECTED)].to_dict() == EXPECTED
    assert (set(table["Q_map"]), table["geometry"].count()) == ({"mine"}, 900)
    assert json.loads(printed.out)["local"]["n_significant"] == (table["p_fdr"] <= 0.05).sum()
    kinds = [one["kind"] for one in json.loads(printed.out)["notices"]]
    assert (kinds, printed.err.count("warning")) == (["omitted", "driving-sites"], 2)


def test_command_line_never_overwrites_its_input(blocks, tmp_path, capsys):
    source = tmp_path / "map.gpkg"
    blocks.to_file(source)
    before = source.read_bytes()
    for name, message in (("map.gpkg", "overwrite"), ("a.txt", "ends in"), ("b/a.csv", "folder")):
        assert main([str(source), "y", "--se", "se", "--local", str(tmp_path / name)]) == 1
        assert message in capsys.readouterr().err
    assert source.read_bytes() == before
