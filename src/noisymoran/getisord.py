"""Hot and cold areas that noise does not explain."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Self, Unpack

import numpy as np
import pandas as pd
from scipy.special import ndtr

from noisymoran.analyses.local import analyse_getis_ord
from noisymoran.bases import local_parts
from noisymoran.bases.local import LocalResult
from noisymoran.core.local.statistics import getis_ord_moments
from noisymoran.display import clusters
from noisymoran.inputs.arguments import keywords
from noisymoran.inputs.arguments.checks import check_choice, check_flag, check_transformation
from noisymoran.inputs.arguments.refusals import takes
from noisymoran.inputs.arguments.settings import read_settings
from noisymoran.inputs.arguments.types import Seed, SpatialWeights, Values, WeightsOrRule
from noisymoran.inputs.variables.description import describe
from noisymoran.inputs.variables.sites import read_sites
from noisymoran.inputs.weights.objects import read_weights
from noisymoran.inputs.weights.self_weights import before_star, with_self_weights


class CorrectedG_Local(LocalResult):
    """Getis and Ord's Gi* and its hot spots, for values that have independent errors.

    A site is a hot spot when it and its neighbours, each weighed by its precision, are high
    beyond chance. The test does not need positive values.

    Parameters
    ----------
    y, w
        As for `CorrectedMoran`.
    transform : {"R", "B"}
        Row-standardised or binary weights. ``transformation`` is another name for it.
    permutations : int
        Conditional permutations for ``p_sim``, or 0. ``p_weighted`` draws as many as it needs.
    star : bool, float or None
        Whether a site is among its own neighbours. Our default is True, and esda's is False. With
        True, a site weighs as much as its heaviest neighbour, unless ``w`` has self-weights. Give a
        number to set that weight yourself, or None to leave ``w`` as it is.
    keep_simulations, n_jobs, seed
        As for `CorrectedMoran_Local`.
    variance, se, cv_percent, moe, moe_level, limits, limits_level, population, distribution
        As for `CorrectedMoran`.
    suppressed_below, missing_events, nan_policy, open_ended, codes
        As for `CorrectedMoran`.
    covariates : array, Series or DataFrame
        Hot and cold are then judged against what these variables predict, and there is no
        ``p_sim``. The result's ``y`` then holds the least-squares residuals plus the mean.

    Attributes
    ----------
    sites : DataFrame
        A row for each site, on your index, with ``cluster``, ``Gs``, ``Zs``, ``p_weighted``,
        ``p_fdr`` and ``p_sim``. ``cluster`` is "Hot spot" or "Cold spot" at a false discovery rate
        of 5%. Other sites are "Insignificant", "Island" or "Omitted". The arrays below are in the
        order of the weights, and lack the sites left out.
    p_weighted, p_fdr : array
        ``p_weighted`` is the two-sided test, and is NaN at an island. ``p_fdr`` adjusts it for
        false discoveries, and is the one to report.
    Gs, EGs, VGs, Zs, p_norm : array
        esda's results for the observed values. They assume equal errors and positive values, and
        ``Zs`` is a standard score only under binary weights.
    p_sim, z_sim, p_z_sim, sim, rGs, EG_sim, VG_sim, seG_sim
        esda's one-tailed tests, and their draws.
    star, reliability, n, n_islands, omitted
        ``star`` says whether there are self-weights. The rest are as on `CorrectedMoran`.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> from noisymoran import CorrectedG_Local
    >>> nc = geopandas.read_file(libpysal.examples.get_path("sids2.shp"))
    >>> hot = CorrectedG_Local.from_dataframe(nc, "NWBIR74", population="BIR74", seed=1)
    >>> hot.regions["cluster"].tolist()[:2]
    ['Hot spot', 'Cold spot']
    """

    _statistic = "Gs"
    rGs = property(local_parts.by_site)
    EG_sim = property(local_parts.mean_of_sim)
    VG_sim = property(local_parts.variance_of_sim)
    seG_sim = property(local_parts.spread_of_sim)

    @takes(keywords.GetisKeywords, transformation=None)
    def __init__(
        self,
        y: Values,
        w: SpatialWeights,
        transform: str = "R",
        permutations: int = 999,
        star: bool | float | None = True,
        keep_simulations: bool = True,
        n_jobs: int = -1,
        seed: Seed = None,
        **options: Unpack[keywords.GetisKeywords],
    ) -> None:
        self.w_transform = options.get("transformation") or transform
        transformation = check_choice(
            "transform", check_transformation(self.w_transform), ("r", "b")
        )
        settings = read_settings(
            options,
            transformation=transformation,
            permutations=permutations,
            seed=seed,
            n_jobs=n_jobs,
        )
        gives_draws = check_flag("keep_simulations", keep_simulations)
        variable = describe(y, options).with_errors_required()
        sites = read_sites(variable, before_star(read_weights(w), star), settings.nan_policy)
        weights = with_self_weights(sites.weights, star, transformation)
        analysis = analyse_getis_ord(sites, weights, settings)

        facts = replace(sites.facts(transformation), weights=weights)
        self._keep_test(variable.name, facts, analysis, gives_draws)
        self.reliability, statistics = analysis.around.reliability, analysis.statistics
        self.star = bool(statistics.weights.diagonal().any())
        self.y, self.y_sum = statistics.values.copy(), float(statistics.values.sum())
        self._wording = clusters.of_getis_ord(self.reliability, self.star, self.y)
        self.Gs = statistics.observed
        with np.errstate(all="ignore"):  # at an island, and where the values sum to zero
            self.EGs, self.VGs = getis_ord_moments(statistics.weights, self.y, self.star)
            self.Zs = (self.Gs - self.EGs) / np.sqrt(self.VGs)
        self.p_norm = ndtr(-np.abs(self.Zs))
        self._keep_sites({"Gs": self.Gs, "Zs": self.Zs}, y)

    if TYPE_CHECKING:

        @classmethod
        def from_dataframe(
            cls,
            gdf: pd.DataFrame,
            column: Hashable,
            w: WeightsOrRule = None,
            **options: Unpack[keywords.GetisInFrame],
        ) -> Self: ...

        @classmethod
        def from_rates(
            cls,
            events: Values,
            population: Values,
            w: SpatialWeights,
            distribution: str = "poisson",
            **options: Unpack[keywords.GetisOptions],
        ) -> Self: ...
