"""The numbers that customarily stand for "no data"."""

import math

from noisymoran.inputs.columns.census import API_CODES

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
