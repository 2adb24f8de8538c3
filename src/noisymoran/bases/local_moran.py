"""What local Moran's I of one map and of two share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from noisymoran.analyses.local import LocalAnalysis
from noisymoran.bases.local import LocalResult
from noisymoran.core.types import Matrix, Vector
from noisymoran.display import cluster_plots, clusters, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LocalMoranResult(LocalResult):
    _keys = (*LocalResult._keys, "geoda_quads", "n_1", "den")

    def _keep_statistics(self, analysis: LocalAnalysis, geoda_quads: bool, given: Any) -> None:
        """`given` are the sites' own values, as they came."""
        statistics = analysis.statistics
        z = (analysis.own or analysis.around).z
        self.geoda_quads = geoda_quads
        self.n_1 = self.n - 1
        self.den = float(z @ z)
        self.Is_observed = statistics.observed
        self.Is = statistics.corrected(statistics.observed)
        self.quads = [1, 3, 2, 4] if geoda_quads else [1, 2, 3, 4]
        self.q = analysis.quadrants(self.quads)
        self._keep_sites({"Is": self.Is, "Is_observed": self.Is_observed, "q": self.q}, given)

    @property
    def rlisas(self) -> Matrix | None:
        """`sim`, with a row for each site."""
        return self._draws_by_site()

    @property
    def EI_sim(self) -> Vector:
        return self._moments_of_sim("EI_sim").mean

    @property
    def VI_sim(self) -> Vector:
        return self._moments_of_sim("VI_sim").variance

    @property
    def seI_sim(self) -> Vector:
        return np.sqrt(self._moments_of_sim("seI_sim").variance)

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
        z = (analysis.own or analysis.around).z
        lag = analysis.statistics.lag
        ax = cluster_plots.draw_scatter(z, lag, labels, ax, scatter_kwds, fitline_kwds)
        xlabel, ylabel = map(style.literal, self._wording.axes)
        ax.set(xlabel=xlabel, ylabel=ylabel)
        ax.set_title(f"Moran scatterplot ({clusters.criterion(crit_value, fdr)})")
        return ax
