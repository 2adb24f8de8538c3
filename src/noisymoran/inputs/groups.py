"""Find the columns by which the rows of a long table differ."""

from collections.abc import Hashable
from itertools import combinations

import pandas as pd

from noisymoran.core.types import Positions

_CANDIDATES = 8


def telling_apart(frame: pd.DataFrame, places: Positions) -> dict[Hashable, pd.Series]:
    """The fewest columns, each with few values, that leave one row for each of the `places`."""
    levels = [(name, frame.index.get_level_values(name)) for name in frame.index.names if name]
    columns, codes, sizes = {}, {}, {}
    for name, column in [*levels, *frame.items()]:
        if column.dtype.name == "geometry":
            continue
        column = pd.Series(column.array)
        code, values = pd.factorize(column.astype(str), use_na_sentinel=False)
        # A measurement tells rows apart too, but by chance, and has many values.
        if 1 < len(values) <= len(frame) / 2 and _distinct(places, code) > _distinct(places):
            columns[name], codes[name] = column, code
            sizes[name] = len(values), column.dtype.kind == "f"
    names = sorted(sizes, key=sizes.__getitem__)[:_CANDIDATES]
    choices = [chosen for count in (1, 2, 3) for chosen in combinations(names, count)]
    # Of those that work, the choice with the fewest combinations is the table's own design.
    working = {
        chosen: _distinct(*map(codes.get, chosen))
        for chosen in choices
        if _distinct(places, *map(codes.get, chosen)) == len(frame)
    }
    best = min(working, key=working.__getitem__, default=())
    return {name: columns[name] for name in best}


def _distinct(*columns: Positions | None) -> int:
    return int((~pd.DataFrame(dict(enumerate(columns))).duplicated()).sum())
