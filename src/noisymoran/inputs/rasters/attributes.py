"""What a layer says of itself, by the conventions of CF and GDAL."""

import base64
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from noisymoran.errors import InputError, warn
from noisymoran.inputs.rasters.decoding import Encoding
from noisymoran.inputs.rasters.paths import NETCDF

_FILL_ATTRIBUTES = ("_FillValue", "missing_value", "nodata")
_PACKING = {"scale_factor": ("scales", 1.0), "add_offset": ("offsets", 0.0)}
_ANY = (-math.inf, math.inf)
# What netCDF leaves in a cell that was never written lies just beyond these. Bytes are exempt.
_WRITTEN = {
    "int16": (-32766, math.inf),
    "uint16": (0, 65534),
    "int32": (-2147483646, math.inf),
    "uint32": (0, 4294967294),
    "float32": (-math.inf, 9.9e36),
    "float64": (-math.inf, 9.9e36),
}
# A judgement: enough of a lazy layer to see what its numbers are like, at little cost.
_BLOCKS_TO_PEEK = 8
# A judgement: a product has at most about a dozen codes for cloud, water and the like.
_FEW_CODES = 12
# An error of one kelvin is one of a degree Celsius.
_SPELLINGS = {
    "m": r"met(re|er)s?",
    "K": r"kelvins?|(deg(ree)?s?_?|°)[CK]|(degrees?_?)?celsius",
    "%": r"percent",
}
_IN_REAL_UNITS = "of a layer that is in its real units, pass layer.drop_attrs()."


@dataclass(frozen=True, eq=False)
class StoredLayer:
    """`history` is an xarray's `encoding`, which holds the packing that was undone already.
    Arithmetic drops it and keeps the attributes, which may then no longer be true."""

    name: str
    cells: Any
    attributes: Mapping[str, Any]
    history: Mapping[str, Any]
    band: int | None

    @property
    def stored_type(self) -> np.dtype | None:
        stored = self.history.get("dtype", self.history.get("rasterio_dtype"))
        return None if stored is None else np.dtype(stored)

    @cached_property
    def some_cells(self) -> np.ndarray:
        """The distinct numbers; of a lazy layer, those in a few blocks."""
        blocks = [self.cells]
        if hasattr(self.cells, "blocks"):
            places = list(np.ndindex(self.cells.numblocks))
            chosen = np.random.default_rng(0).permutation(len(places))[:_BLOCKS_TO_PEEK]
            blocks = [self.cells.blocks[places[k]] for k in chosen]
        numbers = np.unique(np.concatenate([np.unique(np.asarray(block)) for block in blocks]))
        return numbers[np.isfinite(numbers)]

    def numbers(self, key: str) -> list[float]:
        """GDAL gives a list as text, and xarray writes a float fill to Zarr 3 in base 64."""
        value = self.attributes.get(key)
        if isinstance(value, str) and value.endswith("="):
            value = np.frombuffer(base64.b64decode(value), "<f8")
        elif isinstance(value, str):
            value = re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", value)
        return [] if value is None else [float(x) for x in np.ravel(value)]


def encoding_of(layer: StoredLayer, nodata: tuple[float, ...]) -> Encoding:
    cells = layer.cells
    name = layer.name
    fills = [fill for key in _FILL_ATTRIBUTES for fill in layer.numbers(key)]
    scale, offset = (_of_band(layer, key) for key in _PACKING)
    sign = np.ravel(layer.attributes.get("_Unsigned", "")).astype(str)[0].lower()
    resigned = {("true", "i"): "u", ("false", "u"): "i"}.get((sign, cells.dtype.kind))
    is_packed = (scale, offset) != (1, 0) or resigned is not None
    if not is_packed:
        scale, offset = (float(np.ravel(layer.history.get(k, _PACKING[k][1]))[0]) for k in _PACKING)
    elif (cells.dtype.kind == "f" or name == "variance") and (
        layer.stored_type is None or layer.stored_type != cells.dtype
    ):
        is_packed = bool((layer.some_cells % 1 == 0).all())
        warn(
            "raster-packing",
            f"{name} has the attributes scale_factor={scale:g} and add_offset={offset:g}, but is "
            "not as it was stored, so they may be left over from arithmetic. It was taken as "
            + ("packed, as its numbers are whole." if is_packed else "unpacked already.")
            + " To be sure, open the file with mask_and_scale=True, or pass its path; "
            + _IN_REAL_UNITS,
        )
        if not is_packed:
            fills += [fill * scale + shift for fill in fills for shift in {0.0, offset}]

    marks = [*nodata, *fills]
    ends = _stated_range(layer)
    if resigned == "u" or layer.history.get("_Unsigned") in ("true", True):
        # These are stated in the stored type, where 65535 is -1.
        modulus = 256 ** (layer.stored_type or cells.dtype).itemsize
        ends = [end % modulus if math.isfinite(end) else end for end in ends]
        marks = [mark % modulus for mark in marks] if resigned else marks
    valid = _range_of_cells(layer, ends, scale, offset, is_packed, marks)
    real_type = resigned and f"{resigned}{cells.dtype.itemsize}"
    return Encoding(name, tuple(marks), valid, scale, offset, is_packed, real_type)


