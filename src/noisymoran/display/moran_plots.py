"""The scatterplot, reference distribution and sensitivity of a corrected statistic."""

import math
from typing import Any

import numpy as np

from noisymoran.core.ratio import nulls
from noisymoran.core.ratio.correction import correct, normal_quantile, tails, with_errors_scaled
from noisymoran.core.ratio.forms import transform
from noisymoran.display import style
from noisymoran.display.report import interval, number, p_value
from noisymoran.inputs.sites import Sites

Keywords = dict[str, Any] | None
_MAX_ERROR_BARS = 300
_CORNERS = {"HH": (0.98, 0.98), "LH": (0.02, 0.98), "LL": (0.02, 0.02), "HL": (0.98, 0.02)}


def scatter(
    m: Any,
    sites: Sites,
    ax: Any,
    scatter_kwds: Keywords,
    fitline_kwds: Keywords,
    error_bars: bool,
    legend: bool,
) -> Any:
    ax = style.axes(ax, (6.0, 6.0))
    # Weights that sum to n make the slope equal I under every transformation.
    weights = transform(sites.weights.matrix, m.transformation) * m._scale
    z, lag = m.z, weights @ m.z
    crowded = m.n > 2000
    points = {
        "s": float(np.clip(4000 / m.n, 1, 16)),
        "alpha": float(np.clip(3000 / m.n, 0.08, 0.7)),
        "linewidths": 0,
        "rasterized": crowded,
        "zorder": 2,
    }
    if not {"c", "facecolor", "facecolors"} & set(scatter_kwds or ()):
        points["color"] = "#555555"
    ax.scatter(z, lag, **style.styled(points, scatter_kwds, "collections.PathCollection"))

    if error_bars and sites.variance.any():
        variance = sites.variance / (m.z2ss / m.n)
        shown = np.random.default_rng(0).permutation(m.n)[: 30 if crowded else _MAX_ERROR_BARS]
        which = "" if len(shown) == m.n else f", on {len(shown)} sites"
        ax.errorbar(
            z[shown],
            lag[shown],
            xerr=np.sqrt(variance[shown]),
            yerr=np.sqrt(weights[shown].power(2) @ variance),
            fmt="none",
            ecolor="black" if crowded else "#B5B5B5",
            elinewidth=0.6,
            zorder=2.5 if crowded else 1,
            label=f"±1 standard error{which}",
        )
    _frame_quadrants(ax)
    _draw_slopes(m, ax, fitline_kwds)
    ax.set_xlabel(f"{style.literal(m.name or 'Value')}, standardised")
    ax.set(ylabel="Spatial lag", title="Moran scatterplot")
    if legend:
        place = "lower right" if m.I_observed >= 0 else "lower left"
        ax.legend(loc=place, bbox_to_anchor=(0, 0.04, 1, 0.96), fontsize="small")
    return ax


def _frame_quadrants(ax: Any) -> None:
    across = max(map(abs, ax.get_xlim()))
    up = max(*map(abs, ax.get_ylim()), 0.6 * across)
    ax.set(xlim=(-across, across), ylim=(-up, up))
    for line in (ax.axhline, ax.axvline):
        line(0, color="black", linewidth=0.6, alpha=0.5)
    for quadrant, (x, y) in _CORNERS.items():
        ax.text(
            x,
            y,
            style.QUADRANT_NAMES[quadrant],
            transform=ax.transAxes,
            ha="right" if x > 0.5 else "left",
            va="top" if y > 0.5 else "bottom",
            color="#555555",
            fontsize="small",
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1},
            zorder=4,
        )


