"""The true map behind noisy values, from a spatial model."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from noisymoran.core.latent import posterior
from noisymoran.core.latent.fitting import Fit, Surface, fit
from noisymoran.core.latent.likelihood import Likelihood
from noisymoran.core.latent.precision import (
    MODELS,
    least_squares_rho,
    pairwise_precision,
    sar_precision,
)
from noisymoran.core.ratio.correction import correct, denominator_noise, numerator_noise, tails
from noisymoran.core.ratio.forms import moran_form, transform
from noisymoran.core.ratio.sums import Centring, centre, centring_of, sum_sites
from noisymoran.core.types import Vector, ignore_progress
from noisymoran.display import latent_maps
from noisymoran.display.progress import progress
from noisymoran.display.report import Summary
from noisymoran.display.summaries import summarise_latent
from noisymoran.errors import CHECK_UNITS, warn
from noisymoran.inputs import options
from noisymoran.inputs.columns.uncertainty import choose_uncertainty
from noisymoran.inputs.sites import Sites, name_of, read_sites
from noisymoran.result import Result, TakesRates


class LatentMoran(Result, TakesRates):
    """Fit a spatial model to noisy values, and describe the true maps that it implies.

    Use it when `CorrectedMoran` is too imprecise, or to see where the clusters are. Its
    estimate is steadier, but is biased where the model is wrong.

    Parameters
    ----------
    y, w, transformation
        As for `CorrectedMoran`. The pairwise model itself uses the untransformed weights.
    model : {"pairwise", "sar"}
        Assunção's pairwise interaction model, or the simultaneous autoregression.
    variance, se, moe, moe_level, limits, limits_level, confidence, nan_policy, open_ended
        As for `CorrectedMoran`.
    draws : int
        How many true maps to draw.
    seed : int or Generator, optional
        Fixes the draws. The fit does not depend on it.

    Attributes
    ----------
    I, seI : float
        The mean and standard deviation of Moran's I over the drawn maps.
    ci : (float, float)
        The interval for the true map's I: ``ci_model``, stretched towards the model-free
        estimate in case the model is wrong.
    ci_model : (float, float)
        The quantiles of ``I_draws``, which trust the model entirely.
    I_observed, reliability : float
        As on `CorrectedMoran`.
    mean, sigma2, rho, loglik : float
        The maximum likelihood fit.
    rho_ci : (float, float)
        The interval of ``rho``, from the profile of the restricted likelihood.
    p_lr : float
        The likelihood-ratio test against ``rho = 0``.
    rho_ls : float
        The least-squares rho of the observed values; their Moran's I on a regular graph.
    converged, on_boundary : bool
        Whether the search converged; whether it ended at an edge of ``rho`` or ``sigma2``.
    sites : DataFrame
        On the caller's index: the ``estimate`` of each true value and its ``se``;
        ``local_I``, with ``local_ci_low`` and ``local_ci_high``; and ``prob_HH``,
        ``prob_LH``, ``prob_LL`` and ``prob_HL``. These are the probabilities that the true
        site lies in each quadrant of the scatterplot. **They are not significance tests**:
        precise values without any pattern give probabilities of 0 and 1.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> from noisymoran import LatentMoran
    >>> nc = geopandas.read_file(libpysal.examples.get_path("sids2.shp"))
    >>> f = LatentMoran.from_dataframe(nc, "SID74", population="BIR74", seed=1)
    >>> round(f.I, 1), f.p_lr < 0.05
    (0.4, True)
    >>> nc.join(f.sites).nlargest(1, "estimate")["NAME"].item()
    'Anson'
    """

    def __init__(
        self,
        y: Any,
        w: Any,
        transformation: str = "r",
        *,
        model: str = "pairwise",
        variance: Any = None,
        se: Any = None,
        moe: Any = None,
        moe_level: float = 0.90,
        limits: tuple[Any, Any] | None = None,
        limits_level: float = 0.95,
        confidence: float = 0.95,
        nan_policy: str = "omit",
        open_ended: str = "omit",
        draws: int = 1000,
        seed: options.Seed = None,
    ) -> None:
        self.transformation = options.check_transformation(transformation)
        self.model = options.check_choice("model", model, MODELS)
        self.confidence = options.check_fraction("confidence", confidence)
        self.draws = 2 * math.ceil(options.check_count("draws", draws, 20) / 2)
        rng = np.random.default_rng(options.settle_seed(seed))
        self.name = name_of(y)
        errors = choose_uncertainty(variance, se, moe, limits, moe_level, limits_level, open_ended)
        self._sites = sites = read_sites(y, w, errors, nan_policy)
        self.n, self.omitted = sites.weights.n, sites.omitted
        self.n_islands, self.weights_description = sites.weights.islands, sites.weights.description
        self._doubts: list[str] = []

        # Work in units of the values' standard deviation.
        centring = centring_of(sites.values)
        spread = float(centre(sites.values, centring).std())
        centring = Centring(centring.origin, centring.unit * spread, centring.remainder / spread)
        surface, fitted = self._fit(sites, centring)
        weights = transform(sites.weights.matrix, self.transformation)
        maps = self._draw(surface, fitted, weights, rng)
        self._describe_map(sites, centring, maps)
        self.sites = _site_table(sites, centring.unit, maps)
        if self._doubts:
            warn(" ".join(self._doubts))

    def _fit(self, sites: Sites, centring: Centring) -> tuple[Surface, Fit]:
        if self.model == "pairwise":
            precision = sites.weights.prepare(pairwise_precision, "o")
        else:
            precision = sites.weights.prepare(sar_precision, self.transformation)
        origin, unit, remainder = centring
        z = centre(sites.values, centring)
        with progress("Fitting (likelihoods evaluated)") as advance:
            surface = Surface(Likelihood(precision, z, sites.null_variance / unit**2, advance))
            fitted = fit(surface, self.confidence)
        self.mean = origin + unit * (remainder + fitted.mean)
        self.sigma2 = math.exp(fitted.s) * unit**2
        self.rho, self.rho_ci, self.p_lr = fitted.rho, fitted.rho_ci, fitted.p_lr
        self.loglik = fitted.loglik - self.n * math.log(unit)
        self.rho_ls = least_squares_rho(sites.weights.matrix, z)
        self.converged = fitted.converged
        self.on_boundary = fitted.rho_on_boundary or fitted.sigma2_on_boundary
        if not fitted.converged:
            self._doubts.append("The fit did not converge. Try the other model, or CorrectedMoran.")
        if fitted.sigma2_on_boundary:
            self._doubts.append(
                "The fit ends on a boundary: sigma2 is zero, so noise explains all the variation, "
                f"and rho and I rest on the prior. {CHECK_UNITS}"
            )
        if fitted.rho_on_boundary:
            self._doubts.append(
                f"The fit ends on a boundary: rho = {self.rho:.4f} is at the end of its range, "
                "so p_lr and rho_ci are rough. Check for a trend, or try the other model."
            )
        return surface, fitted

    def _draw(
        self, surface: Surface, fitted: Fit, weights: sparse.csr_array, rng: np.random.Generator
    ) -> posterior.MapDraws:
        likelihood = surface.likelihood
        if likelihood.variance.any():
            with progress("Weighing the parameters") as likelihood.advance:
                points, chances = posterior.weigh_parameters(surface, fitted, rng)
            likelihood.advance = ignore_progress
            if posterior.effective_share(chances) < 0.1:
                self._doubts.append(
                    "The draws of the parameters did not converge, so the intervals may be too "
                    "narrow. Compare another seed."
                )
            maps, count = (
                posterior.draw_maps(surface, points, chances, self.draws // 2, rng),
                self.draws,
            )
        else:
            maps, count = iter([likelihood.y]), 1
        with progress("Drawing true maps", count) as advance:
            return posterior.summarise_maps(
                maps, count, likelihood.y, weights, self.confidence, advance
            )

    def _describe_map(self, sites: Sites, centring: Centring, maps: posterior.MapDraws) -> None:
        self.I_draws = maps.moran
        self.I, self.seI = float(maps.moran.mean()), float(maps.moran.std())
        low, high = np.quantile(maps.moran, tails(self.confidence))
        self.ci = self.ci_model = float(low), float(high)

        form = sites.weights.prepare(moran_form, self.transformation)
        sums = sum_sites(form, sites.values, sites.variance, centring)
        model_free = correct(sums, form.scale, confidence=0.99)
        self.I_observed, self.reliability = model_free.observed, model_free.reliability
        if not sums.v:
            return
        # Over the drawn maps' sum of squares, the gap stays finite where CorrectedMoran's does not.
        excess = form.scale * (sums.z_lag - numerator_noise(sums))
        excess -= self.I * (sums.zz - denominator_noise(sums))
        self.ci = posterior.guard_interval(self.ci_model, self.seI, excess / maps.sum_of_squares)
        if not model_free.ci[0] - self.seI <= self.I <= model_free.ci[1] + self.seI:
            self._doubts.append(
                f"The model does not suit this map: it gives I = {self.I:.3f}, and the model-free "
                f"CorrectedMoran {model_free.corrected:.3f}. Report that one."
            )

    @property
    def y(self) -> Vector:
        """The values in use, in the order of the weights."""
        return self._sites.values

    def summary(self) -> Summary:
        """The result in plain words: a string that also displays well in a notebook."""
        return summarise_latent(self)

    def plot_map(self, gdf: Any, kind: str = "estimate", ax: Any = None, **kwargs: Any) -> Any:
        """Draw one map; return the axes.

        Parameters
        ----------
        gdf : GeoDataFrame
            The map that the values came from.
        kind : {"observed", "estimate", "clusters"}
            The observed values and the estimated true ones share one colour scale. "clusters"
            shades each site by the probability of high-high, or of low-low if that is larger.
        **kwargs
            Passed to ``GeoDataFrame.plot``.
        """
        kind = options.check_choice("kind", kind, latent_maps.KINDS)
        observed = self._sites.on_callers_index({"observed": self.y})["observed"].to_numpy()
        return latent_maps.draw(gdf, self.sites.assign(observed=observed), kind, ax, kwargs)

    def plot_maps(self, gdf: Any, ax: Any = None, **kwargs: Any) -> Any:
        """Draw all three kinds of `plot_map`, on three axes `ax` if given; return those."""
        axes = latent_maps.three_axes(gdf) if ax is None else np.ravel(ax)
        for one, kind in zip(axes, latent_maps.KINDS, strict=True):
            self.plot_map(gdf, kind, one, **kwargs)
        return axes if ax is None else ax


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
