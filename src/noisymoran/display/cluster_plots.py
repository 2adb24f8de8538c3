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
from noisymoran.display.shading import COLOURS, Shading

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_map(
    shapes: GeoDataFrame, shades: Shading, ax: Axes | None, legend: bool, keywords: dict[str, Any]
) -> Axes:
    ax = style.axes(ax, keywords.pop("figsize", (7.5, 6.0)))
    from matplotlib.patches import Patch

    labels = shapes[shades.column]
    counts = labels.value_counts()
    look = dict(keywords)
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 2}
    place |= {"frameon": False, "fontsize": "small", "title_fontsize": "small"}
    place |= {"title": shades.legend_title} | look.pop("legend_kwds", {})
    colours = shades.colours_of(labels, look.pop("cmap", None))
    borders = outline(shapes)
    look = style.styled(borders, look, "collections.Collection")
    shapes.plot(color=labels.map(colours).to_numpy(), ax=ax, **look)
    # White needs an edge, but a faint one: what was left out must not draw the eye.
    left_out = shapes[(shapes["cluster"] == Cluster.OMITTED) & shapes.geometry.notna()]
    if len(left_out):
        faint = {"facecolor": "none", "edgecolor": COLOURS[Cluster.INSIGNIFICANT]}
        left_out.plot(ax=ax, aspect=None, **borders | faint | {"linewidth": 0.25})
    if "edgecolor" in borders and shades.column == "cluster":
        _outline_regions(shapes, ax)
    if legend:
        entries = [
            Patch(fc=colour, ec=style.NEUTRAL, lw=0.3, label=f"{label} ({counts[label]:,})")
            for label, colour in colours.items()
        ]
        ax.legend(handles=entries, **place)
    ax.set_title(style.wrapped(shades.title))
    ax.set_axis_off()
    return ax


def _outline_regions(shapes: GeoDataFrame, ax: Axes) -> None:
    labels = shapes["cluster"].mask(shapes["cluster"].isin(NOT_FOUND))
    edges = GeoSeries(dissolved(shapes, labels.factorize()[0] + 1)).boundary.dropna()
    if len(edges := edges[~edges.is_empty]):
        width = 0.8 if len(shapes) <= 500 else 0.45
        edges.plot(ax=ax, aspect=None, color="#1a1a1a", linewidth=width, label="_regions")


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
