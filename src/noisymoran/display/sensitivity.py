"""How a corrected statistic depends on what was stated of the errors."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from noisymoran.core.ratio.answer import Answer
from noisymoran.core.ratio.correction import correct
from noisymoran.core.ratio.finding import Finding, Totals
from noisymoran.core.types import Vector
from noisymoran.display import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANELS: tuple[str, ...] = ("scale", "correlation")


def side_by_side(count: int) -> list[Axes]:
    size = (6.4 if count == 1 else 10.5, 4.6)
    return list(
        style.pyplot().subplots(1, count, figsize=size, layout="constrained", squeeze=False)[1][0]
    )


def by_scale(finding: Finding, totals: Totals, answer: Answer, ax: Axes, max_scale: float) -> None:
    neutral = finding.statistic.neutral
    factors = np.linspace(0, max_scale, 201)
    curve = [
        correct(totals.sums, totals.noise.scaled(f), totals.scale, finding.confidence)
        for f in factors
    ]
    values = np.array([c.corrected for c in curve])
    low, high = np.array([c.ci for c in curve]).T
    ax.plot(factors, values, color=style.CORRECTED, linewidth=2, label="Plain correction")
    band: dict[str, Any] = {"color": style.CORRECTED, "alpha": 0.2, "linewidth": 0}
    label = f"{100 * finding.confidence:g}% interval at each size"
    ax.fill_between(factors, low, high, where=np.isfinite(low), label=label, **band)
    if len(unbounded := factors[np.isinf(low) & ~np.isnan(values)]):
        hatch: dict[str, Any] = {"fill": False, "hatch": "///", "edgecolor": "#A6C8E0", "lw": 0}
        ax.axvspan(unbounded[0], unbounded[-1], label="Interval unbounded", **hatch)
    ax.axhline(values[0], color=style.OBSERVED, linestyle="--", label="Observed")
    ax.vlines(1, *answer.ci, color="black")
    label = f"The estimate to report, {answer.value:.3f}, and its interval"
    ax.plot(1, answer.value, "o", color="black", label=label)
    if math.isnan(values[-1]):
        start = factors[np.isnan(values).argmax()]
        ax.axvspan(start, max_scale, color=style.NEUTRAL, alpha=0.2, label="Nothing but noise")
    # The ratio runs off to infinity as the reliability nears zero.
    reach = max(1.25, np.abs(np.array([values[0], *answer.ci]) - neutral).max() + 0.2)
    shown = np.concatenate([values, low, high, answer.ci])
    shown = np.clip(shown[np.isfinite(shown)], neutral - reach, neutral + reach)
    margin = 0.05 * max(np.ptp(shown), 0.1)
    ax.set(xlim=(0, max_scale), ylim=(shown.min() - margin, shown.max() + margin))
    ax.set(xlabel="Standard errors, as a multiple of those stated", ylabel=finding.statistic.title)
    ax.set_title("If the errors are misstated")
    style.legend_below(ax)


def by_correlation(finding: Finding, curve: Callable[[Vector], Vector], ax: Axes) -> None:
    correlations = np.linspace(0, 1, 101)
    c = finding.correction
    values = curve(correlations)
    ax.plot(correlations, values, color=style.CORRECTED, linewidth=2, label="Plain correction")
    ax.axhline(c.observed, color=style.OBSERVED, linestyle="--", label="Observed")
    if np.isnan(values).all():
        ax.text(0.5, 0.75, "Nothing but noise", transform=ax.transAxes, ha="center")
    elif finding.errors.shared:
        ax.axhline(c.corrected, color="black", linestyle=":", label="With the stated covariance")
    else:
        ax.plot(0, c.corrected, "o", color="black", clip_on=False, label="With independent errors")
    ax.set(xlim=(0, 1), xlabel="Correlation between neighbours' errors")
    ax.set(ylabel=finding.statistic.title, title="If the errors are shared")
    style.legend_below(ax)
