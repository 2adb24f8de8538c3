"""The docs' examples and the notebooks run."""

import doctest
import importlib
import pkgutil
import re
import runpy
from pathlib import Path

import nbformat
import numpy as np
import pytest
from helpers import field
from nbclient import NotebookClient

import noisymoran

ROOT = Path(__file__).parents[1]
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


def test_api_reference_is_current():
    built = runpy.run_path(ROOT / "docs" / "build_api.py")["build"]()
    assert built == (ROOT / "docs" / "api.md").read_text("utf-8"), "run python docs/build_api.py"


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
    pages = [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]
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
