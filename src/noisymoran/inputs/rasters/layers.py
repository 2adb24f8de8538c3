"""Read a grid of values and its error layer, without computing a lazy one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from noisymoran.core.grid.blocks import QUEEN_STEPS, ROOK_STEPS
from noisymoran.core.types import Matrix
from noisymoran.errors import InputError, warn
from noisymoran.inputs.columns.census import API_CODES
from noisymoran.inputs.columns.numbers import as_floats
from noisymoran.inputs.columns.uncertainty import Uncertainty
from noisymoran.inputs.options import check_choice

_FILL_ATTRIBUTES = ("_FillValue", "missing_value", "nodata")
_COMMON_FILLS = (-9999, -32768, 32767, 65535, -2147483648, *API_CODES)


@dataclass(frozen=True)
class Encoding:
    """How a layer's stored numbers become measurements."""

    name: str
    fills: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0

    def decode(self, stored: Any) -> Matrix:
        """A float64 copy with NaN wherever there is no data."""
        plain, numbers = np.ma.getdata(stored), as_floats(stored)
        for fill in self.fills:
            # A Python float is compared in the array's own precision, as it was stored.
            with np.errstate(over="ignore"):
                numbers[plain == fill] = np.nan
        if (self.scale, self.offset) != (1, 0):
            numbers = numbers * self.scale + self.offset
        if np.isinf(numbers).any():
            raise InputError(f"{self.name} has infinite cells. Set them to NaN to leave them out.")
        return numbers


@dataclass(frozen=True)
class Decoder:
    """Turns stored cells of both layers into values and variances. Small enough to ship."""

    values: Encoding
    errors: Encoding
    standard_errors: float

    def __call__(self, stored_values: Any, stored_errors: Any) -> tuple[Matrix, Matrix]:
        return self.combine(self.values.decode(stored_values), self.errors.decode(stored_errors))

    def combine(self, values: Matrix, spread: Matrix) -> tuple[Matrix, Matrix]:
        """Blank both layers where either is missing. `values` is changed in place."""
        spread = np.where(np.isnan(values), np.nan, spread)
        if (spread < 0).any():
            raise InputError(
                f"{self.errors.name} is negative in some cells (as low as {np.nanmin(spread):g}). "
                "An uncertainty cannot be negative; if that marks missing data, pass it as nodata=."
            )
        values[np.isnan(spread)] = np.nan
        if self.errors.name != "variance":
            spread /= self.standard_errors
            spread *= spread
        return values, spread


@dataclass(frozen=True, eq=False)
class Raster:
    """`errors` is an array of the shape of `values`, or a number."""

    values: Any
    errors: Any
    decode: Decoder
    contiguity: str
    standardise: bool

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.values.shape[0]), int(self.values.shape[1])

    @property
    def steps(self) -> tuple[tuple[int, int], ...]:
        return QUEEN_STEPS if self.contiguity == "queen" else ROOK_STEPS

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...] | None:
        """The chunk lengths along each axis; None for a raster in memory."""
        return next((x.chunks for x in (self.values, self.errors) if is_dask(x)), None)

    def loaded(self) -> "Raster":
        if self.chunks is None:
            return self
        import dask

        values, errors = dask.compute(self.values, self.errors)
        return replace(self, values=values, errors=errors)

    @property
    def description(self) -> str:
        return f"{self.contiguity} contiguity on a {self.shape[0]:,} by {self.shape[1]:,} grid"


