"""Geary's c of the true map, from noisy values."""

from typing import Any

from noisymoran.core.ratio.forms import geary_form
from noisymoran.core.types import Vector
from noisymoran.inputs.columns.uncertainty import choose_uncertainty
from noisymoran.inputs.options import Seed
from noisymoran.inputs.sites import name_of, read_sites
from noisymoran.ratio import CorrectedRatio
from noisymoran.result import Simulated


class CorrectedGeary(CorrectedRatio):
    """Geary's c corrected for known, independent measurement errors.

    The parameters are those of `CorrectedMoran`. As in `esda.Geary` there is no
    ``two_tailed``: every p-value is one-tailed, on the side where the statistic fell.

    Attributes
    ----------
    C : float
        The corrected statistic: below 1 for clustering, above 1 for alternation.
    C_observed : float
        Geary's c of the observed values: esda's number.
    seC : float
        The standard error of ``C`` from measurement error on this map.
    ci, reliability, z_het, p_het, n, n_islands, omitted
        As on `CorrectedMoran`.
    z_norm, p_norm, z_rand, p_rand, p_sim, z_sim, p_z_sim : float
        esda's tests, with esda's values.
    EC, VC_norm, seC_norm, VC_rand, seC_rand, sim, EC_sim, VC_sim, seC_sim
        esda's null moments and draws, on the scale of ``C``.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> from noisymoran import CorrectedGeary
    >>> columbus = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    >>> g = CorrectedGeary.from_dataframe(columbus, "CRIME", se=5, seed=1)
    >>> print(f"{g.C_observed:.3f} observed, {g.C:.3f} corrected")
    0.541 observed, 0.495 corrected
    """

    _LETTER = "C"
    _TITLE = "Geary's c"
    _NEUTRAL = 1.0
    _build_form = geary_form

    C: float
    C_observed: float
    seC: float
    EC: float
    VC_norm: float
    seC_norm: float
    VC_rand: float
    seC_rand: float
    EC_sim = Simulated()
    VC_sim = Simulated()
    seC_sim = Simulated()

    def __init__(
        self,
        y: Any,
        w: Any,
        transformation: str = "r",
        permutations: int = 999,
        *,
        variance: Any = None,
        se: Any = None,
        moe: Any = None,
        moe_level: float = 0.90,
        limits: tuple[Any, Any] | None = None,
        limits_level: float = 0.95,
        confidence: float = 0.95,
        nan_policy: str = "omit",
        open_ended: str = "omit",
        seed: Seed = None,
        n_jobs: int = -1,
    ) -> None:
        self._configure(transformation, permutations, False, confidence, seed, n_jobs)
        self.name = name_of(y)
        errors = choose_uncertainty(variance, se, moe, limits, moe_level, limits_level, open_ended)
        self._analyse(read_sites(y, w, errors, nan_policy))
        self.xn = range(self.n)
        self.den = 2 * self._sum_of_squares * (self.n - 1) / self._scale

    @property
    def y2(self) -> Vector:
        """The squared values, as in esda."""
        return self.y**2
