"""Put each site among its own neighbours, or take it out, as esda's `star` does."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from noisymoran.core.ratio.quadratic_forms import off_diagonal
from noisymoran.errors import InputError
from noisymoran.inputs.arguments.checks import check_positive
from noisymoran.inputs.weights.record import Weights


def before_star(weights: Weights, star: Any) -> Weights:
    """As in esda, a diagonal is added to the weights in force, or taken from them."""
    has_diagonal = bool(weights.matrix.diagonal().any())
    stays = star is None or (isinstance(star, bool | np.bool_) and star == has_diagonal)
    return weights if stays else weights.in_force or weights


def with_self_weights(weights: Weights, star: Any, transformation: str) -> Weights:
    matrix = weights.matrix
    if not isinstance(star, Real | np.bool_ | None):
        raise InputError(
            f"star must be True, False, None or one number; got {star!r:.60}. For a weight that "
            "differs by site, put it on the diagonal of w."
        )
    is_true = isinstance(star, bool | np.bool_) and bool(star)
    if star is None or (is_true and matrix.diagonal().any()):
        return weights
    given = check_positive("star", float(star), or_zero=True)

    def build() -> Weights:
        own = matrix.max(axis=1).toarray().ravel() if heaviest else np.full(weights.n, given)
        starred = off_diagonal(matrix) + sparse.diags_array(own, format="csr")
        return Weights(starred, weights.ids, weights.description, weights.from_graph)

    heaviest = is_true and transformation == "r"
    return weights.remembered(("star", heaviest, given), build)
