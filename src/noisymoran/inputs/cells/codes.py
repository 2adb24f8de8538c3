"""The numbers that customarily stand for "no data"."""

import math

import numpy as np

from noisymoran.core.types import Vector
from noisymoran.inputs.cells.notes import API_CODES

#: No measurement is likely to be one of these.
UNMISTAKABLE = (-9999, -32768, 32767, 65535, -2147483648, *API_CODES)
_INTEGER_ENDS = (-128, 127, 255, -32767, -2147483647, 2147483647, 4294967295)


def is_customary(number: float) -> bool:
    """-999, 99999, -888.8 and their kin, the ends of the integer types, and enormous numbers."""
    digits = f"{abs(number):.7g}" if abs(number) < 1e7 else f"{abs(number):.0f}"
    whole, _, fraction = digits.partition(".")
    repeated = set(whole + fraction) in ({"9"}, {"8"}, {"7"}, {"6"}) and len(whole) > 1
    ends = (*UNMISTAKABLE, *_INTEGER_ENDS)
    return (
        repeated or abs(number) > 9.9e19 or any(math.isclose(number, x, rel_tol=1e-6) for x in ends)
    )


def lies_far(number: float, low: float, high: float) -> bool:
    """Whether `number` is further from the other values, `low` to `high`, than they spread."""
    return max(low - number, number - high) > high - low


def is_code(number: float) -> bool:
    """In a column, small positive ones such as 99 or 255 are too often true counts."""
    plausible = (
        0 <= number < 999 or (0 < number < 1e19 and str(number)[0] in "78") or -99 < number < 0
    )
    return not plausible and math.isfinite(number) and is_customary(number)


def codes_among(numbers: Vector) -> tuple[float, ...]:
    """The customary codes in a column that lie far outside its other values."""
    if not any(is_code(extreme.reduce(numbers, initial=0)) for extreme in (np.fmin, np.fmax)):
        return ()
    distinct = np.unique(numbers[~np.isnan(numbers)])
    start, stop = 0, len(distinct)
    while start < stop and distinct[start] < 0 and is_code(distinct[start]):
        start += 1
    while start < stop and distinct[stop - 1] > 0 and is_code(distinct[stop - 1]):
        stop -= 1
    if start == stop:
        return ()
    low, high = distinct[start], distinct[stop - 1]
    # Incomes spread widely, but -999 is still far from values that are not negative.
    below = [x for x in distinct[:start] if lies_far(x, low, high) or low > x / 10]
    above = [x for x in distinct[stop:] if stop - start >= 5 and x - high > 3 * (high - low)]
    size = max(-low, high)
    return tuple(float(x) for x in below + above if abs(x) < 1e19 or abs(x) > 1e9 * size)


def say_codes(codes: tuple[float, ...]) -> str:
    return (
        f"{' and '.join(f'{code:.10g}' for code in sorted(set(codes)))}, far outside the other "
        "numbers, was taken as a code for missing data; codes='keep' (--codes keep) uses it as a "
        "number."
    )
