"""Moran's I of a whole map, from the values at a few of its sites."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from noisymoran.core.sampling.designs import DESIGNS, Sample, SamplingFrame
from noisymoran.core.sampling.estimate import SampleEstimate
from noisymoran.core.sampling.growth import grow
from noisymoran.core.sampling.windows import GridFrame
from noisymoran.core.types import Positions
from noisymoran.corrected import CorrectedMoran
from noisymoran.display.progress import progress
from noisymoran.errors import InputError
from noisymoran.inputs import options
from noisymoran.inputs.columns.lookup import Lookup
from noisymoran.inputs.columns.rates import Rates
from noisymoran.inputs.columns.uncertainty import Measurements, choose_uncertainty, measure
from noisymoran.inputs.rasters.cells import RasterCells
from noisymoran.inputs.rasters.layers import read_raster, warn_of_undeclared_fill
from noisymoran.inputs.sites import extremes, name_of, with_unlocated
from noisymoran.inputs.weights.objects import read_weights
from noisymoran.sample_result import DEFAULT_BUDGET, SampleResult, estimate_from

if TYPE_CHECKING:
    from noisymoran.plan import SamplingPlan


class SampledMoran(SampleResult):
    """Moran's I of a whole map, estimated from a sample of its sites.

    Parameters
    ----------
    y : array_like, Series, memory map or callable
        The values. A function gets an array of positions (rows of ``w``) and returns their
        values. Only sampled sites are read, each once.
    w, transformation, permutations, two_tailed
        As for `CorrectedMoran`.
    budget : int, optional
        The most distinct sites to look up. One that covers the map gives the exact value.
        Without ``budget`` or ``tolerance`` it is 2,000.
    tolerance : float, optional
        Draw until the half-width of ``ci`` is this small, or the budget ends.
    design : {"paired", "independent"}
        "paired" uses every sampled site for numerator and denominator alike, so that their
        errors cancel. "independent" is Algorithm 1 of the thesis.
    seed : int or Generator, optional
        Fixes the sample and the permutations.
    variance, se, moe, limits : array_like, Series, scalar or callable, optional
        At most one. The estimate is then corrected for noise, and is of the true map.
    moe_level, limits_level, confidence, nan_policy, open_ended
        As for `CorrectedMoran`.
    batch_size : int
        The most positions in one call of a function.
    known : Series or dict, optional
        Values already paid for, by position, such as an `EvaluationError`'s ``values``.

    Attributes
    ----------
    I, seI, ci
        The estimate, its standard error and its interval.
    I_observed, reliability : float
        The estimate without the correction for noise, and the share that is not noise.
    n, n_evaluated : int
        The sites on the map, and those looked up.
    sites, y, z : ndarray
        The usable sampled positions, their values, and those standardised.
    exact, converged : bool
        Whether every site was looked up; whether the tolerance, if any, was met.
    seed : int
        Reproduces this sample.
    EI, VI_norm, z_norm, p_norm, VI_rand, z_rand, p_rand, z_het, p_het, ...
        As on `CorrectedMoran`. The null variances count the sampling error.
    sim, p_sim, ...
        From permuting the sampled values among the sampled sites.

    Examples
    --------
    >>> import numpy as np
    >>> from libpysal.weights import lat2W
    >>> from noisymoran import SampledMoran
    >>> def costly(positions):
    ...     return np.sin(positions // 100) * np.sin(positions % 100)
    >>> s = SampledMoran(costly, lat2W(100, 100), budget=1500, seed=1)
    >>> s.n_evaluated <= 1500, round(s.I, 1)
    (True, 0.5)
    """

    def __init__(
        self,
        y: Any,
        w: Any,
        transformation: str = "r",
        permutations: int = 999,
        two_tailed: bool = True,
        *,
        budget: int | None = None,
        tolerance: float | None = None,
        design: str = "paired",
        seed: options.Seed = None,
        variance: Any = None,
        se: Any = None,
        moe: Any = None,
        moe_level: float = 0.90,
        limits: tuple[Any, Any] | None = None,
        limits_level: float = 0.95,
        confidence: float = 0.95,
        nan_policy: str = "omit",
        open_ended: str = "omit",
        batch_size: int = 500,
        known: Any = None,
    ) -> None:
        self._configure(transformation, permutations, two_tailed, confidence, nan_policy)
        self._configure_sample(budget, tolerance, seed)
        self.design = options.check_choice("design", design, DESIGNS)
        if isinstance(y, Rates):
            raise InputError("SampledMoran takes no population. Pass the rates, with variance=.")
        self.name = name_of(y)
        errors = choose_uncertainty(variance, se, moe, limits, moe_level, limits_level, open_ended)
        self._weights = weights = read_weights(w)
        self.n, self.n_islands = weights.n, weights.islands
        self.weights_description = weights.description
        frame = weights.prepare(SamplingFrame, self.transformation)
        lookup = Lookup(y, errors, weights, options.check_count("batch_size", batch_size, 1), known)

        with lookup.losing_nothing(self.seed), progress("Sites looked up", self.budget) as advance:

            def cells_at(sites: Positions) -> tuple[np.ndarray, list[np.ndarray]]:
                return lookup.values.at(sites, advance), [c.at(sites) for c in lookup.companions]

            def measure_at(sample: Sample) -> Measurements:
                sites, unlocated = sample.sites, weights.unlocated
                found = measure(*cells_at(sites), errors, lookup.labels[sites], self.name or "y")
                if unlocated is None:
                    return found
                return found._replace(notes=with_unlocated(found.notes, unlocated[sites]))

            limit = math.inf if self.budget is None else self.budget
            draw = partial(frame.draw, self.design, self.seed, limit)
            # By n draws nine sites in ten are known, and the rest buy an exact answer.
            sample = self._choose(draw, measure_at, worthwhile=self.n)
            if sample is None:
                values, companions = cells_at(np.arange(self.n))
                self._count_all(values, companions, errors, replace(weights, ids=lookup.labels))
            else:
                self._conclude(sample, measure_at(sample), lookup.labels[sample.sites])

    @staticmethod
    def plan(
        w: Any,
        budget: int = DEFAULT_BUDGET,
        *,
        transformation: str = "r",
        design: str = "paired",
        seed: options.Seed = None,
    ) -> "SamplingPlan":
        """Choose the sites now and measure them later. See `SamplingPlan`."""
        from noisymoran.plan import SamplingPlan

        return SamplingPlan._draw(w, budget, transformation, design, seed)

    @classmethod
    def from_raster(
        cls,
        values: Any,
        *,
        budget: int | None = None,
        tolerance: float | None = None,
        variance: Any = None,
        se: Any = None,
        moe: Any = None,
        moe_level: float = 0.90,
        contiguity: str = "queen",
        transformation: str = "r",
        nodata: float | None = None,
        permutations: int = 999,
        two_tailed: bool = True,
        confidence: float = 0.95,
        seed: options.Seed = None,
    ) -> Self:
        """Estimate a raster's I from sampled cells and their neighbourhoods.

        The arguments are those of `CorrectedMoran.from_raster` and of this class. Of a Dask,
        Zarr or HDF5 array only the chunks that hold sampled cells are read, each once.
        ``sites`` are flat row-major positions, and ``n`` is an estimate where cells lack
        data. ``tolerance`` alone implies a budget of ``200 / tolerance**2`` cells, between
        100,000 and 10 million.

        Examples
        --------
        >>> import numpy as np
        >>> from noisymoran import SampledMoran
        >>> rows, columns = np.indices((1000, 1000))
        >>> field = np.sin(rows / 2) * np.sin(columns / 2)
        >>> s = SampledMoran.from_raster(field, tolerance=0.01, seed=1)
        >>> round(s.I, 2), s.n_evaluated < field.size / 20
        (0.82, True)
        """
        self = cls.__new__(cls)
        self._configure(transformation, permutations, two_tailed, confidence, "omit")
        self._configure_sample(budget, tolerance, seed)
        if self.budget is None and self.tolerance is not None:
            self.budget = int(np.clip(200 / self.tolerance**2, 1e5, 1e7))
            self._default_budget = True
        limit = self.budget or DEFAULT_BUDGET
        errors = choose_uncertainty(variance, se, moe, None, moe_level)
        raster = read_raster(values, errors, contiguity, self.transformation, nodata)
        self.design, self.weights_description = "window", raster.description
        self.n, self.n_islands = math.prod(raster.shape), None

        if limit >= self.n:
            # The budget covers every cell, so holding them all is within it.
            raster, limit = raster.loaded(), self.n // 2
        frame = GridFrame(raster.shape, raster.steps, raster.standardise, raster.chunks)
        planned = frame.draw(self.seed, max(limit, 1))
        cells = RasterCells(raster, planned.sites)
        sample = self._choose(
            lambda draws: planned if draws is None else planned.head(draws),
            lambda sample: cells.first(len(sample.sites)),
            worthwhile=len(planned.members),
        )
        if sample is None:
            self.permutations = 0
            census = CorrectedMoran._of_raster(raster, self.two_tailed, self.confidence, -1)
            self._adopt(census, n_evaluated=self.n)
        else:
            self._conclude(sample, cells.first(len(sample.sites)), pd.Index(sample.sites))
            warn_of_undeclared_fill(raster, *extremes(self.y))
        return self

    def _choose(
        self,
        draw: Callable[[int | None], Sample],
        measure_at: Callable[[Sample], Measurements],
        worthwhile: int,
    ) -> Sample | None:
        """The sample to use. None to look up every site, where the budget allows that and a
        sample would need more than `worthwhile` draws."""
        covers_map = self.budget is None or self.budget >= self.n
        if self.tolerance is None:
            return None if covers_map else draw(None)

        def assess(sample: Sample) -> SampleEstimate | None:
            return estimate_from(sample, measure_at(sample), self.confidence)

        return grow(draw, assess, self.tolerance, worthwhile if covers_map else math.inf)
