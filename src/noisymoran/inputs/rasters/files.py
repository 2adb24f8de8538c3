"""Open one layer of a raster file, lazily and as it was stored."""

import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from noisymoran.errors import InputError, about
from noisymoran.inputs.rasters.extras import require
from noisymoran.inputs.rasters.paths import GDAL, HDF5, NETCDF, split_layer

_CHUNK = 2048


def open_layer(source: str | os.PathLike[str]) -> Any:
    path, part = split_layer(source)
    with about(f"Cannot read the raster {str(path)!r}"):
        layers = layers_of(path)
        if part is None and len(layers) == 1:
            return next(iter(layers.values()))
        if part not in layers:
            raise InputError(
                f"Its layers are {list(layers)}. Name one after a colon, as in "
                f"'{path}:{next(iter(layers), 1)}'."
            )
        return layers[part]


def layers_of(path: Path) -> dict[str, Any]:
    """Its grids, by the number of the band or the name of the variable."""
    if not path.exists():
        raise InputError("There is no such file. Check the path.")
    try:
        # They are about missing georeferencing and about scales by band, which `unpack` applies.
        with warnings.catch_warnings(action="ignore"):
            layers = _open(path, path.suffix.lower())
    except ImportError:
        raise
    except Exception as error:  # each library has its own types
        raise InputError(
            f"It is damaged, or is not GeoTIFF, netCDF, HDF5, Zarr or the like ({error})."
        ) from None
    return {str(name): layer for name, layer in layers.items() if getattr(layer, "ndim", 0) >= 2}


def files_of(path: Path) -> list[Path]:
    """Every file that reading it opens, such as a mask beside it or the sources of a VRT."""
    found, waiting = set(), [path]
    while waiting:
        if (file := waiting.pop().resolve()) in found or not file.exists():
            continue
        found.add(file)
        if file.is_dir():
            waiting += file.iterdir()
        elif file.suffix.lower() in GDAL:
            with (
                suppress(OSError),  # opening the layer will say what is wrong with it
                warnings.catch_warnings(action="ignore"),
                require("rasterio", "GeoTIFF files").open(file) as dataset,
            ):
                waiting += map(Path, dataset.files)
    return list(found)


def _open(path: Path, suffix: str) -> dict[Any, Any]:
    if suffix == ".npy":
        return {1: np.load(path, mmap_mode="r")}
    require("dask.array", "Raster files")
    if suffix in HDF5:
        file, names = require("h5py", "HDF5 files").File(path), list[str]()
        file.visit(names.append)
        return {name: file[name] for name in names}
    if suffix == ".zarr" and hasattr(
        store := require("zarr", "Zarr stores").open(path, mode="r"), "shape"
    ):
        return {1: store}
    if suffix in (*NETCDF, ".zarr"):
        xarray = require("xarray", "netCDF files and Zarr groups")
        if suffix != ".zarr":
            require("h5netcdf", "netCDF files")
        options = {"mask_and_scale": False, "decode_times": False, "decode_coords": "all"}
        dataset = xarray.open_dataset(path, chunks="auto", **options)
        return dict(dataset.data_vars)
    bands = require("rioxarray", "GeoTIFF files").open_rasterio(path, chunks=(1, _CHUNK, _CHUNK))
    return {band.band.item(): band for band in bands}
