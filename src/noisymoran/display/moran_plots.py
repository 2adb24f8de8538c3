"""The reference distribution and the sensitivity of a corrected statistic."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from noisymoran.core.ratio.correction import correct, with_errors_scaled
from noisymoran.core.ratio.finding import Finding, Totals
from noisymoran.core.ratio.significance import PermutationTest
from noisymoran.display import style
from noisymoran.display.report import number, p_value
from noisymoran.display.style import Keywords

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def simulation(
    finding: Finding,
    permuted: PermutationTest,
    ax: Axes | None,
    legend: bool,
    fitline_kwds: Keywords,
    histogram_kwds: dict[str, Any],
) -> Axes:
    ax, c = style.axes(ax), finding.correction
    draws, statistic, label = permuted.draws, c.corrected, finding.statistic.title
    if math.isnan(statistic):
        draws, statistic, label = permuted.uncorrected.draws, c.observed, f"Observed {label}"
    elif c.reliability != 1:
        label = f"Corrected {label}"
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
    ax.set_title(f"Reference distribution ({p_value(permuted.p)})")
    if legend:
        ax.set_ylim(top=1.3 * ax.get_ylim()[1])
        ax.legend(loc="upper center", fontsize="small")
    return ax


def sensitivity(finding: Finding, totals: Totals, ax: Axes | None, max_scale: float) -> Axes:
    ax, stated, neutral = style.axes(ax), finding.correction.corrected, finding.statistic.neutral
    factors = np.linspace(0, max_scale, 201)
    curve = [
        correct(with_errors_scaled(totals.sums, f), totals.scale, finding.confidence)
        for f in factors
    ]
    values = np.array([c.corrected for c in curve])
    low, high = np.array([c.ci for c in curve]).T
    ax.plot(factors, values, color=style.CORRECTED, linewidth=2, label="Corrected")
    band: dict[str, Any] = {"color": style.CORRECTED, "alpha": 0.2, "linewidth": 0}
    # An unbounded interval fills the height of the plot.
    label, (bottom, top) = (
        f"{100 * finding.confidence:g}% interval",
        np.clip([low, high], -1e3, 1e3),
    )
    ax.fill_between(factors, bottom, top, where=~np.isnan(values), label=label, **band)
    ax.axhline(values[0], color=style.OBSERVED, linestyle="--", label="Observed")
    ax.plot(1, stated, "o", color="black", label="With the stated errors")
    if math.isnan(values[-1]):
        start = factors[np.isnan(values).argmax()]
        ax.axvspan(start, max_scale, color=style.NEUTRAL, alpha=0.2, label="Nothing but noise")
    # The ratio runs off to infinity as the reliability nears zero.
    reach = max(1.25, np.nanmax(np.abs(np.array([values[0], stated]) - neutral)) + 0.2)
    shown = np.concatenate([values, low, high])
    shown = np.clip(shown[np.isfinite(shown)], neutral - reach, neutral + reach)
    margin = 0.05 * max(np.ptp(shown), 0.1)
    ax.set(xlim=(0, max_scale), ylim=(shown.min() - margin, shown.max() + margin))
    ax.set(xlabel="Standard errors, as a multiple of those stated", ylabel=finding.statistic.title)
    ax.set_title("If the errors are misstated")
    ax.legend(fontsize="small")
    return ax
