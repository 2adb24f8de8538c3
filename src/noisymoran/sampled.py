"""Moran's I of a whole map, from the values at a few of its sites."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Never, Self

import pandas as pd

from noisymoran.analyses.sampling.analysis import SampleAnalysis
from noisymoran.analyses.sampling.plans import Fieldwork, Plan
from noisymoran.analyses.sampling.surveys import survey_map, survey_raster
from noisymoran.analyses.whole_map import MapAnalysis
from noisymoran.bases.result import Result, Simulated, permutations_of
from noisymoran.core.types import Positions, Vector
from noisymoran.display import reference_plot, sampling_plots
from noisymoran.display.report import Summary, verdict
from noisymoran.display.summaries import summarise_sampled
from noisymoran.errors import NotAvailableError
from noisymoran.inputs.arguments.checks import check_count
from noisymoran.inputs.arguments.settings import DEFAULT_BUDGET, read_effort, read_settings
from noisymoran.inputs.arguments.types import (
    CostlyValues,
    Layer,
    Limits,
    NoData,
    Seed,
    SpatialWeights,
    Values,
)
from noisymoran.inputs.rasters.layers import Raster, read_raster
from noisymoran.inputs.variables.lookup import Lookup
from noisymoran.inputs.variables.rates import Rates, with_population
from noisymoran.inputs.variables.shared.options import refuse_kinds_of_error
from noisymoran.inputs.variables.sites import name_of
from noisymoran.inputs.variables.stated import choose_uncertainty
from noisymoran.inputs.weights.objects import read_weights

if TYPE_CHECKING:
    from libpysal.graph import Graph
    from libpysal.weights import W
    from matplotlib.axes import Axes


class SampledMoran(Result):
    """Moran's I of a whole map, estimated from a sample of its sites.

    Parameters
    ----------
    y : array_like, Series, memory map or callable
        The values. A function gets an array of positions (rows of ``w``) and returns their
        values. Only sampled sites are read, each once.
    w, transformation, permutations, two_tailed
        As for `CorrectedMoran`.
    budget : int, optional
        The most distinct sites to look up. One that covers the map gives the exact value.
        Without ``budget`` or ``tolerance`` it is 2,000.
    tolerance : float, optional
        Draw until the half-width of ``ci`` is this small, or the budget ends.
    design : {"paired", "independent"}
        "paired" uses every sampled site for numerator and denominator alike, so that their
        errors cancel. "independent" is Algorithm 1 of Ying (2019).
    seed : int or Generator, optional
        Fixes the sample and the permutations.
    variance, se, moe, limits : array_like, Series, scalar or callable, optional
        At most one. The estimate is then corrected for noise, and is of the true map.
    population : array_like, Series, scalar or callable, optional
        In place of those: ``y`` then holds counts, and the estimate is of the true rates.
    distribution, moe_level, limits_level, confidence, nan_policy, open_ended, codes
        As for `CorrectedMoran`.
    batch_size : int
        The most positions in one call of a function.
    known : Series or dict, optional
        Values already paid for, by position, such as an `EvaluationError`'s ``values``.

    Attributes
    ----------
    I, seI, ci
        The estimate, its standard error and its interval.
    I_observed, reliability : float
        The estimate without the correction for noise, and the share that is not noise.
    n, n_evaluated : int
        The sites on the map, and those looked up.
    sites, y, z : ndarray
        The usable sampled positions, their values, and those standardised.
    exact, converged : bool
        Whether every site was looked up; whether the tolerance, if any, was met.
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

    p_sim = Simulated[float]()
    z_sim = Simulated[float]()
    p_z_sim = Simulated[float]()
    EI_sim = Simulated[float]()
    VI_sim = Simulated[float]()
    seI_sim = Simulated[float]()

    def __init__(
        self,
        y: CostlyValues,
        w: SpatialWeights,
        transformation: str = "r",
        permutations: int = 999,
        two_tailed: bool = True,
        *,
        budget: int | None = None,
        tolerance: float | None = None,
        design: str = "paired",
        seed: Seed = None,
        variance: CostlyValues | None = None,
        se: CostlyValues | None = None,
        moe: CostlyValues | None = None,
        moe_level: float = 0.90,
        limits: tuple[CostlyValues, CostlyValues] | CostlyValues | None = None,
        limits_level: float = 0.95,
        population: CostlyValues | None = None,
        distribution: str = "poisson",
        confidence: float = 0.95,
        nan_policy: str = "omit",
        open_ended: str = "omit",
        codes: str = "omit",
        batch_size: int = 500,
        known: pd.Series | Mapping[int, float] | None = None,
        **unsupported: Never,
    ) -> None:
        refuse_kinds_of_error("SampledMoran", unsupported)
        settings = read_settings(
            transformation, permutations, two_tailed, confidence, nan_policy, seed
        )
        effort = read_effort(design, budget, tolerance)
        name = name_of(y if population is None else Rates(y, population))
        if isinstance(y, Rates):
            y, population, distribution = y.events, y.population, y.distribution
        errors = choose_uncertainty(
            variance, se, moe, limits, moe_level, limits_level, open_ended, codes
        )
        errors = with_population(errors, population, distribution)
        if isinstance(y, Raster):
            analysis = survey_raster(y, settings, effort)
        elif isinstance(y, Fieldwork):
            analysis = y.analyse(errors, settings, effort)
        else:
            weights = read_weights(w)
            lookup = Lookup(y, errors, weights, check_count("batch_size", batch_size, 1), known)
            analysis = survey_map(lookup, errors, weights, settings, effort)

        super().__init__(name, analysis.facts, settings.confidence)
        self.seed = settings.seed
        self._keep(analysis)

    def _keep(self, analysis: SampleAnalysis) -> None:
        self._analysis = analysis
        self.design = analysis.effort.design
        self.budget, self.tolerance = analysis.effort.budget, analysis.effort.tolerance
        self.n_evaluated, self.converged = analysis.n_evaluated, analysis.converged
        self.exact = isinstance(analysis.basis, MapAnalysis)
        if isinstance(analysis.basis, MapAnalysis):
            self.I_ying = analysis.basis.ying_ratio()

        correction, tests = analysis.finding.correction, analysis.finding.tests
        self.I, self.seI, self.ci = correction.corrected, correction.se, correction.ci
        self.I_observed, self.reliability = correction.observed, correction.reliability
        self.z2ss = analysis.finding.sum_of_squares
        self.two_tailed, self.recommended_test = tests.two_tailed, tests.recommended
        normal, rand = tests.normal, tests.randomisation
        self.EI, self.VI_norm, self.seI_norm = normal.mean, normal.variance, normal.se
        self.z_norm, self.p_norm = normal.z, normal.p
        self.VI_rand, self.seI_rand = rand.variance, rand.se
        self.z_rand, self.p_rand = rand.z, rand.p
        self.z_het, self.p_het = tests.unequal.z, tests.unequal.p
        self.permutations = 0
        if permuted := analysis.finding.permuted:
            shuffled = permuted.approximation
            self.permutations = len(permuted.draws)
            self.p_sim = permuted.p
            self.EI_sim, self.VI_sim, self.seI_sim = shuffled.mean, shuffled.variance, shuffled.se
            self.z_sim, self.p_z_sim = shuffled.z, shuffled.p

    @staticmethod
    def plan(
        w: SpatialWeights,
        budget: int = DEFAULT_BUDGET,
        *,
        transformation: str = "r",
        design: str = "paired",
        seed: Seed = None,
    ) -> SamplingPlan:
        """Choose the sites now and measure them later. See `SamplingPlan`."""
        return SamplingPlan._draw(w, budget, transformation, design, seed)

    @classmethod
    def from_raster(
        cls,
        values: Layer,
        *,
        budget: int | None = None,
        tolerance: float | None = None,
        variance: Layer | None = None,
        se: Layer | None = None,
        moe: Layer | None = None,
        moe_level: float = 0.90,
        contiguity: str = "queen",
        transformation: str = "r",
        nodata: NoData = None,
        permutations: int = 999,
        two_tailed: bool = True,
        confidence: float = 0.95,
        seed: Seed = None,
        **unsupported: Never,
    ) -> Self:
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
        refuse_kinds_of_error("SampledMoran", unsupported)
        errors = choose_uncertainty(variance, se, moe, None, moe_level)
        return cls(
            read_raster(values, errors, contiguity, transformation, nodata),
            None,
            transformation,
            permutations,
            two_tailed,
            budget=budget,
            tolerance=tolerance,
            confidence=confidence,
            seed=seed,
        )

    @property
    def sites(self) -> Positions:
        """The usable sampled positions."""
        if self._analysis.sites is None:
            raise NotAvailableError(
                "Every cell of the raster was read, so none are listed as sites."
            )
        return self._analysis.sites.copy()

    @property
    def y(self) -> Vector:
        """The usable sampled values, in the order of `sites`."""
        basis = self._analysis.basis
        return (basis.sites("y").values if isinstance(basis, MapAnalysis) else basis.y).copy()

    @property
    def z(self) -> Vector:
        """`y`, standardised by the map's estimated mean and spread."""
        basis = self._analysis.basis
        return basis.standardised() if isinstance(basis, MapAnalysis) else basis.z.copy()

    @property
    def sim(self) -> Vector:
        """The statistic on each permutation, on the corrected scale."""
        return permutations_of(self._analysis.finding, "sim").draws.copy()

    @cached_property
    def w(self) -> W | Graph:
        """A transformed copy of the whole map's weights."""
        basis = self._analysis.basis
        weights = (
            basis.sites("w").weights if isinstance(basis, MapAnalysis) else self._analysis.weights
        )
        if weights is None:
            raise NotAvailableError("A raster or a saved plan keeps no weights, so there is no w.")
        return weights.to_libpysal(self.transformation)

    @cached_property
    def history(self) -> pd.DataFrame:
        """The estimate and interval from the first part of the sample, at growing sizes."""
        return self._analysis.history()

    def summary(self) -> Summary:
        """The result in plain words: a string that also displays well in a notebook."""
        found = self._analysis
        return summarise_sampled(
            self.name,
            self._facts,
            found.finding,
            found.shown_interval,
            found.effort,
            n_evaluated=self.n_evaluated,
            exact=self.exact,
            converged=self.converged,
            doubts=found.doubts,
        )

    def plot_convergence(self, ax: Axes | None = None) -> Axes:
        """Draw the estimate and its interval against the sites evaluated; return the axes."""
        return sampling_plots.convergence(self._analysis.history(), self.confidence, ax)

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


