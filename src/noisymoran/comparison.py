"""Corrected Moran's I for several variables, years or regions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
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
from noisymoran.analyses.scheduling import Steps, batches_of, run_in_order
from noisymoran.analyses.whole_map import analyse_sites
from noisymoran.core.ratio.finding import MORAN
from noisymoran.core.types import Advance, Positions
from noisymoran.errors import InputError, holding_warnings, warn
from noisymoran.inferences import INFERRED, infer_all, inferring
from noisymoran.inputs.arguments import accepted, checks, keywords
from noisymoran.inputs.arguments.options import WAYS_TO_STATE_ERRORS, Options
from noisymoran.inputs.arguments.reading import read_options, read_options_of_each
from noisymoran.inputs.arguments.settings import settle
from noisymoran.inputs.arguments.signatures import supported, takes
from noisymoran.inputs.arguments.types import WeightsOrRule
from noisymoran.inputs.column_names import unused_name
from noisymoran.inputs.frames.groups import groups_of, places_lacking, weights_of_parts
from noisymoran.inputs.frames.named_columns import take_columns
from noisymoran.inputs.frames.parts import Part, parts_of
from noisymoran.inputs.frames.publishers import warn_if_modelled
from noisymoran.inputs.ids.labels import naming_sites_of
from noisymoran.inputs.variables.alignment import Aligned
from noisymoran.inputs.variables.description import describe
from noisymoran.inputs.variables.shared.distances import is_function
from noisymoran.inputs.variables.sites import read_rows, read_sites
from noisymoran.inputs.weights.outlines import Outlines
from noisymoran.inputs.weights.record import Weights
from noisymoran.inputs.weights.rules import is_weights_file, weights_for
from noisymoran.progress import progress

# On smaller maps the time goes in Python, where threads only get in each other's way.
_WORTH_THREADS = 30_000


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
        columns = list(self.variables)
        weights = self._weights(self.frame, self.w)

        def tasks_of(batch: range) -> list[Steps[Row]]:
            return [
                make_row(f"Column {columns[k]!r}", self._figures(self.frame, columns[k], weights))
                for k in batch
            ]

        batches = self._batches([weights.n + weights.matrix.nnz] * len(columns))
        is_threaded = len(self.frame) >= _WORTH_THREADS and not self._draws_at_random
        n_jobs = self.common.run.n_jobs if is_threaded else 1
        with progress("Rows", len(columns)) as advance:
            rows = run_in_order(
                tasks_of, batches, n_jobs, lambda done: advance(done * len(batches[0]))
            )
        return rows, pd.Index(columns, name="variable", tupleize_cols=False)

    def of_groups(self, by: Hashable | list[Hashable]) -> tuple[list[Row], pd.Index]:
        groups = groups_of(self.frame, by)
        keys, positions = zip(*groups.parts, strict=True)
        lacking = places_lacking(self.frame, groups).tolist()
        weights_of = weights_of_parts(self.frame, self.w, self.common.variable.align)
        labels = [(*key, column) for key in keys for column in self.variables]

        def tasks_of(batch: range) -> list[Steps[list[Row]]]:
            parts = parts_of(self.frame, [positions[k] for k in batch], self._reads_shapes)
            return [
                self._rows_of_group(groups.describe(keys[k]), part, weights_of, lacking[k], advance)
                for k, part in zip(batch, parts, strict=True)
            ]

        batches = self._batches([len(rows) ** 2 for rows in positions])
        # Groups that run side by side end together, so each reports its own rows as it goes.
        with progress("Rows", len(labels)) as advance:
            by_group = run_in_order(tasks_of, batches, n_jobs=1)
        rows = [row for of_group in by_group for row in of_group]
        return rows, pd.MultiIndex.from_tuples(labels, names=_level_names(groups.names))

    @property
    def _draws_at_random(self) -> bool:
        """Permutations have threads of their own, and may share one generator."""
        runs = [options.run for options in self.variables.values()]
        return any(run.permutations or not isinstance(run.seed, int | None) for run in runs)

    @property
    def _reads_shapes(self) -> bool:
        """For anything but the weights of a rule."""
        correlations = [options.variable.error_correlation for options in self.variables.values()]
        return is_weights_file(self.w) or any(map(is_function, correlations))

    def _batches(self, links: list[int]) -> list[range]:
        if self._draws_at_random:
            return [range(k, k + 1) for k in range(len(links))]
        return batches_of(links)

    def _rows_of_group(
        self,
        name: str,
        part: Part,
        weights_of: Callable[[Positions], Any],
        lacking: int,
        advance: Advance,
    ) -> Steps[list[Row]]:
        w = weights_of(part.positions)
        weights = None

        def analyse(column: Hashable) -> Steps[Figures]:
            nonlocal weights
            if lacking:
                text = f"It lacks {lacking:,} places that other groups have; `n_omitted` has them."
                warn("lacking-places", text)
            yield
            # Made inside a row, so that a group without neighbours gets an empty one.
            weights = weights or self._weights(part.frame, w, part.outlines)
            return (yield from self._figures(part.frame, column, weights))

        rows = []
        for column, options in self.variables.items():
            count = partial(_count_usable, part.frame, column, options)
            row = yield from make_row(f"Column {column!r} in {name}", analyse(column), count)
            row.figures["n_omitted"] += lacking
            rows.append(row)
            advance(1)
        return rows

    def _weights(self, frame: pd.DataFrame, w: Any, outlines: Outlines | None = None) -> Weights:
        with naming_sites_of(frame):
            return weights_for(frame, w, self.common.weights, outlines)

    def _figures(self, frame: pd.DataFrame, column: Hashable, weights: Weights) -> Steps[Figures]:
        """The steps of `CorrectedMoran.from_dataframe`."""
        yield
        with naming_sites_of(frame):
            y, options = take_columns(frame, column, self.variables[column])
            settings = settle(options.run)
            variable = describe(y, options.variable).with_errors_required()
            yield
            sites = read_sites(variable, weights, settings.nan_policy)
            yield
            analysis = analyse_sites(MORAN, sites, settings)
        yield
        if options.variable.modelled is None:
            warn_if_modelled(column, frame.columns)
        note_subject(self.subjects, column, variable.name, analysis)
        return (yield from figures_of(analysis))


def _level_names(by: list[Hashable]) -> list[Hashable]:
    """A column of `by` that has one of the table's own names gets a suffix."""
    taken = {*OWN_NAMES, *by}
    return [*(unused_name(x, "by", taken) if x in OWN_NAMES else x for x in by), "variable"]


def _count_usable(frame: pd.DataFrame, column: Hashable, options: Options) -> Figures:
    """For a group that cannot be analysed."""
    with holding_warnings():
        y, options = take_columns(frame, column, options)
        unlinked = Weights(sparse.csr_array((len(y), len(y))), y.index)
        values = Aligned(y.to_numpy(), None, y.index)
        notes = read_rows(describe(y, options.variable), values, unlinked).measured.notes
    omitted = 0 if notes is None else int(np.count_nonzero(notes))
    return {"n": len(y) - omitted, "n_omitted": omitted}
