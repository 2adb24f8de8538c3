"""The package's warning and error types."""

import contextlib
import inspect
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

_NOT_THE_CALLERS = str(Path(__file__).parent), contextlib.__file__
_subject: ContextVar[str] = ContextVar("subject", default="")
#: Warnings that were held back, each with its subject.
Held = list[tuple[str, str]]
_held: ContextVar[Held | None] = ContextVar("held", default=None)
_NAMED = 20
# What differs between two warnings of one kind.
_DETAILS = re.compile(r"\(.*?\)|'[^']*'|: .*|-?[\d.,]*\d%?")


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
    if (held := _held.get()) is not None:
        held.append((_subject.get().removesuffix(": "), message))
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_NOT_THE_CALLERS):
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
def holding_warnings() -> Iterator[Held]:
    held: Held = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextmanager
def each_warning_once() -> Iterator[Held]:
    """Hold back the warnings of a table's rows, and then issue one of each kind."""
    with holding_warnings() as held:
        yield held
    kinds: dict[str, Held] = {}
    for subject, message in held:
        kind = " ".join(_DETAILS.sub("", message).split()[:2])
        kinds.setdefault(kind, []).append((subject, message))
    for alike in kinds.values():
        warn(_as_one(alike).replace("`omitted` lists them", "`n_omitted` counts them"))


def _as_one(alike: Held) -> str:
    """The first in full, and any sentence of another that says something new."""
    subjects = list(dict.fromkeys(subject for subject, _ in alike if subject))
    is_long = len(subjects) > 3 or (len(subjects) > 1 and " in " in subjects[0])
    shared = os.path.commonprefix(subjects).rpartition(" ")[0] if is_long else ""
    short = {subject: subject.removeprefix(shared).strip() for subject in subjects}
    more = f" and {len(subjects) - _NAMED:,} more" * (len(subjects) > _NAMED)
    heading = (
        f"{shared} {'; '.join(list(short.values())[:_NAMED])}{more}: ".lstrip() if subjects else ""
    )
    first = {message: subject for subject, message in reversed(alike)}
    if len(first) == 1:
        return heading + alike[0][1]
    said: set[str] = set()
    parts = []
    for message in dict.fromkeys(message for _, message in alike):
        sentences = {_DETAILS.sub("", x): x for x in re.split(r"(?<=\.) (?=[A-Z\d])", message)}
        if new := [text for kind, text in sentences.items() if kind not in said]:
            name = short.get(first[message])
            parts.append(" ".join([f"For {name}:"] * bool(name) + new))
            said.update(sentences)
    return heading + " ".join(parts)