def _of_band(layer: StoredLayer, key: str) -> float:
    """The scale or the offset. rioxarray lists them by band where the bands differ."""
    by_band, neutral = _PACKING[key]
    stated = layer.numbers(key) or layer.numbers(by_band) or [neutral]
    if len(set(stated)) == 1:
        return stated[0]
    if layer.band is None or not 1 <= layer.band <= len(stated):
        raise InputError(
            f"{layer.name} has {by_band} that differ by band, {stated}, and no longer says which "
            "band it is. Open the file with mask_and_scale=True."
        )
    return stated[layer.band - 1]


def _stated_range(layer: StoredLayer) -> list[float]:
    ends = both if len(both := layer.numbers("valid_range")) == 2 else _ANY
    low, high = layer.numbers("valid_min") or ends[:1], layer.numbers("valid_max") or ends[1:]
    has_fill = "_FillValue" in layer.attributes or "_FillValue" in layer.history
    is_netcdf = Path(str(layer.history.get("source", ""))).suffix.lower() in NETCDF
    if (low[0], high[0]) == _ANY and is_netcdf and not has_fill:
        is_signed_as_stored = "_Unsigned" not in {**layer.attributes, **layer.history}
        return list(_WRITTEN.get(str(layer.stored_type), _ANY) if is_signed_as_stored else _ANY)
    return [low[0], high[0]]


def _range_of_cells(
    layer: StoredLayer,
    ends: list[float],
    scale: float,
    offset: float,
    is_packed: bool,
    marks: list[float],
) -> tuple[float, float]:
    """The valid range in the units of the cells as they are now."""
    if tuple(ends) == _ANY:
        return _ANY
    keys = [key for key in ("valid_range", "valid_min", "valid_max") if key in layer.attributes]
    types = [np.asarray(layer.attributes[key]).dtype for key in keys]
    stored = layer.stored_type or layer.cells.dtype
    # CF states the range in stored numbers. Many producers state real ones, in the scale's type.
    is_real = stored.kind in "iu" and any(kind.kind == "f" for kind in types)
    if "rasterio_dtype" in layer.history or "own_attributes" in layer.history:
        is_real = stored.kind in "iu" and any(end % 1 > 0 for end in ends)  # GDAL keeps no types
    if (scale, offset) != (1, 0) and (is_real or not is_packed):
        low, high = sorted([(end - offset) / scale for end in ends] if is_real else ends)
        slack = 0.5 * (stored.kind in "iu")  # against rounding, since stored numbers are whole
        ends = [low - slack, high + slack]
        ends = ends if is_packed else sorted(end * scale + offset for end in ends)
    low, high = ends
    # rioxarray gives every band the attributes of the first.
    is_own = layer.band in (None, 1) or "own_attributes" in layer.history
    if is_own and (layer.stored_type is not None or layer.cells.dtype.kind != "f"):
        return low, high

    numbers = layer.some_cells[~np.isin(layer.some_cells, marks)]
    outside = numbers[(numbers < low) | (numbers > high)]
    was_whole = any(kind.kind in "iu" and kind.itemsize <= 4 for kind in types)
    lost_scale = was_whole and (scale, offset) == (1, 0) and (numbers % 1 != 0).any()
    applies = len(outside) <= min(_FEW_CODES, len(numbers) / 2) and not lost_scale
    if len(outside) or not applies:
        warn(
            "raster-range",
            f"{layer.name} has a valid range of {low:g} to {high:g}, but is not as it was stored, "
            "so that may no longer hold. Cells outside it were "
            + ("left out, as they look like codes." if applies else "used as numbers.")
            + f" To be sure, pass the file's path; or, {_IN_REAL_UNITS}",
        )
    return (low, high) if applies else _ANY


def standard_errors_in(layer: StoredLayer, stated: float) -> float:
    """How many standard errors the error layer holds. `stated` is what the caller's level says."""
    multiplier = (layer.numbers("standard_error_multiplier") or [stated])[0]
    if not 0 < multiplier < math.inf:
        raise InputError(f"{layer.name} has standard_error_multiplier={multiplier:g}. Remove it.")
    if math.isclose(multiplier, stated, rel_tol=0.01):
        return stated
    if layer.name != "se" or layer.stored_type is None:
        unit = "standard errors, squared" if layer.name == "variance" else "standard errors"
        warn(
            "raster-multiplier",
            f"{layer.name} was taken as {multiplier:g} {unit}, as its standard_error_multiplier "
            f"says. If you have allowed for that already, pass {layer.name}.drop_attrs().",
        )
    return multiplier


def check_units(values: StoredLayer, errors: StoredLayer) -> None:
    ours, theirs = _unit(values), _unit(errors)
    # A variance's unit has the same symbols, with other powers.
    ignored = r"[\W\d_²³]|square[ds]?" if errors.name == "variance" else r"[\s^*.·]"
    spelt = [re.sub(ignored, "", unit) for unit in (ours, theirs)]
    for symbol, spellings in _SPELLINGS.items():
        spelt = [symbol if re.fullmatch(spellings, unit, re.I) else unit for unit in spelt]
    if ours and theirs and spelt[0] != spelt[1]:
        warn(
            "raster-units",
            f"The values are in {ours!r} and {errors.name} in {theirs!r}, and neither was "
            f"converted. If those differ, rescale {errors.name}; if not, give both one `units`.",
        )


def _unit(layer: StoredLayer) -> str:
    units = np.ravel(layer.attributes.get("units", ""))
    unit = units[0] if len(units) == 1 else units[layer.band - 1] if layer.band else ""
    return (unit.decode() if isinstance(unit, bytes) else str(unit or "")).strip()
