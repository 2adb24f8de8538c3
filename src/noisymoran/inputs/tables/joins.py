"""Attach a table's columns to a map."""

from collections.abc import Hashable
from itertools import product
from typing import Any

import pandas as pd

from noisymoran.errors import InputError, warn
from noisymoran.inputs.keys import comparable, usual_keys
from noisymoran.inputs.maps import read_map
from noisymoran.inputs.names import find_column, fold, get_column, unknown_column
from noisymoran.inputs.tables.reading import read_table
from noisymoran.inputs.types import FilePath


def join_table(
    gdf: pd.DataFrame | FilePath,
    table: pd.DataFrame | FilePath,
    on: str | tuple[str, str] | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """The rows of a map that a table covers, with the table's columns added.

    Ids match whatever their letter case, leading zeros or ``1400000US`` prefix. Unmatched
    rows on either side are counted in a warning. Where both have a column of one name, the
    map's gets the suffix ``_map``.

    Parameters
    ----------
    gdf : GeoDataFrame or path
        The map. It is not changed, and the result keeps its order and index.
    table : DataFrame or path
        A path is read with `read_table`.
    on : str or (str, str), optional
        The id column, or the map's and the table's. By default GEOID or a usual variant.
    **reading
        ``encoding``, ``decimal`` or ``sheet``, for `read_table`.

    Examples
    --------
    >>> import geopandas, libpysal, pandas
    >>> from noisymoran import join_table
    >>> nc = geopandas.read_file(libpysal.examples.get_path("sids2.shp"))
    >>> table = pandas.DataFrame({"GEO_ID": "0500000US" + nc["FIPS"], "margin": "±1,204"})
    >>> join_table(nc, table)[["FIPS", "margin"]].iloc[0].tolist()
    ['37009', '±1,204']
    """
    names = () if on is None else (on,) if isinstance(on, str) else tuple(on)
    frame = gdf if isinstance(gdf, pd.DataFrame) else read_map(gdf)
    if not isinstance(table, pd.DataFrame):
        table = read_table(table, keys=names, **reading)
    map_key, table_key = _choose_keys(frame, table, names)
    map_ids, table_ids = _ids(frame, map_key), _ids(table, table_key)
    ours, theirs = comparable(map_ids), comparable(table_ids)
    _check_ids("table", table_key, table_ids, theirs)
    _check_ids("map", map_key, map_ids, ours)

    identified = theirs != ""
    rows = theirs[identified].get_indexer(ours)
    if (rows < 0).all():
        raise InputError(
            f"No rows match: the map's {map_key!r} has ids like {_examples(map_ids)}, and the "
            f"table's {table_key!r} has {_examples(table_ids)}. Check that both are of the same "
            "places and level, or name the id columns with on= (--on)."
        )
    spare = {"map": map_ids[rows < 0], "table": table_ids[~(theirs.isin(ours) & identified)]}
    if any(map(len, spare.values())):
        counts = [
            f"{len(ids):,} unmatched rows of the {side}"
            + (f" (first: {_examples(ids)})" if len(ids) else "")
            for side, ids in spare.items()
        ]
        warn(f"Joined {(rows >= 0).sum():,} rows, and left out {' and '.join(counts)}.")

    kept = frame[rows >= 0]
    geometry = getattr(frame, "active_geometry_name", None)
    added = table[identified].iloc[rows[rows >= 0]].set_axis(kept.index)
    added = added.drop(columns=[name for name in (map_key, geometry) if name in added])
    kept = kept.rename(columns={name: f"{name}_map" for name in added if name in kept})
    return pd.concat([kept, pd.DataFrame(added)], axis=1)


def _choose_keys(
    frame: pd.DataFrame, table: pd.DataFrame, names: tuple[str, ...]
) -> tuple[Hashable, Hashable]:
    sides = [
        side.head(0).reset_index() if _has_named_index(side) else side for side in (frame, table)
    ]
    if len(names) == 2:
        return find_column(sides[0], names[0]), find_column(sides[1], names[1])
    named = [[c for c in side.columns if fold(c) in map(fold, names)] for side in sides]
    if names and not any(named):
        raise InputError(unknown_column(names[0], [*sides[0].columns, *sides[1].columns]))
    candidates = [own or usual_keys(side.columns) for own, side in zip(named, sides, strict=True)]
    for label, found, side in zip(("map", "table"), candidates, sides, strict=True):
        if not found:
            raise InputError(
                f"The {label} has no GEOID column among {list(side.columns)[:12]}. Name the id "
                "columns with on=(map's, table's), or --on MAP=TABLE."
            )
    if all(len(found) == 1 for found in candidates):
        return candidates[0][0], candidates[1][0]
    ours = {name: set(comparable(_ids(frame, name))) for name in candidates[0]}
    theirs = {name: set(comparable(_ids(table, name))) for name in candidates[1]}
    return max(product(ours, theirs), key=lambda pair: len(ours[pair[0]] & theirs[pair[1]] - {""}))


def _has_named_index(frame: pd.DataFrame) -> bool:
    return frame.index.name is not None and frame.index.name not in frame.columns


def _ids(frame: pd.DataFrame, key: Hashable) -> pd.Index:
    from_index = _has_named_index(frame) and key == frame.index.name
    return frame.index if from_index else pd.Index(get_column(frame, key))


def _check_ids(side: str, key: Hashable, ids: pd.Index, keys: pd.Index) -> None:
    rounded = keys.str.fullmatch(r"\d[.,]\d+e\+\d+")
    if rounded.any():
        raise InputError(
            f"The {side}'s {key!r} holds {_examples(ids[rounded])}: a spreadsheet has rounded the "
            "ids to scientific notation. Use the original file, or import that column as text."
        )
    repeated = keys.duplicated() & (keys != "")
    if repeated.any():
        raise InputError(
            f"The {side}'s {key!r} has duplicate ids in {repeated.sum():,} rows (first: "
            f"{_examples(ids[repeated])}). Keep one row for each place, such as one year's."
        )


def _examples(ids: pd.Index) -> str:
    return ", ".join(f"{str(value)!r:.40}" for value in ids[:2])
