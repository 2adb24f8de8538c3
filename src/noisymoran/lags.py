"""How far the autocorrelation reaches."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, Unpack

import pandas as pd

from noisymoran.analyses.result_tables import Row, note_subject, row_of, row_or_reason, tabulate
from noisymoran.corrected import CorrectedMoran
from noisymoran.errors import InputError, about, each_warning_once
from noisymoran.inputs.arguments import keywords
from noisymoran.inputs.arguments.checks import check_flag
from noisymoran.inputs.arguments.refusals import takes
from noisymoran.inputs.arguments.types import WeightsOrRule
from noisymoran.inputs.frames.named_columns import take_weights
from noisymoran.inputs.ids.labels import naming_sites_of
from noisymoran.inputs.weights.lags import by_distance, by_order, read_distances, read_orders
from noisymoran.inputs.weights.record import Weights


@takes(keywords.RatioInFrame, permutations=0)
def correlogram(
    gdf: pd.DataFrame,
    column: Hashable,
    w: WeightsOrRule = None,
    *,
    orders: int | Sequence[int] | None = None,
    distances: Sequence[float] | None = None,
    cumulative: bool | None = None,
    **options: Unpack[keywords.RatioInFrame],
) -> pd.DataFrame:
    """Tabulate observed and corrected Moran's I by lag. `plot_correlogram` draws the table.

    Parameters
    ----------
    gdf, column
        As for `CorrectedMoran.from_dataframe`.
    w : W, Graph, sparse matrix, rule or path, optional
        The first order's neighbours. Every link counts alike.
    orders : int or list, optional
        The highest order, or the orders wanted. Order 2 is the neighbours' neighbours. Without
        ``orders`` or ``distances`` it is 5.
    distances : list, optional
        The upper edges of bands between centroids: in the map's unit, or in metres on the globe
        if the map is in degrees.
    cumulative : bool, optional
        Whether each lag includes the nearer ones. By default distance bands do, as in
        ``esda.correlogram``, and orders do not, as in spdep.
    **options
        The uncertainty, and any other option of `CorrectedMoran.from_dataframe`.

    Returns
    -------
    DataFrame
        Indexed by ``order`` or ``distance``, with the columns of `compare`, and ``links`` and
        ``n_islands``. A lag with many islands rests on few sites; one without links is empty.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> from noisymoran import correlogram
    >>> nc = geopandas.read_file(libpysal.examples.get_path("sids2.shp"))
    >>> table = correlogram(nc, "NWBIR74", population="BIR74", orders=3)
    >>> table["I"].round(2).tolist()
    [0.73, 0.57, 0.49]
    """
    passed: dict[str, Any] = dict(options)
    subjects: dict[str, str] = {}
    cumulative = (
        distances is not None if cumulative is None else check_flag("cumulative", cumulative)
    )

    def analyse(weights: Weights) -> Row:
        m = CorrectedMoran.from_dataframe(gdf, column, weights, **passed)
        note_subject(subjects, column, m)
        links = m._whole_map("links").sites("links").weights.matrix.nnz
        return {"n": m.n, "links": links, "n_islands": m.n_islands or 0} | row_of(m)

    with each_warning_once(), naming_sites_of(gdf):
        if distances is None:
            index, unit = pd.Index(read_orders(5 if orders is None else orders), name="order"), ""
            lags = by_order(take_weights(gdf, w, passed), index.tolist(), cumulative)
        elif orders is None and w is None and "k" not in options:
            index = pd.Index(read_distances(distances), name="distance")
            lags, unit = by_distance(gdf, index.to_numpy(), cumulative)
        else:
            raise InputError(
                "distances choose the neighbours. Remove orders, w and k, or distances."
            )
        rows = []
        for lag, weights in zip(index, lags, strict=True):
            with about(f"{index.name.capitalize()} {lag:g}"):
                rows.append(row_or_reason(partial(analyse, weights)))
        table = tabulate(rows, index, options.get("confidence", 0.95), subjects)
    table.attrs |= {"variable": str(column), "unit": unit, "cumulative": cumulative}
    return table
