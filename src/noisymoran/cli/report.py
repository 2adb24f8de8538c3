"""What the command line prints."""

from typing import Any, NamedTuple

from noisymoran.results.base import Result


class Report(NamedTuple):
    overall: Result
    local: Result | None = None

    def to_dict(self) -> dict[str, Any]:
        return self.overall.to_dict() | ({"local": self.local.to_dict()} if self.local else {})

    def summary(self) -> str:
        return "\n\n".join(str(result.summary()) for result in self if result)
