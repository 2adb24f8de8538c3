"""Axes and colours for every plot. matplotlib is imported only when one is drawn."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Keywords = dict[str, Any] | None

# From Okabe and Ito's palette, which colour-blind readers can tell apart. Lines also
# differ in dash and points in shape, so no meaning rests on colour alone.
CORRECTED = "#0072B2"
OBSERVED = "#D55E00"
NEUTRAL = "#8C8C8C"
QUADRANT_NAMES = {"HH": "high-high", "LH": "low-high", "LL": "low-low", "HL": "high-low"}


def pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Run `pip install matplotlib`, or install noisymoran with "
            "its plot extra: `pip install '.[plot]'` in the checkout."
        ) from error
    return pyplot


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.6)) -> Axes:
    # Unlike the constrained layout, this one keeps room for the key of a map.
    return pyplot().subplots(figsize=size, layout="compressed")[1] if ax is None else ax


def legend_below(ax: Axes, columns: int = 2) -> None:
    """Under the axis label, where it hides no data."""
    from matplotlib.transforms import offset_copy

    below = offset_copy(ax.transAxes, ax.get_figure(), y=-32, units="points")  # type: ignore[arg-type]
    place: dict[str, Any] = {"bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    ax.legend(loc="upper center", **place, ncols=columns, frameon=False, fontsize="small")


def styled(defaults: dict[str, Any], given: Keywords, artist: str) -> dict[str, Any]:
    """`defaults` overridden by the caller's keywords, under any of matplotlib's aliases."""
    import matplotlib
    from matplotlib.cbook import normalize_kwargs

    module, name = artist.split(".")
    kind = getattr(getattr(matplotlib, module), name)
    return normalize_kwargs(defaults, kind) | normalize_kwargs(given or {}, kind)


def literal(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def wrapped(text: str, width: int = 56) -> str:
    """`literal` text, in lines that fit a plot."""
    return "\n".join(literal(textwrap.fill(line, width)) for line in text.splitlines())
