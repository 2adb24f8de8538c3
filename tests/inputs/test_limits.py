"""Work that is too large is refused before it starts. benchmarks/timing/limits.py times it."""

import subprocess
import sys

import geopandas
import numpy as np
import pytest
from helpers import field
from libpysal.weights import lat2W

from noisymoran import CorrectedMoran, CorrectedMoran_Local, InputError, correlogram


@pytest.fixture(scope="module")
def grid():
    points = geopandas.points_from_xy(*np.indices((55, 55)).reshape(2, -1))
    return geopandas.GeoDataFrame({"y": field(55), "id": np.arange(55**2)}, geometry=points)


@pytest.mark.parametrize("categories", [3025, 1500])
def test_an_id_as_a_covariate(grid, categories, monkeypatch):
    monkeypatch.setattr("scipy.linalg.orth", None)
    names = "site " + (grid["id"] % categories).astype(str)
    with pytest.raises(InputError, match=f"{categories:,} covariates are too many"):
        CorrectedMoran(grid["y"], lat2W(55, 55), se=0.3, covariates=names)


def test_local_permutations(grid):
    with pytest.raises(InputError, match="over the limit of 16,835,016"):
        CorrectedMoran_Local(grid["y"], lat2W(55, 55), permutations=5 * 10**7, se=0.3)


@pytest.mark.parametrize("lags", [{"orders": 1000}, {"distances": range(50, 100)}])
def test_lags_with_too_many_links_in_all(grid, lags):
    with pytest.raises(InputError, match="over the limit of 300,000,000"):
        correlogram(grid, "y", se=0.3, cumulative=True, **lags)


@pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
def test_orders_beyond_the_map_are_empty(grid):
    table = correlogram(grid[:36], "y", lat2W(6, 6), se=0.1, orders=[1, 9, 11, 1000])
    assert table["links"].tolist() == [120, 16, 0, 0]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_lags_that_do_not_fit_under_a_ulimit():
    script = """
import resource, geopandas, numpy
from noisymoran import correlogram
points = geopandas.points_from_xy(*numpy.indices((90, 100)).reshape(2, -1))
gdf = geopandas.GeoDataFrame({"y": numpy.arange(9000)}, geometry=points)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 3 * 10**9,) * 2)
correlogram(gdf, "y", se=0.3, distances=[1e12])
"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "InputError: These lags' 81,000,000 links would take about" in said
