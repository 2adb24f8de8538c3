"""Undo the packing that a layer's attributes describe, by the CF conventions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noisymoran.errors import InputError, warn
from noisymoran.inputs.rasters.decoding import Encoding
from noisymoran.inputs.rasters.extras import require

_FILL_ATTRIBUTES = ("_FillValue", "missing_value", "nodata")
_PACKING = {"scale_factor": ("scales", 1.0), "add_offset": ("offsets", 0.0)}
_BLOCKS_TO_PEEK = 8


def unpack(
    cells: Any,
    name: str,
    nodata: tuple[float, ...],
    attributes: Mapping[str, Any],
    history: Mapping[str, Any],
    band: int | None,
) -> tuple[Any, Encoding]:
    """`cells` in their real units. `history` is an xarray's `encoding`, which holds the
    packing that was undone already, and which arithmetic drops while it keeps the attributes."""
    declared = [attributes[key] for key in _FILL_ATTRIBUTES if attributes.get(key) is not None]
    fills = tuple(float(x) for fill in declared for x in np.ravel(fill))
    scale, offset = _packing(attributes, band, name)
    sign = np.ravel(attributes.get("_Unsigned", "")).astype(str)[0].lower()
    resigned = (sign, cells.dtype.kind) in (("true", "i"), ("false", "u"))
    if (scale, offset) == (1, 0) and not resigned:
        scale, offset = (float(np.ravel(history.get(k, _PACKING[k][1]))[0]) for k in _PACKING)
        return cells, Encoding(name, (*nodata, *fills), scale, offset)

    as_stored = np.dtype(history.get("dtype", history.get("rasterio_dtype", bool))) == cells.dtype
    if not as_stored and (cells.dtype.kind == "f" or name == "variance"):
        packed = _holds_whole_numbers(cells)
        warn(
            f"{name} has the attributes scale_factor={scale:g} and add_offset={offset:g}, but is "
            "not as it was stored, so they may be left over from arithmetic. It was taken as "
            + ("packed, as its numbers are whole." if packed else "unpacked already.")
            + " To be sure, open the file with mask_and_scale=True, or pass its path; of a layer "
            "that is in its real units, pass layer.drop_attrs()."
        )
        if not packed:
            scaled = (fill * scale + shift for fill in fills for shift in {0.0, offset})
            return cells, Encoding(name, (*nodata, *fills, *scaled), scale, offset)

    marks = [*nodata, *fills]
    if sign == "true" and resigned:
        # A fill is stated in the stored type, where 65535 is -1.
        marks = [mark % 256**cells.dtype.itemsize for mark in marks]
    stated = {"scale_factor": np.float64(scale), "add_offset": np.float64(offset)}
    fills = tuple(mark * scale + offset for mark in marks)
    unpacked = _decode_cf(cells, stated | ({"_Unsigned": sign} if resigned else {}))
    return unpacked, Encoding(name, fills, scale, offset, came_packed=True)


def _decode_cf(cells: Any, attributes: dict[str, Any]) -> Any:
    xarray = require("xarray", "Packed rasters")
    return xarray.decode_cf(xarray.Dataset({"layer": (("y", "x"), cells, attributes)}))[
        "layer"
    ].data


def _packing(attributes: Mapping[str, Any], band: int | None, name: str) -> tuple[float, float]:
    """The scale and the offset. rioxarray lists them by band where the bands differ."""
    found = []
    for key, (by_band, neutral) in _PACKING.items():
        stated = np.ravel(attributes.get(key, attributes.get(by_band, neutral))).astype(float)
        if len(set(stated)) == 1:
            found.append(float(stated[0]))
        elif band is not None and 1 <= band <= len(stated):
            found.append(float(stated[band - 1]))
        else:
            raise InputError(
                f"{name} has {by_band} that differ by band, {stated.tolist()}, and no longer says "
                "which band it is. Open the file with mask_and_scale=True."
            )
    return found[0], found[1]


def _holds_whole_numbers(cells: Any) -> bool:
    """Of a lazy layer, only a few blocks are read."""
    blocks = [cells]
    if hasattr(cells, "blocks"):
        places = list(np.ndindex(cells.numblocks))
        chosen = np.random.default_rng(0).permutation(len(places))[:_BLOCKS_TO_PEEK]
        blocks = [cells.blocks[places[k]] for k in chosen]
    return all((np.nan_to_num(np.asarray(block)) % 1 == 0).all() for block in blocks)
