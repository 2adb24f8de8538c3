"""Draws of the true map given the data, with the uncertainty in the parameters.

The priors are flat in the mean, in sigma, and in arcsin(rho), as Jeffreys' rule gives for an
autoregression. The mean is integrated exactly, and (rho, sigma2) are drawn by adaptive
importance sampling.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from noisymoran.core.latent.fitting import A_LIMIT, Fit, Surface, is_quadratic
from noisymoran.core.ratio.correction import tails
from noisymoran.core.types import Advance, Interval, Matrix, Vector

QUADRANTS = ("HH", "LH", "LL", "HL")
# Of the proposal's Student distribution. A usual choice: its tails are heavier than the target's.
_FREEDOM = 5
# A judgement: a proposal that has not adapted by then gets a notice.
_ROUNDS = 5
# Two rings of five points, which give a Gaussian's moments.
_FEW = 10
# A judgement: wide enough to share each pass over the factor, and small in memory.
_PAIRS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class MapDraws:
    """What is kept of the draws: a number for each draw, or a summary for each site."""

    moran: Vector
    #: The mean, over draws, of the true map's sum of squared deviations.
    sum_of_squares: float
    shift: Vector  # of each site's estimate from its observed value
    se: Vector
    local: Vector
    local_ci: Matrix
    quadrants: Matrix


def weigh_parameters(surface: Surface, fit: Fit, rng: np.random.Generator) -> tuple[Matrix, Vector]:
    """Points (a, s) and their posterior weights."""
    if is_quadratic(surface, math.sqrt(fit.covariance.max())):
        # Each point costs a factorisation, so take a few with the Gaussian's moments.
        turns = 2 * np.pi * np.arange(_FEW) / _FEW + 1
        radii = np.sqrt(np.resize([1 / 3, 11 / 3], _FEW))
        steps = radii[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
        points = np.array([fit.a, fit.s]) + steps @ np.linalg.cholesky(fit.covariance).T
        return points, np.full(_FEW, 1 / _FEW)
    count = int(np.clip(200_000 / surface.n, 40, 300))
    centre = np.array([fit.a, fit.s])
    spread = fit.covariance
    if fit.sigma2_on_boundary:  # the curvature says nothing there, so start wide
        centre = np.array([0.0, surface.unit_s - 4])
        spread = np.diag([1.0, 4.0])
    for _ in range(_ROUNDS):
        steps = rng.standard_normal((count, 2))
        steps /= np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        points = centre + steps @ np.linalg.cholesky(spread).T
        log_weights = np.array([_log_posterior(surface, *point) for point in points])
        log_weights += (_FREEDOM + 2) / 2 * np.log1p((steps**2).sum(axis=1) / _FREEDOM)
        weights = _normalised(log_weights)
        if effective_share(weights) > 0.4:
            break
        # Flatten weights that rest on a few points, or the next proposal would collapse.
        flattened = weights
        power = 1.0
        while effective_share(flattened) < 0.15 and power > 1e-6:
            power *= 0.7
            flattened = _normalised(power * log_weights)
        centre = flattened @ points
        spread = np.cov(points.T, aweights=flattened, ddof=0) + 1e-3 * spread
    return points, weights


def effective_share(weights: Vector) -> float:
    return float(1 / (len(weights) * (weights**2).sum()))


def draw_maps(
    surface: Surface, points: Matrix, weights: Vector, pairs: int, rng: np.random.Generator
) -> Iterator[Matrix]:
    """Blocks of true maps, a column each. Each block's second half mirrors its first about the
    conditional mean, which cancels their noise."""
    likelihood = surface.likelihood
    picks = np.searchsorted(np.cumsum(weights), (np.arange(pairs) + rng.random()) / pairs)
    for k, repeats in zip(
        *np.unique(picks.clip(max=len(points) - 1), return_counts=True), strict=True
    ):
        rho, sigma2 = surface.rho(points[k, 0]), math.exp(points[k, 1])
        given = likelihood.evaluate(rho, sigma2, with_loglik=False)
        expected = given.expected[:, None]
        of_ones = given.smoothed[1, :, None]
        for done in range(0, repeats, _PAIRS_AT_ONCE):
            count = min(_PAIRS_AT_ONCE, repeats - done)
            departure = likelihood.se[:, None] * likelihood.factor.draw_inverse(count, rng)
            means = rng.standard_normal(count) / math.sqrt(given.mean_precision)
            departure += means * (1 - of_ones)
            yield np.hstack([expected + departure, expected - departure])


def summarise_maps(
    blocks: Iterator[Matrix],
    count: int,
    y: Vector,
    weights: sparse.csr_array,
    confidence: float,
    advance: Advance,
) -> MapDraws:
    n = len(y)
    scale = len(y) / weights.data.sum()
    moran = np.empty(count)
    squares = np.empty(count)
    shift, shift_squared, local_total, high, among_high, alike = np.zeros((6, n))
    local = np.empty((n, count), np.float32)
    done = 0
    for x in blocks:
        k = slice(done, done := done + x.shape[1])
        z = x - x.mean(axis=0)
        moved = x - y[:, None]
        lag = weights @ z
        squares[k] = np.einsum("ij,ij->j", z, z)
        local[:, k] = products = z * lag * ((n - 1) / squares[k])  # as in esda.Moran_Local
        moran[k] = scale * products.sum(axis=0) / (n - 1)
        local_total += products.sum(axis=1)
        shift += moved.sum(axis=1)
        shift_squared += np.einsum("ij,ij->i", moved, moved)
        # An island's lag is zero: it lies on the axis, half in each of two quadrants.
        for total, values in ((high, z), (among_high, lag), (alike, products)):
            total += np.sign(values).sum(axis=1)
        advance(x.shape[1])
    sides = (1, 1), (-1, 1), (-1, -1), (1, -1)
    quadrants = np.array([count + a * high + b * among_high + a * b * alike for a, b in sides]) / 4
    shift /= count
    return MapDraws(
        moran=moran,
        sum_of_squares=float(squares.mean()),
        shift=shift,
        se=np.sqrt(np.maximum(shift_squared / count - shift**2, 0)),
        local=local_total / count,
        local_ci=np.quantile(local, tails(confidence), axis=1, overwrite_input=True),
        quadrants=quadrants / count,
    )


def guard_interval(model: Interval, sd: float, gap: float) -> Interval:
    """Stretch the model's interval towards the model-free estimate, which is `gap` away.

    A wrong model is biased, and the gap is an unbiased but noisy measure of that bias, so
    the near end moves by twice the gap. Under a right model that removes the misses on one
    side, so the other end gives back up to a fifth of a standard deviation.
    """
    low, high = model
    give = min(abs(gap), 0.2 * sd)
    if gap > 0:
        return low + give, min(high + 2 * gap, max(high, 1.0))
    return max(low + 2 * gap, min(low, -1.0)), high - give


def _normalised(log_weights: Vector) -> Vector:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _log_posterior(surface: Surface, a: float, s: float) -> float:
    if abs(a) > A_LIMIT or not surface.s_bounds[0] <= s <= surface.s_bounds[1]:
        return -math.inf
    prior = s / 2 - math.log(math.cosh(a))
    return surface.likelihood.evaluate(surface.rho(a), math.exp(s)).integrated + prior
