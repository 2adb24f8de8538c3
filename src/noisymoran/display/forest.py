"""The forest plot of a comparison."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from noisymoran.display import style
from noisymoran.display.report import p_value
from noisymoran.inputs.names import get_column

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_comparison(table: pd.DataFrame, ax: Axes | None = None, legend: bool = True) -> Axes:
    """Draw the observed and corrected I of each row of `compare`'s table; return the axes.

    Parameters
    ----------
    table : DataFrame
        From `compare`, sorted or filtered as you like.
    ax : matplotlib Axes, optional
        Where to draw.
    legend : bool
        Whether to add a legend.
    """
    observed, corrected, low, high = (
        get_column(table, name).to_numpy() for name in ("I_observed", "I", "ci_low", "ci_high")
    )
    ax = style.axes(ax, (6.4, 1.5 + 0.4 * len(table)))
    rows = np.arange(len(table))
    bounded = np.isfinite(low) & np.isfinite(high)
    ax.hlines(rows[bounded], low[bounded], high[bounded], color=style.CORRECTED, linewidth=2)
    ax.plot(corrected, rows, "o", color=style.CORRECTED, label="Corrected, with its interval")
    ax.plot(observed, rows, "D", color=style.OBSERVED, markerfacecolor="none", label="Observed")
    for row in rows[~bounded]:
        ax.axhline(row, color=style.CORRECTED, linestyle=":", linewidth=1)
    ax.axvline(0, color="black", linewidth=0.6)
    labels = [
        style.literal(name) + ("" if has_ends else " (unbounded)")
        for name, has_ends in zip(table.index, bounded, strict=True)
    ]
    ax.set_yticks(rows, labels)
    ax.set(xlabel="Moran's I", ylim=(len(table) - 0.5, -0.5))
    if "p" in table:
        right = ax.secondary_yaxis("right")
        right.set_yticks(rows, ["no test" if np.isnan(p) else p_value(p) for p in table["p"]])
        right.tick_params(length=0)
        right.set_ylabel("Recommended test")
    if legend:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax
