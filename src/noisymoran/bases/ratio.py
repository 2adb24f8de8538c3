"""What the classes of one ratio share: all that does not carry I or C in its name."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import pandas as pd

from noisymoran.analyses.whole_map import MapAnalysis, analyse_sites
from noisymoran.bases import permutations as permuting
from noisymoran.bases.permutations import Simulated
from noisymoran.bases.result import Result
from noisymoran.core.ratio.correction import Correction
from noisymoran.core.ratio.exact_test import MAX_EXACT_SITES, tail_probabilities
from noisymoran.core.ratio.finding import MORAN, Finding
from noisymoran.core.ratio.nulls import true_variance
from noisymoran.core.ratio.regression import constant_basis
from noisymoran.core.ratio.robust import Estimate, Intervals
from noisymoran.core.ratio.significance import ZTest
from noisymoran.core.types import Interval, Vector
from noisymoran.display import sensitivity
from noisymoran.display.report import Summary
from noisymoran.display.summaries import summarise_corrected
from noisymoran.errors import InputError, NotAvailableError
from noisymoran.inputs.arguments import checks, keywords
from noisymoran.inputs.arguments.refusals import keywords_of, supported
from noisymoran.inputs.arguments.settings import Settings, read_settings
from noisymoran.inputs.arguments.types import SiteTable, SpatialWeights, Values, WeightsOrRule
from noisymoran.inputs.variables.description import Variable, describe_draws
from noisymoran.inputs.variables.sites import read_sites

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RatioResult(Result):
    """A ratio of quadratic forms, corrected for noise and tested."""

    z_rand = Simulated[float]()
    p_rand = Simulated[float]()
    p_sim = Simulated[float]()
    z_sim = Simulated[float]()
    p_z_sim = Simulated[float]()

    sim = property(permuting.sim)
    plot_simulation = permuting.plot_simulation
    _statistic = MORAN
    #: None where only a sample was looked up.
    _analysis: MapAnalysis | None = None

    def _read(self, variable: Variable, w: SpatialWeights, settings: Settings) -> None:
        sites = read_sites(variable, w, settings.nan_policy)
        self._keep(variable.name, analyse_sites(self._statistic, sites, settings))

    def _keep(self, name: str | None, analysis: MapAnalysis) -> None:
        self._analysis = analysis
        self._keep_facts(name, analysis.facts, analysis.finding.confidence)
        self._keep_finding(analysis.finding, analysis.robust)
        self.ci_cautious, self.recommended_test = analysis.cautious_interval, analysis.recommended

    def _keep_finding(self, finding: Finding, robust: Intervals) -> None:
        self._estimate = Estimate(finding.correction, robust, finding.confidence)
        self._title, self.error_uncertainty = (
            finding.statistic.title,
            self._facts.errors.uncertainty,
        )
        self._finding, self._permuted, tests = finding, finding.permuted, finding.tests
        self.permutations = len(finding.permuted.draws) if finding.permuted else 0
        self.two_tailed, self.recommended_test = tests.two_tailed, tests.recommended
        self.ci = finding.correction.ci
        self.reliability = finding.correction.reliability
        self.modelled = finding.errors.modelled
        self.z_het, self.p_het = tests.unequal.z, tests.unequal.p
        self.z_norm, self.p_norm = tests.normal.z, tests.normal.p
        self._of_residuals = finding.of_residuals
        if not self._of_residuals:
            self.z_rand, self.p_rand = tests.randomisation.z, tests.randomisation.p
        if permuted := finding.permuted:
            self.p_sim = permuted.p
            self.z_sim, self.p_z_sim = permuted.approximation.z, permuted.approximation.p

    def _whole_map(self, wanted: str) -> MapAnalysis:
        if self._analysis is None:
            raise NotAvailableError(
                f"{wanted} needs the value of every site, and this is a sample. Raise the budget "
                "to cover the map; for a sample's test, see recommended_test."
            )
        return self._analysis

    def _reference(self) -> tuple[Correction, str]:
        return self._finding.correction, self._statistic.title

    if TYPE_CHECKING:

        @classmethod
        def from_dataframe(
            cls,
            gdf: pd.DataFrame,
            column: Hashable,
            w: WeightsOrRule = None,
            **options: Unpack[keywords.RatioInFrame],
        ) -> Self: ...

        @classmethod
        def from_rates(
            cls,
            events: Values,
            population: Values,
            w: SpatialWeights,
            distribution: str = "poisson",
            **options: Unpack[keywords.RatioOptions],
        ) -> Self: ...

    @classmethod
    def from_draws(
        cls, draws: SiteTable, w: SpatialWeights, **options: Unpack[keywords.RatioOptions]
    ) -> Self:
        """Summarise the statistic over draws of the true map, as from a Bayesian model.

        The estimate is its mean over the draws, and ``ci`` its quantiles. The observed
        statistic is that of the mean map, which is too smooth. No test is valid.

        Parameters
        ----------
        draws : 2-D array, DataFrame or xarray
            A row for each site and a column for each draw. An xarray may have the dimensions
            ``chain`` and ``draw``, in any order, beside that of the sites.
        w : W, Graph or sparse matrix
            Spatial weights.
        **options
            The constructor's other arguments, except an uncertainty.
        """
        allowed = keywords_of(cls) | set(keywords.RatioKeywords.__annotations__)
        given = supported(f"{cls.__name__}.from_draws", options, allowed)
        usual = {"permutations": 0, "two_tailed": cls._statistic is MORAN}
        result = cls.__new__(cls)
        result._read(describe_draws(draws, given), w, read_settings(usual | given))
        return result

    @property
    def ci_robust(self) -> Interval:
        """The interval to report. It allows for the stated errors being too large or too small."""
        return self._estimate.ci_robust

    @property
    def y(self) -> Vector:
        """The values in use, in the order of the weights."""
        return self._whole_map("y").sites("y").values.copy()

    @property
    def variance(self) -> Vector:
        """The error variance of each value in `y`."""
        return self._whole_map("variance").sites("variance").variance.copy()

    @property
    def z_weighted(self) -> float:
        """The score of the test that weighs each site by its precision."""
        return self._whole_map("z_weighted").weighted[0].z

    @property
    def p_weighted(self) -> float:
        """The p-value to report where independent errors differ, computed when first read."""
        return self._whole_map("p_weighted").weighted[0].p

    def p_exact(self, alternative: str | None = None, null: str = "equal") -> float:
        """The exact p-value for independent Gaussian values, on up to 5,000 sites.

        Parameters
        ----------
        alternative : {"greater", "less", "two-sided"}, optional
            The tail of the statistic. The default is the one that means clustering:
            "greater" for Moran's I, "less" for Geary's c.
        null : {"equal", "unequal"}
            One variance everywhere, or the variances that `p_het` assumes.

        Returns
        -------
        float
            Accurate in the far tail. Where it would underflow, 2.2e-308.
        """
        analysis = self._whole_map("p_exact")
        finding, totals = analysis.finding, analysis.totals
        default = "less" if finding.statistic.neutral else "greater"
        tails = ("greater", "less", "two-sided")
        alternative = checks.check_choice("alternative", alternative or default, tails)
        null = checks.check_choice("null", null, ("equal", "unequal"))
        if null == "unequal":
            analysis.need_independence("p_exact(null='unequal')")
        if self.n > MAX_EXACT_SITES:
            raise InputError(
                f"The exact test needs a dense matrix and stops at {MAX_EXACT_SITES:,} sites; "
                f"this map has {self.n:,}. Use p_het, or p_norm for equal variances: at this "
                "size their normal approximation is good."
            )
        sites, form = analysis.sites("p_exact"), analysis.form("p_exact")
        basis, errors, common = sites.basis, sites.null_variance, true_variance(totals.null_sums)
        if totals.regression:
            left = totals.noise.true_forms(totals.sums)[1]
            errors, common = sites.variance, max(0.0, left / totals.regression.freedom)
        variances = common + errors / totals.unit**2 if null == "unequal" else np.ones(self.n)
        basis = constant_basis(self.n) if basis is None else basis
        lower, upper = tail_probabilities(form, finding.correction.observed, variances, basis)
        both = min(1.0, 2 * min(lower, upper))
        return {"greater": upper, "less": lower, "two-sided": both}[alternative]

    def summary(self) -> Summary:
        """The result in plain words: a string that also displays well in a notebook."""
        found = self._finding, self.ci_robust, self._whole_map("summary").way_out
        return summarise_corrected(self.name, self._facts, *found, *self._weighted())

    def _weighted(self) -> tuple[ZTest | None, list[str]]:
        """The weighted test and any doubts about it, where it is the one to report."""
        is_best = self.recommended_test == "p_weighted"
        return self._whole_map("p_weighted").weighted if is_best else (None, [])

    def _scalars(self) -> dict[str, Any]:
        scalars = vars(self) | {"ci_robust": self.ci_robust}
        if not (self._analysis and self._analysis.can_weigh):
            return scalars
        return scalars | {"z_weighted": self.z_weighted, "p_weighted": self.p_weighted}

    def plot_sensitivity(
        self, ax: Axes | None = None, max_scale: float = 2.0, *, against: str | None = None
    ) -> Axes:
        """Draw the corrected statistic as the errors are varied; return the first axes.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw one panel. Without it, both are drawn.
        max_scale : float
            The standard errors run from 0 to this multiple of those stated.
        against : {"scale", "correlation"}, optional
            One panel alone: the errors' size, or the correlation between neighbours' errors.
            Residuals have the first only.
        """
        max_scale = checks.check_positive("max_scale", max_scale)
        analysis = self._whole_map("plot_sensitivity")
        if analysis.held is not None and analysis.held.draws is not None:
            raise NotAvailableError(
                "Draws state no errors to vary, so there is no sensitivity plot."
            )
        offered = sensitivity.PANELS[: 1 if self._of_residuals else 2]
        panels = offered if ax is None else offered[:1]
        if against is not None:
            panels = (checks.check_choice("against", against, offered),)
        axes = sensitivity.side_by_side(len(panels)) if ax is None else [ax]
        for panel, one in zip(panels, axes, strict=True):
            if panel == "scale":
                sensitivity.by_scale(
                    analysis.finding, analysis.totals, self.ci_robust, one, max_scale
                )
            else:
                sensitivity.by_correlation(analysis.finding, analysis.by_correlation, one)
        return axes[0]
