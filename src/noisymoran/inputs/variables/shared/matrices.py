"""Read a matrix with a row and a column for each site, and check that it is a covariance."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

from noisymoran.core.ratio.covariance import Covariance
from noisymoran.core.types import Mask, Matrix, Positions, Vector
from noisymoran.errors import InputError
from noisymoran.inputs.cells.numbers import refuse
from noisymoran.inputs.ids.labels import Labels, site_at

Square: TypeAlias = sparse.csr_array | Matrix
# Enough for a matrix that has been through float32 or a text file.
_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class CovarianceTable:
    """The caller's covariances or correlations, with the labels of their rows if they had any."""

    name: str
    table: Square
    index: pd.Index | None

    def labelled(self, column: np.ndarray) -> np.ndarray | pd.Series:
        """A column with an entry for each row, to be matched to the values as any other is."""
        return column if self.index is None else pd.Series(column, self.index)

    def incomplete(self) -> Mask:
        return np.zeros(self.table.shape[0], bool)

    def covariance(
        self, rows: Positions, values: Vector, variance: Vector | None, labels: Labels
    ) -> tuple[Covariance | None, Vector]:
        """Of those `rows`, with its diagonal. It is None if the errors prove to be independent."""
        assert variance is not None
        matrix = self.table[rows][:, rows]
        se = np.sqrt(variance)
        if self.name == "covariance":
            # An exact site can covary with nothing, which this shows as a huge correlation.
            matrix = _scaled(matrix, 1 / np.where(se > 0, se, 1e-30 * (se.max() or 1)))
        else:
            refuse(
                abs(matrix.diagonal() - 1) > _ROUNDING,
                "error_correlation is not 1 on its diagonal",
                labels,
                "Set the diagonal to 1; or, if it is a covariance, pass it alone as covariance=.",
            )
        _check_correlations(matrix, self.name, labels)
        matrix = _scaled((matrix + matrix.T) / 2, se)
        is_shared = (matrix != 0).sum() > np.count_nonzero(matrix.diagonal())
        return Covariance(matrix) if is_shared else None, variance


def read_covariance_table(data: Any, name: str) -> CovarianceTable:
    index = None
    if hasattr(data, "to_pandas") and getattr(data, "ndim", 0) == 2:  # xarray
        data = data.to_pandas()
    if isinstance(data, pd.DataFrame):
        index = data.index
        data = _with_columns_as_rows(data, name)
    try:
        matrix = (
            sparse.csr_array(data, dtype=float)
            if sparse.issparse(data)
            else np.asarray(data, float)
        )
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        way = (
            "For one number a site, use variance=."
            if name == "covariance"
            else ("A function of distance needs the geometry: pass it to from_dataframe.")
        )
        raise InputError(
            f"{name} must be a square matrix, with a row and a column for each site; got "
            f"{type(data).__name__} of shape {getattr(data, 'shape', ())}. {way}"
        )
    return CovarianceTable(name, matrix, index)


def least_allowed_eigenvalue(largest_row_sum: float) -> float:
    """Rounding, or cutting off a tail, can take a correlation matrix a little below zero."""
    return -0.05 - 0.005 * largest_row_sum


def _with_columns_as_rows(table: pd.DataFrame, name: str) -> np.ndarray:
    rows, columns = (pd.Index(labels.map(str)) for labels in (table.index, table.columns))
    if len(rows) != len(columns) or rows.equals(columns):
        return table.to_numpy()
    if not columns.is_unique or (order := columns.get_indexer(rows)).min() < 0:
        raise InputError(
            f"The rows and the columns of {name} have different labels. Give both the sites' "
            f"labels, or pass {name}.to_numpy() if both are in the order of the values."
        )
    return table.to_numpy()[:, order]


def _scaled(matrix: Square, factors: Vector) -> Square:
    if not sparse.issparse(matrix):
        return matrix * factors * factors[:, None]
    diagonal = sparse.diags_array(factors)
    return sparse.csr_array(diagonal @ matrix @ diagonal)


def _check_correlations(matrix: Square, name: str, labels: Labels) -> None:
    faults = {
        "is missing or infinite": lambda: (matrix != matrix) + (abs(matrix) == np.inf),
        "implies a correlation beyond 1": lambda: abs(matrix) > 1 + _ROUNDING,
        "is not symmetric": lambda: abs(matrix - matrix.T) > _ROUNDING,
    }
    for fault, where in faults.items():
        if len((pairs := where().nonzero())[0]):
            first = " and ".join(repr(site_at(labels, side[0])) for side in pairs)
            raise InputError(
                f"{name} {fault} (first: between {first}), so it is no covariance of errors. "
                "Check how it was made, and that its rows are in the order of the values."
            )
    if (least := _least_eigenvalue(matrix)) < least_allowed_eigenvalue(
        abs(matrix).sum(axis=1).max()
    ):
        raise InputError(
            f"{name} gives some sums of errors a negative variance (as correlations, it has an "
            f"eigenvalue of {least:.2g}), so it is no covariance. One correlation for all "
            "neighbours and none beyond often does that: use error_correlation= with a function "
            "of distance, such as exp(-distance / range)."
        )


def _least_eigenvalue(matrix: Square) -> float:
    """Roughly, and never too low."""
    n = matrix.shape[0]
    if n <= 100:
        return float(np.linalg.eigvalsh(sparse.csr_array(matrix).toarray())[0])
    # ARPACK's tolerance is relative, so keep the spectrum away from zero.
    shifted = matrix + sparse.eye_array(n)
    start = np.random.default_rng(0).standard_normal(n)
    try:
        return float(eigsh(shifted, 1, which="SA", v0=start, tol=0.03, maxiter=5)[0][0]) - 1
    except ArpackNoConvergence:
        return 0.0
