"""Run the block kernels over a raster, in memory or on Dask.

There are two passes. The first finds the mean, so that the second can add up centred
values: sums of raw powers would cancel on a raster with a large offset.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from noisymoran.core.compiled import map_on_threads
from noisymoran.core.grid.blocks import HALO, describe_block, ends_of, sum_block
from noisymoran.core.ratio.sums import Centring, Sums, merge, unit_for
from noisymoran.core.types import Matrix, Vector
from noisymoran.display.progress import progress
from noisymoran.errors import InputError
from noisymoran.inputs.rasters.decoding import Decoder
from noisymoran.inputs.rasters.layers import Raster
from noisymoran.inputs.rasters.lazy_chunks import LazyChunks
from noisymoran.inputs.sites import check_enough

# A tile's copies stay in cache, and bound the memory that a large chunk needs.
_TILE = 256

Reducer = Callable[[Matrix, Matrix], Vector]
Window = tuple[slice, ...]


def sum_raster(raster: Raster, n_jobs: int) -> tuple[Sums, float, int]:
    """The sums, the unit that they are in, and the number of islands."""
    chunks = LazyChunks([raster.values, raster.errors], HALO) if raster.chunks else None

    def reduce(reducer: Reducer, halo: int) -> Matrix:
        if chunks is None:
            return _reduce_in_memory(raster, reducer, halo, n_jobs)
        read = chunks.second_pass if halo else chunks.first_pass
        return np.concatenate(read(partial(_reduce_chunk, raster.decode, reducer, halo)))

    described = reduce(_describe, 0)
    described = described[described[:, 0] > 0]
    counts, lows, highs, excesses = described[:, :4].T
    n, low, high = counts.sum(), lows.min(initial=np.inf), highs.max(initial=-np.inf)
    check_enough(round(n), low, high)
    raster.warn_of_fills(*(ends_of(ends.copy()) for ends in np.hsplit(described[:, 4:], 2)))
    origin, unit = float(low / 2 + high / 2), unit_for(low, high)
    centring = Centring(origin, unit, math.fsum(excesses + counts * (lows - origin)) / n / unit)

    parts = reduce(partial(_sum, raster.decode, raster.steps, raster.standardise, centring), HALO)
    sums = merge(parts[:, :-1])
    if sums.r == 0:
        raise InputError("No cell with data has a neighbour. Check nodata and the contiguity.")
    return sums, unit, round(parts[:, -1].sum())


def _describe(values: Matrix, spread: Matrix) -> Vector:
    return np.concatenate([describe_block(values), ends_of(values), ends_of(spread)])


def _sum(
    decode: Decoder,
    steps: Any,
    standardise: bool,
    centring: Centring,
    values: Matrix,
    spread: Matrix,
) -> Vector:
    return sum_block(values, decode.variance(spread), steps, standardise, *centring)


def _tiles(window: Window) -> list[Window]:
    cuts = [
        [
            slice(start, min(start + _TILE, side.stop))
            for start in range(side.start, side.stop, _TILE)
        ]
        for side in window
    ]
    return list(product(*cuts))


def _reduce_tile(
    values: Any, errors: Any, decode: Decoder, reducer: Reducer, halo: int, tile: Window
) -> Vector:
    """Reduce one tile with its margin, which is NaN beyond the array."""
    wide, padding = [], []
    for side, size in zip(tile, values.shape, strict=True):
        wide.append(slice(max(side.start - halo, 0), min(side.stop + halo, size)))
        padding.append((max(halo - side.start, 0), max(side.stop + halo - size, 0)))
    layers = decode(values[tuple(wide)], errors[tuple(wide)] if np.ndim(errors) else errors)
    if np.any(padding):
        return reducer(*(np.pad(layer, padding, constant_values=np.nan) for layer in layers))
    return reducer(*layers)


def _reduce_in_memory(raster: Raster, reducer: Reducer, halo: int, n_jobs: int) -> Matrix:
    tiles = _tiles((slice(0, raster.shape[0]), slice(0, raster.shape[1])))
    work = partial(_reduce_tile, raster.values, raster.errors, raster.decode, reducer, halo)
    with progress("Raster tiles", len(tiles)) as advance:
        return np.array(map_on_threads(work, tiles, n_jobs, advance))


def _reduce_chunk(
    decode: Decoder, reducer: Reducer, halo: int, layers: list[Any], interior: Window
) -> Matrix:
    values, errors = layers
    work = partial(_reduce_tile, values, errors, decode, reducer, halo)
    return np.array([work(tile) for tile in _tiles(interior)])
