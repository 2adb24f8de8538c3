"""The docs' examples and the notebooks run."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import esda
import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import field
from libpysal.graph import Graph
from matplotlib import pyplot
from nbclient import NotebookClient

import noisymoran

ROOT = Path(__file__).parents[1]
GUIDES = ["census", "weights", "errors", "how-strong", "hot-spots", "more-questions"]
GUIDES += ["latent", "sampling"]
MODULES = [
    importlib.import_module(found.name)
    for found in pkgutil.walk_packages(noisymoran.__path__, "noisymoran.")
]


def run_first_example(page):
    namespace = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)[1], namespace)
    return namespace


@pytest.mark.parametrize(
    "module",
    [m for m in MODULES if ">>>" in Path(m.__file__).read_text("utf-8")],
    ids=lambda m: m.__name__,
)
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)


def test_the_api_reference_lists_every_export():
    listed = re.findall(r"\.\. auto\w+:: (\w+)", (ROOT / "docs" / "api.md").read_text("utf-8"))
    assert sorted(listed) == sorted(noisymoran.__all__)


def test_the_version_is_the_same_everywhere():
    for page in ("CITATION.cff", "CHANGELOG.md", "docs/reporting.md"):
        assert f" {noisymoran.__version__}" in (ROOT / page).read_text("utf-8"), page


@pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
@pytest.mark.parametrize("page", GUIDES)
def test_the_guides_snippets_run(page, nc, tmp_path, monkeypatch, rng):
    gdf = nc.set_crs(4267).assign(GEOID=nc.FIPS, income=nc.NWR74, income_se=20.0, college=nc.AREA)
    gdf = gdf.assign(deaths=nc.SID74, people=nc.BIR74, later_deaths=nc.SID79, later_people=nc.BIR79)
    gdf["region"] = np.where(nc.bounds.minx < -80, "west", "east")
    y, w = gdf["income"].to_numpy(), Graph.build_contiguity(gdf, rook=False)
    monkeypatch.chdir(tmp_path)
    gdf[["GEOID", "geometry"]].to_file("tracts.gpkg")
    table = {"GEO_ID": "0500000US" + nc.FIPS, "B19013_001E": y, "B17001_002E": nc.NWBIR74}
    table |= {"B17001_001E": nc.BIR74, "B19013_001M": 30, "B17001_001M": 9, "B17001_002M": 9}
    pd.DataFrame(table).to_csv("ACSDT5Y2023.B19013-Data.csv", index=False)
    links = [f"{a} {b} 1" for a, b in w.adjacency.index]
    Path("band.gwt").write_text("\n".join(["100", *links, ""]))
    versions = y[:, None] + rng.normal(0, 20, (100, 200))
    names = {name: getattr(noisymoran, name) for name in noisymoran.__all__}
    names |= {"gdf": gdf, "y": y, "w": w, "se": 20, "np": np, "esda": esda, "measure": y.take}
    names |= {"sigma": 400 * np.eye(100), "bootstraps": versions, "posterior": {"theta": versions}}
    names |= {"values": pd.Series(y), "last_census": nc["NWR79"].to_numpy()}
    snippets = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text("utf-8"), re.S
    )
    for snippet in snippets:
        exec(snippet, names)
    pyplot.close("all")
    assert snippets


def test_readme_example():
    namespace = run_first_example("README.md")
    assert pytest.approx(namespace["m"].I_observed) == namespace["usual"].I
    assert pytest.approx(0.456, abs=5e-4) == namespace["m"].I


def test_geotiff_example(tmp_path, monkeypatch, rng):
    import rioxarray  # noqa: F401
    import xarray

    biomass = np.round(200 + 40 * field(80).reshape(80, 80) + rng.normal(0, 20, (80, 80)))
    biomass[:9, :30] = np.nan
    coords = {"y": np.arange(80.0)[::-1] * 30 + 5e6, "x": np.arange(80.0) * 30 + 5e5}
    for name, layer in (("biomass", biomass), ("biomass_se", 0 * biomass + 20)):
        grid = xarray.DataArray(np.nan_to_num(layer, nan=-9999).astype("int16"), coords)
        grid.rio.write_crs(32633).rio.write_nodata(-9999).rio.to_raster(tmp_path / f"{name}.tif")
    monkeypatch.chdir(tmp_path)
    namespace = run_first_example("docs/rasters.md")
    expected = noisymoran.CorrectedMoran.from_raster(biomass, se=20)
    assert (namespace["m"].n_nodata, namespace["m"].ci) == (270, pytest.approx(expected.ci))
    assert pytest.approx(expected.I, abs=0.05) == namespace["s"].I


def test_links_lead_somewhere():
    pages = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]
    links = [
        page.parent / target
        for page in pages
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    ]
    assert len(links) > 10
    assert [link for link in links if not link.exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebook(path, tmp_path, monkeypatch):
    def pictures(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return sum("image/png" in output.get("data", {}) for output in outputs)

    notebook = nbformat.read(path, 4)
    saved = pictures(notebook)
    assert path.stat().st_size < 500_000
    monkeypatch.delenv("MPLBACKEND")
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures(notebook) == saved > 0
