"""Results are drawn on the right shapes, whatever has been done to the map, or not at all."""

import html
import json
import pickle
import re

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph
from matplotlib import pyplot
from matplotlib.colors import to_hex

from noisymoran import CorrectedMoran_Local, InputError, LatentMoran

OPTIONS = {"population": "BIR74", "seed": 1}


@pytest.fixture(scope="module")
def frame(nc_as_read):
    return nc_as_read.set_crs(4267)


@pytest.fixture(scope="module")
def local(frame):
    return CorrectedMoran_Local.from_dataframe(frame, "NWBIR74", **OPTIONS)


@pytest.fixture(scope="module")
def latent(frame):
    return LatentMoran.from_dataframe(frame, "NWBIR74", draws=20, **OPTIONS)


def resorted(gdf):
    return gdf.sort_values("NAME", ignore_index=True)


def simplified(gdf):
    return gdf.set_geometry(gdf.simplify(0.02))


CHANGES = {
    "dissolved": lambda g: g.dissolve("FIPS", as_index=False),
    "indexed": lambda g: g.set_index("NAME").sort_index(),
    "sorted": resorted,
    "first rows": lambda g: g[:50],
    "last rows": lambda g: g[50:].reset_index(drop=True),
    "one row": lambda g: g[7:8].reset_index(drop=True),
    "projected": lambda g: resorted(g).to_crs(32119),
    "exploded": lambda g: g.explode(ignore_index=True),
    "simplified": simplified,
    "simplified and sorted": lambda g: simplified(resorted(g)),
    "as points": lambda g: g.set_geometry(shapely.centroid(g.geometry.array)),
    "moved": lambda g: g.set_geometry(g.translate(30, 0)).set_index("FIPS").sort_index(),
}
NEED_IDS = ("exploded", "simplified and sorted", "moved")


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("with_ids", [True, False])
def test_each_row_gets_its_own_result(frame, local, change, with_ids):
    changed = CHANGES[change](frame.assign(expected=local.sites["Is"]))
    if not with_ids:
        changed = changed[["expected", "geometry"]].reset_index(drop=True)
    if change in NEED_IDS and not with_ids:
        with pytest.raises(InputError, match="wrong place"):
            local.to_geodataframe(changed)
        return
    found = local.to_geodataframe(changed)
    assert found["Is"].equals(changed["expected"])
    assert found.geometry.equals(changed.geometry)


@given(st.lists(st.integers(0, 99), min_size=1, max_size=100, unique=True), st.booleans())
def test_any_rows_without_labels_are_matched_rightly_or_refused(frame, local, rows, redrawn):
    part = frame[["geometry"]].iloc[rows].reset_index(drop=True)
    try:
        found = local.to_geodataframe(simplified(part) if redrawn else part)
    except InputError:
        assert redrawn
    else:
        assert found["Is"].tolist() == local.Is[rows].tolist()


def colours(ax):
    drawn = ax.collections[0]
    corners = [tuple(path.vertices.min(axis=0)) for path in drawn.get_paths()]
    drawn.update_scalarmappable()
    found = dict(zip(corners, map(to_hex, drawn.get_facecolors()), strict=True))
    pyplot.close("all")
    return found


@pytest.mark.parametrize("kind", ["local", "latent"])
def test_a_result_remembers_its_map(frame, kind, request):
    result = pickle.loads(pickle.dumps(request.getfixturevalue(kind)))
    assert len(set(colours(result.plot()).values())) > 2
    assert colours(result.plot()) == colours(result.plot(resorted(frame)))
    pd.testing.assert_frame_equal(result.to_geodataframe(), frame.join(result.sites))
    assert "Ashe" in result.explore().get_root().render()


def test_the_remembered_map_is_a_copy(frame):
    mine = frame.assign(cluster="mine")
    local = CorrectedMoran_Local.from_dataframe(mine, "NWBIR74", **OPTIONS)
    mine.loc[0, ["NAME", "geometry"]] = None
    for _ in range(2):
        found = local.to_geodataframe()
        assert found.loc[0, ["NAME", "cluster_map"]].tolist() == ["Ashe", "mine"]
        found.loc[0, "NAME"] = "edited"


@pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
def test_sites_at_one_point_or_at_none_need_their_labels(rng):
    points = list(shapely.points(rng.uniform(size=(20, 2)))) * 2 + [None, None]
    gdf = geopandas.GeoDataFrame({"y": rng.normal(size=42)}, geometry=points)
    local = CorrectedMoran_Local.from_dataframe(gdf, "y", se=0.1, seed=1)
    assert local.to_geodataframe(gdf[["geometry"]][::-1])["Is"].equals(local.sites["Is"][::-1])
    with pytest.raises(InputError, match="wrong place"):
        local.to_geodataframe(gdf[["geometry"]][::-1].reset_index(drop=True))


def test_without_shapes_the_labels_must_match(frame):
    local = CorrectedMoran_Local.from_rates(
        frame.SID74, frame.BIR74, Graph.build_contiguity(frame), seed=1
    )
    for part in (frame, frame[:50], frame.sort_values("NAME"), frame[["geometry"]][49::-1]):
        assert local.to_geodataframe(part)["Is"].equals(local.sites["Is"][part.index])
    for change in ("dissolved", "indexed", "sorted", "last rows"):
        with pytest.raises(InputError, match="from_dataframe"):
            local.plot(CHANGES[change](frame))
    with pytest.raises(InputError, match="no shapes"):
        local.plot()
    named = frame.set_index("NAME").set_axis(local.sites.index)
    assert local.to_geodataframe(named)["Is"].equals(local.sites["Is"])


def test_a_constant_column_bears_out_no_labels(frame):
    table, w = frame.assign(state="NC"), Graph.build_contiguity(frame)
    local = CorrectedMoran_Local.from_dataframe(
        table.drop(columns="geometry"), "SID74", w, **OPTIONS
    )
    assert local.to_geodataframe(table[:50])["Is"].equals(local.sites["Is"][:50])
    for changed in (resorted(table), table[["state", "geometry"]][50:].reset_index(drop=True)):
        with pytest.raises(InputError, match="may have been reset"):
            local.to_geodataframe(changed)


def features(page):
    return [json.loads(x) for x in re.findall(r'"properties": ({[^}]*})', page)]


def test_a_tooltip_has_the_place_and_the_value(frame, local):
    first = features(local.explore().get_root().render())[0]
    assert (first["NAME"], first["value"]) == ("Ashe", pytest.approx(10 / 1091, rel=1e-5))
    assert "FIPS" not in first
    dated = frame.assign(day=np.datetime64("2020-01-02"))
    page = local.explore(dated, tooltip="fips", popup=["day", "q"]).get_root().render()
    assert features(page)[0]["FIPS"] == "37009"
    assert features(page)[0]["day"].startswith("2020-01-02")
    with pytest.raises(InputError, match="Did you mean 'NAME'"):
        local.explore(tooltip="NAMES")


@pytest.mark.parametrize("kind", [CorrectedMoran_Local, LatentMoran])
@pytest.mark.parametrize("text", ["<b>rate</b>", "rate {{ 6*7 }}", "{# of", "{% x", "it's &lt;"])
def test_names_labels_and_cells_stay_text(frame, kind, text):
    gdf = frame.assign(**{text: frame.NWR74}, NAME=text).set_axis(list(text + frame.FIPS))
    result = kind.from_dataframe(gdf, text, se=20, seed=1)
    page = result.explore(tooltip=True).get_root().render()
    first = {html.unescape(k): x for k, x in features(page)[0].items()}
    assert [html.unescape(first[k]) for k in ("NAME", "label")] == [text, text + "37009"]
    assert first[text] == frame.NWR74[0]
    assert text in html.unescape(re.search("legend-title'>(.*)</div>", page)[1])
    assert text not in page
