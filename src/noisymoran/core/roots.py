"""Find where a falling function crosses zero."""

from collections.abc import Callable

from scipy.optimize import brentq


def root_of(function: Callable[[float], float], high: float, **tolerances: float) -> float:
    """Between zero and `high`."""
    # scipy keeps what it calls in a reference cycle, and would keep the function's arrays too.
    return float(brentq(_call, 0.0, high, args=(function,), **tolerances))


def _call(x: float, function: Callable[[float], float]) -> float:
    return function(x)
