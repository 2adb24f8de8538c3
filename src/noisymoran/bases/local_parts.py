"""What esda's local classes have under names of their own, and the Moran scatterplot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from noisymoran.bases.local import LocalResult
from noisymoran.core.types import Matrix, Vector
from noisymoran.display import cluster_plots, clusters, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def by_site(self: LocalResult) -> Matrix | None:
    """`sim`, with a row for each site."""
    draws = self.sim
    return None if draws is None else draws.T


def mean_of_sim(self: LocalResult) -> Vector:
    return self._simulated("The mean of sim").mean


def variance_of_sim(self: LocalResult) -> Vector:
    return self._simulated("The variance of sim").variance


def spread_of_sim(self: LocalResult) -> Vector:
    return np.sqrt(variance_of_sim(self))


def plot_scatter(
    self: LocalResult,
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
    z, lag = (analysis.own or analysis.around).z, analysis.statistics.lag
    ax = cluster_plots.draw_scatter(z, lag, labels, ax, scatter_kwds, fitline_kwds)
    xlabel, ylabel = map(style.literal, self._wording.axes)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.set_title(f"Moran scatterplot ({clusters.criterion(crit_value, fdr)})")
    return ax
