"""What a result is of."""

from collections.abc import Sequence

# A judgement: more names than this would crowd a title.
_NAMED = 4


def subject(name: str | None, covariates: Sequence[str | None]) -> str | None:
    """What a result is of, for a title: the variable, or its residuals."""
    if not covariates:
        return name
    named = [x for x in covariates if x is not None][:_NAMED]
    if rest := len(covariates) - len(named):
        noun = "covariate" if rest == 1 else "covariates"
        named.append(f"{rest:,} other {noun}" if named else f"{rest:,} {noun}")
    return f"the residuals{f' of {name}' if name else ''} on {', '.join(named)}"
