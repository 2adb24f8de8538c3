"""A table with a row for each of several results."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from noisymoran.analyses.scheduling import Steps
from noisymoran.analyses.subjects import subject
from noisymoran.analyses.whole_map import MapAnalysis
from noisymoran.core.ratio.multiple_testing import holm
from noisymoran.errors import UnusableMap, about, holding_warnings, warn, warn_by_kind
from noisymoran.inferences import INFERRED, Inferred, inferring, merged
from noisymoran.notices import Notice, TableNotices

Figures = dict[str, float]
#: The columns to report, as `short=True` gives them.
SHORT = [
    "n",
    "I_robust",
    "ci_robust_low",
    "ci_robust_high",
    "p",
    "p_adjusted",
    "I_observed",
    "reliability",
]
#: Every name in a table of groups, and in what the command line makes of it.
OWN_NAMES = frozenset(
    [
        *SHORT,
        *("I", "seI", "ci_low", "ci_high", "n_omitted"),
        *("p_norm", "p_rand", "p_het", "p_sim", "p_het_sim", "p_weighted"),
        *("variable", "n_significant", "n_likely", "notices"),
    ]
)


class Row(NamedTuple):
    #: Of a map that cannot be analysed, only those that are known all the same.
    figures: Figures
    notices: tuple[Notice, ...]
    inferred: Inferred
    failure: UnusableMap | None = None


def figures_of(analysis: MapAnalysis) -> Steps[Figures]:
    """By the names that they have in CorrectedMoran."""
    finding = analysis.finding
    correction = finding.correction
    figures = {
        "n": analysis.facts.n,
        "I_observed": correction.observed,
        "I": correction.corrected,
        "seI": correction.se,
        "ci_low": correction.ci[0],
        "ci_high": correction.ci[1],
        "reliability": correction.reliability,
        "p_norm": finding.tests.normal.p,
        "p_rand": finding.tests.randomisation.p,
        "p_het": finding.tests.unequal.p,
    }
    if finding.permuted:
        figures["p_sim"] = finding.permuted.p
        figures["p_het_sim"] = analysis.flip_signs().p if analysis.can_weigh else math.nan
    figures["p_weighted"] = analysis.weighted.test.p if analysis.can_weigh else math.nan
    figures["p"] = figures.get(analysis.recommended or "", math.nan)
    yield
    estimate = analysis.estimate
    figures["ci_robust_low"], figures["ci_robust_high"] = estimate.ci_robust
    yield
    return figures | {"n_omitted": len(analysis.facts.omitted), "I_robust": estimate.answer.value}


def note_subject(
    subjects: dict[str, str], column: Hashable, name: str | None, analysis: MapAnalysis
) -> None:
    """A plot must not call a rate, or residuals, by the name of their column."""
    # Only a rate over one number has no name.
    of = subject(name or f"the rate of {column}", analysis.facts.covariates)
    if of and of.casefold() != str(column).casefold():
        subjects[str(column)] = of


def make_row(
    name: str, analysis: Steps[Figures], if_unusable: Callable[[], Figures] | None = None
) -> Steps[Row]:
    """With `if_unusable`, a map that cannot be analysed gets an empty row and spares the others."""
    failure = None
    with holding_warnings() as notices, inferring(alone=True) as inferred, about(name):
        try:
            figures = yield from analysis
        except UnusableMap as reason:
            if if_unusable is None:
                raise
            warn("empty-row", f"{reason} Its row is empty.")
            failure = reason.with_traceback(None)
            figures = if_unusable()
    return Row(figures, tuple(dict.fromkeys(notices)), inferred, failure)


def tabulate(
    rows: list[Row],
    index: pd.Index,
    confidence: float,
    subjects: dict[str, str],
    of_table: Sequence[Notice],
    inferred: Inferred,
) -> pd.DataFrame:
    """Also issues the warnings of the rows, and those `of_table`, merged by kind."""
    first = next((row.figures for row in rows if row.failure is None), None)
    if first is None:
        raise UnusableMap(f"No row of the table can be analysed. For the first: {rows[0].failure}")
    empty = {name: 0 if isinstance(x, int | np.integer) else math.nan for name, x in first.items()}
    table = pd.DataFrame([empty | row.figures for row in rows], index=index)
    table.insert(list(table).index("p") + 1, "p_adjusted", holm(table["p"].to_numpy()))
    by_row = {label: row.notices for label, row in zip(index, rows, strict=True)}
    notices = TableNotices.gather(of_table, by_row)
    warn_by_kind(notices)
    table.attrs |= {"confidence": confidence, "subjects": subjects, "notices": notices}
    of_rows = {str(label): row.inferred for label, row in zip(index, rows, strict=True)}
    table.attrs[INFERRED] = inferred | merged(of_rows)
    return table
