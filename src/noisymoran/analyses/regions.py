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
    numbers = number_regions(analysis.usual.links, np.where(is_found, kinds, -1), found.p_fdr)
    inside = np.flatnonzero(numbers)
    count = numbers.max()
    kind = np.zeros(count, int)
    least = np.ones(count)
    kind[numbers[inside] - 1] = kinds[inside]
    np.minimum.at(least, numbers[inside] - 1, found.p_fdr[inside])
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
    return pd.DataFrame(
        columns | {"p_fdr": least}, pd.RangeIndex(1, count + 1, name="region")
    ), numbers
