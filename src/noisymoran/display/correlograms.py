"""The plot of a correlogram."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from noisymoran.display import style
from noisymoran.display.report import level_of
from noisymoran.inputs.frames.column_names import get_column

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_correlogram(table: pd.DataFrame, ax: Axes | None = None, legend: bool = True) -> Axes:
    """Draw the observed and corrected I of `correlogram`'s table by lag; return the axes.

    Parameters
    ----------
    table : DataFrame
        From `correlogram`.
    ax : matplotlib Axes, optional
        Where to draw.
    legend : bool
        Whether to add a legend.
    """
    observed, corrected, low, high, p = (
        get_column(table, name).to_numpy()
        for name in ("I_observed", "I", "ci_low", "ci_high", "p_adjusted")
    )
    ax, lags, unit = style.axes(ax), table.index.to_numpy(), table.attrs.get("unit")
    if unit == "metres" and lags.max() >= 5000:
        lags, unit = lags / 1000, "km"
    ax.axhline(0, color=style.NEUTRAL, linewidth=0.6)
    ax.plot(lags, observed, "D--", color=style.OBSERVED, markerfacecolor="white", label="Observed")
    ax.plot(lags, corrected, color=style.CORRECTED, label=f"Corrected, with {level_of(table)}")
    bounded = np.isfinite(low)
    ax.vlines(lags[bounded], low[bounded], high[bounded], color=style.CORRECTED)
    for k, lag in enumerate(lags[np.isinf(low)]):
        label = None if k else "Unbounded interval"
        ax.axvline(lag, color=style.CORRECTED, linestyle=":", linewidth=1, label=label)
    marks = {"Adjusted p < 0.05": p < 0.05, "Not significant": p >= 0.05, "No test": np.isnan(p)}
    for (label, chosen), fill in zip(
        marks.items(), (style.CORRECTED, "white", "#CCCCCC"), strict=True
    ):
        if (chosen := chosen & ~np.isnan(corrected)).any():
            look = {"color": style.CORRECTED, "markerfacecolor": fill, "label": label}
            ax.plot(lags[chosen], corrected[chosen], "o", **look)  # type: ignore[arg-type]
    across = f"Distance, in {unit}" if unit else "Distance"
    if table.index.name == "order":
        across = "Order of neighbours"
        ax.locator_params(axis="x", integer=True)
    across += " (each lag includes the nearer ones)" * table.attrs.get("cumulative", False)
    ax.set(xlabel=across, ylabel="Moran's I")
    if "variable" in table.attrs:
        ax.set_title(f"Correlogram of {style.literal(table.attrs['variable'])}")
    if legend:
        style.legend_below(ax)
    return ax
