"""The columns in which the rows of one place differ."""

from collections.abc import Hashable
from itertools import combinations

import numpy as np
import pandas as pd

from noisymoran.core.types import Positions

# Judgements that keep the search quick: the columns to try, and the places to try them on.
_CANDIDATES = 8
_PLACES = 100


def telling_apart(frame: pd.DataFrame, places: Positions) -> list[dict[Hashable, pd.Series]]:
    """The fewest columns, each with few values, that leave one row for each of the `places`.

    There are several choices where one column is the code of another.
    """
    # Some of the repeated places show the design as well as all of them, and far sooner.
    repeated = pd.unique(places[pd.Index(places).duplicated()])[:_PLACES]
    if len(frame) > 10 * _PLACES:
        frame = frame[np.isin(places, repeated)]
        places = places[np.isin(places, repeated)]
    levels = [(name, frame.index.get_level_values(name)) for name in frame.index.names if name]
    columns = {}
    codes = {}
    sizes = {}
    for name, column in [*levels, *frame.items()]:
        if column.dtype.name == "geometry":
            continue
        column = pd.Series(column.array)
        code, values = pd.factorize(column.astype(str), use_na_sentinel=False)
        # A measurement tells rows apart too, but by chance, and has many values.
        if 1 < len(values) <= max(len(frame) / 2, 2) and _distinct(places, code) > _distinct(
            places
        ):
            columns[name] = column
            codes[name] = code
            sizes[name] = len(values), column.dtype.kind == "f"
    names = sorted(sizes, key=sizes.__getitem__)[:_CANDIDATES]
    choices = [chosen for count in (1, 2, 3) for chosen in combinations(names, count)]
    # Of those that work, the choice with the fewest combinations is the table's own design.
    working = {
        chosen: _distinct(*map(codes.get, chosen))
        for chosen in choices
        if _distinct(places, *map(codes.get, chosen)) == len(frame)
    }
    best = [chosen for chosen, size in working.items() if size == min(working.values())]
    return [
        {name: columns[name] for name in chosen} for chosen in best if len(chosen) == len(best[0])
    ]


def _distinct(*columns: Positions | None) -> int:
    return int((~pd.DataFrame(dict(enumerate(columns))).duplicated()).sum())
