"""Attach a table's columns to a map."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from noisymoran.core.types import Mask
from noisymoran.errors import InputError, warn
from noisymoran.inputs.arguments.types import FilePath, Marks
from noisymoran.inputs.cells.text import without_marks
from noisymoran.inputs.frames.column_names import fold, get_column
from noisymoran.inputs.frames.groups import telling_apart
from noisymoran.inputs.frames.levels import LEVEL_OF_TITLE
from noisymoran.tables.geographies import describe_level, levels_differ
from noisymoran.tables.maps import read_map
from noisymoran.tables.matching import Ids, On, choose_ids, key_names, no_match
from noisymoran.tables.selection import Where, check_where, select_rows, some_values


def join_table(
    gdf: pd.DataFrame | FilePath,
    table: pd.DataFrame | FilePath,
    on: On = None,
    *,
    where: Where | None = None,
    missing: Marks | None = None,
    by: Hashable = None,
    **reading: Any,
) -> pd.DataFrame:
    """The rows of a map that a table covers, with the table's columns added.

    Ids match whatever their letter case, leading zeros or ``1400000US`` prefix. Unmatched
    places on either side are counted in a warning, and a table of another geography is refused.
    Where both have a column of one name, the map's gets the suffix ``_map``.

    Parameters
    ----------
    gdf : GeoDataFrame or path
        The map. It is not changed, and the result keeps its order and index.
    table : DataFrame or path
        A path is read with `read_table`.
    on : str or (str, str), optional
        The id column, or the map's and the table's; "A+B" is an id split over two columns. By
        default the usual names, such as GEOID, whose contents match.
    where : dict, optional
        The rows to keep of a long table, as in ``{"Year": 2021}``. A list allows several values.
    missing : list, optional
        Other text or numbers that stand for missing data in the table.
    by : str, optional
        Keep every value of this column of a long table, such as each year. The map's rows and
        labels then repeat, ready for `compare` with the same ``by``.
    **reading
        ``encoding``, ``decimal``, ``sheet`` or ``member``, for `read_table`.

    Examples
    --------
    >>> import geopandas, libpysal, pandas
    >>> from noisymoran import join_table
    >>> nc = geopandas.read_file(libpysal.examples.get_path("sids2.shp"))
    >>> table = pandas.DataFrame({"GEO_ID": "0500000US" + nc["FIPS"], "margin": "±1,204"})
    >>> join_table(nc, table)[["FIPS", "margin"]].iloc[0].tolist()
    ['37009', '±1,204']
    """
    frame = gdf if isinstance(gdf, pd.DataFrame) else read_map(gdf)
    if not isinstance(table, pd.DataFrame):
        from noisymoran.tables.reading import read_table  # its libraries are slow to load

        table = read_table(table, keys=key_names(on), **reading)
    only_in_map = set(map(fold, frame.columns)) - set(map(fold, table.columns))
    for name, wanted in check_where(where).items():
        if fold(name) in only_in_map:
            frame = select_rows(frame, {name: wanted})
        else:
            table = select_rows(table, {name: wanted})
    ours, theirs = choose_ids(frame, table, on)
    places = _places_among(theirs, ours)
    table, theirs = table[places], theirs[places]
    if levels_differ(ours.level, theirs.level):
        raise InputError(
            f"The table is of {describe_level(theirs.level)} ({theirs.examples()}), and the map "
            f"of {describe_level(ours.level)} ({ours.examples()}), so any ids that match do so by "
            "chance. Use a map and a table of one geography."
        )
    groups = np.zeros(len(table), int)
    if by is not None and fold(by) not in only_in_map:
        groups = pd.factorize(get_column(table, by), use_na_sentinel=False)[0]
    for group in np.unique(groups):
        _refuse_repeats("table", table[groups == group], theirs[groups == group])
    _refuse_repeats("map", frame, ours)

    identified = np.flatnonzero(ours.keys != "")
    found = ours.keys[identified].get_indexer(theirs.keys)
    if (found < 0).all():
        raise no_match(ours, theirs)
    table_rows = np.lexsort((found, groups))
    table_rows = table_rows[found[table_rows] >= 0]
    map_rows = identified[found[table_rows]]
    spare = {"map": ours[~ours.keys.isin(theirs.distinct)], "table": theirs[found < 0]}
    counts = [
        f"{len(ids.raw):,} unmatched rows of the {side} (first: {ids.examples()})"
        for side, ids in spare.items()
        if len(ids.raw)
    ]
    if counts:
        warn(f"Joined {len(map_rows):,} rows, and left out {' and '.join(counts)}.")

    kept = frame.iloc[map_rows]
    geometry = getattr(frame, "active_geometry_name", None)
    added = pd.DataFrame(table).iloc[table_rows].set_axis(kept.index)
    added = added.drop(columns=[name for name in (ours.name, geometry) if name in added])
    for k, name in enumerate(added.columns if missing is not None else ()):
        if name != theirs.name:
            added.isetitem(k, without_marks(added.iloc[:, k], missing))
    kept = kept.rename(columns={name: f"{name}_map" for name in added if name in kept})
    joined = pd.concat([kept, added], axis=1)
    if LEVEL_OF_TITLE in table.attrs:
        joined.attrs[LEVEL_OF_TITLE] = table.attrs[LEVEL_OF_TITLE]
    return joined


def _places_among(theirs: Ids, ours: Ids) -> Mask:
    """The table's rows but for those that sum others up, such as a state's among its counties."""
    keys, levels = theirs.keys, theirs.levels
    matched = keys.isin(ours.distinct)
    best = (
        ours.level if ours.level in set(levels) - {""} else levels[matched].value_counts().index[0]
    )
    other_level = (levels != best) & (levels != "") & bool(best)
    totals = keys.str.fullmatch(r"0|(grand )?totals?|all|us|usa|united states")
    if all(key.isdecimal() for key in ours.distinct):
        # 13000, or 13, stands for the state of 13001; and words where ids are numbers are notes.
        states = {key[:-3] + "000" for key in keys[matched]}
        shortest = min(map(len, ours.distinct))
        totals |= keys.isin(states) | keys.str.contains(r"^\D+$|\s")
        totals |= (keys.str.len() < shortest - 1) & (keys != "")
    return np.asarray((matched | ~totals) & ~other_level)


def _refuse_repeats(side: str, frame: pd.DataFrame, ids: Ids) -> None:
    named = np.asarray(ids.keys != "")
    repeated = ids.keys.duplicated() & named
    if not repeated.any():
        return
    way_out = "Keep one row for each place, such as one year's."
    if choices := telling_apart(frame[named], ids.keys[named].factorize()[0]):
        listed = ", or equally in ".join(
            " and ".join(f"{name!r} ({some_values(values)})" for name, values in choice.items())
            for choice in choices[:3]
        )
        example = {name: values.tolist()[0] for name, values in choices[0].items()}
        flags = " ".join(f"--where '{name}={value}'" for name, value in example.items())
        way_out = f"They differ in {listed}. Choose the rows, as in where={example} ({flags})."
        if side == "table" and len(example) == 1:
            way_out += f" Or analyse each, with by={next(iter(example))!r} (--by)."
    raise InputError(
        f"The {side}'s {ids.name!r} has duplicate ids in {repeated.sum():,} rows (first: "
        f"{ids[repeated].examples()}). {way_out}"
    )
