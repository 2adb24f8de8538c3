"""What the command line writes loses nothing, and replaces no input."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
from helpers import field

from noisymoran import CorrectedMoran_Local
from noisymoran.cli import main

RATES = ["--events", "SID74", "--population", "BIR74", "--seed", "1"]
GRID = {"height": 30, "width": 30, "count": 1, "crs": 32633}
GRID["transform"] = rasterio.Affine(30, 0, 0, 0, -30, 0)


@pytest.fixture(autouse=True)
def nc(nc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nc.set_crs(4267).to_parquet("nc.parquet")
    return nc.set_crs(4267)


def save(destination, source="nc.parquet", *more):
    return main([source, *RATES, *more, "--local", destination])


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_a_geopackage_gains_one_layer(nc):
    for layer in ("roads", "clinics"):
        nc[:7].to_file("project.gpkg", layer=layer)
    assert save("project.gpkg") == save("project.gpkg") == 0
    layers = geopandas.list_layers("project.gpkg")["name"]
    sizes = {name: len(geopandas.read_file("project.gpkg", layer=name)) for name in layers}
    assert sizes == {"roads": 7, "clinics": 7, "project": 100}
    assert sorted(os.listdir()) == ["nc.parquet", "project.gpkg"]


@pytest.mark.parametrize("table", ["photo", "project"])
def test_a_geopackages_raster_is_kept(table):
    options = {"driver": "GPKG", "dtype": "uint8", "RASTER_TABLE": table}
    with rasterio.open("project.gpkg", "w", **GRID, **options) as out:
        out.write(np.full((30, 30), 7, "uint8"), 1)
    assert save("project.gpkg") == (table == "project")
    with rasterio.open("project.gpkg") as kept:
        assert (kept.read(1) == 7).all()


def test_a_geopackage_that_is_being_edited_is_refused(nc, capsys):
    nc.to_file("project.gpkg", layer="roads")
    with closing(sqlite3.connect("project.gpkg")) as editor:
        editor.executescript("PRAGMA journal_mode=WAL; CREATE TABLE notes(x)")
        assert save("project.gpkg") == 1
    assert "open in another program" in capsys.readouterr().err
    assert save("project.gpkg") == 0


@pytest.mark.parametrize(("failure", "status"), [(KeyboardInterrupt, 130), (OSError, 1)])
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.png"])
def test_a_failure_while_writing_leaves_the_old_file(name, failure, status, nc, monkeypatch):
    def half_written(self, path, **options):
        path.write_bytes(b"half")
        raise failure

    nc.to_file("a.gpkg", layer="roads")
    nc.to_file("a.shp")
    arguments = ["nc.parquet", *RATES, "--plot" if name == "a.png" else "--local", name]
    assert main(arguments) == 0
    before = contents()
    monkeypatch.setattr("geopandas.GeoDataFrame.to_file", half_written)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", half_written)
    assert main(arguments) == status
    assert contents() == before


@pytest.mark.parametrize(
    "command",
    [
        "maps RATES --local maps/nc.shp",
        "maps/nc.dbf RATES --local maps/nc.shp",
        "maps/nc.shp RATES --local link.shp",
        "link.shp RATES --local maps/../maps/nc.shp",
        "nc.parquet RATES --table maps/nc.dbf --local maps/nc.shp",
        "nc.parquet RATES --local hard.parquet",
        "nc.parquet RATES --table t.csv --local t.csv",
        "nc.parquet RATES --weights w.gal --plot weights.png",
        "y.tif --se 0.1 --plot y.tif",
        "y.tif:1 --se 0.1 --plot ./y.tif",
        "y.tif --se se.tif:1 --plot se.tif",
        "y.vrt --se 0.1 --plot y.tif",
    ],
)
def test_no_output_replaces_an_input(command, nc, capsys, monkeypatch):
    os.mkdir("maps")
    nc.to_file("maps/nc.shp")
    for name in ("t.csv", "w.gal"):
        nc[["FIPS"]].to_csv(name)
    for name in ("y.tif", "se.tif"):
        with rasterio.open(name, "w", driver="GTiff", dtype="float64", **GRID) as out:
            out.write(field(30).reshape(30, 30) ** 2, 1)
    rasterio.shutil.copy("y.tif", "y.vrt", driver="VRT")
    os.symlink("maps/nc.shp", "link.shp")
    os.symlink("w.gal", "weights.png")
    os.link("nc.parquet", "hard.parquet")
    before = contents()
    for analysis in ("analyse_map", "analyse_raster"):
        monkeypatch.setattr(f"noisymoran.cli.command.{analysis}", None)
    assert main(command.replace("RATES", " ".join(RATES)).split()) == 1
    assert "would overwrite its own input" in capsys.readouterr().err
    assert contents() == before


def test_an_output_may_lie_beside_the_map_in_its_folder(nc):
    os.mkdir("maps")
    nc.to_file("maps/nc.shp")
    assert [save("maps/spots.shp", "maps", "--layer", "nc") for _ in range(2)] == [0, 0]


def test_an_old_shapefiles_projection_is_not_left_behind(nc):
    nc.to_crs(3857).to_file("a.shp")
    nc.set_crs(None, allow_override=True).to_parquet("bare.parquet")
    assert save("a.shp", "bare.parquet") == 0
    assert geopandas.read_file("a.shp").crs is None


def test_a_shapefiles_results_are_those_of_the_last_run(nc):
    runs = {"a.shp": "SID74", "b.shp": "NWBIR74", "c.shp": "SID79"}
    for source, (name, events) in zip(["nc.parquet", *runs], runs.items(), strict=False):
        assert save(name, source, "--events", events) == 0
    table = geopandas.read_file("c.shp")
    for events, p, observed in [
        ("SID79", "p_weighted", "Is_observe"),
        ("NWBIR74", "p_wei_map2", "Is_ob_map2"),
        ("SID74", "p_weig_map", "Is_obs_map"),
    ]:
        local = CorrectedMoran_Local.from_dataframe(nc, events, population="BIR74", seed=1)
        np.testing.assert_allclose(table[p], local.p_weighted, atol=1e-12)
        np.testing.assert_allclose(table[observed], local.Is_observed, atol=1e-12)


def test_a_renamed_column_says_where_it_came_from(nc):
    nc.assign(cluster="of the map").to_parquet("nc.parquet")
    pd.DataFrame({"FIPS": nc.FIPS, "Name": "named", "q": "of the table"}).to_csv("t.csv")
    assert save("a.gpkg", "nc.parquet", "--table", "t.csv") == 0
    first = geopandas.read_file("a.gpkg").iloc[0]
    found = first[["NAME", "Name_table", "cluster_map", "q_table"]].tolist()
    assert found == ["Ashe", "named", "of the map", "of the table"]


@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_csv_holds_no_formula_and_ends_with_the_geometry(dtype, nc):
    formulas, harmless = ["=1+1", "+2+2", "-3+3", "@SUM(1,1)", " =4"], ["-3.5", "-", "a=b"]
    nc.loc[:7, "NAME"] = formulas + harmless
    nc.astype({"NAME": dtype}).assign(**{"=A1": -1.5}).to_parquet("nc.parquet")
    assert save("a.csv") == 0
    table = pd.read_csv("a.csv")
    assert table["NAME"][:8].tolist() == [f"'{text}" for text in formulas] + harmless
    assert (table["'=A1"][0], table.columns[-1]) == (-1.5, "geometry")
