"""Fit the model of the true map, draw from it, and say what is in doubt."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from noisymoran.core.latent import posterior
from noisymoran.core.latent.fitting import Fit, Surface, fit
from noisymoran.core.latent.likelihood import Likelihood
from noisymoran.core.latent.outcome import Parameters, TrueMoran, in_callers_units, true_moran
from noisymoran.core.latent.precision import least_squares_rho, pairwise_precision, sar_precision
from noisymoran.core.ratio.forms import moran_form, transform
from noisymoran.core.ratio.sums import Centring, centre, centring_of, sum_sites
from noisymoran.core.types import ignore_progress
from noisymoran.display.progress import progress
from noisymoran.errors import CHECK_UNITS, InputError, warn
from noisymoran.inputs.settings import Settings
from noisymoran.inputs.sites import Sites

MAX_DRAWS = 1_000_000
# Each site keeps four bytes of every draw, for its interval.
_MAX_DRAWN_VALUES = 2_000_000_000


@dataclass(frozen=True, eq=False)
class LatentAnalysis:
    parameters: Parameters
    moran: TrueMoran
    site_table: pd.DataFrame
    doubts: list[str]


def analyse_latent(sites: Sites, model: str, draws: int, settings: Settings) -> LatentAnalysis:
    if draws > (most := _MAX_DRAWN_VALUES // len(sites.values) // 2 * 2):
        raise InputError(
            f"draws is over the limit of {most:,} for {len(sites.values):,} sites, which keeps "
            "them within 8 GB. Use that many or fewer."
        )
    # Work in units of the values' standard deviation.
    centring = centring_of(sites.values)
    spread = float(centre(sites.values, centring).std())
    centring = Centring(centring.origin, centring.unit * spread, centring.remainder / spread)
    z, variance = centre(sites.values, centring), sites.null_variance / centring.unit**2

    weights, transformation = sites.weights, settings.transformation
    if model == "pairwise":
        precision = weights.prepare(pairwise_precision, "o")
    else:
        precision = weights.prepare(sar_precision, transformation)
    with progress("Fitting (likelihoods evaluated)") as advance:
        surface = Surface(Likelihood(precision, z, variance, advance))
        fitted = fit(surface, settings.confidence)
    maps, mixed = _draw(surface, fitted, transform(weights.matrix, transformation), draws, settings)

    form = weights.prepare(moran_form, transformation)
    sums = sum_sites(form, sites.values, sites.variance, centring)
    moran = true_moran(maps, sums, form.scale, settings.confidence)
    rho_ls = least_squares_rho(weights.matrix, z)
    parameters = in_callers_units(model, fitted, rho_ls, centring, weights.n)
    if doubts := _doubts(fitted, mixed, moran):
        warn(" ".join(doubts))
    return LatentAnalysis(parameters, moran, _site_table(sites, centring.unit, maps), doubts)


def _draw(
    surface: Surface, fitted: Fit, weights: sparse.csr_array, draws: int, settings: Settings
) -> tuple[posterior.MapDraws, bool]:
    """The drawn maps, and whether the draws of the parameters converged."""
    likelihood, rng = surface.likelihood, np.random.default_rng(settings.seed)
    maps, count, mixed = iter([likelihood.y]), 1, True
    if likelihood.variance.any():
        with progress("Weighing the parameters") as likelihood.advance:
            points, chances = posterior.weigh_parameters(surface, fitted, rng)
        likelihood.advance = ignore_progress
        mixed = posterior.effective_share(chances) >= 0.1
        maps, count = posterior.draw_maps(surface, points, chances, draws // 2, rng), draws
    with progress("Drawing true maps", count) as advance:
        summary = posterior.summarise_maps(
            maps, count, likelihood.y, weights, settings.confidence, advance
        )
    return summary, mixed


def _doubts(fitted: Fit, mixed: bool, moran: TrueMoran) -> list[str]:
    doubts = []
    if not fitted.converged:
        doubts.append("The fit did not converge. Try the other model, or CorrectedMoran.")
    if fitted.sigma2_on_boundary:
        doubts.append(
            "The fit ends on a boundary: sigma2 is zero, so noise explains all the variation, "
            f"and rho and I rest on the prior. {CHECK_UNITS}"
        )
    if fitted.rho_on_boundary:
        doubts.append(
            f"The fit ends on a boundary: rho = {fitted.rho:.4f} is at the end of its range, "
            "so p_lr and rho_ci are rough. Check for a trend, or try the other model."
        )
    if not mixed:
        doubts.append(
            "The draws of the parameters did not converge, so the intervals may be too "
            "narrow. Compare another seed."
        )
    if not moran.model_suits:
        doubts.append(
            f"The model does not suit this map: it gives I = {moran.mean:.3f}, and the model-free "
            f"CorrectedMoran {moran.model_free.corrected:.3f}. Report that one."
        )
    return doubts


def _site_table(sites: Sites, unit: float, maps: posterior.MapDraws) -> pd.DataFrame:
    columns = {
        "estimate": sites.values + unit * maps.shift,
        "se": unit * maps.se,
        "local_I": maps.local,
        "local_ci_low": maps.local_ci[0].astype(float),
        "local_ci_high": maps.local_ci[1].astype(float),
    }
    chances = zip(posterior.QUADRANTS, maps.quadrants, strict=True)
    return sites.on_callers_index(columns | {f"prob_{name}": chance for name, chance in chances})
