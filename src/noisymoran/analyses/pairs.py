"""Correct the statistics of two variables on one map."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from noisymoran.analyses.estimate_checks import doubt_of_drivers, refutation_of
from noisymoran.analyses.whole_map import add_up_sites
from noisymoran.core.local.statistics import noise_in_products
from noisymoran.core.ratio.correction import Correction
from noisymoran.core.ratio.drivers import NoisyValues, find_drivers
from noisymoran.core.ratio.effective_size import (
    SpatialTest,
    SpatialTests,
    by_steps,
    nearest_links,
    shows_distance,
    spatial_test,
)
from noisymoran.core.ratio.finding import MORAN, estimate_and_test
from noisymoran.core.ratio.regression import constant_basis
from noisymoran.core.ratio.robust import Estimate
from noisymoran.core.ratio.significance import PermutationTest, permutation_test
from noisymoran.core.ratio.sums import centre, centring_of
from noisymoran.core.ratio.two_maps import NoisyMap, correct_two, smoothing_link
from noisymoran.core.simulation.against_fixed import permute_against
from noisymoran.core.types import Mask, Vector
from noisymoran.errors import warn
from noisymoran.inputs.arguments.settings import Settings
from noisymoran.inputs.variables.pairs import Pair
from noisymoran.inputs.variables.sites import MapFacts, Sites
from noisymoran.progress import progress

_NO_DISTANCES = (
    "These weights link too many sites alike, or too few, to show which are near each other. "
    "p_spatial and correlation_p_spatial may then be too small: check them with contiguity or "
    "eight nearest neighbours."
)


@dataclass(frozen=True, eq=False)
class PairAnalysis:
    settings: Settings
    facts: MapFacts
    weights: sparse.csr_array
    x: NoisyMap
    y: NoisyMap
    covariance: Vector

    def _correct(self, link: sparse.csr_array) -> Estimate:
        confidence = self.settings.confidence
        return Estimate(*correct_two(link, self.x, self.y, self.covariance, confidence), confidence)

    @cached_property
    def moran(self) -> Estimate:
        return self._correct(self.weights)

    @cached_property
    def correlation(self) -> Estimate:
        return self._correct(sparse.eye_array(self.facts.n, format="csr"))

    @cached_property
    def lee(self) -> Estimate:
        return self._correct(smoothing_link(self.weights))

    @cached_property
    def spatial(self) -> SpatialTests:
        links, x, lag = nearest_links(self.weights), self.x.z, self.weights @ self.y.z
        columns = np.column_stack([x, lag - lag.mean(), self.y.z])
        with progress("Pairs of sites") as advance:
            pairs, products, adjacent = by_steps(links, columns, self.settings.n_jobs, advance)

        def test(link: sparse.csr_array, k: int) -> SpatialTest:
            shared, terms = link * self.covariance, products[:, 0] * products[:, k] / pairs
            bias = noise_in_products(link, self.covariance, constant_basis(len(x)))
            sums = terms[adjacent].sum(), terms[~adjacent].sum()
            return spatial_test(x, columns[:, k], sums, links, bias, (shared * shared.T).sum())

        doubts = [] if shows_distance(links) else [_NO_DISTANCES]
        for doubt in doubts:
            warn(doubt)
        return SpatialTests(
            test(self.weights, 1), test(sparse.eye_array(len(x), format="csr"), 2), doubts
        )

    @cached_property
    def permuted(self) -> PermutationTest | None:
        count, rng = self.settings.permutations, self.settings.stream(0)
        if not count:
            return None
        with progress("Permutations", count) as advance:
            simulation = permute_against(
                self.weights.T @ self.x.z, self.y.z, count, rng, self.settings.n_jobs, advance
            )
        return permutation_test(simulation, self.moran.found.corrected, self.moran.found.stretch)


def _correct_pair(pair: Pair, settings: Settings, doubts: list[str]) -> PairAnalysis:
    x, x_unit = _as_noisy_map("x", pair.x, settings, doubts)
    y, y_unit = _as_noisy_map("y", pair.y, settings, doubts)
    facts = pair.facts(settings.transformation)
    covariance = np.zeros(facts.n) if pair.covariance is None else pair.covariance / x_unit / y_unit
    weights = pair.x.weights.transformed(settings.transformation)
    return PairAnalysis(settings, facts, weights, x, y, covariance)


def _doubt_of_drivers(pair: Pair, estimate: float, settings: Settings) -> str:
    def estimate_on(keep: Mask) -> Correction | None:
        x = pair.x.subset(keep)
        y = pair.y.subset(keep)
        if x is None or y is None:
            return None
        covariance = None if pair.covariance is None else pair.covariance[keep]
        return _correct_pair(Pair(x, y, covariance, pair.names), settings, []).moran.found

    variables = [NoisyValues(one.values, one.variance) for one in (pair.x, pair.y)]
    drivers = find_drivers(variables, estimate, estimate_on)
    return "" if drivers is None else doubt_of_drivers(drivers, pair.x.labels(), "I", estimate)


def analyse_pair(pair: Pair, settings: Settings) -> PairAnalysis:
    doubts: list[str] = []
    analysis = _correct_pair(pair, settings, doubts)
    facts = analysis.facts
    if of_drivers := _doubt_of_drivers(pair, analysis.moran.found.corrected, settings):
        doubts.append(of_drivers)
    if abs(correlation := analysis.correlation.found.corrected) > 1 + 1e-6:
        doubts.append(
            f"The corrected correlation, {correlation:.3f}, lies outside [-1, 1]. Noise can do "
            "that; so can errors that covary, as within one survey: see error_correlation=."
        )
    for doubt in doubts:
        warn(doubt)
    return replace(analysis, facts=replace(facts, doubts=(*facts.doubts, *doubts)))


def _as_noisy_map(
    name: str, sites: Sites, settings: Settings, doubts: list[str]
) -> tuple[NoisyMap, float]:
    """One variable, and the unit that it is now in. Adds to `doubts`."""
    form = sites.weights.prepare(MORAN.build_form, settings.transformation)
    centring = centring_of(sites.values)
    totals = add_up_sites(form, sites, centring, settings.n_jobs)
    finding = estimate_and_test(MORAN, totals, settings.confidence, True)
    reliability, bounded = finding.correction.reliability, math.isfinite(finding.correction.ci[0])
    if refutation := refutation_of(finding, totals, form, sites.errors):
        doubts.append(f"For {name}: {refutation}")
    if not bounded:
        extent, outcome = ("accounts", "undefined (NaN)")
        if reliability > 0:
            extent, outcome = ("may account", "unbounded")
        doubts.append(
            f"Noise {extent} for all the variation in {name} (reliability {reliability:.2f}), so "
            f"the corrected statistics are {outcome}. {sites.errors.question}".strip()
        )
    spread = math.sqrt(totals.sums.zz)
    z, unit = centre(sites.values, centring) / spread, spread * centring.unit
    noise, variance = totals.noise.robust(sites.errors.uncertainty), sites.variance / unit / unit
    return NoisyMap(z, variance, reliability, bounded, noise, totals.sums.zz), unit
