"""What the model says of the map, in the caller's units."""

import math
from dataclasses import dataclass

import numpy as np

from noisymoran.core.latent.blend import Blend, blend
from noisymoran.core.latent.fitting import Fit
from noisymoran.core.latent.posterior import MapDraws, guard_interval
from noisymoran.core.ratio.correction import Correction, correct, tails
from noisymoran.core.ratio.noise import independent_noise
from noisymoran.core.ratio.quadratic_forms import Form
from noisymoran.core.ratio.sums import Centring, Sums
from noisymoran.core.types import Interval, Vector


@dataclass(frozen=True)
class Parameters:
    model: str
    mean: float
    sigma2: float
    loglik: float
    #: The least-squares rho of the observed values.
    rho_ls: float
    fit: Fit


@dataclass(frozen=True, eq=False)
class TrueMoran:
    """Moran's I over the drawn maps."""

    draws: Vector
    mean: float
    sd: float
    confidence: float
    ci: Interval
    ci_model: Interval
    #: With a 99% interval, to judge the model by.
    model_free: Correction
    model_suits: bool
    blend: Blend


def in_callers_units(model: str, fit: Fit, rho_ls: float, centring: Centring, n: int) -> Parameters:
    origin, unit, remainder = centring
    return Parameters(
        model=model,
        mean=origin + unit * (remainder + fit.mean),
        sigma2=math.exp(fit.s) * unit**2,
        loglik=fit.loglik - n * math.log(unit),
        rho_ls=rho_ls,
        fit=fit,
    )


def true_moran(
    maps: MapDraws, sums: Sums, form: Form, confidence: float, uncertainty: float
) -> TrueMoran:
    mean, sd = float(maps.moran.mean()), float(maps.moran.std())
    scale = form.scale
    low, high = np.quantile(maps.moran, tails(confidence))
    ci = ci_model = float(low), float(high)
    noise = independent_noise(sums)
    model_free = correct(sums, noise, scale, confidence=0.99)
    suits = True
    if sums.v:
        # Over the drawn maps' sum of squares, the gap stays finite where CorrectedMoran's does not.
        numerator, denominator = noise.true_forms(sums)
        excess = scale * numerator - mean * denominator
        ci = guard_interval(ci_model, sd, excess / maps.sum_of_squares)
        suits = model_free.ci[0] - sd <= mean <= model_free.ci[1] + sd
    blended = blend(mean, sd, maps.sum_of_squares, form, sums, confidence, uncertainty)
    return TrueMoran(maps.moran, mean, sd, confidence, ci, ci_model, model_free, suits, blended)
