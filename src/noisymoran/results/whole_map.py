"""Correct and test a ratio on every site of a map or a raster."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from noisymoran.core.ratio.correction import ying_ratio
from noisymoran.core.ratio.finding import Finding, Statistic, Totals, find
from noisymoran.core.ratio.forms import Form
from noisymoran.core.ratio.nulls import Simulation
from noisymoran.core.ratio.sums import centre, centring_of, sum_sites
from noisymoran.core.simulation.permutations import permute
from noisymoran.core.types import Vector
from noisymoran.display.progress import progress
from noisymoran.errors import CHECK_UNITS, NotAvailableError, warn
from noisymoran.inputs.rasters.layers import Raster
from noisymoran.inputs.settings import Settings
from noisymoran.inputs.sites import MapFacts, Sites
from noisymoran.results.raster_sums import sum_raster

_USE_LATENT = "If the errors are right, LatentMoran is made for maps this noisy."


@dataclass(frozen=True, eq=False)
class MapAnalysis:
    settings: Settings
    facts: MapFacts
    totals: Totals
    finding: Finding
    #: None for a raster, whose cells are never held together.
    held: Sites | None

    def sites(self, wanted: str) -> Sites:
        if self.held is None:
            raise NotAvailableError(
                f"{wanted} needs weights and values in memory, which from_raster never builds. "
                "On a raster that fits, pass the flattened cells to the constructor, with "
                "libpysal's lat2W(rows, columns, rook=False) for queen contiguity."
            )
        return self.held

    def form(self, wanted: str) -> Form:
        build = self.finding.statistic.build_form
        return self.sites(wanted).weights.prepare(build, self.settings.transformation)

    def centred(self) -> Vector:
        values = self.sites("z").values
        return centre(values, centring_of(values))

    def standardised(self) -> Vector:
        return self.centred() / math.sqrt(self.totals.sums.zz / self.facts.n)

    def ying_ratio(self) -> float:
        return ying_ratio(self.totals.sums, self.totals.scale)

    def simulate(self, method: Callable[..., Simulation], label: str, stream: int) -> Simulation:
        settings, observed = self.settings, self.finding.correction.observed
        count, rng = settings.permutations, settings.stream(stream)
        with progress(label, count) as advance:
            return method(
                self.form(label), self.centred(), observed, count, rng, settings.n_jobs, advance
            )


def analyse_sites(statistic: Statistic, sites: Sites, settings: Settings) -> MapAnalysis:
    form = sites.weights.prepare(statistic.build_form, settings.transformation)
    centring = centring_of(sites.values)
    sums = null_sums = sum_sites(form, sites.values, sites.variance, centring, settings.n_jobs)
    if sites.null_variance is not sites.variance:
        null_sums = sum_sites(form, sites.values, sites.null_variance, centring, settings.n_jobs)
    totals = Totals(sums, null_sums, form.scale, centring.unit)
    finding = _find_and_warn(statistic, totals, settings)
    analysis = MapAnalysis(settings, sites.facts(settings.transformation), totals, finding, sites)
    if not settings.permutations:
        return analysis
    simulation = analysis.simulate(permute, "Permutations", stream=0)
    return replace(analysis, finding=finding.with_permutations(simulation))


def analyse_raster(statistic: Statistic, raster: Raster, settings: Settings) -> MapAnalysis:
    sums, unit, n_islands = sum_raster(raster, settings.n_jobs)
    totals, n = Totals(sums, sums, sums.n / sums.r, unit), round(sums.n)
    facts = MapFacts(
        n=n,
        n_islands=n_islands,
        omitted=pd.Series(name="reason", dtype=object),
        weights_description=raster.description,
        transformation=settings.transformation,
        n_nodata=math.prod(raster.shape) - n,
    )
    finding = _find_and_warn(statistic, totals, settings)
    return MapAnalysis(replace(settings, permutations=0), facts, totals, finding, None)


def _find_and_warn(statistic: Statistic, totals: Totals, settings: Settings) -> Finding:
    finding = find(statistic, totals, settings.confidence, settings.two_tailed)
    if doubt := _doubt(finding, is_noisy=totals.sums.v > 0):
        warn(doubt)
    if math.isnan(finding.tests.randomisation.z):
        warn(
            f"Every arrangement of these values gives the same {statistic.letter}, so the "
            "randomisation test is undefined. Is every site a neighbour of every other?"
        )
    return finding


def _doubt(finding: Finding, is_noisy: bool) -> str | None:
    c, letter, neutral = finding.correction, finding.statistic.letter, finding.statistic.neutral
    share = f"reliability {c.reliability:.2f}"
    if c.reliability <= 0:
        return (
            f"Noise accounts for all the variation in the values ({share}), so the "
            f"corrected {letter} is undefined (NaN). {CHECK_UNITS} {_USE_LATENT}"
        )
    doubts = []
    if math.isinf(c.ci[1]):
        doubts.append(f"the interval is unbounded, so the data do not pin {letter} down")
    elif c.reliability < 0.5 and c.ci[1] - c.ci[0] > 0.2:
        doubts.append(f"most of the variation is noise, so {letter} is imprecise")
    if abs(c.corrected - neutral) > 1 + 1e-9:
        ends = f"[{neutral - 1:g}, {neutral + 1:g}]"
        doubts.append(f"{letter} = {c.corrected:.3f} lies outside {ends}")
    if not doubts:
        return None
    advice = f"{CHECK_UNITS} {_USE_LATENT}" if is_noisy else "These weights allow that."
    return f"With {share}, {' and '.join(doubts)}. {advice}"
