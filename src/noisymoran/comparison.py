"""Corrected Moran's I for several variables, years or regions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import cache, partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import sparse

from noisymoran.analyses.result_tables import (
    Row,
    Unusable,
    note_subject,
    row_of,
    row_or_reason,
    run_all,
    tabulate,
)
from noisymoran.core.types import Positions
from noisymoran.corrected import CorrectedMoran
from noisymoran.errors import InputError, about, each_warning_once, holding_warnings, warn
from noisymoran.inputs.arguments import keywords
from noisymoran.inputs.arguments.checks import check_choice, check_jobs
from noisymoran.inputs.arguments.keywords import option
from noisymoran.inputs.arguments.refusals import takes
from noisymoran.inputs.arguments.types import WeightsOrRule
from noisymoran.inputs.frames.groups import groups_of, places_lacking, weights_of_part
from noisymoran.inputs.frames.named_columns import take_columns
from noisymoran.inputs.ids.labels import naming_sites_of
from noisymoran.inputs.variables.alignment import Aligned
from noisymoran.inputs.variables.description import describe
from noisymoran.inputs.variables.sites import read_rows
from noisymoran.inputs.variables.stated import KINDS, for_counts_only
from noisymoran.inputs.weights.record import Weights
from noisymoran.inputs.weights.rules import WEIGHTS_OPTIONS, weights_for

_WORTH_THREADS = 30_000


@takes(keywords.RatioInFrame, permutations=0)
def compare(
    gdf: pd.DataFrame,
    columns: Mapping[Hashable, Any],
    *,
    kind: str | None = None,
    w: WeightsOrRule = None,
    by: Hashable | list[Hashable] = None,
    **options: Unpack[keywords.RatioInFrame],
) -> pd.DataFrame:
    """Tabulate observed and corrected Moran's I, one row for each variable.

    Each variable leaves out its own missing sites. `plot_comparison` draws the table.

    Parameters
    ----------
    gdf : DataFrame or GeoDataFrame
        One row for each site; with ``by``, for each site in each group.
    columns : dict
        Maps each column of values to the column of its errors, as in ``{"income": "income_se"}``.
        To mix kinds of error, give each its own options, as in
        ``{"deaths": {"population": "people"}, "income": {"moe": "margin"}}``.
    kind : {"se", "variance", "cv_percent", "moe", "limits", "population"}
        What the columns of errors hold. It is needed if any is given by its name alone.
        With "population" the values are event counts.
    w : W, Graph, sparse matrix, rule or path, optional
        As for `CorrectedMoran.from_dataframe`.
    by : str or list, optional
        Analyse the rows of each value, such as a year or a region, as a map of their own. Given
        weights are cut down to each group, by the table's index. A group that is too small, or
        has no neighbours, gets an empty row and a warning.
    **options
        Passed to `CorrectedMoran`. With ``permutations``, the table gains ``p_sim`` and
        ``p_het_sim``.

    Returns
    -------
    DataFrame
        Indexed by any groups and the variable, with ``n``, ``I_observed``, ``I``, ``seI``,
        ``ci_low``, ``ci_high``, ``reliability``, ``p_norm``, ``p_rand``, ``p_het`` and
        ``p_weighted``. ``p`` repeats the one to report for that row, and is NaN where no test
        is valid. ``p_adjusted`` allows for the number of rows, by Holm's method. The interval to
        report runs from ``ci_robust_low`` to ``ci_robust_high``. ``n_omitted`` counts the sites
        left out, and any places that a group lacks but others have. To print the columns that
        matter most, take ``table[["n", "I", "ci_robust_low", "ci_robust_high", "p_adjusted"]]``.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> from noisymoran import compare
    >>> nc = geopandas.read_file(libpysal.examples.get_path("sids2.shp"))
    >>> table = compare(nc, {"SID74": "BIR74", "NWBIR74": "BIR74"}, kind="population")
    >>> table["I"].round(2).to_dict()
    {'SID74': 0.46, 'NWBIR74': 0.73}
    """
    common: dict[str, Any] = dict(options)
    of_weights = {name: common.pop(name) for name in WEIGHTS_OPTIONS if name in common}
    variables = _options_of_each(columns, kind, common)
    n_jobs = check_jobs(option(options, "n_jobs"))
    subjects: dict[str, str] = {}

    def weights_of(frame: pd.DataFrame, source: Any) -> Weights:
        with naming_sites_of(frame):
            return weights_for(frame, source, **of_weights)

    def analyse(frame: pd.DataFrame, column: Hashable, weights: Callable[[], Weights]) -> Row:
        with naming_sites_of(frame):
            y, resolved = take_columns(frame, column, variables[column])
            result = CorrectedMoran(y, weights(), **resolved)
        result._doubt_source(column, frame, resolved)
        note_subject(subjects, column, result)
        return row_of(result)

    def of_column(column: Hashable, weights: Weights) -> Row:
        with about(f"Column {column!r}"):
            return analyse(gdf, column, lambda: weights)

    def of_group(name: str, rows: Positions, lacking: int) -> list[Row | Unusable]:
        frame, found = gdf.take(rows), []
        weights = cache(partial(weights_of, frame, weights_of_part(gdf, rows, w)))
        for column in variables:
            with about(f"Column {column!r} in {name}"):
                if lacking:
                    warn(
                        f"It lacks {lacking:,} places that other groups have; `n_omitted` has them."
                    )
                count = partial(_count_usable, frame, column, variables[column])
                row = row_or_reason(partial(analyse, frame, column, weights), count)
            (row.known if isinstance(row, Unusable) else row)["n_omitted"] += lacking
            found.append(row)
        return found

    with each_warning_once() as held:
        if by is None:
            whole = weights_of(gdf, w)
            # On small maps the time goes in Python, where threads only get in each other's way.
            is_large = len(gdf) >= _WORTH_THREADS and not any(map(_draws, variables.values()))
            tasks = [partial(of_column, column, whole) for column in variables]
            rows = run_all(tasks, n_jobs if is_large else 1, held)
            index = pd.Index(list(columns), name="variable", tupleize_cols=False)
        else:
            groups = groups_of(gdf, by)
            parts = zip(groups.parts, places_lacking(gdf, groups).tolist(), strict=True)
            each = [
                partial(of_group, groups.describe(key), at, lacking) for (key, at), lacking in parts
            ]
            rows = [row for found in run_all(each, 1, held) for row in found]
            labels = [(*key, column) for key, _ in groups.parts for column in variables]
            index = pd.MultiIndex.from_tuples(labels, names=[*groups.names, "variable"])
        return tabulate(rows, index, options.get("confidence", 0.95), subjects)


def _draws(options: Mapping[str, Any]) -> bool:
    """Permutations have threads of their own, and may share one generator."""
    return bool(options.get("permutations")) or not isinstance(options.get("seed"), int | None)


def _count_usable(frame: pd.DataFrame, column: Hashable, options: Mapping[str, Any]) -> Row:
    """For a group that cannot be analysed."""
    with holding_warnings():
        y, resolved = take_columns(frame, column, options)
        variable, unlinked = describe(y, resolved), sparse.csr_array((len(y), len(y)))
        measured = read_rows(
            variable, Aligned(y.to_numpy(), None, y.index), Weights(unlinked, y.index)
        ).measured
    omitted = 0 if measured.notes is None else int(np.count_nonzero(measured.notes))
    return {"n": len(y) - omitted, "n_omitted": omitted}


def _options_of_each(
    columns: Any, kind: str | None, common: dict[str, Any]
) -> dict[Hashable, dict[str, Any]]:
    if not isinstance(columns, Mapping) or not columns:
        raise InputError(
            "columns must map each variable to its uncertainty, as in {'income': 'income_se'}."
        )
    if kind is not None:
        kind = check_choice("kind", kind, KINDS)
    variables = {}
    for column, own in columns.items():
        if not isinstance(own, Mapping):
            if kind is None:
                raise InputError(
                    f"Say what the uncertainty of {column!r} is: pass kind= as one of "
                    f"{', '.join(map(repr, KINDS))}, or write {{{column!r}: {{'se': ...}}}}."
                )
            own = {kind: own}
        if "confidence" in own:
            raise InputError("The table has one confidence level. Pass confidence= to compare.")
        variables[column] = common | dict(own)
    for_counts_only(list(variables.values()), [*common, "missing_events"])
    return variables
