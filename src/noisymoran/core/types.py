"""Type aliases shared by the numerical code."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Positions = NDArray[np.int64]
Mask = NDArray[np.bool_]
Interval = tuple[float, float]

#: Called with the number of steps just finished.
Advance = Callable[[int], object]


def ignore_progress(steps: int) -> None:
    """Stand in for an `Advance` when nobody is watching."""
