"""Maps of observed values, estimated true values and cluster probabilities."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from noisymoran.display import style
from noisymoran.inputs.columns.alignment import align_to_index

if TYPE_CHECKING:
    from matplotlib.axes import Axes


KINDS = ("observed", "estimate", "clusters")
_TITLES = {
    "observed": "Observed values",
    "estimate": "Estimated true values",
    "clusters": "Cluster probability (not a significance test)",
}


def three_axes(gdf: GeoDataFrame) -> np.ndarray:
    west, south, east, north = gdf.total_bounds
    shape, size = ((3, 1), (7, 6.6)) if east - west > 1.8 * (north - south) else ((1, 3), (13, 4.4))
    return style.pyplot().subplots(*shape, figsize=size, layout="constrained")[1]


def draw(
    gdf: GeoDataFrame, sites: pd.DataFrame, kind: str, ax: Axes | None, keywords: dict[str, Any]
) -> Axes:
    ax = style.axes(ax)
    rows = pd.Series(np.arange(len(gdf)), index=gdf.index)
    # Values that came without labels are in the map's order.
    if sites.index.equals(pd.RangeIndex(len(sites))) and not gdf.index.isin(sites.index).all():
        rows = rows.to_numpy()
    order = align_to_index(rows, "gdf", sites.index)

    if kind == "clusters":
        high, low = sites["prob_HH"], sites["prob_LL"]
        shade = high.where(high >= low, -low)
        colours = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}
    else:
        shade, both = sites[kind], sites[["observed", "estimate"]].to_numpy()
        colours = {"cmap": "viridis", "vmin": np.nanmin(both), "vmax": np.nanmax(both)}
    look = {"legend": True, "legend_kwds": {"shrink": 0.8}, "missing_kwds": {"color": "#D9D9D9"}}
    look |= {"edgecolor": "#666666", "linewidth": 0.2 if len(gdf) < 5000 else 0}
    before = len(ax.figure.axes)
    gdf.iloc[order].plot(shade.to_numpy(), ax=ax, **(colours | look | keywords))
    if kind == "clusters" and len(ax.figure.axes) > before and "legend_kwds" not in keywords:
        labels = ["low-low, 1", "0.5", "0", "0.5", "high-high, 1"]
        ax.figure.axes[-1].set_yticks(np.linspace(-1, 1, 5), labels)
    ax.set_title(_TITLES[kind])
    ax.set_axis_off()
    return ax
