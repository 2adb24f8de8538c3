"""What every result class shares: reading a frame, printing, and esda's attribute names."""

import math
from collections.abc import Hashable
from typing import Any, Self

import numpy as np
import pandas as pd

from noisymoran.core.ratio.nulls import Moments, Simulation, normal_p, variances_differ
from noisymoran.core.ratio.sums import Sums
from noisymoran.display import moran_plots
from noisymoran.display.report import Summary
from noisymoran.errors import NotAvailableError
from noisymoran.inputs.columns.rates import Rates
from noisymoran.inputs.frames import unpack_frame
from noisymoran.inputs.options import (
    check_fraction,
    check_permutations,
    check_transformation,
    check_two_tailed,
)


class Result:
    """Base of the public classes."""

    n: int
    omitted: pd.Series
    #: The name of the variable, where it came as a named Series.
    name: str | None = None

    @classmethod
    def from_dataframe(
        cls, gdf: pd.DataFrame, column: Hashable, w: Any = None, **options: Any
    ) -> Self:
        """Analyse one column of a table.

        Parameters
        ----------
        gdf : DataFrame or GeoDataFrame
            One row for each site.
        column : str
            The values, or the event counts when ``population`` is given.
        w : W, Graph or sparse matrix, optional
            By default queen contiguity for polygons, and 8 nearest neighbours for points.
        **options
            The constructor's other arguments. ``se``, ``variance``, ``moe`` and ``limits``
            may name columns. Classes that have ``from_rates`` also take ``population`` and
            ``distribution``.
        """
        y, w, options = unpack_frame(gdf, column, w, options)
        construct: Any = cls
        return construct(y, w, **options)

    def summary(self) -> Summary:
        """The result in plain words: a string that also displays well in a notebook."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The scalar results by attribute name, fit for strict JSON: None where not finite."""
        scalars = {
            name: _plain(value)
            for name, value in vars(self).items()
            if not name.startswith("_") and isinstance(value, str | int | float | tuple | None)
        }
        return {"name": self.name, **scalars, "n_omitted": len(self.omitted)}

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


class TakesRates:
    """Adds `from_rates` to a class whose constructor reads its input with `read_sites`."""

    @classmethod
    def from_rates(
        cls, events: Any, population: Any, w: Any, distribution: str = "poisson", **options: Any
    ) -> Self:
        """Analyse ``events / population``, with the error variances that the counts imply.

        Parameters
        ----------
        events, population : array_like or Series
            Counts, and the positive populations at risk.
        w : W, Graph or sparse matrix
            Spatial weights.
        distribution : {"poisson", "binomial"}
            Use "binomial" for the successes among ``population`` trials.
        **options
            The constructor's other arguments, except an uncertainty.
        """
        construct: Any = cls
        return construct(Rates(events, population, distribution), w, **options)


class Simulated:
    """Stands for an attribute that exists only after permutations, and says so."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: Any, owner: type | None = None) -> Any:
        if result is None:
            return self
        raise NotAvailableError(no_permutations(self.name))


class PermutedResult(Result):
    """A result with esda's tests."""

    sim = Simulated()
    p_sim = Simulated()
    z_sim = Simulated()
    p_z_sim = Simulated()
    #: The permutations, on the scale of the observed statistic.
    _simulation: Simulation | None = None

    def _configure_tests(
        self, transformation: str, permutations: int, two_tailed: bool, confidence: float
    ) -> None:
        self.transformation = check_transformation(transformation)
        self.permutations = check_permutations(permutations)
        self.two_tailed = check_two_tailed(two_tailed)
        self.confidence = check_fraction("confidence", confidence)

    def _test_unequal(self, moments: Moments, observed: float, sums: Sums) -> None:
        self.z_het = moments.z_score(observed)
        self.p_het = normal_p(self.z_het, self.two_tailed)
        self.recommended_test = "p_het" if variances_differ(sums) else "p_rand"

    def _permuted(self, wanted: str) -> Simulation:
        if self._simulation is None:
            raise NotAvailableError(no_permutations(wanted))
        return self._simulation

    def plot_simulation(
        self,
        ax: Any = None,
        legend: bool = True,
        fitline_kwds: dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> Any:
        """Draw the permutation distribution and the statistic on one scale; return the axes.

        `fitline_kwds` style the statistic's line, and other keywords the histogram.
        """
        simulation = self._permuted("plot_simulation")
        return moran_plots.simulation(self, simulation, ax, legend, fitline_kwds, kwargs)


def no_permutations(name: str) -> str:
    return (
        f"{name} needs permutations, and this result has none: it was made with permutations=0, "
        "or by CorrectedMoran.from_raster, which offers the analytic tests alone."
    )


def analytic_attributes(
    letter: str,
    observed: float,
    normal: Moments,
    randomisation: Moments,
    two_tailed: bool,
    line: tuple[float, float],
) -> dict[str, Any]:
    """esda's analytic tests, named for Moran's "I" or Geary's "C".

    Moments go through `line`, the stretch and shift that turn the observed statistic into
    the corrected one. So correcting changes the size of an effect, never its significance.
    """
    attributes: dict[str, Any] = {f"E{letter}": line[0] * normal.mean + line[1]}
    for suffix, moments in (("norm", normal), ("rand", randomisation)):
        z = moments.z_score(observed)
        attributes |= _spread(letter, suffix, moments, line)
        attributes |= {f"z_{suffix}": z, f"p_{suffix}": normal_p(z, two_tailed)}
    return attributes


def simulated_attributes(
    letter: str, simulation: Simulation, corrected: float, line: tuple[float, float]
) -> dict[str, Any]:
    """esda's permutation test, on the corrected scale."""
    moments = simulation.moments
    z = moments.z_score(simulation.observed)
    # Measured from the statistic, so that a tie stays exactly equal to it.
    sim = corrected + line[0] * (simulation.draws - simulation.observed)
    return {
        "sim": sim,
        "p_sim": simulation.p,
        f"E{letter}_sim": float(sim.mean()),
        **_spread(letter, "sim", moments, line),
        "z_sim": z,
        "p_z_sim": normal_p(z, two_tailed=False),
    }


def _spread(
    letter: str, suffix: str, moments: Moments, line: tuple[float, float]
) -> dict[str, float]:
    variance = line[0] ** 2 * moments.variance
    return {f"V{letter}_{suffix}": variance, f"se{letter}_{suffix}": math.sqrt(variance)}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(part) for part in value]
    if isinstance(value, float | np.floating):
        return float(value) if math.isfinite(value) else None
    return value
