"""Corrected Moran's I for several variables of one map."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from noisymoran.corrected import CorrectedMoran
from noisymoran.errors import InputError, about
from noisymoran.inputs.columns.uncertainty import KINDS
from noisymoran.inputs.frames import take_weights
from noisymoran.inputs.labels import naming_sites_of
from noisymoran.inputs.options import check_choice
from noisymoran.inputs.types import WeightsOrRule


def compare(
    gdf: pd.DataFrame,
    columns: Mapping[Hashable, Any],
    *,
    kind: str,
    w: WeightsOrRule = None,
    **options: Any,
) -> pd.DataFrame:
    """Tabulate observed and corrected Moran's I, one row for each variable.

    Each variable leaves out its own missing sites. `plot_comparison` draws the table.

    Parameters
    ----------
    gdf : DataFrame or GeoDataFrame
        One row for each site.
    columns : dict
        Each column of values, and the column that holds its uncertainty.
    kind : {"se", "variance", "moe", "limits", "population"}
        What the uncertainty columns hold. With "population" the values are event counts.
    w : W, Graph, sparse matrix, rule or path, optional
        As for `CorrectedMoran.from_dataframe`.
    **options
        Passed to `CorrectedMoran`. With ``permutations``, the table gains ``p_sim`` and
        ``p_het_sim``.

    Returns
    -------
    DataFrame
        Indexed by variable, with ``n``, ``I_observed``, ``I``, ``seI``, ``ci_low``,
        ``ci_high``, ``reliability``, ``p_norm``, ``p_rand``, ``p_het`` and ``p_weighted``.
        ``p`` repeats the one to report for that row, and is NaN where no test is valid.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> from noisymoran import compare
    >>> nc = geopandas.read_file(libpysal.examples.get_path("sids2.shp"))
    >>> table = compare(nc, {"SID74": "BIR74", "NWBIR74": "BIR74"}, kind="population")
    >>> table["I"].round(2).to_dict()
    {'SID74': 0.46, 'NWBIR74': 0.73}
    """
    kind = check_choice("kind", kind, (*KINDS, "population"))
    if not isinstance(columns, Mapping) or not columns:
        raise InputError(
            "columns must map each variable to its uncertainty, as in {'income': 'income_se'}."
        )
    options = {"permutations": 0, **options}
    with naming_sites_of(gdf):
        weights = take_weights(gdf, w, options)
    rows = []
    for column, uncertainty in columns.items():
        with about(f"Column {column!r}"):
            m = CorrectedMoran.from_dataframe(
                gdf, column, weights, **options, **{kind: uncertainty}
            )
        rows.append(_row(m))
    return pd.DataFrame(rows, index=pd.Index(list(columns), name="variable", tupleize_cols=False))


def _row(m: CorrectedMoran) -> dict[str, float]:
    row = {"n": m.n, "I_observed": m.I_observed, "I": m.I, "seI": m.seI}
    row |= {"ci_low": m.ci[0], "ci_high": m.ci[1], "reliability": m.reliability}
    permuted = ("p_sim", "p_het_sim") if m.permutations else ()
    for name in ("p_norm", "p_rand", "p_het", *permuted, "p_weighted"):
        row[name] = getattr(m, name, math.nan)
    return row | {"p": row.get(m.recommended_test or "", math.nan)}