class SamplingPlan(Plan):
    """The sites to visit, and all that the estimate will need to know about the weights.

    Make one with `SampledMoran.plan`, or with `SamplingPlan.load`.

    Attributes
    ----------
    sites : ndarray
        Positions (rows of the weights) to measure.
    ids : Index
        The weights' ids of those sites.
    budget, design, transformation, seed
        As drawn.

    Examples
    --------
    >>> import numpy as np
    >>> from libpysal.weights import lat2W
    >>> from noisymoran import SampledMoran
    >>> w, truth = lat2W(60, 60), np.sin(np.arange(3600) / 2)
    >>> plan = SampledMoran.plan(w, budget=600, seed=1)
    >>> plan.estimate(truth[plan.sites]).I == SampledMoran(truth, w, budget=600, seed=1).I
    True
    """

    def estimate(
        self,
        values: Values | Mapping[Any, float],
        permutations: int = 999,
        two_tailed: bool = True,
        *,
        variance: Values | None = None,
        se: Values | None = None,
        moe: Values | None = None,
        moe_level: float = 0.90,
        limits: Limits | None = None,
        limits_level: float = 0.95,
        population: Values | None = None,
        distribution: str = "poisson",
        confidence: float = 0.95,
        nan_policy: str = "omit",
        open_ended: str = "omit",
        codes: str = "omit",
        **unsupported: Never,
    ) -> SampledMoran:
        """The estimate that `SampledMoran` gives in one step with this plan's seed.

        Parameters
        ----------
        values : array_like, Series or dict
            An array in the order of `sites`, or a Series or dict by id. Sites that are NaN
            or absent are reported, and assumed to be missing at random.
        permutations, two_tailed, variance, se, moe, ...
            As for `SampledMoran`. An uncertainty is laid out like ``values``.
        """
        refuse_kinds_of_error("SampledMoran", unsupported)
        return SampledMoran(
            Fieldwork(self, values),
            None,
            self.transformation,
            permutations,
            two_tailed,
            budget=self.budget,
            design=self.design,
            seed=self.seed,
            variance=variance,
            se=se,
            moe=moe,
            moe_level=moe_level,
            limits=limits,
            limits_level=limits_level,
            population=population,
            distribution=distribution,
            confidence=confidence,
            nan_policy=nan_policy,
            open_ended=open_ended,
            codes=codes,
        )
