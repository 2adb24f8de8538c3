"""Maps of observed values, estimated true values and quadrant probabilities."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from noisymoran.display import style
from noisymoran.display.maps import on_shapes, outline

if TYPE_CHECKING:
    from matplotlib.axes import Axes


KINDS = ("observed", "estimate", "clusters")
_TITLES = {
    "observed": "Observed values",
    "estimate": "Estimated true values",
    "clusters": "Likely quadrant (not a test of clustering)",
}


def three_axes(gdf: GeoDataFrame) -> np.ndarray:
    west, south, east, north = gdf.total_bounds
    shape, size = ((3, 1), (7, 6.6)) if east - west > 1.8 * (north - south) else ((1, 3), (13, 4.4))
    return style.pyplot().subplots(*shape, figsize=size, layout="constrained")[1]


def draw(
    gdf: GeoDataFrame, sites: pd.DataFrame, kind: str, ax: Axes | None, keywords: dict[str, Any]
) -> Axes:
    ax = style.axes(ax)
    shapes = on_shapes(gdf, sites)
    if kind == "clusters":
        high, low = shapes["prob_HH"], shapes["prob_LL"]
        shade = high.where(high >= low, -low)
        # Red and blue would pass for a map of hot spots.
        colours = {"cmap": "BrBG", "vmin": -1, "vmax": 1}
    else:
        shade, both = shapes[kind], sites[["observed", "estimate"]].to_numpy()
        colours = {"cmap": "viridis", "vmin": np.nanmin(both), "vmax": np.nanmax(both)}
    look = {"legend": True, "legend_kwds": {"shrink": 0.8}, "missing_kwds": {"color": "#D9D9D9"}}
    look |= outline(shapes)
    before = len(ax.figure.axes)
    shapes.plot(shade.to_numpy(), ax=ax, **(colours | look | keywords))
    if kind == "clusters" and len(ax.figure.axes) > before and "legend_kwds" not in keywords:
        labels = ["1, both below\nthe mean", "0.5", "0", "0.5", "1, both above\nthe mean"]
        ax.figure.axes[-1].set_yticks(np.linspace(-1, 1, 5), labels)
    ax.set_title(_TITLES[kind])
    ax.set_axis_off()
    return ax
