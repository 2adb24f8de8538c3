"""What the classes that permute the values share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from noisymoran.bases.result import Result
from noisymoran.core.ratio.correction import Correction
from noisymoran.core.ratio.significance import PermutationTest
from noisymoran.core.types import Vector
from noisymoran.display import reference_plot
from noisymoran.errors import NotAvailableError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Value = TypeVar("Value")


class Simulated(Generic[Value]):
    """Stands for an attribute that needs the values to be permuted, and says why it is absent."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: Any, owner: type | None = None) -> Value:
        if result is None:
            return self  # type: ignore[return-value]
        raise no_permutations(self.name, result._of_residuals)


class FromPermutations:
    """A figure of the permutation test, which is run when the first of them is read."""

    def __init__(self, figure: Callable[[PermutationTest], float]) -> None:
        self._figure = figure

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: Any, owner: type | None = None) -> float:
        if result is None:
            return self  # type: ignore[return-value]
        return self._figure(result._permutation_test(self._name))


class PermutedResult(Result):
    """A statistic of the whole map, with esda's permutation test."""

    p_sim = FromPermutations(lambda test: test.p)
    z_sim = FromPermutations(lambda test: test.approximation.z)
    p_z_sim = FromPermutations(lambda test: test.approximation.p)
    _keys = (*Result._keys, "permutations", "recommended_test", "p_sim", "z_sim", "p_z_sim")
    recommended_test: str | None
    permutations: int

    @property
    def _permuted(self) -> PermutationTest | None:
        raise NotImplementedError

    def _permutation_test(self, wanted: str) -> PermutationTest:
        if self._permuted is None:
            raise no_permutations(wanted, self._of_residuals)
        return self._permuted

    def _plotted_statistic(self) -> tuple[Correction, str]:
        """The statistic, and its name."""
        raise NotImplementedError

    @property
    def sim(self) -> Vector:
        """The statistic on each permutation, on the corrected scale."""
        return self._permutation_test("sim").draws.copy()

    def plot_simulation(
        self,
        ax: Axes | None = None,
        legend: bool = True,
        fitline_kwds: dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> Axes:
        """Draw the permutation distribution and the statistic on one scale; return the axes.

        The title has their own p-value, ``p_sim``. `fitline_kwds` style the statistic's line, and
        other keywords the histogram.
        """
        test = self._permutation_test("plot_simulation")
        correction, title = self._plotted_statistic()
        return reference_plot.simulation(
            test, correction, title, self.recommended_test, ax, legend, fitline_kwds, kwargs
        )


def no_permutations(name: str, of_residuals: bool = False) -> NotAvailableError:
    if of_residuals:
        return NotAvailableError(
            f"{name} assumes that values can be swapped or flipped, and a regression's residuals "
            "cannot. Use p_weighted, or the test that recommended_test names."
        )
    return NotAvailableError(
        f"{name} needs permutations, and this result has none: it was made with permutations=0, "
        "by CorrectedMoran.from_raster, or with a guide. Those offer the analytic tests alone."
    )
