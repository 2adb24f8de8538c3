"""Match shared errors to the sites, and keep those of the sites in use."""

from dataclasses import dataclass

import numpy as np

from noisymoran.core.ratio.covariance import Covariance
from noisymoran.core.types import Mask, Positions, Vector
from noisymoran.errors import InputError
from noisymoran.inputs.frames.site_ids import Labels
from noisymoran.inputs.variables.alignment import Aligned, align_companion
from noisymoran.inputs.variables.shared.matrices import Between, has_off_diagonal
from noisymoran.inputs.variables.shared.replicates import Versions, replicate_covariance
from noisymoran.inputs.weights.record import Weights


@dataclass(frozen=True, eq=False)
class SharedRows:
    source: Between | Versions
    #: For each row of the weights, its row in the source.
    rows: Positions

    def incomplete(self) -> Mask:
        if isinstance(self.source, Between):
            return np.zeros(len(self.rows), bool)
        return np.isnan(self.source.table.sum(axis=1))[self.rows]

    def covariance(
        self, used: Mask, values: Vector, stated: Vector | None, labels: Labels
    ) -> tuple[Covariance | None, Vector]:
        """It is None if the errors prove to be independent. The variances come with it."""
        source, rows = self.source, self.rows[used]
        if isinstance(source, Versions):
            return replicate_covariance(
                source.table[rows], source.scale, values, stated, source.name == "replicates"
            )
        assert stated is not None
        matrix = source.among(rows, stated, labels)
        return Covariance(matrix) if has_off_diagonal(matrix) else None, stated


def check_rows(source: Between | Versions, weights: Weights) -> None:
    shape = source.matrix.shape if isinstance(source, Between) else source.table.shape
    if shape[0] != weights.n:
        turn = (
            f" Pass {source.name}.T." if shape[1] == weights.n else " Use NaN where one is unknown."
        )
        raise InputError(
            f"{source.name} has shape {shape}, but needs a row for each of {weights.n:,} "
            f"sites.{turn}"
        )


def match_rows(source: Between | Versions, values: Aligned, weights: Weights) -> SharedRows:
    check_rows(source, weights)
    numbers = source.labelled(np.arange(weights.n))
    aligned = align_companion(numbers, source.name, values, weights.ids, weights.ids_are_positions)
    return SharedRows(source, aligned.all())
