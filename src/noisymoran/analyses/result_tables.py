"""A table with a row for each of several results."""

import math
from collections.abc import Callable, Hashable, Sequence
from contextvars import copy_context
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from noisymoran.analyses.subjects import subject
from noisymoran.core.compiled import map_on_threads
from noisymoran.core.ratio.multiple_testing import holm
from noisymoran.errors import Held, InputError, UnusableMap, holding_warnings, warn
from noisymoran.progress import progress

Row = dict[str, float]


class Unusable(NamedTuple):
    reason: UnusableMap
    #: The entries that are known all the same.
    known: Row


def row_of(m: Any) -> Row:
    """`m` is a CorrectedMoran."""
    row = {"n": m.n, "I_observed": m.I_observed, "I": m.I, "seI": m.seI}
    row |= {"ci_low": m.ci[0], "ci_high": m.ci[1], "reliability": m.reliability}
    permuted = ("p_sim", "p_het_sim") if m.permutations else ()
    for name in ("p_norm", "p_rand", "p_het", *permuted, "p_weighted"):
        row[name] = getattr(m, name, math.nan)
    row["p"] = row.get(m.recommended_test or "", math.nan)
    row["ci_robust_low"], row["ci_robust_high"] = m.ci_robust
    return row | {"n_omitted": len(m.omitted)}


def note_subject(subjects: dict[str, str], column: Hashable, m: Any) -> None:
    """A plot must not call a rate, or residuals, by the name of their column."""
    # Only a rate over one number has no name.
    of = subject(m.name or f"the rate of {column}", m._facts.covariates)
    if of and of.casefold() != str(column).casefold():
        subjects[str(column)] = of


def row_or_reason(analyse: Callable[[], Row], count: Callable[[], Row] = dict) -> Row | Unusable:
    """One map that cannot be analysed must not cost the others."""
    try:
        return analyse()
    except UnusableMap as reason:
        warn(f"{reason} Its row is empty.")
        return Unusable(reason.with_traceback(None), count())


def run_all(tasks: Sequence[Callable[[], Any]], n_jobs: int, held: Held) -> list[Any]:
    """Their warnings are added to `held`, and the first error raised, as if they ran in turn."""
    context = copy_context()
    failures: dict[int, InputError] = {}

    def run(k: int) -> tuple[Any, Held]:
        with holding_warnings() as own:
            try:
                return None if any(first < k for first in [*failures]) else tasks[k](), own
            except InputError as error:
                failures[k] = error
                return None, own

    with progress("Rows", len(tasks)) as advance:
        # The first prepares the weights for all the others.
        found = [run(0)]
        advance(1)
        found += map_on_threads(
            lambda k: context.copy().run(run, k), range(1, len(tasks)), n_jobs, advance
        )
    if failures:
        raise failures[min(failures)]
    held.extend(warning for _, own in found for warning in own)
    return [result for result, _ in found]


def tabulate(
    rows: list[Row | Unusable], index: pd.Index, confidence: float, subjects: dict[str, str]
) -> pd.DataFrame:
    if all(isinstance(row, Unusable) for row in rows):
        reason = next(row.reason for row in rows if isinstance(row, Unusable))
        raise UnusableMap(f"No row of the table can be analysed. For the first: {reason}")
    first = next(row for row in rows if isinstance(row, dict))
    empty = {name: 0 if isinstance(x, int | np.integer) else math.nan for name, x in first.items()}
    table = pd.DataFrame([x if isinstance(x, dict) else empty | x.known for x in rows], index=index)
    table.insert(list(table).index("p") + 1, "p_adjusted", holm(table["p"].to_numpy()))
    table.attrs |= {"confidence": confidence, "subjects": subjects}
    return table
