"""The reference distribution of a corrected statistic."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from noisymoran.core.ratio.correction import Correction
from noisymoran.core.ratio.significance import PermutationTest
from noisymoran.display import style
from noisymoran.display.report import NO_TEST, number, p_value
from noisymoran.display.style import Keywords

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def simulation(
    permuted: PermutationTest,
    c: Correction,
    label: str,
    recommended: str | None,
    ax: Axes | None,
    legend: bool,
    fitline_kwds: Keywords,
    histogram_kwds: dict[str, Any],
) -> Axes:
    ax = style.axes(ax)
    draws = permuted.draws
    statistic = c.corrected
    if math.isnan(statistic):
        draws = permuted.uncorrected.draws
        statistic = c.observed
        label = f"Observed {label}"
    elif c.reliability != 1:
        label = f"Plain correction of {label}"
    bars: dict[str, Any] = {
        "bins": 30,
        "density": True,
        "color": "#BABABA",
        "label": f"{len(draws):,} permutations",
    }
    bars |= {"histtype": "stepfilled" if histogram_kwds.pop("shade", True) else "step"}
    ax.hist(draws, **(bars | histogram_kwds))
    ax.axvline(draws.mean(), color="black", linestyle=":", label="Their mean")
    line = {"color": style.CORRECTED, "lw": 2, "label": f"{label} = {number(statistic)}"}
    ax.axvline(statistic, **style.styled(line, fitline_kwds, "lines.Line2D"))
    ax.set(xlabel=label, ylabel="Density")
    test = f"{p_value(permuted.p, 'p_sim')}, one tail" if recommended else NO_TEST
    title = f"Reference distribution ({test})"
    if recommended not in (None, "p_rand"):
        title += f"\nThis is esda's test. For these data, report {recommended}."
    ax.set_title(title)
    if legend:
        style.legend_below(ax)
    return ax
