"""Correct and test the local statistic of every site."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from noisymoran.analyses.weighting import null_of
from noisymoran.core.local.hot_spots import HotSpots, find_hot_spots, with_neighbours
from noisymoran.core.local.scores import count_scores, value_scores
from noisymoran.core.local.statistics import LocalMoments, LocalStatistics, local_statistics
from noisymoran.core.ratio.correction import normal_quantile
from noisymoran.core.ratio.forms import off_diagonal
from noisymoran.core.ratio.sums import centre, centring_of
from noisymoran.core.simulation.conditional import Conditional
from noisymoran.core.types import Matrix, Vector
from noisymoran.display.clusters import Cluster
from noisymoran.display.progress import progress
from noisymoran.errors import InputError, warn
from noisymoran.inputs.arguments.settings import Settings
from noisymoran.inputs.variables.sites import Sites

# Links times permutations: about half a minute.
_MOST_PRODUCTS, _ALWAYS_ALLOWED = 200_000_000_000, 9999


@dataclass(frozen=True, eq=False)
class LocalAnalysis:
    settings: Settings
    sites: Sites
    weights: sparse.csr_array
    z: Vector
    statistics: LocalStatistics
    hot_spots: HotSpots
    #: Permutes the values as they are, as esda does.
    usual: Conditional
    doubts: list[str]

    def quadrants(self, codes: list[int]) -> np.ndarray:
        """`codes` are those of high-high, low-high, low-low and high-low."""
        high, beside_high = self.z > 0, self.statistics.lag > 0
        return np.select([high & beside_high, beside_high, ~high], codes[:3], codes[3])

    def p_sim(self) -> Vector:
        count, links = self.settings.permutations, self.usual.links
        tested, p = with_neighbours(links), np.full(len(self.z), np.nan)
        with progress("Permutations") as advance:
            tails = self.usual.count_tails(
                links @ self.z, tested, range(count), self.settings.n_jobs, advance
            )
        # At the mean, a site's statistic is zero whatever its neighbours are.
        p[tested] = np.where(self.z[tested] == 0, 1, (tails.min(axis=0) + 1) / (count + 1))
        return p

    def permuted(self) -> Iterator[Matrix]:
        """The observed statistic on each permutation, a row for each site, in blocks of sites."""
        z, own = self.z[:, None], (self.weights.diagonal() * self.z)[:, None]
        for rows, lags in self.usual.statistics(self.settings.permutations):
            yield (1 - 1 / len(z)) * z[rows] * (lags + own[rows])

    @cached_property
    def permuted_moments(self) -> LocalMoments:
        blocks = [(draws.mean(axis=1), draws.var(axis=1)) for draws in self.permuted()]
        return LocalMoments(*np.hstack(blocks))

    def clusters(self, level: float, fdr: bool) -> pd.Series:
        """Each site's label, on the caller's index."""
        found = self.hot_spots
        p, among_high = found.p_fdr if fdr else found.p, found.neighbours_high
        uncertain = np.abs(found.own) <= normal_quantile(self.settings.confidence)
        rules = {
            Cluster.ISLAND: np.isnan(p),
            Cluster.INSIGNIFICANT: p > level,
            Cluster.AMONG_HIGH: uncertain & among_high,
            Cluster.AMONG_LOW: uncertain,
            Cluster.HIGH_HIGH: (found.own > 0) & among_high,
            Cluster.HIGH_LOW: found.own > 0,
            Cluster.LOW_HIGH: among_high,
            Cluster.LOW_LOW: ~among_high,
        }
        names = np.array([cluster.value for cluster in rules], dtype=object)
        labels = names[np.argmax(list(rules.values()), axis=0)]
        table = self.sites.on_callers_index({"cluster": labels})
        return table["cluster"].fillna(Cluster.OMITTED.value)


def analyse_locally(sites: Sites, settings: Settings) -> LocalAnalysis:
    weights = sites.weights.transformed(settings.transformation)
    links, centring = off_diagonal(weights), centring_of(sites.values)
    most = max(_MOST_PRODUCTS // max(links.nnz, 1), _ALWAYS_ALLOWED)
    if settings.permutations > most:
        raise InputError(
            f"permutations is over the limit of {most:,} for these {len(sites.values):,} sites and "
            "their neighbours. Use that many or fewer: p_weighted draws as many as it needs anyway."
        )
    centred = centre(sites.values, centring)
    spread = math.sqrt(centred @ centred / len(centred))
    z = centred / spread
    statistics = local_statistics(weights, z, sites.variance / (centring.unit * spread) ** 2)

    null, doubts = null_of(sites, centring, settings.transformation)
    rng = settings.stream(0)
    usual_seed, seed = rng.integers(1 << 63, size=2).tolist()
    if counts := sites.counts:
        true_variance = null.true_variance * centring.unit**2
        scores = count_scores(
            sites.values, counts.population, counts.binomial, true_variance, null.precision, rng
        )
    else:
        scores = value_scores(centred, null)
    with progress("Testing the sites") as advance:
        hot_spots = find_hot_spots(links, scores, seed, settings.n_jobs, advance)

    if statistics.reliability <= 0:
        doubts.append(
            f"Noise accounts for all the variation in the values (reliability "
            f"{statistics.reliability:.2f}), so the corrected Is are undefined (NaN). The tests "
            f"and labels still hold, if the errors are right. {sites.errors.question}".strip()
        )
        warn(doubts[-1])
    usual = Conditional(links, z, usual_seed)
    return LocalAnalysis(settings, sites, weights, z, statistics, hot_spots, usual, doubts)
