"""Corrected Moran's I for several variables, years or regions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import sparse

from noisymoran.analyses.result_tables import (
    OWN_NAMES,
    SHORT,
    Figures,
    Row,
    figures_of,
    make_row,
    note_subject,
    tabulate,
)
from noisymoran.analyses.scheduling import Outcome, Steps, run_in_order
from noisymoran.core.types import Advance, Positions, ignore_progress
from noisymoran.corrected import CorrectedMoran
from noisymoran.errors import InputError, holding_warnings, warn
from noisymoran.inferences import INFERRED, infer_all, inferring
from noisymoran.inputs.arguments import accepted, checks, keywords
from noisymoran.inputs.arguments.options import WAYS_TO_STATE_ERRORS, Options
from noisymoran.inputs.arguments.reading import read_options, read_options_of_each
from noisymoran.inputs.arguments.signatures import supported, takes
from noisymoran.inputs.arguments.types import WeightsOrRule
from noisymoran.inputs.column_names import unused_name
from noisymoran.inputs.frames.groups import groups_of, places_lacking, weights_of_parts
from noisymoran.inputs.frames.named_columns import take_columns
from noisymoran.inputs.frames.publishers import warn_if_modelled
from noisymoran.inputs.ids.labels import naming_sites_of
from noisymoran.inputs.variables.alignment import Aligned
from noisymoran.inputs.variables.description import describe
from noisymoran.inputs.variables.sites import read_rows
from noisymoran.inputs.weights.record import Weights
from noisymoran.inputs.weights.rules import weights_for
from noisymoran.progress import progress

# On smaller maps the time goes in Python, where threads only get in each other's way.
_WORTH_THREADS = 30_000
# Judgements: more small maps side by side than this save no time, and more links take memory.
_MAPS_AT_ONCE = 64
_LINKS_AT_ONCE = 300_000


@takes(accepted.MORAN + accepted.IN_A_FRAME, permutations=0)
def compare(
    gdf: pd.DataFrame,
    columns: Mapping[Hashable, Any],
    *,
    kind: str | None = None,
    w: WeightsOrRule = None,
    by: Hashable | list[Hashable] = None,
    short: bool | None = False,
    **given: Unpack[keywords.Compare],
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
        has no neighbours, gets an empty row and a warning. If the column has a name that the
        table needs, such as "variable", its level in the index gets the suffix ``_by``.
    short : bool
        Whether to return only the columns to report.
    **given
        Passed to `CorrectedMoran`. With ``permutations``, the long table gains ``p_sim`` and
        ``p_het_sim``.

    Returns
    -------
    DataFrame
        Indexed by any groups and the variable. Report ``I_robust``, with the interval from
        ``ci_robust_low`` to ``ci_robust_high``, and ``p``. That is the test which suits the row,
        and is NaN where none is valid. ``p_adjusted`` allows for the number of rows, by Holm's
        method. The short table also has ``n``, ``I_observed`` and ``reliability``.

        The long table adds ``I``, ``seI``, ``ci_low``, ``ci_high``, ``p_norm``, ``p_rand``,
        ``p_het``, ``p_weighted`` and ``n_omitted``. That counts the sites left out, and any places
        that a group lacks but others have. ``table.attrs["notices"]`` has every `Notice`, and its
        ``of(label)`` those of one row. ``table.attrs["inferred"]`` has what was inferred.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> from noisymoran import compare
    >>> nc = geopandas.read_file(libpysal.examples.get_path("sids2.shp"))
    >>> table = compare(nc, {"SID74": "BIR74", "NWBIR74": "BIR74"}, kind="population")
    >>> table["I_robust"].round(2).to_dict()
    {'SID74': 0.44, 'NWBIR74': 0.73}
    """
    common = read_options(given)
    short = short is not None and checks.check_flag("short", short)
    variables = _read_variables(columns, kind, given)
    table = _Comparison(gdf, variables, w, common)
    with holding_warnings() as of_table, inferring() as inferred:
        infer_all(getattr(gdf, "attrs", {}).get(INFERRED, {}))
        rows, index = table.of_columns() if by is None else table.of_groups(by)
    long = tabulate(rows, index, common.run.confidence, table.subjects, of_table, inferred)
    return long[SHORT] if short else long


def _read_variables(
    columns: Any, kind: str | None, common: Mapping[str, Any]
) -> dict[Hashable, Options]:
    if not isinstance(columns, Mapping) or not columns:
        raise InputError(
            "columns must map each variable to its uncertainty, as in {'income': 'income_se'}."
        )
    if kind is not None:
        kind = checks.check_choice("kind", kind, WAYS_TO_STATE_ERRORS)
    each = []
    for column, own in columns.items():
        if not isinstance(own, Mapping):
            if kind is None:
                kinds = ", ".join(map(repr, WAYS_TO_STATE_ERRORS))
                raise InputError(
                    f"Say what the uncertainty of {column!r} is: pass kind= as one of "
                    f"{kinds}, or write {{{column!r}: {{'se': ...}}}}."
                )
            own = {kind: own}
        if own.get("confidence") is not None:
            raise InputError("The table has one confidence level. Pass confidence= to compare.")
        each.append(supported(f"Column {column!r}", own, (*accepted.MORAN, "missing")))
    return dict(zip(columns, read_options_of_each(common, each), strict=True))


