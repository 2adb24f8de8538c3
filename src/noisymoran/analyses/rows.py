"""A table with a row for each of several results."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from noisymoran.core.ratio.multiple import holm
from noisymoran.errors import UnusableMap, warn

Row = dict[str, float]


def row_of(m: Any) -> Row:
    """`m` is a CorrectedMoran."""
    row = {"n": m.n, "I_observed": m.I_observed, "I": m.I, "seI": m.seI}
    row |= {"ci_low": m.ci[0], "ci_high": m.ci[1], "reliability": m.reliability}
    permuted = ("p_sim", "p_het_sim") if m.permutations else ()
    for name in ("p_norm", "p_rand", "p_het", *permuted, "p_weighted"):
        row[name] = getattr(m, name, math.nan)
    row["p"] = row.get(m.recommended_test or "", math.nan)
    return row | dict(zip(("ci_robust_low", "ci_robust_high"), m.ci_robust, strict=True))


def row_or_reason(analyse: Callable[[], Row]) -> Row | UnusableMap:
    """One map that cannot be analysed must not cost the others."""
    try:
        return analyse()
    except UnusableMap as reason:
        warn(f"{reason} Its row is empty.")
        return reason


def tabulate(rows: list[Row | UnusableMap], index: pd.Index, confidence: float) -> pd.DataFrame:
    found = [row for row in rows if isinstance(row, dict)]
    if not found:
        raise UnusableMap(f"No row of the table can be analysed. For the first: {rows[0]}")
    empty = {
        name: 0 if isinstance(x, int | np.integer) else math.nan for name, x in found[0].items()
    }
    table = pd.DataFrame([row if isinstance(row, dict) else empty for row in rows], index=index)
    table.insert(list(table).index("p") + 1, "p_adjusted", holm(table["p"].to_numpy()))
    table.attrs["confidence"] = confidence
    return table
