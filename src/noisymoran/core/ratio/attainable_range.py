"""The range that the ratio can attain under given weights."""

from weakref import WeakKeyDictionary

import numpy as np

from noisymoran.core.ratio.correction import UNBOUNDED
from noisymoran.core.ratio.quadratic_forms import Form
from noisymoran.core.types import Interval, Vector

#: The eigenvalues take a moment up to the first of these many links, and seconds up to the second.
_FEW_LINKS = 20_000
MOST_LINKS = 1_000_000
# The tolerance on a large map: three decimals, as in a summary.
_ROUGHLY = 1e-3
# A judgement: up to this many sites, all the eigenvalues cost less than iterating for two.
_SMALL = 200

_ranges: WeakKeyDictionary[Form, Interval] = WeakKeyDictionary()


def attainable_range(form: Form, tolerance: float = 1e-7) -> Interval:
    """The least and greatest ratio over all maps, by Lanczos iteration unless they are small."""
    matrix = form.matrix
    n = form.n
    # The constant map is no map. Give it the mean eigenvalue, which cannot be extreme.
    middle = (matrix.trace() - matrix.data.sum() / n) / (n - 1)
    if n <= _SMALL:
        centring = np.eye(n) - 1 / n
        values = np.linalg.eigvalsh(centring @ matrix.toarray() @ centring + middle / n)
        return form.scale * float(values[0]), form.scale * float(values[-1])
    from scipy.sparse.linalg import LinearOperator, eigsh

    # ARPACK's tolerance is relative, so keep the spectrum away from zero.
    offset = 2 * form.norm / form.scale

    def multiply(x: Vector) -> Vector:
        lag = matrix @ (x - x.mean())
        return lag - lag.mean() + middle * x.mean() + offset * x

    operator = LinearOperator((n, n), matvec=multiply, dtype=float)
    start = np.random.default_rng(0).standard_normal(n)
    low, high = (
        eigsh(operator, 1, which=end, v0=start, ncv=min(n, 40), tol=tolerance)[0][0]
        for end in ("SA", "LA")
    )
    return form.scale * float(low - offset), form.scale * float(high - offset)


def outer_range(form: Form) -> Interval:
    """Found once for each form, and widened by the most that the iteration can fall short."""
    if form not in _ranges:
        tolerance = 1e-7 if form.matrix.nnz <= _FEW_LINKS else _ROUGHLY
        low, high = attainable_range(form, tolerance)
        _ranges[form] = low - 3 * tolerance * form.norm, high + 3 * tolerance * form.norm
    return _ranges[form]


def range_near(form: Form | None, ends: Interval, neutral: float) -> Interval:
    """On a large map, the range is sought only for an interval that reaches far from `neutral`."""
    far = max(abs(end - neutral) for end in ends) > 0.95
    if form is None or ends[0] == ends[1] or form.matrix.nnz > (MOST_LINKS if far else _FEW_LINKS):
        return UNBOUNDED
    return outer_range(form)


def cut_to_range(form: Form, ends: Interval, neutral: float) -> Interval:
    """The part of an interval that some map can have; or all of it, if that is none."""
    low, high = range_near(form, ends, neutral)
    low, high = max(ends[0], low), min(ends[1], high)
    return (low, high) if low <= high else ends
