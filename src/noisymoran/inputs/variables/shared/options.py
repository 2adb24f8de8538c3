"""The options that say what kind of error the values have."""

from dataclasses import replace
from typing import Any

from noisymoran.errors import InputError
from noisymoran.inputs.arguments.checks import check_flag
from noisymoran.inputs.variables.shared.matrices import read_between
from noisymoran.inputs.variables.shared.replicates import read_replicates
from noisymoran.inputs.variables.stated import Uncertainty

OPTIONS = ("covariance", "error_correlation", "replicates", "replicate_scale", "modelled")


def with_kind_of_error(
    stated: Uncertainty,
    covariance: Any,
    error_correlation: Any,
    replicates: Any,
    replicate_scale: float | None,
    modelled: bool,
) -> Uncertainty:
    sources = zip(OPTIONS, (covariance, error_correlation, replicates), strict=False)
    given = [name for name, source in sources if source is not None]
    if len(given) > 1:
        raise InputError(f"Give only one of {' and '.join(f'{name}=' for name in given)}.")
    if replicate_scale is not None and replicates is None:
        raise InputError("replicate_scale goes with replicates=. Give both, or neither.")
    stated = replace(stated, modelled=check_flag("modelled", modelled))
    if covariance is not None:
        if stated.kind is not None:
            raise InputError(
                f"covariance holds the variances on its diagonal. Remove {stated.kind}=, or pass "
                "correlations as error_correlation=."
            )
        between = read_between(covariance, "covariance")
        diagonal = {"covariance": between.labelled(between.matrix.diagonal())}
        return replace(stated, kind="variance", sources=diagonal, shared=between)
    if error_correlation is not None:
        return replace(stated, shared=read_between(error_correlation, "error_correlation"))
    if replicates is not None:
        return replace(
            stated, shared=read_replicates(replicates, replicate_scale, stated.keep_codes)
        )
    return stated


def refuse_kinds_of_error(owner: str, options: dict[str, Any]) -> None:
    """For the keywords left over where these options cannot be used."""
    for name, value in options.items():
        if name not in (*OPTIONS, "covariates"):
            raise TypeError(f"{owner} got an unexpected keyword argument {name!r}")
        if value is not None and value is not False:
            raise InputError(
                f"{owner} cannot allow for {name}= (--{name.replace('_', '-')}), and would give a "
                "wrong answer without it. Use the constructor or from_dataframe of CorrectedMoran, "
                "on every site."
            )
