"""Cut a table into its groups' maps."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from noisymoran.core.types import Positions
from noisymoran.inputs.shapes import has_geometry
from noisymoran.inputs.weights.outlines import Outlines, outlines_of_maps


class Part(NamedTuple):
    positions: Positions
    frame: pd.DataFrame
    #: None where the table has no geometry.
    outlines: Outlines | None


def parts_of(frame: pd.DataFrame, groups: Sequence[Positions], keep_geometry: bool) -> list[Part]:
    """Together, they take far less time than one by one.

    A part's frame lacks its geometry unless you `keep_geometry`, since a GeoDataFrame takes three
    times as long to cut and to read.
    """
    together = frame.take(np.concatenate(groups))
    maps = [slice(*ends) for ends in pairwise(accumulate(map(len, groups), initial=0))]
    outlines: Sequence[Outlines | None] = [None] * len(maps)
    if has_geometry(frame):
        outlines = outlines_of_maps(together, maps)
        if not keep_geometry:
            together = together.drop(columns=frame.active_geometry_name)
    frames = [together.iloc[rows] for rows in maps]
    return list(map(Part, groups, frames, outlines))
