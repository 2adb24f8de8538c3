"""Hot spots: their labels, summary, maps and scatterplot."""

from __future__ import annotations

from enum import StrEnum
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from noisymoran.core.types import Vector
from noisymoran.display import style
from noisymoran.display.maps import outline
from noisymoran.display.report import Summary, number
from noisymoran.display.summaries import summary_of_map
from noisymoran.inputs.variables.sites import MapFacts

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Cluster(StrEnum):
    HIGH_HIGH = "High-High"
    AMONG_HIGH = "Uncertain, high neighbours"
    LOW_HIGH = "Low-High"
    LOW_LOW = "Low-Low"
    AMONG_LOW = "Uncertain, low neighbours"
    HIGH_LOW = "High-Low"
    INSIGNIFICANT = "Insignificant"
    ISLAND = "Island"
    OMITTED = "Omitted"


# esda's five, and ours. Its pale blue is taken, so the uncertain sites among low ones lean violet.
COLOURS = {
    Cluster.HIGH_HIGH: "#d7191c",
    Cluster.AMONG_HIGH: "#f2a0b4",
    Cluster.LOW_HIGH: "#89cff0",
    Cluster.LOW_LOW: "#2c7bb6",
    Cluster.AMONG_LOW: "#a39fdb",
    Cluster.HIGH_LOW: "#fdae61",
    Cluster.INSIGNIFICANT: "#d3d3d3",
    Cluster.ISLAND: "#8c8c8c",
    Cluster.OMITTED: "#ffffff",
}


def criterion(level: float, fdr: bool) -> str:
    share = f"{100 * level:g}%"
    return f"{share} false discovery rate" if fdr else f"{share} level, unadjusted"


def summarise_local(
    name: str | None, facts: MapFacts, sites: pd.DataFrame, reliability: float, doubts: list[str]
) -> Summary:
    counts, tested = _tally(sites["cluster"]), sites["p_weighted"].count()
    found = {label: count for label, count in counts.items() if label in list(Cluster)[:6]}
    rows = [("Significant", f"{sum(found.values()):,} of {tested:,}, at a {criterion(0.05, True)}")]
    rows += [(f"  {label}", f"{count:,}") for label, count in found.items()]
    unadjusted = f"{(sites['p_weighted'] <= 0.05).sum():,} at 5%; chance gives {tested / 20:,.0f}"
    rows += [("Unadjusted", unadjusted), ("Reliability", number(reliability))]
    notes = ["A site is significant when its neighbours are high or low beyond chance."]
    if {Cluster.AMONG_HIGH, Cluster.AMONG_LOW} & set(found):
        notes[0] += " It is uncertain when its own value cannot be told from the mean."
    if not found:
        notes[0] += " A map can be clustered though no one site stands out: see CorrectedMoran."
    return summary_of_map("Local Moran's I", name, facts, rows, notes + doubts)


def draw_map(
    shapes: GeoDataFrame, title: str, ax: Axes | None, legend: bool, keywords: dict[str, Any]
) -> Axes:
    ax = style.axes(ax, keywords.pop("figsize", (7.5, 5.5)))
    from matplotlib.patches import Patch

    counts, look = _tally(shapes["cluster"]), dict(keywords)
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 2}
    place |= {"frameon": False, "fontsize": "small"} | look.pop("legend_kwds", {})
    colours = _colours(list(counts), look.pop("cmap", None))
    borders = outline(shapes)
    look = style.styled(borders, look, "collections.Collection")
    shapes.plot(color=shapes["cluster"].map(colours).to_numpy(), ax=ax, **look)
    if Cluster.OMITTED in counts:  # white needs an outline
        left_out = shapes[(shapes["cluster"] == Cluster.OMITTED) & shapes.geometry.notna()]
        if len(left_out):
            borders |= {"facecolor": "none", "edgecolor": style.NEUTRAL, "linewidth": 0.3}
            left_out.plot(ax=ax, aspect=None, **borders)
    if legend:
        entries = [
            Patch(fc=colours[label], ec=style.NEUTRAL, lw=0.3, label=f"{label} ({count:,})")
            for label, count in counts.items()
        ]
        ax.legend(handles=entries, **place)
    ax.set_title(style.literal(title))
    ax.set_axis_off()
    return ax


def look_in_a_browser(labels: pd.Series, cmap: Any) -> dict[str, Any]:
    present = list(_tally(labels))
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
    for label in reversed(_tally(pd.Series(labels))):
        points = {"color": COLOURS[Cluster(label)], "label": label, "linewidths": 0}
        points |= {"s": float(np.clip(4000 / len(z), 3, 24)), "rasterized": len(z) > 2000}
        look = style.styled(points, scatter_kwds, "collections.PathCollection")
        ax.scatter(z[labels == label], lag[labels == label], **look)
    for line in (ax.axhline, ax.axvline):
        line(0, color="black", linewidth=0.6, alpha=0.5)
    slope = {"color": "black", "linestyle": "--", "label": "Observed slope"}
    look = style.styled(slope, fitline_kwds, "lines.Line2D")
    ax.axline((0, lag.mean()), slope=float(z @ lag) / len(z), **look)
    ax.set(xlabel="Value, standardised", ylabel="Spatial lag")
    key = ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=2, frameon=False)
    for marker in key.legend_handles[:-1]:
        marker.set_sizes([30])  # type: ignore[union-attr]
    return ax


def _tally(labels: pd.Series) -> dict[str, int]:
    counts = labels.value_counts()
    return {label.value: int(counts[label.value]) for label in Cluster if label.value in counts}


def _colours(labels: list[str], cmap: Any) -> dict[str, str]:
    """A label keeps its colour in any `cmap`, whichever other labels are present."""
    if cmap is None:
        return {label: COLOURS[Cluster(label)] for label in labels}
    from matplotlib import colormaps, colors

    shades = colormaps.get_cmap(cmap)(np.linspace(0, 1, len(Cluster)))
    return {label: colors.to_hex(shades[list(Cluster).index(Cluster(label))]) for label in labels}
