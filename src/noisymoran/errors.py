"""The package's warning and error types."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

CHECK_UNITS = "Was a standard error given as a variance, or the reverse?"

_PACKAGE = str(Path(__file__).parent)
_subject: ContextVar[str] = ContextVar("subject", default="")


class NoisyMoranWarning(UserWarning):
    """The result needs care: sites were left out, or an assumption is in doubt."""


class InputError(ValueError):
    """The input cannot give a right answer. The message says why, and what to do."""


class UnusableMap(InputError):
    """Too few sites or neighbours, or no variation. One row of a table of results may be so."""


class EvaluationError(InputError):
    """A sampled estimate failed after values had been looked up. None of them is lost.

    Attributes
    ----------
    reason : str
        What went wrong.
    values : Series
        The values received so far, by position. Pass them back as ``known=``.
    seed : int
        Pass it back as ``seed=`` to draw the same sample.
    returned : object
        What the function gave in its last call, if that could not be matched to the sites.
    """

    reason: str = ""
    values: Any = None
    seed: int | None = None
    returned: Any = None


class NotAvailableError(AttributeError):
    """This result does not have the attribute. The message says how to get it."""


def warn(message: str) -> None:
    """Issue a `NoisyMoranWarning` that points at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(_subject.get() + message, NoisyMoranWarning, stacklevel=level)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Start each warning and input error raised inside with `subject`."""
    token = _subject.set(f"{subject}: ")
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
    finally:
        _subject.reset(token)
