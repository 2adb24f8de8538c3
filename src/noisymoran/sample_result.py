"""Turn a measured sample into SampledMoran's attributes, warnings and plots."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from noisymoran.core.ratio import nulls
from noisymoran.core.ratio.sums import centre, centring_of, sum_sites
from noisymoran.core.sampling.designs import Sample
from noisymoran.core.sampling.estimate import SampleEstimate, Terms, estimate, null_form
from noisymoran.core.sampling.growth import is_hopeless
from noisymoran.core.simulation.permutations import permute
from noisymoran.core.types import Interval, Mask, Vector
from noisymoran.corrected import CorrectedMoran
from noisymoran.display import sampling_plots
from noisymoran.display.progress import progress
from noisymoran.display.report import Summary
from noisymoran.display.summaries import summarise_sampled
from noisymoran.errors import CHECK_UNITS, InputError, NotAvailableError, warn
from noisymoran.inputs import options
from noisymoran.inputs.columns.uncertainty import Measurements, Uncertainty
from noisymoran.inputs.sites import MIN_SITES, check_enough, extremes, read_sites, report_omissions
from noisymoran.inputs.weights.objects import Weights
from noisymoran.result import (
    PermutedResult,
    Simulated,
    analytic_attributes,
    simulated_attributes,
)

DEFAULT_BUDGET = 2000
MIN_BUDGET = 20
_FEW_DRAWS = 60
_AT_RANDOM = "The estimate assumes that they are missing at random, whatever their values."


class SampleResult(PermutedResult):
    """The half of `SampledMoran` that comes after the values are in."""

    _TITLE = "Moran's I"

    I: float
    I_observed: float
    seI: float
    ci: Interval
    reliability: float
    design: str
    n_islands: int | None
    weights_description: str
    EI_sim = Simulated()
    VI_sim = Simulated()
    seI_sim = Simulated()

    _weights: Weights | None = None
    _evidence: tuple[Sample, Measurements] | None = None
    _census: CorrectedMoran | None = None

    def _configure(
        self,
        transformation: str,
        permutations: int,
        two_tailed: bool,
        confidence: float,
        nan_policy: str,
    ) -> None:
        self._configure_tests(transformation, permutations, two_tailed, confidence)
        self._nan_policy = options.check_choice("nan_policy", nan_policy, ("omit", "raise"))
        self._doubts: list[str] = []

    def _configure_sample(
        self, budget: int | None, tolerance: float | None, seed: options.Seed
    ) -> None:
        self._default_budget = budget is None and tolerance is None
        budget = DEFAULT_BUDGET if self._default_budget else budget
        self.budget = None if budget is None else options.check_count("budget", budget, MIN_BUDGET)
        self.tolerance = (
            None if tolerance is None else options.check_positive("tolerance", tolerance)
        )
        self.seed = options.settle_seed(seed)

    def _conclude(self, sample: Sample, measured: Measurements, labels: pd.Index) -> None:
        self.omitted = report_omissions(measured, labels, self._nan_policy, _AT_RANDOM)
        usable = _usable(measured)
        self.sites, self._y = sample.sites[usable], measured.values[usable]
        check_enough(len(self._y), *extremes(self._y), "sampled ")
        found = estimate_from(sample, measured, self.confidence)
        if found is None:
            raise InputError(
                "The sample has too few neighbouring pairs, or too little variation, for an "
                "estimate. Raise the budget, or fill in the missing sites."
            )
        self._evidence = sample, measured
        terms = sample.terms(usable)
        self.n, self.n_evaluated, self.exact = round(terms.n), len(sample.sites), False
        self.I, self.I_observed, self.reliability = (
            found.corrected,
            found.observed,
            found.reliability,
        )
        self.seI, self.ci = found.se, found.ci
        self.converged = self.tolerance is None or found.half_width <= self.tolerance
        self._test(terms, usable, measured.variance[usable], found)
        self._doubts = self._find_doubts(found)
        if self._doubts:
            warn(" ".join(self._doubts))

    def _test(self, terms: Terms, usable: Mask, variance: Vector, found: SampleEstimate) -> None:
        """Test the sample as a small map in its own right, which counts the sampling error."""
        form, centring = null_form(terms, usable), centring_of(self._y)
        sums = sum_sites(form, self._y, variance, centring)
        z = centre(self._y, centring)
        self._z = (z - found.mean) / math.sqrt(found.spread)
        self.z2ss = self.n * found.spread * centring.unit**2
        # The small map divides by the plain mean square, the estimate by a weighted one.
        rescale = sums.zz / sums.n / found.spread
        null = nulls.normal_moments(sums, form.scale)
        normal, randomisation, unequal = (
            nulls.Moments(
                terms.expected_i + rescale * (m.mean - null.mean), rescale**2 * m.variance
            )
            for m in (
                null,
                nulls.randomisation_moments(sums, form.scale),
                nulls.unequal_moments(sums, form.scale),
            )
        )
        stretch = 1 / self.reliability if self.reliability > 0 else math.nan
        line = stretch, self.I - stretch * self.I_observed
        vars(self).update(
            analytic_attributes("I", self.I_observed, normal, randomisation, self.two_tailed, line)
        )
        self._test_unequal(unequal, self.I_observed, sums)
        if self.permutations:
            ratio, rng = form.scale * sums.z_lag / sums.zz, np.random.default_rng([self.seed, 0])
            with progress("Permutations", self.permutations) as advance:
                draws = permute(form, z, ratio, self.permutations, rng, -1, advance).draws
            draws = self.I_observed + rescale * (draws - ratio)
            self._simulation = nulls.Simulation(self.I_observed, draws)
            vars(self).update(simulated_attributes("I", self._simulation, self.I, line))

    def _find_doubts(self, found: SampleEstimate) -> list[str]:
        doubts = []
        if found.draws < _FEW_DRAWS:
            doubts.append(
                f"The sample is too small to trust the interval: {found.draws} usable draws, and "
                f"it needs {_FEW_DRAWS}. Raise the budget."
            )
        elif found.site_share > 0.15 + 8 / found.draws or found.draw_share > 0.7:
            doubts.append(
                "A few extreme values dominate the sample, so the interval may be too narrow. "
                "Raise the budget, or analyse a transformation such as the logarithm."
            )
        if found.reliability <= 0:
            doubts.append(
                "Noise accounts for all the variation in the sample, so I is undefined (NaN). "
                f"{CHECK_UNITS}"
            )
        elif math.isinf(found.half_width) or abs(found.corrected) > 1 + found.half_width:
            doubts.append("I is unbounded or lies outside [-1, 1]. Check the stated errors.")
        if self.tolerance is not None and not self.converged:
            self._doubt_tolerance(doubts, found.half_width, is_hopeless(found, self.tolerance))
        return doubts

    def _doubt_tolerance(self, doubts: list[str], half_width: float, by_noise: bool) -> None:
        cause = "The budget ended first; raise it to go on."
        if by_noise:
            cause = "Measurement error sets that floor, and no larger sample removes it."
        doubts.append(
            f"The interval's half-width is {half_width:.3g}, above the tolerance of "
            f"{self.tolerance:g}. {cause}"
        )

    def _count_all(
        self, values: np.ndarray, sources: list[np.ndarray], errors: Uncertainty, weights: Weights
    ) -> None:
        """Every site has been looked up, so this is CorrectedMoran."""
        named: dict[str, Any] = dict(zip(errors.sources, sources, strict=True))
        errors = replace(errors, kind=errors.kind or "variance", sources=named or {"variance": 0})
        sites = read_sites(values, weights, errors, self._nan_policy)
        census = CorrectedMoran.__new__(CorrectedMoran)
        census._configure(
            self.transformation, self.permutations, self.two_tailed, self.confidence, self.seed
        )
        census._analyse(sites)
        self.sites = np.arange(weights.n) if sites.used is None else np.flatnonzero(sites.used)
        self._adopt(census, weights.n)

    def _adopt(self, census: CorrectedMoran, n_evaluated: int) -> None:
        vars(self).update({k: v for k, v in vars(census).items() if not k.startswith("_")})
        self._census, self._simulation = census, census._simulation
        self.n_evaluated, self.exact = n_evaluated, True
        half_width = (self.ci[1] - self.ci[0]) / 2
        self.converged = self.tolerance is None or half_width <= self.tolerance
        if not self.converged:
            self._doubt_tolerance(self._doubts, half_width, by_noise=True)
            warn(self._doubts[0])

    @property
    def _statistic(self) -> float:
        return self.I

    @property
    def y(self) -> Vector:
        """The usable sampled values, in the order of `sites`."""
        return self._y if self._census is None else self._census.y

    @property
    def z(self) -> Vector:
        """`y`, standardised by the map's estimated mean and spread."""
        return self._z if self._census is None else self._census.z

    @cached_property
    def w(self) -> Any:
        """A transformed copy of the whole map's weights."""
        if self._census is not None:
            return self._census.w
        if self._weights is None:
            raise NotAvailableError("A raster or a saved plan keeps no weights, so there is no w.")
        return self._weights.to_libpysal(self.transformation)

    @cached_property
    def history(self) -> pd.DataFrame:
        """The estimate and interval from the first part of the sample, at growing sizes."""
        rows = []
        if self._evidence is not None:
            sample, measured = self._evidence
            total = len(sample.members)
            sizes = np.unique(np.linspace(0, total, 41)[1:-1].astype(int))
            for draws in sizes[sizes >= 10]:
                part = sample.head(draws)
                found = estimate_from(part, measured.head(len(part.sites)), self.confidence)
                if found is not None:
                    rows.append((len(part.sites), found.corrected, *found.ci))
        rows.append((self.n_evaluated, self.I, *self.ci))
        return pd.DataFrame(rows, columns=["n_evaluated", "I", "ci_low", "ci_high"])

    def summary(self) -> Summary:
        """The result in plain words: a string that also displays well in a notebook."""
        return summarise_sampled(self)

    def plot_convergence(self, ax: Any = None) -> Any:
        """Draw the estimate and its interval against the sites evaluated; return the axes."""
        return sampling_plots.convergence(self.history, self.confidence, ax)


def estimate_from(
    sample: Sample, measured: Measurements, confidence: float
) -> SampleEstimate | None:
    """None when the sample holds too little to estimate from."""
    usable = _usable(measured)
    if usable.sum() < MIN_SITES:
        return None
    terms = sample.terms(usable)
    spanned = measured.values[terms.singles.site[terms.singles.mass > 0]]
    low, high = extremes(spanned)
    if len(terms.pairs.draw) < 2 or not high > low:
        return None
    centring = centring_of(measured.values[usable])
    z = centre(measured.values, centring)
    variance = measured.variance / centring.unit**2
    return estimate(terms, np.where(usable, z, 0), np.where(usable, variance, 0), confidence)


def _usable(measured: Measurements) -> Mask:
    return ~np.isnan(measured.values) if measured.notes is None else measured.notes == 0
