"""Moran's I of a whole map, from the values at a few of its sites."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, Self, Unpack

import pandas as pd

from noisymoran.analyses.sampling.analysis import SampleAnalysis
from noisymoran.analyses.sampling.surveys import survey_map, survey_raster
from noisymoran.analyses.whole_map import MapAnalysis
from noisymoran.bases.permutations import Simulated
from noisymoran.bases.ratio import RatioResult
from noisymoran.core.types import Positions, Vector
from noisymoran.display import sampling_plots
from noisymoran.display.report import Summary
from noisymoran.display.summaries import summarise_sampled
from noisymoran.errors import NotAvailableError
from noisymoran.inputs.arguments import keywords
from noisymoran.inputs.arguments.checks import check_count
from noisymoran.inputs.arguments.keywords import option
from noisymoran.inputs.arguments.refusals import refusal, takes
from noisymoran.inputs.arguments.settings import DEFAULT_BUDGET, Settings, read_sampling
from noisymoran.inputs.arguments.types import (
    CostlyValues,
    Layer,
    Seed,
    SiteTable,
    SpatialWeights,
    Values,
    WeightsOrRule,
)
from noisymoran.inputs.rasters.layers import read_raster
from noisymoran.inputs.variables.description import describe
from noisymoran.inputs.variables.guides import read_guide
from noisymoran.inputs.variables.lookup import Lookup
from noisymoran.inputs.weights.objects import read_weights
from noisymoran.plan import SamplingPlan

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SampledMoran(RatioResult):
    """Moran's I of a whole map, estimated from a sample of its sites.

    Parameters
    ----------
    y : array_like, Series, memory map or callable
        The values. A function gets an array of positions (rows of ``w``) and returns their
        values. Only sampled sites are read, each once.
    w, transformation, permutations, two_tailed
        As for `CorrectedMoran`.
    budget : int, optional
        The most distinct sites to look up. A budget that covers the whole map gives the exact
        value. Without ``budget`` or ``tolerance`` it is 2,000.
    tolerance : float, optional
        Draw until the half-width of ``ci`` is this small, or the budget ends.
    guide : array_like or Series, optional
        A cheap map that resembles ``y``, in any unit and of either sign. It may have gaps. It
        chooses where to sample and corrects the estimate, which stays consistent even if the guide
        is useless. There are then no permutations.
    design : {"paired", "independent"}
        "paired" uses every sampled site for numerator and denominator alike, so that their
        errors cancel. "independent" is Algorithm 1 of Ying (2019).
    seed : int or Generator, optional
        Fixes the sample and the permutations.
    variance, se, cv_percent, moe, limits : array_like, Series, scalar or callable, optional
        The errors, if there are any. Give one of these to estimate the I of the true map.
    population : array_like, Series, scalar or callable, optional
        Give this in place of the errors if ``y`` holds counts. The estimate then describes the true
        rates.
    distribution, suppressed_below, missing_events, moe_level, limits_level, error_uncertainty
        As for `CorrectedMoran`.
    confidence, nan_policy, open_ended, codes, n_jobs
        As for `CorrectedMoran`.
    batch_size : int
        The most positions in one call of a function.
    known : Series or dict, optional
        Values already paid for, by position, such as an `EvaluationError`'s ``values``.

    Attributes
    ----------
    I, seI, ci_robust, ci
        The estimate, its standard error, and its intervals. Report ``ci_robust``. ``ci`` takes any
        stated errors as exactly right.
    I_observed, reliability : float
        The estimate without the correction for noise, and the share that is not noise.
    n, n_evaluated : int
        The sites on the map, and those looked up.
    sites, y, z : ndarray
        The positions of the sampled sites that have usable values, those values, and the same
        values standardised.
    exact, converged : bool
        ``exact`` says whether every site was looked up, and ``converged`` whether any tolerance was
        met. An exact result is the same as `CorrectedMoran`'s, and has its ``p_weighted``,
        ``p_exact`` and ``plot_sensitivity``.
    sites_saved : int or None
        Roughly how many more sites the same precision would have cost without the guide. None if
        there was no guide, or if every site was looked up.
    seed : int
        Reproduces this sample.
    EI, VI_norm, z_norm, p_norm, VI_rand, z_rand, p_rand, z_het, p_het, ...
        As on `CorrectedMoran`. The null variances count the sampling error.
    sim, p_sim, ...
        From permuting the sampled values among the sampled sites.

    Examples
    --------
    >>> import numpy as np
    >>> from libpysal.weights import lat2W
    >>> from noisymoran import SampledMoran
    >>> def costly(positions):
    ...     return np.sin(positions // 100) * np.sin(positions % 100)
    >>> s = SampledMoran(costly, lat2W(100, 100), budget=1500, seed=1)
    >>> s.n_evaluated <= 1500, round(s.I, 1)
    (True, 0.5)
    """

    EI_sim = Simulated[float]()
    VI_sim = Simulated[float]()
    seI_sim = Simulated[float]()

    @takes(keywords.SampledKeywords)
    def __init__(
        self,
        y: CostlyValues,
        w: SpatialWeights,
        transformation: str = "r",
        permutations: int = 999,
        two_tailed: bool = True,
        **options: Unpack[keywords.SampledKeywords],
    ) -> None:
        settings, effort = read_sampling(
            options, transformation=transformation, permutations=permutations, two_tailed=two_tailed
        )
        variable, weights = describe(y, options), read_weights(w)
        batch_size = check_count("batch_size", option(options, "batch_size"), 1)
        lookup = Lookup(variable, weights, batch_size, options.get("known"))
        guide = read_guide(
            options.get("guide"), lookup.aligned, weights, effort.design, variable.keep_codes
        )
        sample = survey_map(lookup, weights, settings, effort, guide)
        self._keep_sample(variable.name, sample, settings)

    def _keep_sample(self, name: str | None, sample: SampleAnalysis, settings: Settings) -> None:
        if isinstance(sample.basis, MapAnalysis):
            self._keep(name, replace(sample.basis, facts=sample.facts))
            self.I_ying = sample.basis.ying_ratio()
        else:
            self._keep_facts(name, sample.facts, settings.confidence)
            self._keep_finding(sample.finding, sample.robust)
        self._sample, self.seed, self.exact = sample, settings.seed, self._analysis is not None
        self.design = sample.effort.design
        self.budget, self.tolerance = sample.effort.budget, sample.effort.tolerance
        self.n_evaluated, self.converged = sample.n_evaluated, sample.converged
        self.sites_saved = sample.sites_saved

        correction, tests = sample.finding.correction, sample.finding.tests
        self.I, self.seI, self.I_observed = correction.corrected, correction.se, correction.observed
        self.z2ss = sample.finding.sum_of_squares
        normal, rand = tests.normal, tests.randomisation
        self.EI, self.VI_norm, self.seI_norm = normal.mean, normal.variance, normal.se
        self.VI_rand, self.seI_rand = rand.variance, rand.se
        if permuted := sample.finding.permuted:
            shuffled = permuted.approximation
            self.EI_sim, self.VI_sim, self.seI_sim = shuffled.mean, shuffled.variance, shuffled.se

    if TYPE_CHECKING:

        @classmethod
        def from_dataframe(  # type: ignore[override]
            cls,
            gdf: pd.DataFrame,
            column: Hashable,
            w: WeightsOrRule = None,
            **options: Unpack[keywords.SampledInFrame],
        ) -> Self: ...

        @classmethod
        def from_rates(  # type: ignore[override]
            cls,
            events: Values,
            population: Values,
            w: SpatialWeights,
            distribution: str = "poisson",
            **options: Unpack[keywords.SampledOptions],
        ) -> Self: ...

    @classmethod
    def from_draws(cls, draws: SiteTable, w: SpatialWeights, **options: Any) -> NoReturn:
        """Not offered: draws come from a model of the whole map."""
        raise refusal("SampledMoran.from_draws", "modelled")

    @staticmethod
    def plan(
        w: SpatialWeights,
        budget: int = DEFAULT_BUDGET,
        *,
        transformation: str = "r",
        design: str = "paired",
        seed: Seed = None,
        guide: Values | None = None,
    ) -> SamplingPlan:
        """Choose the sites now and measure them later. See `SamplingPlan`."""
        return SamplingPlan._draw(w, budget, transformation, design, seed, guide)

    @classmethod
    @takes(keywords.SampledRaster)
    def from_raster(cls, values: Layer, **options: Unpack[keywords.SampledRaster]) -> Self:
        """Estimate a raster's I from sampled cells and their neighbourhoods.

        The arguments are those of `CorrectedMoran.from_raster` and of this class. Of a Dask,
        Zarr or HDF5 array only the chunks that hold sampled cells are read, each once.
        ``sites`` are flat row-major positions, and ``n`` is an estimate where cells lack
        data. ``tolerance`` alone implies a budget of ``200 / tolerance**2`` cells, between
        100,000 and 10 million.

        Examples
        --------
        >>> import numpy as np
        >>> from noisymoran import SampledMoran
        >>> rows, columns = np.indices((1000, 1000))
        >>> field = np.sin(rows / 2) * np.sin(columns / 2)
        >>> s = SampledMoran.from_raster(field, tolerance=0.01, seed=1)
        >>> round(s.I, 2), s.n_evaluated < field.size / 20
        (0.82, True)
        """
        settings, effort = read_sampling(options)
        raster = read_raster(values, options, needs_errors=False)
        result = cls.__new__(cls)
        result._keep_sample(None, survey_raster(raster, settings, effort), settings)
        return result

    @property
    def sites(self) -> Positions:
        """The usable sampled positions."""
        if self._sample.sites is None:
            raise NotAvailableError(
                "Every cell of the raster was read, so none are listed as sites."
            )
        return self._sample.sites.copy()

    @property
    def y(self) -> Vector:
        """The usable sampled values, in the order of `sites`."""
        basis = self._sample.basis
        return (basis.sites("y").values if isinstance(basis, MapAnalysis) else basis.y).copy()

    @property
    def z(self) -> Vector:
        """`y`, standardised by the map's estimated mean and spread."""
        basis = self._sample.basis
        return basis.standardised() if isinstance(basis, MapAnalysis) else basis.z.copy()

    @cached_property
    def history(self) -> pd.DataFrame:
        """The estimate and interval from the first part of the sample, at growing sizes."""
        return self._sample.history()

    def summary(self) -> Summary:
        """The result in plain words: a string that also displays well in a notebook."""
        found, (weighted, doubts) = self._sample, self._weighted()
        return summarise_sampled(
            self.name,
            self._facts,
            found.finding,
            self.ci_robust,
            found.effort,
            weighted,
            n_evaluated=self.n_evaluated,
            exact=self.exact,
            converged=self.converged,
            sites_saved=found.sites_saved,
            way_out=self._analysis.way_out if self._analysis else "",
            doubts=found.doubts + doubts,
        )

    def plot_convergence(self, ax: Axes | None = None) -> Axes:
        """Draw the estimate and its interval against the sites evaluated; return the axes."""
        return sampling_plots.convergence(self._sample.history(), self.confidence, ax)
