"""Put each site among its own neighbours, or take it out, as esda's `star` does."""

import numpy as np
from scipy import sparse

from noisymoran.core.matrices import off_diagonal
from noisymoran.inputs.weights.record import Weights

Star = bool | float | None


def before_star(weights: Weights, star: Star) -> Weights:
    """As in esda, a diagonal is added to the weights in force, or taken from them."""
    if star is None or star is bool(weights.matrix.diagonal().any()):
        return weights
    return weights.in_force or weights


def with_self_weights(weights: Weights, star: Star, transformation: str) -> Weights:
    matrix = weights.matrix
    if star is None or (star is True and matrix.diagonal().any()):
        return weights
    like_the_heaviest = star is True and transformation == "r"

    def build() -> Weights:
        if like_the_heaviest:
            own = matrix.max(axis=1).toarray().ravel()
        else:
            own = np.full(weights.n, float(star))
        starred = off_diagonal(matrix) + sparse.diags_array(own, format="csr")
        return Weights(starred, weights.ids, weights.description, weights.from_graph)

    return weights.remembered(("star", like_the_heaviest, float(star)), build)