def is_dask(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")


def read_raster(
    values: Any,
    uncertainty: Uncertainty,
    contiguity: str,
    transformation: str,
    nodata: float | None,
) -> Raster:
    contiguity = check_choice("contiguity", contiguity, ("queen", "rook"))
    standardise = check_choice("A raster's transformation", transformation, ("r", "b")) == "r"
    kind = uncertainty.kind or "variance"
    errors = uncertainty.sources.get(kind, 0.0)
    if hasattr(values, "dims") and hasattr(errors, "dims") and errors.ndim:
        errors = _on_same_grid(errors.squeeze(drop=True), values.squeeze(drop=True), kind)
    values, value_encoding = _read_layer(values, "values", nodata)
    if np.isscalar(errors) or getattr(errors, "ndim", 2) == 0:
        if np.asarray(errors).dtype.kind not in "biuf" or not 0 <= np.asarray(errors) < np.inf:
            raise InputError(
                f"{kind} must be a layer, or a number that is not negative; got {errors!r}."
            )
        errors, error_encoding = float(np.asarray(errors)), Encoding(kind)
    else:
        errors, error_encoding = _read_layer(errors, kind, nodata)
        if errors.shape != values.shape:
            raise InputError(
                f"{kind} has shape {errors.shape} but values has {values.shape}. Put both layers "
                "on one grid first."
            )
    decode = Decoder(value_encoding, error_encoding, uncertainty.standard_errors)
    return Raster(values, errors, decode, contiguity, standardise)


def warn_of_undeclared_fill(raster: Raster, low: float, high: float) -> None:
    encoding = raster.decode.values
    for extreme in (low, high):
        stored = (extreme - encoding.offset) / encoding.scale
        if abs(stored) > 1e35 or np.isclose(stored, _COMMON_FILLS, rtol=1e-12).any():
            warn(
                f"The raster holds {stored:g}, which often marks missing cells, and it was used "
                f"as a value. If it does, pass nodata={stored!r}."
            )


def _read_layer(layer: Any, name: str, nodata: float | None) -> tuple[Any, Encoding]:
    encoding = Encoding(name, () if nodata is None else (float(nodata),))
    if hasattr(layer, "data_vars"):
        raise InputError(f"{name} is an xarray Dataset. Pick one variable, as in data['name'].")
    if hasattr(layer, "dims"):
        attributes = layer.attrs
        declared = [attributes[key] for key in _FILL_ATTRIBUTES if attributes.get(key) is not None]
        encoding = replace(
            encoding,
            fills=(*encoding.fills, *(float(x) for fill in declared for x in np.ravel(fill))),
            scale=float(attributes.get("scale_factor", 1)),
            offset=float(attributes.get("add_offset", 0)),
        )
        layer = layer.data
    if not is_dask(layer):
        layer = _as_dask(layer) if getattr(layer, "chunks", None) else np.asanyarray(layer)
    while layer.ndim > 2 and 1 in layer.shape:
        layer = layer.squeeze(layer.shape.index(1))
    if layer.ndim != 2 or not all(size > 0 for size in layer.shape):
        raise InputError(
            f"{name} must be a 2-D grid, but has shape {layer.shape}. Select one band, as in "
            "data.sel(band=1)."
        )
    if layer.dtype.kind not in "biuf":
        raise InputError(f"{name} has dtype {layer.dtype}. Convert it to real numbers first.")
    return layer, encoding


def _as_dask(stored: Any) -> Any:
    """Wrap chunked storage, such as Zarr or HDF5, that NumPy would load whole."""
    try:
        import dask.array as da
    except ImportError as error:
        raise ImportError("Chunked rasters need Dask. Run `pip install 'dask[array]'`.") from error
    return da.from_array(stored, chunks=stored.chunks)


def _on_same_grid(errors: Any, values: Any, name: str) -> Any:
    if set(errors.dims) != set(values.dims):
        raise InputError(
            f"{name} has dimensions {errors.dims} but values has {values.dims}. Rename them to "
            f"agree, or pass {name}.data to match cells by position."
        )
    for dimension in set(values.indexes) & set(errors.indexes):
        ours, theirs = values[dimension].to_numpy(), errors[dimension].to_numpy()
        same = ours.shape == theirs.shape and (
            np.allclose(ours, theirs, rtol=0, atol=1e-3 * np.ptp(ours) / len(ours))
            if ours.dtype.kind == "f"
            else np.array_equal(ours, theirs)
        )
        if not same:
            raise InputError(
                f"{name} and values have different {dimension!r} coordinates. Put both on one "
                f"grid, as in {name}.rio.reproject_match(values)."
            )
    return errors.transpose(*values.dims)
