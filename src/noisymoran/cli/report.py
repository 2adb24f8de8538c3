"""What the command line prints."""

from typing import Any, NamedTuple

import pandas as pd

from noisymoran.bases.result import Result, plain
from noisymoran.display.report import ends_to_report, level_of, subject_in


class Report(NamedTuple):
    overall: Result
    local: Result | None = None

    def to_dict(self) -> dict[str, Any]:
        return self.overall.to_dict() | ({"local": self.local.to_dict()} if self.local else {})

    def summary(self) -> str:
        return "\n\n".join(str(result.summary()) for result in self if result)


class Groups(NamedTuple):
    """The table of `--by`."""

    table: pd.DataFrame
    column: str

    def to_dict(self) -> dict[str, Any]:
        rows = self.table.reset_index().to_dict("records")
        return {"groups": [{str(k): _for_json(x) for k, x in row.items()} for row in rows]}

    def summary(self) -> str:
        shown = [
            "n",
            *["n_omitted"] * bool(self.table["n_omitted"].any()),
            "I_observed",
            "I",
            *ends_to_report(self.table),
            "reliability",
            "p",
            "p_adjusted",
        ]
        p = dict.fromkeys(shown[-2:], lambda p: "<0.0001" if p < 1e-4 else f"{p:.4f}")
        local = ["n_significant"] * ("n_significant" in self.table)
        table = self.table[shown + local].droplevel("variable").reset_index(allow_duplicates=True)
        text = table.to_string(index=False, formatters=p, float_format="{:.3f}".format, na_rep="")
        return (
            f"Corrected Moran's I of {subject_in(self.table, self.column)}, with "
            f"{level_of(self.table)}\n"
            f"{text}\n\np is the recommended test; p_adjusted allows for the number of rows (Holm)."
            + "\nn_significant counts sites, at a 5% false discovery rate in each row."
            * len(local)
        )


def _for_json(value: Any) -> Any:
    if value is None or value is pd.NA:
        return None
    return plain(value) if isinstance(value, str | int | float) else str(value)
