"""How one noisy map relates to the neighbourhoods of another."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Self, Unpack

import pandas as pd

from noisymoran.analyses.pairs import analyse_pair
from noisymoran.bases import pairs
from noisymoran.bases import permutations as permuting
from noisymoran.bases.permutations import Simulated
from noisymoran.bases.result import Result
from noisymoran.core.ratio.correction import Correction
from noisymoran.core.types import Interval
from noisymoran.display import scatterplot
from noisymoran.display.report import Summary
from noisymoran.display.summaries import summarise_pair
from noisymoran.inputs.arguments import keywords
from noisymoran.inputs.arguments.refusals import takes
from noisymoran.inputs.arguments.settings import read_settings
from noisymoran.inputs.arguments.types import SpatialWeights, Values, WeightsOrRule
from noisymoran.inputs.variables.pairs import read_pair

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CorrectedMoran_BV(Result):
    """Bivariate Moran's I, the correlation and Lee's L, corrected for known errors.

    The errors are independent between sites. Give them as pairs, for x and for y, as in
    ``se=(se_x, se_y)``. If x is exact, write ``se=(None, se_y)``.

    Parameters
    ----------
    x, y : array_like or Series
        I relates each site's ``x`` to its neighbours' ``y``.
    w, transformation, permutations
        As for `CorrectedMoran`.
    variance, se, cv_percent, moe, limits : pair
        As for `CorrectedMoran`. If x has standard errors and y has margins, write
        ``se=(se_x, None), moe=(None, moe_y)``.
    population : pair
        For counts. If ``y`` holds deaths among ``people``, write ``population=(None, people)``.
    moe_level, limits_level, distribution, error_uncertainty : one, or a pair
        As for `CorrectedMoran` and its ``from_rates``.
    suppressed_below, missing_events : one, or a pair
        As for `CorrectedMoran`. Beside a count, one value passes over a variable that is not
        a count.
    covariance, error_correlation : array_like, Series or scalar, optional
        The covariance or correlation of the errors of x and y at each site. Give one if both
        variables come from the same sample.
    confidence, nan_policy, open_ended, codes, seed, n_jobs
        As for `CorrectedMoran`. A site that lacks either variable is left out.

    Attributes
    ----------
    I, I_observed, seI, ci
        ``I`` is the corrected statistic, and ``I_observed`` is esda's. ``seI`` and ``ci`` are the
        standard error and the interval of ``I``, if the errors are exactly as stated.
    correlation, correlation_observed, se_correlation, correlation_ci
        The same for Pearson's correlation.
    L, L_observed, seL, L_ci
        The same for Lee's L, which is ``esda.Spatial_Pearson`` on the transformed weights.
    ci_robust, correlation_ci_robust, L_ci_robust
        The three intervals to report, which allow for the stated errors being too large or too
        small.
    p_spatial, correlation_p_spatial : float
        The p-values to report. They are two-sided, and the null hypothesis is that the two true
        maps are unrelated. They allow for each map's own autocorrelation, and for errors that are
        unequal or covary. No seed affects them.
    z_spatial, correlation_z_spatial : float
        Their normal scores.
    reliability : (float, float)
        The reliability of x, and that of y.
    p_sim, z_sim, p_z_sim : float
        esda's one-tailed tests, which permute y. **They overstate significance when both maps
        are autocorrelated**, since two unrelated smooth maps often match by chance.
    sim, EI_sim, VI_sim, seI_sim
        esda's draws and their moments, on the scale of ``I``.
    x, y, zx, zy, n, n_islands, omitted
        ``x`` and ``y`` are the values in use, and ``zx`` and ``zy`` are standardised as in esda.
        The rest are as on `CorrectedMoran`.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> from noisymoran import CorrectedMoran_BV
    >>> nc = geopandas.read_file(libpysal.examples.get_path("sids2.shp"))
    >>> m = CorrectedMoran_BV.from_dataframe(nc, "NWR74", "SID74", population=(None, "BIR74"))
    >>> print(f"{m.correlation_observed:.2f} observed, {m.correlation:.2f} corrected")
    0.58 observed, 0.81 corrected
    """

    p_sim = Simulated[float]()
    z_sim = Simulated[float]()
    p_z_sim = Simulated[float]()
    EI_sim = Simulated[float]()
    VI_sim = Simulated[float]()
    seI_sim = Simulated[float]()
    _title = "bivariate Moran's I"
    sim = property(permuting.sim)
    plot_simulation = permuting.plot_simulation

    @takes(keywords.PairKeywords)
    def __init__(
        self,
        x: Values,
        y: Values,
        w: SpatialWeights,
        transformation: str = "r",
        permutations: int = 999,
        **options: Unpack[keywords.PairKeywords],
    ) -> None:
        settings = read_settings(
            options, transformation=transformation, permutations=permutations, two_tailed=False
        )
        pair = read_pair(x, y, w, options, settings.nan_policy)
        analysis = analyse_pair(pair, settings)

        self.recommended_test = "p_spatial"
        self._keep_facts(" and ".join(pair.names), analysis.facts, settings.confidence)
        self._pair, self._analysis = pair, analysis
        self._estimate, self.error_uncertainty = (
            analysis.moran,
            (pair.x.errors.uncertainty, pair.y.errors.uncertainty),
        )
        moran, pearson = analysis.moran.found, analysis.correlation.found
        self.I, self.I_observed, self.seI = moran.corrected, moran.observed, moran.se
        self.correlation, self.correlation_observed = pearson.corrected, pearson.observed
        self.ci, self.correlation_ci, self.se_correlation = moran.ci, pearson.ci, pearson.se
        self.reliability = analysis.x.reliability, analysis.y.reliability
        self.x, self.y, self.den = pair.x.values.copy(), pair.y.values.copy(), self.n - 1.0
        self.zx, self.zy = analysis.x.z * math.sqrt(self.den), analysis.y.z * math.sqrt(self.den)
        self.permutations, self._permuted = settings.permutations, analysis.permuted
        if permuted := analysis.permuted:
            shuffled = permuted.approximation
            self.p_sim = permuted.p
            self.EI_sim, self.VI_sim, self.seI_sim = shuffled.mean, shuffled.variance, shuffled.se
            self.z_sim, self.p_z_sim = shuffled.z, shuffled.p

    if TYPE_CHECKING:

        @classmethod
        def from_dataframe(  # type: ignore[override]
            cls,
            gdf: pd.DataFrame,
            x: Hashable,
            y: Hashable,
            w: WeightsOrRule = None,
            **options: Unpack[keywords.PairInFrame],
        ) -> Self: ...

        @classmethod
        def from_rates(
            cls,
            events: Any,
            population: Any,
            w: SpatialWeights,
            distribution: Any = "poisson",
            **options: Unpack[keywords.PairOptions],
        ) -> Self: ...

    else:
        from_dataframe = classmethod(pairs.from_dataframe)
        from_rates = classmethod(pairs.from_rates)

    @property
    def p_spatial(self) -> float:
        """The test of I to report, computed when first read."""
        return self._analysis.spatial.moran.p

    @property
    def correlation_p_spatial(self) -> float:
        return self._analysis.spatial.correlation.p

    @property
    def z_spatial(self) -> float:
        return self._analysis.spatial.moran.z

    @property
    def correlation_z_spatial(self) -> float:
        return self._analysis.spatial.correlation.z

    @property
    def ci_robust(self) -> Interval:
        return self._estimate.ci_robust

    @property
    def correlation_ci_robust(self) -> Interval:
        return self._analysis.correlation.ci_robust

    @property
    def L_ci_robust(self) -> Interval:
        return self._analysis.lee.ci_robust

    # Lee's L links the neighbours of neighbours, which is costly under wide weights.
    @property
    def L(self) -> float:
        return self._analysis.lee.found.corrected

    @property
    def L_observed(self) -> float:
        return self._analysis.lee.found.observed

    @property
    def seL(self) -> float:
        return self._analysis.lee.found.se

    @property
    def L_ci(self) -> Interval:
        return self._analysis.lee.found.ci

    def summary(self) -> Summary:
        """The result in plain words: a string that also displays well in a notebook."""
        found = self._analysis
        statistics = {"I": found.moran, "Correlation": found.correlation, "Lee's L": found.lee}
        return summarise_pair(
            self._pair.names,
            self._facts,
            statistics,
            (found.x.reliability, found.y.reliability),
            found.spatial,
            found.permuted,
            covary=self._pair.covariance is not None,
        )

    def _scalars(self) -> dict[str, Any]:
        names = "L L_observed seL L_ci ci_robust correlation_ci_robust L_ci_robust"
        names += " p_spatial z_spatial correlation_p_spatial correlation_z_spatial"
        return vars(self) | {name: getattr(self, name) for name in names.split()}

    def plot_scatter(
        self,
        ax: Axes | None = None,
        scatter_kwds: dict[str, Any] | None = None,
        fitline_kwds: dict[str, Any] | None = None,
        *,
        error_bars: bool = True,
        legend: bool = True,
    ) -> Axes:
        """Draw x against the spatial lag of y, with both slopes; return the axes."""
        found = self._analysis
        x, y = (
            (one.z * math.sqrt(self.den), one.variance * self.den) for one in (found.x, found.y)
        )
        names = self._pair.names
        labels = f"{names[0]}, standardised", f"Spatial lag of {names[1]}"
        ax = scatterplot.draw_points(x, y, found.weights, labels, ax, scatter_kwds, error_bars)
        ax.set_title("Bivariate Moran scatterplot")
        return scatterplot.draw_slopes(found.moran, ax, fitline_kwds, legend)

    def _reference(self) -> tuple[Correction, str]:
        return self._estimate.found, "bivariate I"
