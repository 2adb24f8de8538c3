"""The package's warning and error types."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parent)
_subject: ContextVar[str] = ContextVar("subject", default="")
_gathered: ContextVar[dict[str, list[str]] | None] = ContextVar("gathered", default=None)


class NoisyMoranWarning(UserWarning):
    """The result needs care: sites were left out, or an assumption is in doubt."""


class InputError(ValueError):
    """The input cannot give a right answer. The message says why, and what to do."""


class OptionError(InputError, TypeError):
    """A keyword that this class or function does not take. The message says which one does."""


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
    if (gathered := _gathered.get()) is not None:
        gathered.setdefault(message, []).append(_subject.get().removesuffix(": "))
        return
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
        raise type(error)(f"{subject}: {error}") from None
    finally:
        _subject.reset(token)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Hold back the warnings raised inside, and then issue each with all its subjects."""
    gathered: dict[str, list[str]] = {}
    token = _gathered.set(gathered)
    try:
        yield
    finally:
        _gathered.reset(token)
    for message, subjects in gathered.items():
        named = list(dict.fromkeys(filter(None, subjects)))
        more = f" and {len(named) - 3:,} more" * (len(named) > 3)
        warn(f"{'; '.join(named[:3])}{more}: {message}" if named else message)
