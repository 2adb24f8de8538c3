"""Queen and rook neighbours equal libpysal's."""

import subprocess
import sys
from pathlib import Path

import geopandas
import libpysal
import numpy as np
import shapely
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph

from noisymoran.inputs.weights.contiguity import contiguity

EXAMPLES = sorted(Path(libpysal.examples.__file__).parent.glob("*/*.shp"))


def assert_same_as_libpysal(shapes):
    for rule in ("queen", "rook"):
        theirs = Graph.build_contiguity(geopandas.GeoSeries(shapes), rook=rule == "rook").sparse
        ours = contiguity(np.asarray(shapes), rule, [slice(0, len(shapes))])[0]
        assert (ours != theirs).nnz == 0


def test_every_bundled_map():
    maps = [geopandas.read_file(path, columns=[]).geometry.dropna() for path in EXAMPLES]
    maps = [shapes.array for shapes in maps if not shapes.geom_type.str.contains("Point").any()]
    assert len(maps) >= 10
    for shapes in maps:
        assert_same_as_libpysal(shapes)


@given(st.integers(0, 10**6), st.sampled_from(["cells", "merged", "lines", "tangles"]))
def test_generated_maps(seed, kind):
    rng = np.random.default_rng(seed)
    if kind == "cells":
        shapes = shapely.get_parts(
            shapely.voronoi_polygons(shapely.multipoints(rng.random((30, 2))))
        )
    elif kind == "merged":  # with holes and several parts
        x, y = np.indices((8, 8)).reshape(2, -1) - 4
        cells, owners = shapely.box(x, y, x + 1, y + 1), rng.choice(4, 64, p=[0.7, 0.1, 0.1, 0.1])
        shapes = [shapely.union_all(cells[owners == k]) for k in np.unique(owners)]
    else:  # with heights, repeated vertices and both zeros
        points = rng.integers(0, 3, (12, 4, 3)) * rng.choice([-1.0, 1.0], (12, 4, 3))
        shapes = shapely.linestrings(points) if kind == "lines" else shapely.polygons(points)
    assert_same_as_libpysal(shapes)


def test_a_run_on_a_map_imports_only_what_it_needs():
    heavy = "libpysal", "esda", "matplotlib", "sklearn", "scipy.stats"
    words = [libpysal.examples.get_path("sids2.shp"), "NWR74", "--se", "20"]
    script = (
        f"import sys, noisymoran.cli as c; c.main({words}); print(set({heavy}) & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("set()\n")