def _draw_slopes(m: Any, ax: Any, fitline_kwds: Keywords) -> None:
    x = np.array([ax.get_xlim()[0], 0, ax.get_xlim()[1]])
    if m._simulation is not None:
        low, high = np.quantile(m._simulation.draws, tails(m.confidence))
    else:
        null = nulls.randomisation_moments(m._sums, m._scale)
        reach = normal_quantile(m.confidence) * math.sqrt(null.variance)
        low, high = null.mean - reach, null.mean + reach
    band: dict[str, Any] = {"linewidth": 0, "zorder": 1.5}
    label = "Observed slopes of shuffled maps"
    ax.fill_between(x, low * x, high * x, color=style.NEUTRAL, alpha=0.25, label=label, **band)
    label = f"Observed I = {m.I_observed:.3f}"
    ax.plot(x, m.I_observed * x, "--", color=style.OBSERVED, linewidth=2, zorder=3, label=label)
    if math.isnan(m.I):
        return
    line = {"color": style.CORRECTED, "lw": 2, "zorder": 3, "label": f"Corrected I = {m.I:.3f}"}
    (drawn,) = ax.plot(x, m.I * x, **style.styled(line, fitline_kwds, "lines.Line2D"))
    if math.isfinite(m.ci[0]):
        band |= {"color": drawn.get_color(), "alpha": 0.2, "label": interval(m.ci, m.confidence)}
        ax.fill_between(x, m.ci[0] * x, m.ci[1] * x, **band)


def simulation(
    result: Any,
    observed: nulls.Simulation,
    ax: Any,
    legend: bool,
    fitline_kwds: Keywords,
    histogram_kwds: dict[str, Any],
) -> Any:
    ax = style.axes(ax)
    draws, statistic, label = result.sim, result._statistic, result._TITLE
    if math.isnan(statistic):
        draws, statistic, label = observed.draws, observed.observed, f"Observed {label}"
    elif result.reliability != 1:
        label = f"Corrected {label}"
    bars = {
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
    ax.set_title(f"Reference distribution ({p_value(result.p_sim)})")
    if legend:
        ax.set_ylim(top=1.3 * ax.get_ylim()[1])
        ax.legend(loc="upper center", fontsize="small")
    return ax


def sensitivity(m: Any, ax: Any, max_scale: float) -> Any:
    ax = style.axes(ax)
    factors = np.linspace(0, max_scale, 201)
    curve = [correct(with_errors_scaled(m._sums, f), m._scale, m.confidence) for f in factors]
    values = np.array([c.corrected for c in curve])
    low, high = np.array([c.ci for c in curve]).T
    ax.plot(factors, values, color=style.CORRECTED, linewidth=2, label="Corrected")
    band = {"color": style.CORRECTED, "alpha": 0.2, "linewidth": 0}
    # An unbounded interval fills the height of the plot.
    label, ends = f"{100 * m.confidence:g}% interval", np.clip([low, high], -1e3, 1e3)
    ax.fill_between(factors, *ends, where=~np.isnan(values), label=label, **band)
    ax.axhline(values[0], color=style.OBSERVED, linestyle="--", label="Observed")
    ax.plot(1, m._statistic, "o", color="black", label="With the stated errors")
    if math.isnan(values[-1]):
        start = factors[np.isnan(values).argmax()]
        ax.axvspan(start, max_scale, color=style.NEUTRAL, alpha=0.2, label="Nothing but noise")
    # The ratio runs off to infinity as the reliability nears zero.
    reach = max(1.25, np.nanmax(np.abs(np.array([values[0], m._statistic]) - m._NEUTRAL)) + 0.2)
    shown = np.concatenate([values, low, high])
    shown = np.clip(shown[np.isfinite(shown)], m._NEUTRAL - reach, m._NEUTRAL + reach)
    margin = 0.05 * max(np.ptp(shown), 0.1)
    ax.set(xlim=(0, max_scale), ylim=(shown.min() - margin, shown.max() + margin))
    ax.set(xlabel="Standard errors, as a multiple of those stated", ylabel=m._TITLE)
    ax.set_title("If the errors are misstated")
    ax.legend(fontsize="small")
    return ax
