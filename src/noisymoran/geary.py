"""Geary's c of the true map, from noisy values."""

from __future__ import annotations

from noisymoran.analyses.whole_map import analyse_sites
from noisymoran.bases.ratio import RatioResult
from noisymoran.bases.result import Simulated
from noisymoran.core.ratio.finding import GEARY
from noisymoran.core.types import Vector
from noisymoran.inputs.arguments.settings import read_settings
from noisymoran.inputs.arguments.types import (
    Limits,
    Seed,
    SiteMatrix,
    SiteTable,
    SpatialWeights,
    Values,
)
from noisymoran.inputs.variables.shared.options import (
    with_kind_of_error,
)
from noisymoran.inputs.variables.sites import name_of, read_sites
from noisymoran.inputs.variables.stated import choose_uncertainty


class CorrectedGeary(RatioResult):
    """Geary's c corrected for known errors in the values.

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
    ci, reliability, z_het, p_het, recommended_test, n, n_islands, omitted
        As on `CorrectedMoran`.
    z_weighted, p_weighted : float
        `CorrectedMoran`'s weighted test, with Geary's sign and one tail.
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

    EC_sim = Simulated[float]()
    VC_sim = Simulated[float]()
    seC_sim = Simulated[float]()

    def __init__(
        self,
        y: Values,
        w: SpatialWeights,
        transformation: str = "r",
        permutations: int = 999,
        *,
        variance: Values | None = None,
        se: Values | None = None,
        moe: Values | None = None,
        moe_level: float = 0.90,
        limits: Limits | None = None,
        limits_level: float = 0.95,
        covariance: SiteMatrix | None = None,
        error_correlation: SiteMatrix | None = None,
        replicates: SiteTable | None = None,
        replicate_scale: float | None = None,
        modelled: bool = False,
        confidence: float = 0.95,
        nan_policy: str = "omit",
        open_ended: str = "omit",
        codes: str = "omit",
        seed: Seed = None,
        n_jobs: int = -1,
        shuffles: str | None = None,
    ) -> None:
        settings = read_settings(
            transformation, permutations, False, confidence, nan_policy, seed, n_jobs, shuffles
        )
        errors = choose_uncertainty(
            variance, se, moe, limits, moe_level, limits_level, open_ended, codes
        )
        errors = with_kind_of_error(
            errors, covariance, error_correlation, replicates, replicate_scale, modelled
        )
        analysis = analyse_sites(GEARY, read_sites(y, w, errors, settings.nan_policy), settings)

        super().__init__(name_of(y), analysis)
        correction, tests = analysis.finding.correction, analysis.finding.tests
        self.C = correction.corrected
        self.C_observed = correction.observed
        self.seC = correction.se
        self.EC = tests.normal.mean
        self.VC_norm, self.seC_norm = tests.normal.variance, tests.normal.se
        self.VC_rand, self.seC_rand = tests.randomisation.variance, tests.randomisation.se
        if permuted := analysis.finding.permuted:
            shuffled = permuted.approximation
            self.EC_sim, self.VC_sim, self.seC_sim = shuffled.mean, shuffled.variance, shuffled.se
        self.xn = range(self.n)
        self.den = 2 * analysis.finding.sum_of_squares * (self.n - 1) / analysis.totals.scale

    @property
    def y2(self) -> Vector:
        """The squared values, as in esda."""
        return self.y**2
