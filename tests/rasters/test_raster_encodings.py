"""Packed layers, fill values and raster files."""

import json

import h5py
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
import zarr
from helpers import field, notices

from noisymoran import CorrectedMoran, InputError, NoisyMoranWarning, SampledMoran
from noisymoran.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:(Scales|Offsets) differ", "ignore:Consolidated")
PACKED = np.round(100 * field(60).reshape(60, 60)).astype("int16")
PACKED[:5, :9] = -9999
VALUES = np.where(PACKED == -9999, np.nan, PACKED * 0.01)
ERRORS = (20 + np.arange(3600).reshape(60, 60) % 20).astype("int16")
RIGHT = CorrectedMoran.from_raster(VALUES, se=ERRORS * 0.01)
CF = {"scale_factor": 0.01, "_FillValue": np.int16(-9999)}


def assert_right(values, **options):
    m = CorrectedMoran.from_raster(values, **options)
    assert (m.n, m.ci) == (RIGHT.n, pytest.approx(RIGHT.ci, rel=1e-6))


def write_tiff(path, bands, scales, offsets=None):
    place = {"crs": 3857, "transform": rasterio.Affine(1, 0, 5, 0, -1, 70), "nodata": -9999}
    with rasterio.open(
        path, "w", "GTiff", 60, 60, len(bands), dtype=bands[0].dtype, **place
    ) as file:
        file.write(np.array(bands))
        file.scales, file.offsets = scales, offsets or [0] * len(bands)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rasters")
    write_tiff(folder / "v.tif", [PACKED], [0.01])
    write_tiff(folder / "se.tif", [ERRORS], [0.01])
    write_tiff(folder / "float.tif", [(ERRORS / 8).astype("float32")], [0.08])
    write_tiff(folder / "two.tif", [PACKED, 10 * ERRORS - 100], [0.01, 0.001], [5, 0.1])
    dataset = xr.Dataset({"v": (("y", "x"), VALUES), "se": (("x", "y"), ERRORS.T * 0.01)})
    encoding = {name: CF | {"dtype": "int16"} for name in dataset}
    dataset.to_netcdf(folder / "both.nc", encoding=encoding, engine="h5netcdf")
    dataset.to_zarr(folder / "both.zarr", encoding=encoding)
    with h5py.File(folder / "both.h5", "w") as file:
        file.create_dataset("grid/v", data=PACKED, chunks=(25, 25)).attrs.update(CF)
        file.create_dataset("grid/se", data=ERRORS).attrs["scale_factor"] = [0.01]
    np.save(folder / "v.npy", VALUES)
    return folder


@pytest.mark.parametrize(
    ("values", "errors"),
    [
        ("v.tif", "se.tif"),
        ("v.npy", "float.tif"),
        ("two.tif:1", "two.tif:2"),
        ("both.nc:v", "both.nc:se"),
        ("both.zarr:v", "both.zarr:se"),
        ("both.h5:grid/v", "both.h5:grid/se"),
    ],
)
def test_paths(files, values, errors, capsys):
    assert_right(files / values, se=str(files / errors))
    sample = SampledMoran.from_raster(files / values, se=files / errors, seed=1)
    assert pytest.approx(RIGHT.I, abs=3 * sample.seI) == sample.I
    assert main([str(files / values), "--se", str(files / errors), "--json"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["I"], err) == (pytest.approx(RIGHT.I), "")


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        ("both.nc v --se se --plot a.png", 0, f"{RIGHT.I_robust:.3f}"),
        (
            "v.tif --se 0.3 --weights rook --budget 2000 --nodata 5 --error-nodata 7",
            0,
            "rook contiguity",
        ),
        ("v.tif --se 1", 0, "I_robust"),
        ("two.tif --se 0.3", 1, "two.tif:1"),
        ("two.tif 1 --se 2", 1, "two.tif:2 for the band"),
        ("both.nc v --se error", 1, "['v', 'se']"),
        ("v.tif --se 0.3 --weights knn", 1, "'queen', 'rook'"),
        ("v.tif --se 0.3 --table t.csv", 1, "--table is for maps"),
        ("absent.tif --se se.tif", 1, "no such file"),
    ],
)
def test_command_line(files, arguments, code, said, capsys, monkeypatch):
    monkeypatch.chdir(files)
    assert main(arguments.split()) == code
    assert said in capsys.readouterr()[code]


def test_a_file_that_is_no_raster(tmp_path):
    for suffix in ("tif", "nc", "h5", "npy"):
        (tmp_path / f"a.{suffix}").write_text("hello")
        with pytest.raises(InputError, match="Cannot read the raster.*damaged"):
            CorrectedMoran.from_raster(tmp_path / f"a.{suffix}", se=1)


