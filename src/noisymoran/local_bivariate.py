"""Where one noisy map is high or low around the sites of another."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, Unpack

import pandas as pd

from noisymoran.analyses.local import analyse_local_moran
from noisymoran.bases import local_parts, pairs
from noisymoran.bases.local import LocalResult
from noisymoran.display import clusters
from noisymoran.inputs.arguments import keywords
from noisymoran.inputs.arguments.checks import check_flag
from noisymoran.inputs.arguments.refusals import takes
from noisymoran.inputs.arguments.settings import read_settings
from noisymoran.inputs.arguments.types import Seed, SpatialWeights, Values, WeightsOrRule
from noisymoran.inputs.variables.pairs import read_pair


class CorrectedMoran_Local_BV(LocalResult):
    """Bivariate local Moran's I: each site's x beside its neighbours' y.

    **The test is that a site's neighbours are high or low in y. It does not test that x and y are
    associated**: x only chooses the label. For an association, use `CorrectedMoran_BV`.

    Parameters
    ----------
    x, y, w, transformation
        As for `CorrectedMoran_BV`.
    permutations, geoda_quads, n_jobs, keep_simulations, seed, confidence
        As for `CorrectedMoran_Local`.
    **options
        The errors, as pairs such as ``se=(se_x, se_y)``, and the other options of
        `CorrectedMoran_BV`.

    Attributes
    ----------
    sites : DataFrame
        As on `CorrectedMoran_Local`. "High-Low" is a site that is high in x, among neighbours that
        are low in y. In `regions`, ``value`` is that of y, and ``x_value`` that of x.
    Is, Is_observed, q, p_weighted, p_fdr, p_sim, z_sim, p_z_sim : array
        As on `CorrectedMoran_Local`.
    sim, rlisas, EI_sim, VI_sim, seI_sim
        esda's draws and their moments, on the scale of ``Is``.
    x, y, zx, zy, reliability, n, n_islands, omitted
        As on `CorrectedMoran_BV`.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> from noisymoran import CorrectedMoran_Local_BV
    >>> nc = geopandas.read_file(libpysal.examples.get_path("sids2.shp"))
    >>> local = CorrectedMoran_Local_BV.from_dataframe(
    ...     nc, "NWR74", "SID74", population=(None, "BIR74"), seed=1
    ... )
    >>> nc.join(local.sites).nlargest(1, "Is")["NAME"].item()
    'Northampton'
    """

    rlisas = property(local_parts.by_site)
    EI_sim = property(local_parts.mean_of_sim)
    VI_sim = property(local_parts.variance_of_sim)
    seI_sim = property(local_parts.spread_of_sim)
    plot_scatter = local_parts.plot_scatter

    @takes(keywords.LocalPairKeywords)
    def __init__(
        self,
        x: Values,
        y: Values,
        w: SpatialWeights,
        transformation: str = "r",
        permutations: int = 999,
        geoda_quads: bool = False,
        n_jobs: int = -1,
        keep_simulations: bool = True,
        seed: Seed = None,
        **options: Unpack[keywords.LocalPairKeywords],
    ) -> None:
        given = {"permutations": permutations, "seed": seed, "n_jobs": n_jobs}
        settings = read_settings(options, transformation=transformation, **given)
        self.geoda_quads = check_flag("geoda_quads", geoda_quads)
        gives_draws = check_flag("keep_simulations", keep_simulations)
        pair = read_pair(x, y, w, options, settings.nan_policy)
        # The results go on x's rows, in whatever order y came.
        of_y = replace(pair.y, index=pair.x.index, order=pair.x.order)
        analysis = analyse_local_moran(pair.x, of_y, pair.covariance, settings)

        name, facts = " and ".join(pair.names), pair.facts(settings.transformation)
        self._keep_test(name, facts, analysis, gives_draws)
        statistics, first, second = (
            analysis.statistics,
            analysis.own or analysis.around,
            analysis.around,
        )
        self.reliability = first.reliability, second.reliability
        self._wording = clusters.of_two_maps(pair.names, self.reliability)
        self.x, self.y = pair.x.values.copy(), pair.y.values.copy()
        self.zx, self.zy = first.z.copy(), second.z.copy()
        self.n_1, self.den = self.n - 1, float(first.z @ first.z)
        self.Is_observed, self.Is = statistics.observed, statistics.corrected(statistics.observed)
        self.quads = [1, 3, 2, 4] if geoda_quads else [1, 2, 3, 4]
        self.q = analysis.quadrants(self.quads)
        self._keep_sites({"Is": self.Is, "Is_observed": self.Is_observed, "q": self.q}, x)

    if TYPE_CHECKING:

        @classmethod
        def from_dataframe(  # type: ignore[override]
            cls,
            gdf: pd.DataFrame,
            x: Hashable,
            y: Hashable,
            w: WeightsOrRule = None,
            **options: Unpack[keywords.LocalPairInFrame],
        ) -> Self: ...

        @classmethod
        def from_rates(
            cls,
            events: Any,
            population: Any,
            w: SpatialWeights,
            distribution: Any = "poisson",
            **options: Unpack[keywords.LocalPairOptions],
        ) -> Self: ...

    else:
        from_dataframe = classmethod(pairs.from_dataframe)
        from_rates = classmethod(pairs.from_rates)
