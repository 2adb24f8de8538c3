"""What the classes that permute the values share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from noisymoran.core.ratio.correction import Correction
from noisymoran.core.ratio.significance import PermutationTest
from noisymoran.core.types import Vector
from noisymoran.display import reference_plot
from noisymoran.errors import NotAvailableError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Value = TypeVar("Value")


class Permuted(Protocol):
    _of_residuals: bool
    _permuted: PermutationTest | None
    recommended_test: str | None

    def _reference(self) -> tuple[Correction, str]:
        """The statistic, and its name."""


class Simulated(Generic[Value]):
    """Stands for an attribute that needs the values to be permuted, and says why it is absent."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: Any, owner: type | None = None) -> Value:
        if result is None:
            return self  # type: ignore[return-value]
        raise no_permutations(self.name, result._of_residuals)


def sim(self: Permuted) -> Vector:
    """The statistic on each permutation, on the corrected scale."""
    return permutations_of(self, "sim").draws.copy()


def plot_simulation(
    self: Permuted,
    ax: Axes | None = None,
    legend: bool = True,
    fitline_kwds: dict[str, Any] | None = None,
    **kwargs: Any,
) -> Axes:
    """Draw the permutation distribution and the statistic on one scale; return the axes.

    The title has their own p-value, ``p_sim``. `fitline_kwds` style the statistic's line, and
    other keywords the histogram.
    """
    shown = permutations_of(self, "plot_simulation"), *self._reference(), self.recommended_test
    return reference_plot.simulation(*shown, ax, legend, fitline_kwds, kwargs)


def permutations_of(result: Permuted, wanted: str) -> PermutationTest:
    if result._permuted is None:
        raise no_permutations(wanted, result._of_residuals)
    return result._permuted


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
