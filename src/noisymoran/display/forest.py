"""The forest plot of a comparison."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from noisymoran.display import style
from noisymoran.display.report import level_of, p_value
from noisymoran.inputs.frames.column_names import get_column

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TESTS = ("p_weighted", "p_het", "p_rand", "p_norm")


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
    ax = style.axes(ax, (6.8, 1.6 + (0.4 if len(table) < 12 else 0.24) * len(table)))
    rows = np.arange(len(table))
    bounded = np.isfinite(low) & np.isfinite(high)
    ax.hlines(rows[bounded], low[bounded], high[bounded], color=style.CORRECTED, linewidth=2)
    ax.plot(corrected, rows, "o", color=style.CORRECTED, label=f"Corrected, with {level_of(table)}")
    ax.plot(observed, rows, "D", color=style.OBSERVED, markerfacecolor="none", label="Observed")
    for row in rows[np.isinf(low)]:
        ax.axhline(row, color=style.CORRECTED, linestyle=":", linewidth=1)
    labels = [
        style.literal(name) + " (unbounded)" * bool(np.isinf(end))
        for name, end in zip(_names(table.index), low, strict=True)
    ]
    ax.set_yticks(rows, labels)
    ax.set(xlabel="Moran's I", ylim=(len(table) - 0.5, -0.5))
    ax.grid(axis="x", color="#E5E5E5")
    ax.set_axisbelow(True)
    # A line at zero would pass for a test. The intervals are not one, so the tests stand beside.
    if "p" in table:
        right = ax.secondary_yaxis("right")
        right.set_yticks(rows, ["no test" if np.isnan(p) else p_value(p) for p in table["p"]])
        right.tick_params(length=0)
        tests = [x for x in _TESTS if x in table and table[x].equals(table["p"])]
        right.set_ylabel(f"{tests[0] if tests else 'Recommended test'},\nunadjusted")
    if legend:
        style.legend_below(ax)
    return ax


def _names(index: pd.Index) -> list[object]:
    if index.nlevels > 1 and index.get_level_values(-1).nunique() == 1:
        index = index.droplevel(-1)
    return [", ".join(map(str, key)) for key in index] if index.nlevels > 1 else list(index)
