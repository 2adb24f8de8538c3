"""The maps of hot spots, and their scatterplot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, GeoSeries

from noisymoran.analyses.cluster_labels import NOT_FOUND, Cluster
from noisymoran.core.types import Vector
from noisymoran.display import style
from noisymoran.display.clusters import tally
from noisymoran.display.maps import dissolved, outline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# esda's five, and ours. Its pale blue is taken, so the uncertain sites among low ones lean violet.
COLOURS = {
    Cluster.HIGH_HIGH: "#d7191c",
    Cluster.AMONG_HIGH: "#f2a0b4",
    Cluster.LOW_HIGH: "#89cff0",
    Cluster.LOW_LOW: "#2c7bb6",
    Cluster.AMONG_LOW: "#a39fdb",
    Cluster.HIGH_LOW: "#fdae61",
    Cluster.HOT: "#d7191c",
    Cluster.COLD: "#2c7bb6",
    Cluster.INSIGNIFICANT: "#d3d3d3",
    Cluster.ISLAND: "#8c8c8c",
    Cluster.OMITTED: "#ffffff",
}


def draw_map(
    shapes: GeoDataFrame, title: str, ax: Axes | None, legend: bool, keywords: dict[str, Any]
) -> Axes:
    ax = style.axes(ax, keywords.pop("figsize", (7.5, 6.0)))
    from matplotlib.patches import Patch

    counts = tally(shapes["cluster"])
    look = dict(keywords)
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 2}
    place |= {"frameon": False, "fontsize": "small"} | look.pop("legend_kwds", {})
    colours = _colours(list(counts), look.pop("cmap", None))
    borders = outline(shapes)
    look = style.styled(borders, look, "collections.Collection")
    shapes.plot(color=shapes["cluster"].map(colours).to_numpy(), ax=ax, **look)
    # White needs an edge, but a faint one: what was left out must not draw the eye.
    left_out = shapes[(shapes["cluster"] == Cluster.OMITTED) & shapes.geometry.notna()]
    if len(left_out):
        faint = {"facecolor": "none", "edgecolor": COLOURS[Cluster.INSIGNIFICANT]}
        left_out.plot(ax=ax, aspect=None, **borders | faint | {"linewidth": 0.25})
    if "edgecolor" in borders:
        _outline_regions(shapes, ax)
    if legend:
        entries = [
            Patch(fc=colours[label], ec=style.NEUTRAL, lw=0.3, label=f"{label} ({count:,})")
            for label, count in counts.items()
        ]
        ax.legend(handles=entries, **place)
    ax.set_title(style.wrapped(title))
    ax.set_axis_off()
    return ax


def _outline_regions(shapes: GeoDataFrame, ax: Axes) -> None:
    labels = shapes["cluster"].mask(shapes["cluster"].isin(NOT_FOUND))
    edges = GeoSeries(dissolved(shapes, labels.factorize()[0] + 1)).boundary.dropna()
    if len(edges := edges[~edges.is_empty]):
        width = 0.8 if len(shapes) <= 500 else 0.45
        edges.plot(ax=ax, aspect=None, color="#1a1a1a", linewidth=width, label="_regions")


def look_in_a_browser(labels: pd.Series, cmap: Any) -> dict[str, Any]:
    present = list(tally(labels))
    return {"categories": present, "cmap": list(_colours(present, cmap).values())}


def draw_scatter(
    z: Vector,
    lag: Vector,
    labels: np.ndarray,
    ax: Axes | None,
    scatter_kwds: style.Keywords,
    fitline_kwds: style.Keywords,
) -> Axes:
    ax = style.axes(ax, (6.0, 6.0))
    for label in reversed(tally(pd.Series(labels))):
        points = {"color": COLOURS[Cluster(label)], "label": label, "linewidths": 0}
        points |= {"s": float(np.clip(4000 / len(z), 3, 24)), "rasterized": len(z) > 2000}
        look = style.styled(points, scatter_kwds, "collections.PathCollection")
        ax.scatter(z[labels == label], lag[labels == label], **look)
    for line in (ax.axhline, ax.axvline):
        line(0, color="black", linewidth=0.6, alpha=0.5)
    slope = {"color": "black", "linestyle": "--", "label": "Observed slope"}
    look = style.styled(slope, fitline_kwds, "lines.Line2D")
    ax.axline((0, lag.mean()), slope=float(z @ lag) / len(z), **look)
    key = ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=2, frameon=False)
    for marker in key.legend_handles[:-1]:
        marker.set_sizes([30])  # type: ignore[union-attr]
    return ax


def _colours(labels: list[str], cmap: Any) -> dict[str, str]:
    """A label keeps its colour in any `cmap`, whichever other labels are present."""
    if cmap is None:
        return {label: COLOURS[Cluster(label)] for label in labels}
    from matplotlib import colormaps, colors

    usual = list(dict.fromkeys(COLOURS.values()))
    shades = colormaps.get_cmap(cmap)(np.linspace(0, 1, len(usual)))
    return {x: colors.to_hex(shades[usual.index(COLOURS[Cluster(x)])]) for x in labels}
