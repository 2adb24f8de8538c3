"""The median of the true ratio, given the observed one. It exists however noisy the map is.

The observed numerator and denominator are taken as normal. Three things are unknown: the true
ratio, the true map's sum of squares, and a factor on all the standard errors. Given the last two,
the ratio is normal, so on a grid of them its posterior is a mixture. docs/method.md has the
formulas.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtr

from noisymoran.core.ratio.noise import Noise, Quadratic
from noisymoran.core.roots import root_of
from noisymoran.core.types import Interval, Matrix, Vector

# The priors are judgements, and were not fitted to any map. The ratio's is centred on no pattern,
# so that noise alone shows none. The factor's has heavy tails, so that the data can overrule it.
_PRIOR_SD = 0.7
_FREEDOM = 4
# A judgement: too little to matter where the errors are right. It lets the data overrule errors
# that are said to be exact and are plainly too large, as with counts that were smoothed.
_LEAST_UNCERTAINTY = 0.01
# The grid. benchmarks/validation/one_answer.py compares it with a far finer one.
_SIZE_STEPS = 40
_SQUARES_STEPS = 16
# How far it reaches: in the factor's logarithm, and in standard deviations of the denominator.
_SIZE_REACH = 8.0
_SQUARES_REACH = 4.5
# A judgement: keeps the two forms' covariance matrix from being singular.
_MOST_CORRELATION = 0.99
# A share of noise, or a variance, that is lost in rounding.
_NEGLIGIBLE = 1e-12
# Together, the normals that hold less than this share each move the median by under 0.00001.
_TRIFLING = 1e-7


class _Forms(NamedTuple):
    """The numerator `a`, less its neutral part and in the statistic's scale, and the denominator
    `b`. The unit is such that the observed `b` is 1."""

    a: float
    noise_in_a: float
    noise_in_b: float
    #: Q and T of `Noise`: at `a`, between the two, and at `b`.
    q: Vector
    t: Vector
    replicates: float


class _Mixture(NamedTuple):
    weight: Vector
    mean: Vector
    sd: Vector


def posterior_median(
    z_lag: float, zz: float, noise: Noise, scale: float, neutral: float, bounds: Interval
) -> float:
    """For measured values whose observed forms are `z_lag` and `zz`. It is within `bounds`."""
    forms = _forms_about(neutral, z_lag, zz, noise, scale)
    if forms.noise_in_b < _NEGLIGIBLE:
        return scale * z_lag / zz
    low = bounds[0] - neutral
    high = bounds[1] - neutral
    if high - low < _NEGLIGIBLE:
        return bounds[0]
    return neutral + _median_between(_posterior(forms, noise.uncertainty, low, high), low, high)


def _forms_about(neutral: float, z_lag: float, zz: float, noise: Noise, scale: float) -> _Forms:
    origin = neutral / scale

    def entries(f: Quadratic) -> Vector:
        return np.array([scale**2 * f.at(origin), -scale * f.slope_at(origin) / 2, f.square])

    return _Forms(
        a=scale * z_lag / zz - neutral,
        noise_in_a=scale * (noise.numerator - origin * noise.denominator) / zz,
        noise_in_b=noise.denominator / zz,
        q=entries(noise.q) / zz**2,
        t=entries(noise.t) / zz**2,
        replicates=noise.replicates,
    )


def _posterior(forms: _Forms, uncertainty: float, low: float, high: float) -> _Mixture:
    """Of the ratio, before it is cut. Rows are sizes of the errors; columns, sums of squares."""
    size, size_step, prior = _sizes(forms, uncertainty)
    var_a, covariance, var_b = _covariances(forms, size)
    left_of_a = forms.a - size * forms.noise_in_a
    left_of_b = 1 - size * forms.noise_in_b
    squares, root_step = _sums_of_squares(left_of_b, np.sqrt(var_b))

    # Given `b`, what is left of `a` is normal about the ratio times the sum of squares.
    miss_of_b = left_of_b - squares
    slope = covariance / var_b
    signal = left_of_a - slope * miss_of_b
    variance = var_a - slope * covariance
    # On a large map the ratio moves more from one point to the next than by chance. Each normal
    # must then be widened to meet its neighbours, or the median would be a staircase.
    ratio = (signal / squares).clip(low, high)
    across_sizes = size_step * (ratio * forms.noise_in_b - forms.noise_in_a)
    across_squares = 2 * root_step * np.sqrt(squares) * (ratio - slope)
    variance = np.maximum(variance, (across_sizes**2 + across_squares**2) / 8)

    total = variance + (_PRIOR_SD * squares) ** 2
    log_density = -(miss_of_b**2 / var_b + np.log(var_b) + signal**2 / total + np.log(total)) / 2
    weight = prior * root_step * np.exp(log_density - log_density.max())
    mean = _PRIOR_SD**2 * squares * signal / total
    return _Mixture(weight.ravel(), mean.ravel(), _PRIOR_SD * np.sqrt(variance / total).ravel())


def _sizes(forms: _Forms, uncertainty: float) -> tuple[Matrix, Matrix, Matrix]:
    """Multiples of the error variances, the widths of their cells, and their prior chances.

    The cells are fine about the stated size. They are fine too where noise would be all the
    variation: that may lie far out in the prior's tail, and the ratio changes fastest there.
    """
    uncertainty = max(uncertainty, _LEAST_UNCERTAINTY)
    all_noise = -math.log(forms.noise_in_b) / 2
    doubt_of_it = math.sqrt(max(forms.t[2], 0) / 2) / forms.noise_in_b
    edges = np.concatenate([_steps_from(0.0, uncertainty), _steps_from(all_noise, doubt_of_it)])
    edges.sort()
    sizes = np.exp(2 * edges)[:, None]
    below = stdtr(_FREEDOM, edges / uncertainty)[:, None]
    return np.sqrt(sizes[1:] * sizes[:-1]), sizes[1:] - sizes[:-1], below[1:] - below[:-1]


def _steps_from(centre: float, unit: float) -> Vector:
    """Even steps within a `unit` of the centre, and ever longer ones beyond."""
    unit = max(unit, _NEGLIGIBLE)
    furthest = math.asinh(_SIZE_REACH / unit)
    return centre + unit * np.sinh(furthest * (2 * np.arange(_SIZE_STEPS + 1) / _SIZE_STEPS - 1))


def _covariances(forms: _Forms, size: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """The variance of `a`, the covariance, and the variance of `b`, as in `Noise.variances`."""
    quadratic = 2 * size**2 * forms.t
    moments = 4 * size * forms.q - quadratic
    variances = np.maximum(moments, quadratic) + quadratic / forms.replicates
    variances = np.maximum(variances, _NEGLIGIBLE**2)
    var_a = variances[:, :1]
    var_b = variances[:, 2:]
    most = _MOST_CORRELATION * np.sqrt(var_a) * np.sqrt(var_b)
    return var_a, moments[:, 1:2].clip(-most, most), var_b


def _sums_of_squares(mean: Matrix, sd: Matrix) -> tuple[Matrix, Matrix]:
    """Those that a normal leaves likely above zero, and the even step between their roots."""
    reach = _SQUARES_REACH * sd
    below_zero = np.maximum(-mean, 0)
    least = np.sqrt(np.maximum(mean - reach, 0))
    most = np.sqrt(np.maximum(mean, 0) + reach**2 / (np.hypot(below_zero, reach) + below_zero))
    step = (most - least) / _SQUARES_STEPS
    return (least + step * np.arange(0.5, _SQUARES_STEPS)) ** 2, step


def _median_between(mixture: _Mixture, low: float, high: float) -> float:
    weight, mean, sd = mixture
    # Mirror the normals that lie below the middle, since a lower tail keeps its digits.
    side = np.where(mean > (low + high) / 2, 1.0, -1.0)
    at_low = ndtr(side * (low - mean) / sd)
    inside = side * weight * (ndtr(side * (high - mean) / sd) - at_low)
    whole = inside.sum()
    if not whole > 0:  # the data put the ratio far beyond one end
        return low if mean[weight.argmax()] < low else high

    kept = np.flatnonzero(inside > _TRIFLING * whole)
    signed = side[kept] * weight[kept] / inside[kept].sum()
    per_unit = side[kept] / sd[kept]
    mean = mean[kept]
    at_low = at_low[kept]

    def short_of_half(beyond_low: float) -> float:
        return 0.5 - float(signed @ (ndtr(per_unit * (low + beyond_low - mean)) - at_low))

    return min(low + root_of(short_of_half, high - low, xtol=_NEGLIGIBLE), high)
