"""Plots of a sampled estimate and of a plan."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd
from geopandas import GeoDataFrame

from noisymoran.display import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def convergence(history: pd.DataFrame, confidence: float, ax: Axes | None) -> Axes:
    ax = style.axes(ax)
    cost = history["n_evaluated"]
    last = history.iloc[-1]
    band: dict[str, Any] = {"color": style.CORRECTED, "alpha": 0.2, "linewidth": 0}
    label = f"{100 * confidence:g}% interval"
    ax.fill_between(cost, history["ci_robust_low"], history["ci_robust_high"], label=label, **band)
    ax.plot(cost, history["I_robust"], color=style.CORRECTED, label="Estimate")
    final = last["I_robust"]
    ax.plot(last["n_evaluated"], final, "o", color="black", label=f"Final: {final:.3f}")
    ax.set(xlabel="Sites evaluated", ylabel="Moran's I", title="Estimate against cost")
    ax.set_xlim(left=0)
    ax.legend(fontsize="small")
    return ax


def plan_on_map(whole: GeoDataFrame, chosen: GeoDataFrame, ax: Axes | None) -> Axes:
    ax = style.axes(ax)
    edges = {"edgecolor": "white", "linewidth": 0.3 if len(whole) < 5000 else 0, "markersize": 8}
    whole.geometry.plot(ax=ax, color="#D9D9D9", **edges)
    chosen.geometry.plot(ax=ax, color=style.CORRECTED, **edges)
    ax.set_title(f"Sites to visit: {len(chosen):,} of {len(whole):,}")
    ax.set_axis_off()
    return ax
