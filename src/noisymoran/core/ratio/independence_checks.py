"""Whether a map refutes the assumption of independent errors of the stated size."""

import math

from noisymoran.core.ratio.attainable_range import MOST_LINKS, bounds_of
from noisymoran.core.ratio.finding import Statistic, Totals
from noisymoran.core.ratio.quadratic_forms import Form
from noisymoran.core.ratio.sums import Sums

#: Each check fires on at most one honest map in 200, and far fewer unless the truth is flat.
_QUANTILE = 2.58


def neighbours_too_alike(s: Sums) -> bool:
    """Independent errors put a floor under neighbours' differences: E(y_i - y_j)² >= v_i + v_j."""
    # diag(r) - A is the graph Laplacian for Moran's form, and its negative for Geary's.
    excess = math.copysign(1, s.r - s.d) * (s.rzz - s.z_lag - (s.vr - s.vd))
    return s.v > 0 and excess < -_QUANTILE * math.sqrt(2 * (s.vp + s.vvee))


def share_that_neighbours_allow(s: Sums) -> float:
    """The multiple of the error variances at which that floor is reached."""
    return max(0.0, (s.rzz - s.z_lag) / (s.vr - s.vd))


def beyond_the_weights(statistic: Statistic, totals: Totals, form: Form | None) -> bool:
    """Whether the corrected statistic is clearly outside what any map can have."""
    noise = totals.noise
    numerator, denominator = totals.noise.true_forms(totals.sums)

    def outside(low: float, high: float) -> bool:
        ends = ((-1, low / totals.scale), (1, high / totals.scale))
        return any(
            side * (numerator - t * denominator) > _QUANTILE * math.sqrt(noise.variance_at(t))
            for side, t in ends
        )

    if form is None or form.matrix.nnz > MOST_LINKS or not totals.sums.v:
        return False
    # The range takes eigenvalues. It is much narrower than usual only where neighbours are many.
    observed = totals.scale * totals.sums.z_lag / totals.sums.zz
    crowded = form.matrix.nnz > max(0.1 * form.n**2, 20 * form.n)
    usual = (observed, observed) if crowded else (statistic.neutral - 1, statistic.neutral + 1)
    return outside(*usual) and outside(*bounds_of(form).outer)
