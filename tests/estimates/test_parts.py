"""Groups are cut from a table and linked many at a time. Each must stay a map of its own."""

import geopandas
import libpysal
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import corrected
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph

from noisymoran import CorrectedMoran, InputError, compare
from noisymoran.inputs.variables.levels import LEVEL_OF_TITLE

pytestmark = pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
FIGURES = ["n", "I_observed", "I", "seI", "reliability", "p_rand", "p_het", "I_robust"]


def cells(count, rng):
    """They fill one square, so that all the groups lie on each other and share its corners."""
    points = shapely.multipoints(rng.random((count, 2)))
    square = shapely.box(0, 0, 1, 1)
    return shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(points, extend_to=square)), square
    )


def stacked(maps, rng):
    """With the rows of the `maps` mixed up."""
    group = np.repeat(np.arange(len(maps)), list(map(len, maps)))
    table = {"g": group, "y": rng.normal(size=len(group)), "se": rng.uniform(0.1, 0.3, len(group))}
    frame = geopandas.GeoDataFrame(table, geometry=np.concatenate(maps))
    return frame.iloc[rng.permutation(len(frame))]


def assert_as_one_by_one(frame, errors, **options):
    table = compare(frame, {"y": errors}, by="g", **options)
    for key, part in frame.groupby("g"):
        alone = CorrectedMoran.from_dataframe(part, "y", permutations=0, **errors, **options)
        expected = [getattr(alone, name) for name in FIGURES]
        found = table.loc[(key, "y"), FIGURES].tolist()
        assert found == pytest.approx(expected, rel=1e-12, nan_ok=True)
        said = [
            one for one in table.attrs["notices"].of((key, "y")) if one.kind != "lacking-places"
        ]
        assert [one.kind for one in said] == [one.kind for one in alone.notices]
    return table


@given(st.integers(0, 10**6), st.sampled_from(["queen", "rook"]))
def test_groups_on_the_same_ground_are_linked_as_libpysal_links_each(seed, rule):
    rng = np.random.default_rng(seed)
    twice = cells(12, rng)
    frame = stacked([twice, cells(7, rng), twice, cells(70, rng)], rng)
    expected = [
        corrected(part.y, Graph.build_contiguity(part, rook=rule == "rook").sparse, part.se**2)
        for _, part in frame.groupby("g")
    ]
    table = compare(frame, {"y": {"se": "se"}}, by="g", w=rule)
    assert table["I"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("rule", [None, "touching", "knn:3"])
def test_what_is_odd_in_one_group_reaches_no_other(rule, rng):
    maps = [cells(12, rng) for _ in range(6)]
    maps[0][:2] = None, shapely.Polygon()
    maps[1][0] = maps[1][1]
    maps[2][0] = shapely.GeometryCollection([maps[2][0], shapely.Point(5, 5)])
    maps[3][:4] = shapely.buffer(maps[3][:4], 0.01)
    if rule != "touching":
        maps[4] = shapely.centroid(maps[4])
    frame = stacked(maps, rng)
    frame.loc[frame.index % 12 == 7, "y"] = np.nan
    table = assert_as_one_by_one(frame, {"se": "se"}, w=rule)
    assert {one.kind for one in table.attrs["notices"]} >= {"omitted", "repeated-places"}


@pytest.mark.parametrize(
    ("shape", "cause"),
    [(shapely.Point(0, 0), "holds points"), (shapely.Point(np.inf, 0), "finite")],
)
def test_a_bad_shape_is_blamed_on_its_own_group(shape, cause, rng):
    maps = [cells(8, rng) for _ in range(3)]
    maps[1][0] = shape
    with pytest.raises(InputError, match=f"Column 'y' in g 1: .*{cause}"):
        compare(stacked(maps, rng), {"y": {"se": "se"}}, by="g")


def test_a_function_of_distance_still_gets_the_shapes(rng):
    frame = stacked([cells(20, rng) for _ in range(3)], rng)
    assert_as_one_by_one(frame, {"se": "se", "error_correlation": lambda d: np.exp(-5 * d)})


def test_a_file_of_distances_is_still_judged_by_the_shapes(rng):
    sales = geopandas.read_file(libpysal.examples.get_path("baltim.shp"))
    frame = pd.concat([sales.assign(g=k, y=rng.normal(size=len(sales))) for k in range(2)])
    path = libpysal.examples.get_path("baltim_k4.gwt")
    table = assert_as_one_by_one(frame, {"se": 0.2}, w=path)
    alone = CorrectedMoran.from_dataframe(frame[frame.g == 0], "y", path, se=0.2)
    assert table.attrs["inferred"] == alone.inferred


def test_a_level_in_the_tables_title_reaches_each_group(rng):
    frame = stacked([cells(20, rng) for _ in range(2)], rng).rename(columns={"se": "margin"})
    frame.attrs[LEVEL_OF_TITLE] = 0.95
    table = compare(frame, {"y": {"moe": "margin"}}, by="g")
    assert [one.kind for one in table.attrs["notices"]].count("level") == 2


def test_the_callers_table_is_left_as_it_was(rng):
    frame = stacked([cells(9, rng) for _ in range(3)], rng)
    before = frame.copy()
    compare(frame, {"y": {"se": "se"}}, by="g")
    pd.testing.assert_frame_equal(frame, before)