@dataclass(frozen=True, eq=False)
class _Comparison:
    """Makes the rows of one table."""

    frame: pd.DataFrame
    variables: dict[Hashable, Options]
    w: WeightsOrRule
    common: Options
    #: What a row is of, where that is more than its column.
    subjects: dict[str, str] = field(default_factory=dict)

    def of_columns(self) -> tuple[list[Row], pd.Index]:
        weights = self._weights(self.frame, self.w)
        tasks = [
            make_row(f"Column {column!r}", self._figures(self.frame, column, weights))
            for column in self.variables
        ]
        n_jobs = self.common.run.n_jobs if len(self.frame) >= _WORTH_THREADS else 1
        with progress("Rows", len(tasks)) as advance:
            rows = self._run(tasks, weights.n + weights.matrix.nnz, n_jobs, advance)
        return rows, pd.Index(list(self.variables), name="variable", tupleize_cols=False)

    def of_groups(self, by: Hashable | list[Hashable]) -> tuple[list[Row], pd.Index]:
        groups = groups_of(self.frame, by)
        lacking = places_lacking(self.frame, groups).tolist()
        weights_of = weights_of_parts(self.frame, self.w, self.common.variable.align)
        largest = max(len(positions) for _, positions in groups.parts)
        labels = [(*key, column) for key, _ in groups.parts for column in self.variables]
        # Groups that run side by side end together, so each reports its own rows as it goes.
        with progress("Rows", len(labels)) as advance:
            tasks = [
                self._rows_of_group(groups.describe(key), positions, weights_of, count, advance)
                for (key, positions), count in zip(groups.parts, lacking, strict=True)
            ]
            by_group = self._run(tasks, largest**2, n_jobs=1, advance=ignore_progress)
        rows = [row for of_group in by_group for row in of_group]
        return rows, pd.MultiIndex.from_tuples(labels, names=_level_names(groups.names))

    def _run(
        self, tasks: list[Steps[Outcome]], links: int, n_jobs: int, advance: Advance
    ) -> list[Outcome]:
        """No task's map has more `links` than that, counting one for each site too."""
        if any(map(_draws_at_random, self.variables.values())):
            return run_in_order(tasks, side_by_side=1, n_jobs=1, advance=advance)
        fitting = max(1, _LINKS_AT_ONCE // max(links, 1))
        return run_in_order(tasks, min(fitting, _MAPS_AT_ONCE), n_jobs, advance)

    def _rows_of_group(
        self,
        name: str,
        positions: Positions,
        weights_of: Callable[[Positions], Any],
        lacking: int,
        advance: Advance,
    ) -> Steps[list[Row]]:
        part = self.frame.take(positions)
        w = weights_of(positions)
        weights = cache(lambda: self._weights(part, w))
        yield

        def analyse(column: Hashable) -> Steps[Figures]:
            if lacking:
                text = f"It lacks {lacking:,} places that other groups have; `n_omitted` has them."
                warn("lacking-places", text)
            return (yield from self._figures(part, column, weights()))

        rows = []
        for column, options in self.variables.items():
            count = partial(_count_usable, part, column, options)
            row = yield from make_row(f"Column {column!r} in {name}", analyse(column), count)
            row.figures["n_omitted"] += lacking
            rows.append(row)
            advance(1)
        return rows

    def _weights(self, frame: pd.DataFrame, w: Any) -> Weights:
        with naming_sites_of(frame):
            return weights_for(frame, w, self.common.weights)

    def _figures(self, frame: pd.DataFrame, column: Hashable, weights: Weights) -> Steps[Figures]:
        yield
        with naming_sites_of(frame):
            y, options = take_columns(frame, column, self.variables[column])
            yield
            result = CorrectedMoran._from_options([y, weights], options)
        yield
        if options.variable.modelled is None:
            warn_if_modelled(column, frame.columns)
        note_subject(self.subjects, column, result)
        return (yield from figures_of(result))


def _level_names(by: list[Hashable]) -> list[Hashable]:
    """A column of `by` that has one of the table's own names gets a suffix."""
    taken = {*OWN_NAMES, *by}
    return [*(unused_name(x, "by", taken) if x in OWN_NAMES else x for x in by), "variable"]


def _draws_at_random(options: Options) -> bool:
    """Permutations have threads of their own, and may share one generator."""
    return options.run.permutations > 0 or not isinstance(options.run.seed, int | None)


def _count_usable(frame: pd.DataFrame, column: Hashable, options: Options) -> Figures:
    """For a group that cannot be analysed."""
    with holding_warnings():
        y, options = take_columns(frame, column, options)
        unlinked = Weights(sparse.csr_array((len(y), len(y))), y.index)
        values = Aligned(y.to_numpy(), None, y.index)
        notes = read_rows(describe(y, options.variable), values, unlinked).measured.notes
    omitted = 0 if notes is None else int(np.count_nonzero(notes))
    return {"n": len(y) - omitted, "n_omitted": omitted}
