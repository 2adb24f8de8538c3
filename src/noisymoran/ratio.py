"""The work that CorrectedMoran and CorrectedGeary share."""

import math
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from noisymoran.core.ratio import nulls
from noisymoran.core.ratio.correction import correct
from noisymoran.core.ratio.exact import MAX_EXACT_SITES, tail_probabilities
from noisymoran.core.ratio.forms import Form
from noisymoran.core.ratio.sums import Sums, centre, centring_of, sum_sites
from noisymoran.core.simulation.permutations import permute
from noisymoran.core.types import Interval, Vector
from noisymoran.display import moran_plots
from noisymoran.display.progress import progress
from noisymoran.display.report import Summary
from noisymoran.display.summaries import summarise_corrected
from noisymoran.errors import CHECK_UNITS, InputError, NotAvailableError, warn
from noisymoran.inputs import options
from noisymoran.inputs.sites import Sites
from noisymoran.inputs.weights.objects import FormBuilder
from noisymoran.result import (
    PermutedResult,
    TakesRates,
    analytic_attributes,
    simulated_attributes,
)

_USE_LATENT = "If the errors are right, LatentMoran is made for maps this noisy."


class CorrectedRatio(PermutedResult, TakesRates):
    """A ratio of quadratic forms, corrected for noise and tested."""

    _LETTER: ClassVar[str]
    _TITLE: ClassVar[str]
    #: The statistic's value without autocorrelation; it usually lies within 1 of this.
    _NEUTRAL: ClassVar[float]
    _build_form: ClassVar[FormBuilder]

    reliability: float
    ci: Interval
    z_norm: float
    p_norm: float
    z_rand: float
    p_rand: float

    _sites: Sites | None = None

    def _configure(
        self,
        transformation: str,
        permutations: int,
        two_tailed: bool,
        confidence: float,
        seed: options.Seed = None,
        n_jobs: int = -1,
    ) -> None:
        self._configure_tests(transformation, permutations, two_tailed, confidence)
        self._n_jobs = options.check_jobs(n_jobs)
        self._seed = options.settle_seed(seed)

    def _analyse(self, sites: Sites) -> None:
        self._sites = sites
        self.omitted = sites.omitted
        self.weights_description = sites.weights.description
        self.n_islands = sites.weights.islands
        form = self._form
        self._centring = centring = centring_of(sites.values)
        sums = null_sums = sum_sites(form, sites.values, sites.variance, centring, self._n_jobs)
        if sites.null_variance is not sites.variance:
            null_sums = sum_sites(form, sites.values, sites.null_variance, centring, self._n_jobs)
        self._conclude(sums, null_sums, form.scale, centring.unit)
        if self.permutations:
            self._simulation = self._simulate(permute, "Permutations", stream=0)
            vars(self).update(
                simulated_attributes(self._LETTER, self._simulation, self._statistic, self._line)
            )

    def _conclude(self, sums: Sums, null_sums: Sums, scale: float, unit: float) -> None:
        self._sums, self._null_sums, self._scale = sums, null_sums, scale
        self._correction = c = correct(sums, scale, self.confidence)
        self._sum_of_squares = sums.zz * unit * unit
        self.n = round(sums.n)
        letter = self._LETTER
        vars(self).update({letter: c.corrected, f"{letter}_observed": c.observed})
        vars(self).update({f"se{letter}": c.se, "ci": c.ci, "reliability": c.reliability})
        normal = nulls.normal_moments(sums, scale)
        randomisation = nulls.randomisation_moments(sums, scale)
        vars(self).update(
            analytic_attributes(
                letter, c.observed, normal, randomisation, self.two_tailed, self._line
            )
        )
        self._test_unequal(nulls.unequal_moments(null_sums, scale), c.observed, null_sums)
        if doubt := self._doubt():
            warn(doubt)
        if randomisation.variance == 0:
            warn(
                f"Every arrangement of these values gives the same {letter}, so the "
                "randomisation test is undefined. Is every site a neighbour of every other?"
            )

    def _doubt(self) -> str | None:
        c, letter = self._correction, self._LETTER
        share = f"reliability {c.reliability:.2f}"
        if c.reliability <= 0:
            return (
                f"Noise accounts for all the variation in the values ({share}), so the "
                f"corrected {letter} is undefined (NaN). {CHECK_UNITS} {_USE_LATENT}"
            )
        doubts = []
        if math.isinf(c.ci[1]):
            doubts.append(f"the interval is unbounded, so the data do not pin {letter} down")
        elif c.reliability < 0.5 and c.ci[1] - c.ci[0] > 0.2:
            doubts.append(f"most of the variation is noise, so {letter} is imprecise")
        if abs(c.corrected - self._NEUTRAL) > 1 + 1e-9:
            ends = f"[{self._NEUTRAL - 1:g}, {self._NEUTRAL + 1:g}]"
            doubts.append(f"{letter} = {c.corrected:.3f} lies outside {ends}")
        if not doubts:
            return None
        advice = f"{CHECK_UNITS} {_USE_LATENT}" if self._sums.v else "These weights allow that."
        return f"With {share}, {' and '.join(doubts)}. {advice}"

    def _simulate(self, method: Any, label: str, stream: int) -> nulls.Simulation:
        rng = np.random.default_rng([self._seed, stream])
        observed, count = self._correction.observed, self.permutations
        with progress(label, count) as advance:
            return method(self._form, self._centred, observed, count, rng, self._n_jobs, advance)

    def _map(self, wanted: str) -> Sites:
        if self._sites is None:
            raise NotAvailableError(
                f"{wanted} needs weights and values in memory, which from_raster never builds. "
                "On a raster that fits, pass the flattened cells and libpysal's lat2W instead."
            )
        return self._sites

    @property
    def _form(self) -> Form:
        return self._map("This").weights.prepare(type(self)._build_form, self.transformation)

    @property
    def _centred(self) -> Vector:
        return centre(self._map("z").values, self._centring)

    @property
    def _line(self) -> tuple[float, float]:
        return self._correction.stretch, self._correction.shift

    @property
    def _statistic(self) -> float:
        return self._correction.corrected

    @property
    def y(self) -> Vector:
        """The values in use, in the order of the weights."""
        return self._map("y").values

    @property
    def variance(self) -> Vector:
        """The error variance of each value in `y`."""
        return self._map("variance").variance

    @cached_property
    def w(self) -> Any:
        """A transformed copy of the weights, on the sites in use."""
        return self._map("w").weights.to_libpysal(self.transformation)

    def p_exact(self, alternative: str | None = None, null: str = "equal") -> float:
        """The exact p-value for independent Gaussian values, on up to 5,000 sites.

        Parameters
        ----------
        alternative : {"greater", "less", "two-sided"}, optional
            The tail of the statistic. The default is the one that means clustering:
            "greater" for Moran's I, "less" for Geary's c.
        null : {"equal", "unequal"}
            One variance everywhere, or the variances that `p_het` assumes.

        Returns
        -------
        float
            Accurate in the far tail. Where it would underflow, 2.2e-308.
        """
        default = "less" if self._NEUTRAL else "greater"
        tails = ("greater", "less", "two-sided")
        alternative = options.check_choice("alternative", alternative or default, tails)
        null = options.check_choice("null", null, ("equal", "unequal"))
        if self.n > MAX_EXACT_SITES:
            raise InputError(
                f"The exact test needs a dense matrix and stops at {MAX_EXACT_SITES:,} sites; "
                f"this map has {self.n:,}. Use p_het, or p_norm for equal variances: at this "
                "size their normal approximation is good."
            )
        errors = self._map("p_exact").null_variance / self._centring.unit**2
        variances = np.ones(self.n)
        if null == "unequal":
            variances = nulls.true_variance(self._null_sums) + errors
        lower, upper = tail_probabilities(self._form, self._correction.observed, variances)
        both = min(1.0, 2 * min(lower, upper))
        return {"greater": upper, "less": lower, "two-sided": both}[alternative]

    def summary(self) -> Summary:
        """The result in plain words: a string that also displays well in a notebook."""
        return summarise_corrected(self)

    def plot_sensitivity(self, ax: Any = None, max_scale: float = 2.0) -> Any:
        """Draw the corrected statistic with the standard errors scaled from 0 to `max_scale`."""
        return moran_plots.sensitivity(self, ax, options.check_positive("max_scale", max_scale))
