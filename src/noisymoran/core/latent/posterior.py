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

from noisymoran.core.latent.fitting import A_LIMIT, Fit, Surface
from noisymoran.core.ratio.correction import tails
from noisymoran.core.types import Advance, Interval, Matrix, Vector

QUADRANTS = ("HH", "LH", "LL", "HL")
_FREEDOM = 5
_ROUNDS = 5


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
    # A large map's posterior is nearly Gaussian, and each point costs more.
    count = int(np.clip(200_000 / surface.n, 40, 300))
    centre, spread = np.array([fit.a, fit.s]), fit.covariance
    if fit.sigma2_on_boundary:  # the curvature says nothing there, so start wide
        centre, spread = np.array([0.0, surface.unit_s - 4]), np.diag([1.0, 4.0])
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
        flattened, power = weights, 1.0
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
) -> Iterator[Vector]:
    """True maps, in pairs mirrored about the conditional mean, which cancels their noise."""
    likelihood = surface.likelihood
    picks = np.searchsorted(np.cumsum(weights), (np.arange(pairs) + rng.random()) / pairs)
    for k, repeats in zip(
        *np.unique(picks.clip(max=len(points) - 1), return_counts=True), strict=True
    ):
        given = likelihood.evaluate(surface.rho(points[k, 0]), math.exp(points[k, 1]))
        of_values, of_ones = given.smoothed
        expected = of_values + given.mean * (1 - of_ones)
        for _ in range(repeats):
            departure = likelihood.se * likelihood.factor.draw_inverse(rng)
            departure += rng.standard_normal() / math.sqrt(given.mean_precision) * (1 - of_ones)
            yield expected + departure
            yield expected - departure


def summarise_maps(
    maps: Iterator[Vector],
    count: int,
    y: Vector,
    weights: sparse.csr_array,
    confidence: float,
    advance: Advance,
) -> MapDraws:
    n, scale = len(y), len(y) / weights.data.sum()
    moran, squares = np.empty(count), np.empty(count)
    shift, shift_squared, local_total = np.zeros((3, n))
    local = np.empty((n, count), np.float32)
    quadrants = np.zeros((4, n))
    for k, x in enumerate(maps):
        z = x - x.mean()
        lag = weights @ z
        squares[k] = np.square(z).sum()
        products = z * lag / squares[k]
        moran[k] = scale * products.sum()
        local[:, k] = (n - 1) * products  # scaled as in esda.Moran_Local
        local_total += (n - 1) * products
        shift += x - y
        shift_squared += (x - y) ** 2
        # An island's lag is zero: it lies on the axis, half in each of two quadrants.
        high, among_high = (1 + np.sign(z)) / 2, (1 + np.sign(lag)) / 2
        low, among_low = 1 - high, 1 - among_high
        quadrants += [high * among_high, low * among_high, low * among_low, high * among_low]
        advance(1)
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
