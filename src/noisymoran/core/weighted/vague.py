"""Vague sites: the few whose errors dwarf the whole map's variation.

Their values say nothing about the map, so nothing may be fitted to them or scaled by them.
"""

import numpy as np

from noisymoran.core.types import Mask, Vector

# A vague site's standard error is over this many times the spread of the others. On simulated grids
# 1.5, 2 and 3 kept as many hot spots, and 3 changes the fewest maps.
_TIMES_THE_SPREAD = 3.0
# A judgement: this share of the sites, the most precise, is never vague. A larger group of noisy
# sites needs the variance function.
_ORDINARY_SHARE = 0.9
# An error takes a value this many standard errors away once in two million draws.
_FURTHEST_BY_ERROR = 5.0


def vague_sites(y: Vector, variance: Vector) -> Mask | None:
    """Start from the precise sites, and take in all whose errors are in scale with them.

    None if no site is vague, as on most maps.
    """
    near_the_largest = np.count_nonzero(variance >= variance.max() / _TIMES_THE_SPREAD**2)
    if near_the_largest > (1 - _ORDINARY_SHARE) * len(y) + 2:  # which spares the sorting
        return None
    vague = variance > _TIMES_THE_SPREAD**2 * _largest_ordinary_variance(y, variance)
    while vague.any():
        others = y[~vague]
        if others.min() == others.max():  # the noisy sites are all the variation there is
            return None
        in_scale = variance <= _TIMES_THE_SPREAD**2 * others.var()
        truly_extreme = np.abs(y - others.mean()) > _FURTHEST_BY_ERROR * np.sqrt(variance)
        taken_in = vague & (in_scale | truly_extreme)
        if not taken_in.any():
            return vague
        vague &= ~taken_in
    return None


def without_vague(y: Vector, vague: Mask | None) -> Vector:
    return y if vague is None else y[~vague]


def _largest_ordinary_variance(y: Vector, variance: Vector) -> float:
    if variance.min() == 0:
        # A count of zero has a stated variance of zero, though it is far from exact.
        at_an_end = (y == y.min()) | (y == y.max())
        variance = variance[(variance > 0) | ~at_an_end]
    if not len(variance):
        return 0.0
    rank = int(_ORDINARY_SHARE * (len(variance) - 1))
    return float(np.partition(variance, rank)[rank])
