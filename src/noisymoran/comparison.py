"""Corrected Moran's I for several variables, years or regions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import cache, partial
from typing import Any, Unpack

import pandas as pd

from noisymoran.analyses.rows import Row, row_of, row_or_reason, tabulate
from noisymoran.corrected import CorrectedMoran
from noisymoran.errors import InputError, about, each_warning_once
from noisymoran.inputs.arguments import keywords
from noisymoran.inputs.arguments.checks import check_choice
from noisymoran.inputs.arguments.refusals import takes
from noisymoran.inputs.arguments.types import WeightsOrRule
from noisymoran.inputs.frames.groups import parts_of, weights_of_part
from noisymoran.inputs.frames.site_ids import naming_sites_of
from noisymoran.inputs.variables.stated import KINDS, for_counts_only
from noisymoran.inputs.weights.record import Weights
from noisymoran.inputs.weights.rules import WEIGHTS_OPTIONS, weights_for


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
        Each column of values, and the column that holds its uncertainty; or a dict of its own
        options, as in ``{"deaths": {"population": "people"}, "income": {"moe": "margin"}}``.
    kind : {"se", "variance", "cv_percent", "moe", "limits", "population"}
        What the bare uncertainty columns hold. With "population" the values are event counts.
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
        report runs from ``ci_robust_low`` to ``ci_robust_high``.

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

    def weights_of(frame: pd.DataFrame, source: Any) -> Weights:
        with naming_sites_of(frame):
            return weights_for(frame, source, **of_weights)

    def analyse(frame: pd.DataFrame, column: Hashable, weights: Callable[[], Weights]) -> Row:
        return row_of(CorrectedMoran.from_dataframe(frame, column, weights(), **variables[column]))

    rows: list[Any] = []
    with each_warning_once():
        if by is None:
            whole = weights_of(gdf, w)
            for column in variables:
                with about(f"Column {column!r}"):
                    rows.append(analyse(gdf, column, lambda: whole))
            index = pd.Index(list(columns), name="variable", tupleize_cols=False)
        else:
            (names, parts), labels = parts_of(gdf, by), []
            for key, positions in parts:
                frame = gdf.iloc[positions]
                weights = cache(partial(weights_of, frame, weights_of_part(gdf, positions, w)))
                group = ", ".join(f"{name} {value}" for name, value in zip(names, key, strict=True))
                for column in variables:
                    with about(f"Column {column!r} in {group}"):
                        rows.append(row_or_reason(partial(analyse, frame, column, weights)))
                    labels.append((*key, column))
            index = pd.MultiIndex.from_tuples(labels, names=[*names, "variable"])
        return tabulate(rows, index, options.get("confidence", 0.95))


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
    for_counts_only(list(variables.values()))
    return variables
