"""A table with a row for each connected cluster."""

from typing import Any

import numpy as np
import pandas as pd

from noisymoran.analyses.cluster_labels import LABELS, NOT_FOUND
from noisymoran.analyses.local import LocalAnalysis
from noisymoran.core.local.regions import number_regions
from noisymoran.core.types import Positions, Vector


def find_regions(analysis: LocalAnalysis) -> tuple[pd.DataFrame, Positions]:
    """The table, the largest region first; and each site's region, or 0."""
    kinds = analysis.clusters(0.05, fdr=True)
    found = analysis.hot_spots
    is_found = ~np.isin(LABELS, NOT_FOUND)[kinds]
    numbers = number_regions(
        analysis.usual.links, np.where(is_found, kinds, -1), analysis.weakness(fdr=True)
    )
    inside = np.flatnonzero(numbers)
    count = numbers.max()
    kind = np.zeros(count, int)
    least = np.full(count, np.nan)
    kind[numbers[inside] - 1] = kinds[inside]
    np.fmin.at(least, numbers[inside] - 1, found.p_fdr[inside])
    columns: dict[str, Any] = {"cluster": LABELS[kind], "n_sites": np.bincount(numbers)[1:]}

    def pooled(values: Vector, mass: Vector) -> Vector:
        return np.bincount(numbers, mass * values)[1:] / np.bincount(numbers, mass)[1:]

    around = analysis.around
    own = analysis.own
    variables = {"": around} if own is None or own is around else {"": around, "x_": own}
    for prefix, one in variables.items():
        columns[f"{prefix}value"] = pooled(one.sites.values, one.mass)
        columns[f"{prefix}map_value"] = np.average(one.sites.values, weights=one.mass)
    if around.sites.basis is not None:
        columns["expected"] = pooled(around.expected, around.mass)
    columns["p_fdr"] = least
    if spots := analysis.spots:
        alike = np.ones(len(numbers))
        columns |= {"prob_hot": pooled(spots.hot, alike), "prob_cold": pooled(spots.cold, alike)}
    return pd.DataFrame(columns, pd.RangeIndex(1, count + 1, name="region")), numbers