@pytest.mark.parametrize("options", [{}, {"chunks": 25}, {"mask_and_scale": True}])
def test_layers_as_rioxarray_opens_them(files, options):
    v, se, two = (
        rioxarray.open_rasterio(files / f"{x}.tif", **options) for x in ("v", "se", "two")
    )
    assert_right(v, se=se)
    assert_right(two.sel(band=1), se=two.sel(band=[2]))


def test_scales_by_band_need_the_band(files):
    with pytest.raises(InputError, match="which band.*mask_and_scale"):
        assert_right(rioxarray.open_rasterio(files / "two.tif").sel(band=1, drop=True), se=1)


@pytest.mark.parametrize("chunks", [None, 25])
def test_attributes_left_over_from_arithmetic(files, chunks):
    v, se = (rioxarray.open_rasterio(files / f"{x}.tif", chunks=chunks) for x in ("v", "se"))
    with xr.set_options(keep_attrs=True):
        for values, errors, taken in (
            (v, {"variance": (se * 0.01) ** 2}, "unpacked already"),
            (v, {"se": se * 0.01}, "unpacked already"),
            (v * 0.01, {"se": se}, "unpacked already"),
            (v.where(v != -9999), {"se": se}, "packed, as"),
        ):
            with notices("raster-packing", match=f"taken as {taken}") as caught:
                assert_right(values, **errors)
            assert sum(w.category is NoisyMoranWarning for w in caught) == 1
        assert_right(v, se=(se * 0.01).drop_attrs())
        with notices("all-noise", "errors-too-large", "raster-packing") as caught:
            CorrectedMoran.from_raster(v, variance=se**2)
        assert "left over from arithmetic" in str(caught[0].message)


@pytest.mark.parametrize("fill", [np.int16(-1), 65535])
def test_unsigned_numbers_in_a_signed_type(fill):
    stored = (
        np.where(PACKED == -9999, 65535, PACKED + np.int32(32768)).astype("uint16").view("int16")
    )
    layer = xr.DataArray(stored, attrs={"_Unsigned": "true", "_FillValue": fill})
    assert_right(layer, se=ERRORS)
    assert_right(layer.assign_attrs(scale_factor=0.01).chunk(25), se=ERRORS * 0.01)


def test_zarr_and_hdf5_arrays(files, tmp_path):
    with h5py.File(files / "both.h5") as file:
        assert_right(file["grid/v"], se=file["grid/se"])
    assert_right(zarr.open(files / "both.zarr/v"), se=ERRORS * 0.01)
    for version in (2, 3):
        grid = xr.Dataset({"v": (("y", "x"), VALUES)})
        path = tmp_path / f"{version}.zarr"
        grid.to_zarr(path, zarr_format=version, encoding={"v": {"_FillValue": -5.0}})
        assert_right(zarr.open(path / "v"), se=ERRORS * 0.01)


@pytest.mark.parametrize("kind", [CorrectedMoran, SampledMoran])
@pytest.mark.parametrize("fill", [65535, 9999, 255, 1e20, 3.4e38])
@pytest.mark.parametrize("errors", [ERRORS, 0 * ERRORS + 30], ids=["varied", "flat"])
def test_a_fill_in_the_error_layer(kind, fill, errors):
    errors, options = errors.astype("float32"), {"seed": 1} if kind is SampledMoran else {}
    errors[30] = fill
    with pytest.warns(NoisyMoranWarning) as caught:
        kind.from_raster(100 * VALUES, moe=errors, **options)
    said = str(caught[0].message)
    assert "moe layer holds" in said
    nodata = float(said.partition("nodata=")[2].split()[0])
    assert CorrectedMoran.from_raster(100 * VALUES, moe=errors, nodata=nodata).n_nodata == 45 + 60


def test_fills_of_packed_layers_are_named_as_the_caller_has_them():
    packed = xr.DataArray(PACKED, attrs={"scale_factor": 0.01})
    decoded = xr.decode_cf(packed.to_dataset(name="v"))["v"]
    for layer, nodata in ((packed, -9999.0), (decoded, -9999 * 0.01)):
        with notices("raster-fill", match=f"holds -9999.*nodata={nodata}"):
            CorrectedMoran.from_raster(layer, se=0.3)
        assert_right(layer, se=ERRORS * 0.01, nodata=nodata)
    errors = xr.DataArray(np.where(PACKED == -9999, -7, ERRORS), attrs={"scale_factor": 0.01})
    with pytest.raises(InputError, match="nodata={'errors': -7.0}"):
        CorrectedMoran.from_raster(packed, se=errors)
    assert_right(packed, se=errors, nodata={"errors": -7})


def test_ordinary_extremes_are_not_fills():
    image = np.clip(128 + 60 * field(60), 0, 255).round().reshape(60, 60).astype("uint8")
    for values in (image, 255 * (image > 128), np.clip(image, 0, 99)):
        assert CorrectedMoran.from_raster(values, se=0 * image + 3).n == 3600
