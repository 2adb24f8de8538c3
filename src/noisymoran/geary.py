"""Geary's c of the true map, from noisy values."""

from __future__ import annotations

from typing import Unpack

from noisymoran.bases.permutations import Simulated
from noisymoran.bases.ratio import RatioResult
from noisymoran.core.ratio.finding import GEARY, Finding
from noisymoran.core.ratio.robust import Intervals
from noisymoran.core.types import Vector
from noisymoran.inputs.arguments import keywords
from noisymoran.inputs.arguments.refusals import takes
from noisymoran.inputs.arguments.settings import read_settings
from noisymoran.inputs.arguments.types import SpatialWeights, Values
from noisymoran.inputs.variables.description import describe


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
    ci_robust, ci, reliability, z_het, p_het, recommended_test, n, n_islands, omitted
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

    VC_rand = Simulated[float]()
    seC_rand = Simulated[float]()
    EC_sim = Simulated[float]()
    VC_sim = Simulated[float]()
    seC_sim = Simulated[float]()
    _statistic = GEARY

    @takes(keywords.RatioKeywords)
    def __init__(
        self,
        y: Values,
        w: SpatialWeights,
        transformation: str = "r",
        permutations: int = 999,
        **options: Unpack[keywords.RatioKeywords],
    ) -> None:
        settings = read_settings(
            options, transformation=transformation, permutations=permutations, two_tailed=False
        )
        self._read(describe(y, options).with_errors_required(), w, settings)

    def _keep_finding(self, finding: Finding, robust: Intervals) -> None:
        super()._keep_finding(finding, robust)
        correction, tests = finding.correction, finding.tests
        self.C = correction.corrected
        self.C_observed = correction.observed
        self.seC = correction.se
        self.EC = tests.normal.mean
        self.VC_norm, self.seC_norm = tests.normal.variance, tests.normal.se
        if not self._of_residuals:
            self.VC_rand, self.seC_rand = tests.randomisation.variance, tests.randomisation.se
        if permuted := finding.permuted:
            shuffled = permuted.approximation
            self.EC_sim, self.VC_sim, self.seC_sim = shuffled.mean, shuffled.variance, shuffled.se
        self.xn = range(self.n)
        self.den = 2 * finding.sum_of_squares * (self.n - 1) / self._whole_map("den").totals.scale

    @property
    def y2(self) -> Vector:
        """The squared values, as in esda."""
        return self.y**2
