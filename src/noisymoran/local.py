"""Clusters and outliers that noise does not explain."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Self, Unpack

import numpy as np
import pandas as pd

from noisymoran.analyses.local import analyse_local_moran
from noisymoran.bases import local_parts
from noisymoran.bases.local import LocalResult
from noisymoran.core.local.statistics import sokal_moments
from noisymoran.display import clusters
from noisymoran.inputs.arguments import keywords
from noisymoran.inputs.arguments.checks import check_flag
from noisymoran.inputs.arguments.refusals import takes
from noisymoran.inputs.arguments.settings import read_settings
from noisymoran.inputs.arguments.types import Seed, SpatialWeights, Values, WeightsOrRule
from noisymoran.inputs.variables.description import describe
from noisymoran.inputs.variables.sites import read_sites


class CorrectedMoran_Local(LocalResult):
    """Local Moran's I and its clusters, for values that have independent errors.

    Parameters
    ----------
    y, w, transformation
        As for `CorrectedMoran`.
    permutations : int
        Conditional permutations for ``p_sim``, or 0. ``p_weighted`` draws as many as it needs.
    geoda_quads : bool
        Number the quadrants as GeoDa does (HH, LL, LH, HL), not as PySAL does (HH, LH, LL, HL).
    n_jobs : int
        Threads to use; -1 for all cores.
    keep_simulations : bool
        If False, ``sim`` and ``rlisas`` are None. If True, the draws are made again each time you
        read them, so they take no memory.
    seed : int or Generator, optional
        Fixes every result, whatever ``n_jobs`` is.
    variance, se, cv_percent, moe, moe_level, limits, limits_level, population, distribution
        As for `CorrectedMoran`.
    suppressed_below, missing_events, nan_policy, open_ended, codes
        As for `CorrectedMoran`.
    covariates : array, Series or DataFrame
        High and low are then judged against what these variables predict, and there is no
        ``p_sim``. ``Is`` are those of the least-squares residuals.
    confidence : float
        A site is labelled uncertain if the interval for its own value, at this level, includes the
        map's mean.

    Attributes
    ----------
    sites : DataFrame
        A row for each site, on your index, with ``cluster``, ``Is``, ``Is_observed``, ``q``,
        ``p_weighted``, ``p_fdr`` and ``p_sim``. The arrays below are in the order of the weights,
        and lack the sites left out.

        ``cluster`` uses a false discovery rate of 5%. As in esda, it is "High-High", "Low-High",
        "Low-Low", "High-Low" or "Insignificant". If a site is significant but its own value cannot
        be told from the mean, it is "Uncertain, high neighbours" or "Uncertain, low neighbours".
        The other labels are "Island" and "Omitted". High and low are judged against the
        precision-weighted mean, so they can differ from ``q``.
    Is, Is_observed : array
        The local statistics, corrected and as esda gives them.
    q : array
        The quadrant of the observed values, as in esda.
    p_weighted : array
        The two-sided test that weighs each neighbour by its precision. NaN at an island.
    p_fdr : array
        ``p_weighted`` adjusted for false discoveries, by Benjamini and Hochberg's method.
    p_sim, z_sim, p_z_sim : array
        esda's one-tailed tests. They assume equal errors.
    EI, VI, EIc, VIc, sim, rlisas, EI_sim, VI_sim, seI_sim
        esda's null moments and draws, on the scale of ``Is``.
    reliability, n, n_islands, omitted
        As on `CorrectedMoran`.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> from noisymoran import CorrectedMoran_Local
    >>> nc = geopandas.read_file(libpysal.examples.get_path("sids2.shp"))
    >>> local = CorrectedMoran_Local.from_dataframe(nc, "SID74", population="BIR74", seed=1)
    >>> nc.join(local.sites).nlargest(1, "Is")["NAME"].item()
    'Northampton'
    """

    rlisas = property(local_parts.by_site)
    EI_sim = property(local_parts.mean_of_sim)
    VI_sim = property(local_parts.variance_of_sim)
    seI_sim = property(local_parts.spread_of_sim)
    plot_scatter = local_parts.plot_scatter

    @takes(keywords.LocalKeywords)
    def __init__(
        self,
        y: Values,
        w: SpatialWeights,
        transformation: str = "r",
        permutations: int = 999,
        geoda_quads: bool = False,
        n_jobs: int = -1,
        keep_simulations: bool = True,
        seed: Seed = None,
        **options: Unpack[keywords.LocalKeywords],
    ) -> None:
        settings = read_settings(
            options,
            transformation=transformation,
            permutations=permutations,
            seed=seed,
            n_jobs=n_jobs,
        )
        self.geoda_quads = check_flag("geoda_quads", geoda_quads)
        gives_draws = check_flag("keep_simulations", keep_simulations)
        variable = describe(y, options).with_errors_required()
        sites = read_sites(variable, w, settings.nan_policy)
        analysis = analyse_local_moran(sites, sites, sites.variance, settings)

        self._keep_test(variable.name, sites.facts(settings.transformation), analysis, gives_draws)
        statistics, z = analysis.statistics, analysis.around.z
        self.reliability = analysis.around.reliability
        self._wording = clusters.of_local_moran(self.reliability)
        self.y, self.z = sites.values.copy(), z.copy()
        self.n_1, self.den = self.n - 1, float(z @ z)
        self.Is_observed, self.Is = statistics.observed, statistics.corrected(statistics.observed)
        self.quads = [1, 3, 2, 4] if geoda_quads else [1, 2, 3, 4]
        self.q = analysis.quadrants(self.quads)
        total, conditional = sokal_moments(statistics.weights, z)
        self.EI, self.EIc = statistics.corrected(np.array([total.mean, conditional.mean]))
        self.VI, self.VIc = statistics.stretch**2 * np.array([total.variance, conditional.variance])
        self._keep_sites({"Is": self.Is, "Is_observed": self.Is_observed, "q": self.q}, y)

    if TYPE_CHECKING:

        @classmethod
        def from_dataframe(
            cls,
            gdf: pd.DataFrame,
            column: Hashable,
            w: WeightsOrRule = None,
            **options: Unpack[keywords.LocalInFrame],
        ) -> Self: ...

        @classmethod
        def from_rates(
            cls,
            events: Values,
            population: Values,
            w: SpatialWeights,
            distribution: str = "poisson",
            **options: Unpack[keywords.LocalOptions],
        ) -> Self: ...
