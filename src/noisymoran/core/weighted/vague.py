"""Vague sites: the few whose errors dwarf the whole map's variation.

Their values say nothing about the map, so nothing may be fitted to them or scaled by them.
"""

import numpy as np

from noisymoran.core.types import Mask, Vector

# A vague site's standard error is over this many times the spread of the others.
_TIMES_THE_SPREAD = 3.0
# This share of the sites, the most precise, is never vague.
_ORDINARY_SHARE = 0.9
# An error takes a value this many standard errors away once in two million draws.
_FURTHEST_BY_ERROR = 5.0


def vague_sites(y: Vector, variance: Vector) -> Mask:
    """Start from the precise sites, and take in all whose errors are in scale with them."""
    largest_ordinary = _largest_ordinary_variance(y, variance)
    vague = variance > _TIMES_THE_SPREAD**2 * largest_ordinary
    while vague.any():
        others = y[~vague]
        if others.min() == others.max():  # the noisy sites are all the variation there is
            return np.zeros(len(y), bool)
        in_scale = variance <= _TIMES_THE_SPREAD**2 * others.var()
        truly_extreme = np.abs(y - others.mean()) > _FURTHEST_BY_ERROR * np.sqrt(variance)
        taken_in = vague & (in_scale | truly_extreme)
        if not taken_in.any():
            break
        vague &= ~taken_in
    return vague


def _largest_ordinary_variance(y: Vector, variance: Vector) -> float:
    if variance.min() == 0:
        # A count of zero has a stated variance of zero, though it is far from exact.
        at_an_end = (y == y.min()) | (y == y.max())
        variance = variance[(variance > 0) | ~at_an_end]
    if not len(variance):
        return 0.0
    rank = int(_ORDINARY_SHARE * (len(variance) - 1))
    return float(np.partition(variance, rank)[rank])
