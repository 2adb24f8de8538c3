"""Checks on scalar options, and that the work they ask for fits in memory."""

import math
import os
import secrets
from collections.abc import Collection
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from noisymoran.core.ratio.quadratic_forms import TRANSFORMATIONS
from noisymoran.errors import InputError
from noisymoran.inputs.arguments.types import Seed

#: Each takes about 40 bytes.
MAX_PERMUTATIONS = 50_000_000
_TOLERANCES = (1e-12, 100)

BY_POSITION = (
    "If that is the uncertainty, pass it by keyword, after y and w: se=, variance= or moe=."
)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value.lower() not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value.lower()


def keeps(name: str, choice: str) -> bool:
    return check_choice(name, choice, ("omit", "keep")) == "keep"


def check_fraction(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie between 0 and 1 (0.95 for 95%); got {value!r}.")
    return float(value)


def check_positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    number = float(value) if isinstance(value, Real) else math.nan
    if not (0 < number < math.inf or (or_zero and number == 0)):
        raise InputError(f"{name} must be a finite number above zero; got {value!r}.")
    return number


def check_count(name: str, value: Any, least: int, most: float = math.inf) -> int:
    whole = isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0
    if not whole or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    if value > most:
        raise InputError(f"{name} is over the limit of {most:,}. Use that many or fewer.")
    return int(value)


def check_tolerance(tolerance: Any) -> float:
    least, most = _TOLERANCES
    if not isinstance(tolerance, Real) or not least <= tolerance <= most:  # type: ignore[operator]
        raise InputError(
            f"tolerance is the half-width wanted for I, such as 0.02, within the limits of "
            f"{least:g} and {most:g}; got {tolerance!r}."
        )
    return float(tolerance)


def check_transformation(transformation: Any) -> str:
    if not isinstance(transformation, str):
        raise InputError(
            f"The third argument is the transformation, such as 'r', but got "
            f"{type(transformation).__name__}. {BY_POSITION}"
        )
    return check_choice("transformation", transformation, TRANSFORMATIONS)


def check_permutations(permutations: Any) -> int:
    if np.ndim(permutations):
        raise InputError(f"permutations must be one number, but got an array. {BY_POSITION}")
    return check_count("permutations", permutations or 0, 0, MAX_PERMUTATIONS)


def check_two_tailed(two_tailed: Any) -> bool:
    if np.ndim(two_tailed) or two_tailed not in (True, False):
        raise InputError(f"two_tailed must be True or False. {BY_POSITION}")
    return bool(two_tailed)


def check_flag(name: str, value: Any) -> bool:
    if np.ndim(value):
        raise InputError(f"{name} must be True or False, but got an array. {BY_POSITION}")
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r:.60}.")
    return bool(value)


def check_jobs(n_jobs: Any) -> int:
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a number of threads, or -1 for all; got {n_jobs!r}.")
    return int(n_jobs)


def settle_seed(seed: Seed) -> int:
    """One integer that reproduces the run. A Generator is advanced by one draw."""
    if isinstance(seed, Integral) and seed >= 0:
        return int(seed)
    # 53 bits survive a JSON reader that holds every number as a double.
    if seed is None:
        return secrets.randbits(53)
    try:
        return int(np.random.default_rng(seed).integers(1 << 53))
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a non-negative integer, a numpy Generator or None; got {seed!r}."
        ) from None


def check_room(size: float, what: str, way_out: str) -> None:
    """`size` is in bytes."""
    if size > 1e8 and size > (room := _room()):
        raise InputError(
            f"{what} would take about {size / 1e9:,.1f} GB of memory, and this process can have "
            f"{room / 1e9:,.1f} GB more. Use {way_out}."
        )


def _room() -> float:
    """The least of the machine's memory, a container's, and what ulimit leaves."""
    bounds = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        bounds.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        bounds.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError, OSError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            pages = int(Path("/proc/self/statm").read_text().split()[0])
            bounds.append(limit - pages * resource.getpagesize())
    return min(bounds)
