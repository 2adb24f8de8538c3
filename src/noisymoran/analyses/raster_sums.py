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
from noisymoran.core.grid.correlated import halo_for, multiply_block
from noisymoran.core.ratio.covariance import Products, centred_noise
from noisymoran.core.ratio.noise import Noise, independent_noise
from noisymoran.core.ratio.sums import SUM_COUNT, Centring, Sums, centre, merge, unit_for
from noisymoran.core.types import Matrix, Vector
from noisymoran.errors import InputError
from noisymoran.inputs.rasters.decoding import Decoder
from noisymoran.inputs.rasters.layers import Raster
from noisymoran.inputs.rasters.lazy_chunks import LazyChunks
from noisymoran.inputs.variables.omissions import check_enough
from noisymoran.progress import progress

# A tile's copies stay in cache, and bound the memory that a large chunk needs.
_TILE = 256

Reducer = Callable[[Matrix, Matrix], Vector]
Window = tuple[slice, ...]


def sum_raster(raster: Raster, n_jobs: int) -> tuple[Sums, Noise, Centring, int]:
    """The sums, the errors' share of them, how they were centred, and the number of islands."""
    margin = HALO if raster.correlations is None else halo_for(raster.correlations)
    chunks = LazyChunks([raster.values, raster.errors], margin) if raster.chunks else None

    def reduce(reducer: Reducer, halo: int) -> Matrix:
        if chunks is None:
            return _reduce_in_memory(raster, reducer, halo, n_jobs)
        read = chunks.second_pass if halo else chunks.first_pass
        return np.concatenate(read(partial(_reduce_chunk, raster.decode, reducer, halo)))

    described = reduce(_describe, 0)
    described = described[described[:, 0] > 0]
    counts, lows, highs, excesses = described[:, :4].T
    n = counts.sum()
    low = lows.min(initial=np.inf)
    high = highs.max(initial=-np.inf)
    check_enough(round(n), low, high, gaps=raster.decode.say_gaps())
    raster.warn_of_fills(*(ends_of(ends.copy()) for ends in np.hsplit(described[:, 4:], 2)))
    origin, unit = float(low / 2 + high / 2), unit_for(low, high)
    centring = Centring(origin, unit, math.fsum(excesses + counts * (lows - origin)) / n / unit)

    layout = raster.steps, raster.standardise, raster.correlations
    parts = reduce(partial(_sum, raster.decode, *layout, centring), margin)
    sums = merge(parts[:, :SUM_COUNT])
    if sums.r == 0:
        raise InputError("No cell with data has a neighbour. Check nodata and the contiguity.")
    noise = independent_noise(sums)
    if raster.correlations is not None:
        noise = centred_noise(Products.of_flat(parts[:, SUM_COUNT + 1 :].sum(axis=0)))
    return sums, noise, centring, round(parts[:, SUM_COUNT].sum())


def _describe(values: Matrix, spread: Matrix) -> Vector:
    return np.concatenate([describe_block(values), ends_of(values), ends_of(spread)])


def _sum(
    decode: Decoder,
    steps: Any,
    standardise: bool,
    correlations: Matrix | None,
    centring: Centring,
    values: Matrix,
    spread: Matrix,
) -> Vector:
    variance = decode.stated.variance(values, spread)
    if correlations is None:
        return sum_block(values, variance, steps, standardise, *centring)
    spare = halo_for(correlations) - HALO
    near = (np.ascontiguousarray(x[spare:-spare, spare:-spare]) for x in (values, variance))
    z = centre(values, centring)
    se = np.sqrt(variance) / centring.unit
    products = multiply_block(z, se, correlations, steps, standardise)
    return np.concatenate([sum_block(*near, steps, standardise, *centring), products.flat()])


def _tiles(window: Window, halo: int) -> list[Window]:
    size = max(_TILE, 4 * halo)  # or the margins would be most of the work
    cuts = [
        [slice(start, min(start + size, side.stop)) for start in range(side.start, side.stop, size)]
        for side in window
    ]
    return list(product(*cuts))


def _reduce_tile(
    values: Any, errors: Any, decode: Decoder, reducer: Reducer, halo: int, tile: Window
) -> Vector:
    """Reduce one tile with its margin, which is NaN beyond the array."""
    wide = []
    padding = []
    for side, size in zip(tile, values.shape, strict=True):
        wide.append(slice(max(side.start - halo, 0), min(side.stop + halo, size)))
        padding.append((max(halo - side.start, 0), max(side.stop + halo - size, 0)))
    layers = decode(values[tuple(wide)], errors[tuple(wide)] if np.ndim(errors) else errors)
    if np.any(padding):
        return reducer(*(np.pad(layer, padding, constant_values=np.nan) for layer in layers))
    return reducer(*layers)


def _reduce_in_memory(raster: Raster, reducer: Reducer, halo: int, n_jobs: int) -> Matrix:
    tiles = _tiles((slice(0, raster.shape[0]), slice(0, raster.shape[1])), halo)
    work = partial(_reduce_tile, raster.values, raster.errors, raster.decode, reducer, halo)
    with progress("Raster tiles", len(tiles)) as advance:
        return np.array(map_on_threads(work, tiles, n_jobs, advance))


def _reduce_chunk(
    decode: Decoder, reducer: Reducer, halo: int, layers: list[Any], interior: Window
) -> Matrix:
    values, errors = layers
    work = partial(_reduce_tile, values, errors, decode, reducer, halo)
    return np.array([work(tile) for tile in _tiles(interior, halo)])
