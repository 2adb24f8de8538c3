"""correlogram and its plot."""

import esda
import geopandas
import numpy as np
import pyproj
import pytest
from helpers import corrected, field, nearest_dense, notices
from libpysal.graph import Graph
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from noisymoran import InputError, correlogram, plot_correlogram


@pytest.fixture
def points(rng):
    xy = np.indices((12, 12)).reshape(2, -1).T + rng.uniform(-0.3, 0.3, (144, 2))
    columns = {"y": field(12, 2), "se": rng.uniform(0.01, 0.1, 144)}
    return geopandas.GeoDataFrame(columns, geometry=geopandas.points_from_xy(*xy.T))


def test_exact_values_give_esdas_correlogram(points):
    points.geometry = points.geometry.set_precision(1)  # many pairs lie on an edge
    edges = [1, 2, 5]
    theirs = esda.correlogram(
        points.geometry, points["y"], edges, stat_kwargs={"permutations": 0}, n_jobs=1
    )
    ours = correlogram(points, "y", distances=edges, variance=0)
    for name in ("I", "p_norm"):
        assert list(ours[name]) == pytest.approx(list(theirs[name]), rel=1e-8)


@pytest.mark.parametrize("cumulative", [None, True])
def test_orders_match_shortest_paths(nc, cumulative):
    steps = shortest_path(Graph.build_contiguity(nc, rook=False).sparse, unweighted=True)
    nc.loc[17, "NWR74"], kept = np.nan, np.arange(100) != 17
    with notices("omitted", match="Order 1; Order 2; Order 4: Left out 1") as caught:
        table = correlogram(nc, "NWR74", orders=[1, 2, 4], se=20, cumulative=cumulative)
    assert len(caught) == 1
    for order, row in table.iterrows():
        links = ((steps > 0) & (steps <= order) if cumulative else steps == order)[kept][:, kept]
        assert pytest.approx(corrected(nc.NWR74[kept], links, 400)) == row.I
        assert row.links == links.sum()


def test_nearest_neighbours_are_chosen_among_the_sites_in_use(points):
    points.loc[::5, "y"] = np.nan
    used = points.dropna()
    steps = shortest_path(nearest_dense(used.get_coordinates().to_numpy(), 3))
    with notices("omitted", match="Left out 29"):
        table = correlogram(points, "y", "knn:3", orders=2, se="se")
    assert table["I"][2] == pytest.approx(corrected(used["y"], steps == 2, used.se**2))


def test_rings_of_distance_with_a_row_that_has_no_geometry(points):
    points.loc[0, "geometry"] = None
    used = points[1:]
    lengths = cdist(*[used.get_coordinates()] * 2)
    with notices("omitted", match="missing geometry"):
        table = correlogram(points, "y", distances=[0, 2, 3.5], cumulative=False, se="se")
    ring = (lengths > 2) & (lengths <= 3.5)
    assert table["I"][3.5] == pytest.approx(corrected(used["y"], ring, used.se**2))


def test_degrees_are_measured_in_metres_on_the_globe(points):
    x, y = points.get_coordinates().to_numpy().T
    lon, lat = (x + 175 + 180) % 360 - 180, y + 60
    points = points.set_geometry(geopandas.points_from_xy(lon, lat), crs=4326)
    a, b = np.indices((144, 144))
    metres = pyproj.Geod(a=6_371_008.8, f=0).inv(lon[a], lat[a], lon[b], lat[b])[2]
    table = correlogram(points, "y", distances=[150_000], se="se")
    links = (a != b) & (metres <= 150_000)
    assert table["I"].item() == pytest.approx(corrected(points["y"], links, points.se**2))
    assert "km" in plot_correlogram(table).get_xlabel()
    with pytest.raises(InputError, match="in metres"):
        correlogram(points, "y", distances=[1, 2], se="se")


def test_a_lag_without_links_is_empty_and_is_not_counted_as_a_test(points):
    with notices("empty-row", match="Order 30: None of the 144 sites.*row is empty"):
        table = correlogram(points, "y", orders=[1, 2, 30], se="se")
    assert (table.links[30], np.isnan(table["I"][30])) == (0, True)
    assert list(table.p_adjusted[:2] / table.p[:2]) == pytest.approx([2, 1])
    ax = plot_correlogram(table)
    assert list(ax.lines[-1].get_ydata()) == list(table["I_robust"][:2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"orders": 0}, "1 or more"),
        ({"orders": [2, 1]}, "rising"),
        ({"distances": 5}, "a list"),
        ({"distances": [1, np.inf]}, "finite"),
        ({"distances": [2], "orders": 2}, "Remove orders"),
    ],
)
def test_refusals(points, options, message):
    with pytest.raises(InputError, match=message):
        correlogram(points, "y", se="se", **options)


def test_too_many_links_are_refused_before_they_are_made(rng):
    shapes = geopandas.points_from_xy(*rng.random((2, 20_000)))
    frame = geopandas.GeoDataFrame({"y": rng.random(20_000)}, geometry=shapes)
    with pytest.raises(InputError, match="shorter distances"):
        correlogram(frame, "y", distances=[2], variance=0)
