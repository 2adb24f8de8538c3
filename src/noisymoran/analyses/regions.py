"""A table with a row for each connected cluster."""

import numpy as np
import pandas as pd

from noisymoran.analyses.local import LocalAnalysis
from noisymoran.core.local.regions import number_regions
from noisymoran.core.types import Positions, Vector
from noisymoran.display.clusters import LABELS, NOT_FOUND


def find_regions(
    analysis: LocalAnalysis, level: float, fdr: bool
) -> tuple[pd.DataFrame, Positions]:
    """The table, the largest region first; and each site's region, or 0."""
    kinds, found = analysis.clusters(level, fdr), analysis.hot_spots
    is_found = ~np.isin(LABELS, NOT_FOUND)[kinds]
    numbers = number_regions(analysis.usual.links, np.where(is_found, kinds, -1), found.p_fdr)
    sites = pd.DataFrame({"cluster": LABELS[kinds[is_found]], "p_fdr": found.p_fdr[is_found]})
    groups = sites.groupby(pd.Index(numbers[is_found], name="region"))
    columns = {"cluster": groups["cluster"].first(), "n_sites": groups.size()}

    def pooled(values: Vector, mass: Vector) -> Vector:
        return np.bincount(numbers, mass * values)[1:] / np.bincount(numbers, mass)[1:]

    around, own = analysis.around, analysis.own
    variables = {"": around} if own is None or own is around else {"": around, "x_": own}
    for prefix, one in variables.items():
        columns[f"{prefix}value"] = pooled(one.sites.values, one.mass)
        columns[f"{prefix}map_value"] = np.average(one.sites.values, weights=one.mass)
    if around.sites.basis is not None:
        columns["expected"] = pooled(around.expected, around.mass)
    return pd.DataFrame(columns | {"p_fdr": groups["p_fdr"].min()}), numbers
