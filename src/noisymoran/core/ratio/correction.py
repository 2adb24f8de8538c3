"""The ratio corrected for measurement error, and its Fieller interval."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from scipy.special import ndtri

from noisymoran.core.ratio.sums import Sums
from noisymoran.core.types import Interval

UNBOUNDED = (-math.inf, math.inf)


class Quadratic(NamedTuple):
    constant: float
    linear: float
    square: float

    def at(self, t: float) -> float:
        return self.constant + t * (self.linear + t * self.square)

    def slope_at(self, t: float) -> float:
        return self.linear + 2 * t * self.square


@dataclass(frozen=True)
class Correction:
    """`corrected = stretch * observed + shift`; all three are NaN where undefined."""

    observed: float
    corrected: float
    reliability: float
    stretch: float
    shift: float
    se: float
    ci: Interval


def normal_quantile(level: float) -> float:
    """Half-width, in standard errors, of a two-sided interval at `level`."""
    return float(ndtri(0.5 + level / 2))


def tails(confidence: float) -> tuple[float, float]:
    return (1 - confidence) / 2, (1 + confidence) / 2


def numerator_noise(s: Sums) -> float:
    """Expected share of the errors in `z'Az`: v times the doubly centred diagonal."""
    return s.vd - 2 * s.vr / s.n + s.v * s.r / s.n**2


def denominator_noise(s: Sums) -> float:
    # Centring removes a 1/n share of each site's noise.
    return (1 - 1 / s.n) * s.v


def ying_ratio(s: Sums, scale: float) -> float:
    """Equation 3.1 of the thesis, which corrects the denominator alone."""
    return scale * s.z_lag / (s.zz - s.v) if s.zz > s.v else math.nan


def with_errors_scaled(s: Sums, factor: float) -> Sums:
    """The sums that standard errors `factor` times as large would have given."""
    powers = {name: name.count("v") + name.count("p") for name in Sums._fields}
    return Sums(*(getattr(s, name) * factor ** (2 * k) for name, k in powers.items()))


def error_variance(q: float, t: float) -> float:
    """Variance of `N - tD`. Its linear part, `4Q - 4T`, cannot be negative."""
    return max(4 * q - 2 * t, 2 * t, 0.0)


def correct(s: Sums, scale: float, confidence: float) -> Correction:
    observed = scale * s.z_lag / s.zz
    numerator = s.z_lag - numerator_noise(s)
    denominator = s.zz - denominator_noise(s)
    reliability = denominator / s.zz
    if denominator <= 0:
        nan = math.nan
        return Correction(observed, nan, reliability, nan, nan, nan, UNBOUNDED)

    ratio = numerator / denominator
    q, t = _variance_terms(s)
    low, high = _fieller_offsets(ratio, denominator, q, t, normal_quantile(confidence))
    corrected = scale * numerator / denominator
    return Correction(
        observed=observed,
        corrected=corrected,
        reliability=reliability,
        stretch=s.zz / denominator,
        shift=-scale * numerator_noise(s) / denominator,
        se=scale * math.sqrt(error_variance(q.at(ratio), t.at(ratio))) / denominator,
        ci=(corrected + scale * low, corrected + scale * high),
    )


def _variance_terms(s: Sums) -> tuple[Quadratic, Quadratic]:
    """Q(t) and T(t) of docs/method.md."""
    mean_lag = s.lag / s.n
    vuu = s.v_lag_lag - 2 * mean_lag * s.v_lag + mean_lag**2 * s.v
    vuz = s.vz_lag - mean_lag * s.vz
    return Quadratic(vuu, -2 * vuz, s.vzz), Quadratic(s.vp + s.vvdd, -2 * s.vvd, s.vv)


def _fieller_offsets(
    ratio: float, denominator: float, q: Quadratic, t: Quadratic, quantile: float
) -> Interval:
    """Ends of `{x : (D x)² <= quantile² V(ratio + x)}`.

    V is the larger of two quadratics, so the set is the union of two sets.
    """
    branches = (
        Quadratic(*(4 * a - 2 * b for a, b in zip(q, t, strict=True))),
        Quadratic(*(2 * b for b in t)),
    )
    ends = [0.0]
    for variance in branches:
        leading = (denominator / quantile) ** 2 - variance.square
        if leading <= 0:
            return UNBOUNDED
        middle = variance.slope_at(ratio) / (2 * leading)
        squared_radius = middle**2 + variance.at(ratio) / leading
        if squared_radius >= 0:
            ends += [middle - math.sqrt(squared_radius), middle + math.sqrt(squared_radius)]
    return min(ends), max(ends)
