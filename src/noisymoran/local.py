"""Hot spots that noise does not explain."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from scipy.special import ndtr

from noisymoran.analyses.local import LocalAnalysis, analyse_locally
from noisymoran.bases.mapped import MappedResult
from noisymoran.bases.permutations import Simulated, no_permutations
from noisymoran.core.local.statistics import sokal_moments
from noisymoran.core.types import Matrix, Vector
from noisymoran.display import clusters
from noisymoran.display.report import Summary
from noisymoran.inputs.arguments import keywords
from noisymoran.inputs.arguments.checks import check_flag, check_fraction, check_room
from noisymoran.inputs.arguments.refusals import takes
from noisymoran.inputs.arguments.settings import read_settings
from noisymoran.inputs.arguments.types import Seed, SpatialWeights, Values, WeightsOrRule
from noisymoran.inputs.variables.description import describe
from noisymoran.inputs.variables.sites import read_sites

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CorrectedMoran_Local(MappedResult):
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
        Whether ``sim`` and ``rlisas`` give the draws, or None. They are never stored.
    seed : int or Generator, optional
        Fixes every result, whatever ``n_jobs`` is.
    variance, se, cv_percent, moe, moe_level, limits, limits_level, population, distribution
        As for `CorrectedMoran`.
    suppressed_below, missing_events, nan_policy, open_ended, codes
        As for `CorrectedMoran`.
    confidence : float
        A site is uncertain when its own interval, at this level, holds the mean.

    Attributes
    ----------
    sites : DataFrame
        On the caller's index: ``cluster``, at a false discovery rate of 5%; and ``Is``,
        ``Is_observed``, ``q``, ``p_weighted``, ``p_fdr`` and ``p_sim``. The arrays below are in
        the order of the weights, and lack the sites left out.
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

    p_sim = Simulated[Vector]()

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
        self._gives_draws = check_flag("keep_simulations", keep_simulations)
        variable = describe(y, options).with_errors_required()
        sites = read_sites(variable, w, settings.nan_policy)
        analysis = analyse_locally(sites, settings)

        self._keep_facts(variable.name, sites.facts(settings.transformation), settings.confidence)
        self._analysis, statistics = analysis, analysis.statistics
        self.permutations, self.reliability = settings.permutations, statistics.reliability
        self.y, self.z = sites.values.copy(), analysis.z.copy()
        self.n_1, self.den = self.n - 1, float(self.z @ self.z)
        self.Is_observed = statistics.observed.copy()
        self.Is = statistics.corrected(statistics.observed)
        self.quads = [1, 3, 2, 4] if geoda_quads else [1, 2, 3, 4]
        self.q = analysis.quadrants(self.quads)
        self.p_weighted, self.p_fdr = analysis.hot_spots.p.copy(), analysis.hot_spots.p_fdr.copy()
        total, conditional = sokal_moments(analysis.weights, analysis.z)
        self.EI, self.EIc = statistics.corrected(np.array([total.mean, conditional.mean]))
        self.VI, self.VIc = statistics.stretch**2 * np.array([total.variance, conditional.variance])
        columns = {"Is": self.Is, "Is_observed": self.Is_observed, "q": self.q}
        columns |= {"p_weighted": self.p_weighted, "p_fdr": self.p_fdr}
        if settings.permutations:
            self.p_sim = columns["p_sim"] = analysis.p_sim()
        table = sites.on_callers_index(columns).astype({"q": "Int64"})
        table.insert(0, "cluster", self.get_cluster_labels())
        self._keep_table(table, y)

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

    @property
    def sim(self) -> Matrix | None:
        """The permutations behind `p_sim`, a column for each site, drawn again at each reading."""
        blocks = self._permuted("sim").permuted()
        if not self._gives_draws:
            return None
        check_room(24 * self.n * self.permutations, "sim", "fewer permutations")
        return self._analysis.statistics.corrected(np.vstack(list(blocks)).T)

    @property
    def rlisas(self) -> Matrix | None:
        """`sim`, with a row for each site."""
        draws = self.sim
        return None if draws is None else draws.T

    @property
    def EI_sim(self) -> Vector:
        return self._analysis.statistics.corrected(self._permuted("EI_sim").permuted_moments.mean)

    @property
    def VI_sim(self) -> Vector:
        variance = self._permuted("VI_sim").permuted_moments.variance
        return self._analysis.statistics.stretch**2 * variance

    @property
    def seI_sim(self) -> Vector:
        return np.sqrt(self.VI_sim)

    @property
    def z_sim(self) -> Vector:
        mean, variance = self._permuted("z_sim").permuted_moments
        varies = (variance > 0) & ~np.isnan(self._analysis.hot_spots.p)
        spread = np.sqrt(np.where(varies, variance, np.nan))
        return (self._analysis.statistics.observed - mean) / spread

    @property
    def p_z_sim(self) -> Vector:
        return ndtr(-np.abs(self.z_sim))

    def _permuted(self, wanted: str) -> LocalAnalysis:
        if not self.permutations:
            raise no_permutations(wanted)
        return self._analysis

    def get_cluster_labels(self, crit_value: float = 0.05, *, fdr: bool = True) -> np.ndarray:
        """Label every row of the caller's data, in its order.

        Parameters
        ----------
        crit_value : float
            The false discovery rate.
        fdr : bool
            With False, ``crit_value`` is each site's own level, and that share of the sites is
            labelled by chance.

        Returns
        -------
        array of str
            "High-High", "Low-High", "Low-Low", "High-Low" or "Insignificant", as in esda;
            "Uncertain, high neighbours" or "Uncertain, low neighbours" where a significant site's
            own value cannot be told from the mean; "Island"; or "Omitted". High and low are
            against the precision-weighted mean, so they can differ from ``q``.
        """
        level, fdr = check_fraction("crit_value", crit_value), check_flag("fdr", fdr)
        return self._analysis.clusters(level, fdr).to_numpy(object, copy=True)

    def summary(self) -> Summary:
        """The result in plain words: a string that also displays well in a notebook."""
        doubts = self._analysis.doubts
        return clusters.summarise_local(
            self.name, self._facts, self._table, self.reliability, doubts
        )

    def _scalars(self) -> dict[str, Any]:
        return vars(self) | {"n_significant": int((self._table["p_fdr"] <= 0.05).sum())}

    def plot(
        self,
        gdf: GeoDataFrame | None = None,
        crit_value: float = 0.05,
        *,
        fdr: bool = True,
        ax: Axes | None = None,
        legend: bool = True,
        **kwargs: Any,
    ) -> Axes:
        """Map the labels of `get_cluster_labels`; return the axes.

        `gdf` is as for `to_geodataframe`. Other keywords go to ``GeoDataFrame.plot``.
        """
        table, title = self._labelled(crit_value, fdr)
        return clusters.draw_map(self._on_shapes(gdf, table), title, ax, legend, kwargs)

    def explore(
        self,
        gdf: GeoDataFrame | None = None,
        crit_value: float = 0.05,
        *,
        fdr: bool = True,
        **kwargs: Any,
    ) -> Any:
        """`plot` as an interactive folium map. Other keywords go to ``GeoDataFrame.explore``.

        ``tooltip`` and ``popup`` may name the map's columns, those of `sites`, and "value".
        """
        table, title = self._labelled(crit_value, fdr)
        placed = self._placed(gdf, table.assign(value=self._analysis.sites.callers_values()))
        look = clusters.look_in_a_browser(placed[1]["cluster"], kwargs.pop("cmap", None))
        shown: list[Hashable] = ["value", "cluster", "Is", "p_weighted", "p_fdr"]
        return self._explore(placed, "cluster", shown, title.replace("\n", ", "), look | kwargs)

    def _labelled(self, level: float, fdr: bool) -> tuple[pd.DataFrame, str]:
        table = self._table.assign(cluster=self.get_cluster_labels(level, fdr=fdr))
        title = f"Clusters of {self.name}" if self.name else "Clusters"
        return table, f"{title}\n{clusters.criterion(level, fdr)}"

    def plot_scatter(
        self,
        crit_value: float = 0.05,
        ax: Axes | None = None,
        scatter_kwds: dict[str, Any] | None = None,
        fitline_kwds: dict[str, Any] | None = None,
        *,
        fdr: bool = True,
    ) -> Axes:
        """Draw the observed values against their lags, coloured by label; return the axes."""
        analysis = self._analysis
        labels = self.get_cluster_labels(crit_value, fdr=fdr)[analysis.sites.callers_rows()]
        ax = clusters.draw_scatter(
            analysis.z, analysis.statistics.lag, labels, ax, scatter_kwds, fitline_kwds
        )
        ax.set_title(f"Moran scatterplot ({clusters.criterion(crit_value, fdr)})")
        return ax
