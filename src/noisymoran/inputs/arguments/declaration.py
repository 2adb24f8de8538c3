"""What declaring an option involves. The options themselves are in `options.py`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from noisymoran.inputs.arguments.checks import check_choice


class Refusal(NamedTuple):
    """Why a function does not take an option, and where to turn."""

    why: str
    instead: str


@dataclass(frozen=True)
class Declaration:
    #: What signatures and the command line show, and what applies when it is left out.
    default: Any = None
    #: Gets the option's name and value, and returns the value to keep.
    check: Callable[[str, Any], Any] | None = None
    choices: tuple[str, ...] = ()
    refusal: Refusal | None = None
    #: The data may settle it, so the record holds None unless the caller gave it.
    may_be_inferred: bool = False
    #: Two variables may each have their own, as a pair.
    per_variable: bool = False
    #: For a way to state an error: what it holds, in the words of the command line's help.
    holds: str = ""
    #: That way takes one number for each site, so that even a raster can have it.
    is_spread: bool = False

    def checked(self, name: str, value: Any) -> Any:
        if self.choices:
            return check_choice(name, value, self.choices)
        return value if self.check is None else self.check(name, value)


def option(default: Any = None, **details: Any) -> Any:
    """A record's field. The `details` are those of a `Declaration`."""
    declaration = Declaration(default, **details)
    kept = None if declaration.may_be_inferred else default
    return field(default=kept, metadata={"declaration": declaration})


def spread(holds: str) -> Any:
    return option(holds=holds, is_spread=True, per_variable=True)
