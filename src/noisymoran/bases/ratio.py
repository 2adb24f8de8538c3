"""What CorrectedMoran and CorrectedGeary share: all that does not carry I or C in its name."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from noisymoran.analyses.whole_map import MapAnalysis
from noisymoran.bases.result import Result, Simulated, permutations_of
from noisymoran.core.ratio.exact import MAX_EXACT_SITES, tail_probabilities
from noisymoran.core.ratio.nulls import true_variance
from noisymoran.core.ratio.regression import constant_basis
from noisymoran.core.types import Vector
from noisymoran.display import reference_plot, sensitivity
from noisymoran.display.report import Summary, interval, verdict
from noisymoran.display.summaries import summarise_corrected
from noisymoran.errors import InputError, NotAvailableError
from noisymoran.inputs.arguments import checks
from noisymoran.inputs.arguments.types import SiteTable, SpatialWeights
from noisymoran.inputs.variables.shared.replicates import read_draws

if TYPE_CHECKING:
    from libpysal.graph import Graph
    from libpysal.weights import W
    from matplotlib.axes import Axes

_FEW_SITES = 80


class RatioResult(Result):
    """A ratio of quadratic forms, corrected for noise and tested."""

    z_rand = Simulated[float]()
    p_rand = Simulated[float]()
    p_sim = Simulated[float]()
    z_sim = Simulated[float]()
    p_z_sim = Simulated[float]()

    def __init__(self, name: str | None, analysis: MapAnalysis) -> None:
        finding, tests = analysis.finding, analysis.finding.tests
        super().__init__(name, analysis.facts, finding.confidence)
        self._analysis = analysis
        self.permutations = analysis.settings.permutations
        self.two_tailed = tests.two_tailed
        self.ci = finding.correction.ci
        self.ci_cautious = analysis.cautious_interval
        self.reliability = finding.correction.reliability
        self.modelled = finding.errors.modelled
        self.recommended_test = analysis.recommended
        self.z_het, self.p_het = tests.unequal.z, tests.unequal.p
        self.z_norm, self.p_norm = tests.normal.z, tests.normal.p
        self._of_residuals = finding.covariates is not None
        if not self._of_residuals:
            self.z_rand, self.p_rand = tests.randomisation.z, tests.randomisation.p
        if permuted := finding.permuted:
            self.p_sim = permuted.p
            self.z_sim, self.p_z_sim = permuted.approximation.z, permuted.approximation.p

    @classmethod
    def from_draws(cls, draws: SiteTable, w: SpatialWeights, **options: Any) -> Self:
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
        construct: Callable[..., Self] = cls
        versions = read_draws(draws, keep_codes=options.get("codes") == "keep")
        return construct(versions, w, **({"permutations": 0} | options))

    @property
    def y(self) -> Vector:
        """The values in use, in the order of the weights."""
        return self._analysis.sites("y").values.copy()

    @property
    def variance(self) -> Vector:
        """The error variance of each value in `y`."""
        return self._analysis.sites("variance").variance.copy()

    @property
    def z_weighted(self) -> float:
        """The score of the test that weighs each site by its precision."""
        return self._analysis.weighted[0].z

    @property
    def p_weighted(self) -> float:
        """The p-value to report where independent errors differ, computed when first read."""
        return self._analysis.weighted[0].p

    @property
    def sim(self) -> Vector:
        """The statistic on each permutation, on the corrected scale."""
        return permutations_of(self._analysis.finding, "sim").draws.copy()

    @cached_property
    def w(self) -> W | Graph:
        """A transformed copy of the weights, on the sites in use."""
        return self._analysis.sites("w").weights.to_libpysal(self.transformation)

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
        finding, totals = self._analysis.finding, self._analysis.totals
        default = "less" if finding.statistic.neutral else "greater"
        tails = ("greater", "less", "two-sided")
        alternative = checks.check_choice("alternative", alternative or default, tails)
        null = checks.check_choice("null", null, ("equal", "unequal"))
        if null == "unequal":
            self._analysis.need_independence("p_exact(null='unequal')")
        if self.n > MAX_EXACT_SITES:
            raise InputError(
                f"The exact test needs a dense matrix and stops at {MAX_EXACT_SITES:,} sites; "
                f"this map has {self.n:,}. Use p_het, or p_norm for equal variances: at this "
                "size their normal approximation is good."
            )
        sites, form = self._analysis.sites("p_exact"), self._analysis.form("p_exact")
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
        analysis = self._analysis
        weighted, doubts = (
            analysis.weighted if self.recommended_test == "p_weighted" else (None, [])
        )
        (low, high), wide = self.ci, self.ci_cautious
        if self.n < _FEW_SITES and wide[1] - wide[0] > 1.1 * (high - low):
            safer = interval(wide, self.confidence)
            doubts = [*doubts, f"With so few sites, ci_cautious is safer: {safer}."]
        finding, shown = analysis.finding, analysis.shown_interval
        return summarise_corrected(self.name, self._facts, finding, shown, weighted, doubts)

    def _scalars(self) -> dict[str, Any]:
        if not self._analysis.can_weigh:
            return vars(self)
        return vars(self) | {"z_weighted": self.z_weighted, "p_weighted": self.p_weighted}

    def plot_simulation(
        self,
        ax: Axes | None = None,
        legend: bool = True,
        fitline_kwds: dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> Axes:
        """Draw the permutation distribution and the statistic on one scale; return the axes.

        `fitline_kwds` style the statistic's line, and other keywords the histogram.
        """
        finding = self._analysis.finding
        permuted = permutations_of(finding, "plot_simulation")
        return reference_plot.simulation(
            finding.correction,
            finding.statistic.title,
            permuted,
            verdict(self),
            ax,
            legend,
            fitline_kwds,
            kwargs,
        )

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
        analysis = self._analysis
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
                sensitivity.by_scale(analysis.finding, analysis.totals, one, max_scale)
            else:
                sensitivity.by_correlation(analysis.finding, analysis.by_correlation, one)
        return axes[0]
