"""All that the caller said of one variable, and the one way from its cells to clean arrays."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from noisymoran.errors import InputError, warn
from noisymoran.inputs.arguments.checks import check_count, check_flag, keeps
from noisymoran.inputs.arguments.keywords import option
from noisymoran.inputs.cells.notes import Note
from noisymoran.inputs.cells.numbers import read_column
from noisymoran.inputs.ids.labels import Labels
from noisymoran.inputs.variables.hidden_rates import doubt_of_hidden_rates, without_small_places
from noisymoran.inputs.variables.measurements import ErrorFacts, Measurements
from noisymoran.inputs.variables.shared.matrices import CovarianceTable, read_covariance_table
from noisymoran.inputs.variables.shared.replicates import MapVersions, read_draws, read_replicates
from noisymoran.inputs.variables.stated import (
    KINDS,
    Cells,
    ErrorStatement,
    Populations,
    RelativeErrors,
    Spread,
    Variances,
)

_RELATIVE = re.compile(r"\b(cv|p?rse|coef\w* (of )?var\w*|rel(ative)? (se|standard error|error))\b")
_SHARED = ("covariance", "error_correlation", "replicates")
_EXACTLY_ONE = f"Give exactly one of {', '.join(f'{keyword}=' for keyword in KINDS)}"


@dataclass(frozen=True, eq=False)
class Variable:
    #: These two are as they came: arrays, Series, functions or raster layers.
    values: Any
    sources: dict[str, Any]
    errors: ErrorStatement
    #: For the result, where the values came as a named Series; and for messages.
    name: str | None
    label: str
    keep_open_ended: bool
    keep_codes: bool
    about: ErrorFacts
    #: How the sites' errors covary, if they do.
    shared: CovarianceTable | MapVersions | None = None
    modelled: bool = False
    covariates: Any = None
    suppressed_below: int | None = None

    def with_errors_required(self) -> "Variable":
        if not (self.errors.keyword or isinstance(self.shared, MapVersions)):
            raise InputError(f"{_EXACTLY_ONE}; got none. For exact values, pass variance=0.")
        return self

    def measure(self, cells: np.ndarray, of_sources: Cells, labels: Labels) -> Measurements:
        """From the cells of the values and of the sources, at the same sites."""
        values = read_column(cells, self.label, labels, self.keep_codes)
        found = self.errors.measure(values, of_sources, labels, self.keep_codes)
        doubt = found.about.doubt
        if isinstance(self.errors, Spread):
            doubt = doubt_of_hidden_rates(found, self.suppressed_below)
            if self.suppressed_below:
                found = without_small_places(found, self.suppressed_below, labels)
        found = found._replace(about=self.about._replace(reading=found.about.reading, doubt=doubt))
        if found.notes is None or not self.keep_open_ended:
            return found
        at_bound = (found.notes == Note.OPEN_ENDED) & ~np.isnan(found.values)
        # The Bureau gives such a median no margin, so the bound is taken as exact.
        found.variance[at_bound & np.isnan(found.variance)] = 0.0
        found.notes[at_bound] = Note.NONE
        if found.counts and np.isnan(found.counts.population[at_bound]).any():
            found = found._replace(counts=None)  # pooling needs the size of every site in use
        return found._replace(kept_at_bound=int(at_bound.sum()))


def describe(values: Any, options: Mapping[str, Any], label: str = "y") -> Variable:
    """`options` are a public function's keywords. Those about other things are passed over."""
    stated, shared = (_given(options, names) for names in (KINDS, _SHARED))
    modelled = check_flag("modelled", option(options, "modelled"))
    extra = [name for name in stated if name != "population"] + shared + ["modelled"] * modelled
    if "population" in stated and extra:
        raise InputError(
            f"Rates get their variance from the counts. Remove {extra[0]}=, or pass the rates "
            "themselves as the values."
        )
    if options.get("missing_events") not in (None, "omit") and "population" not in stated:
        raise InputError(
            "missing_events= is for counts. Pass those as the values, with population= (--events "
            "and --population)."
        )
    threshold = options.get("suppressed_below")
    if threshold is not None and not stated and shared != ["covariance"]:
        raise InputError(
            "suppressed_below= needs the size of each place. Give counts with population=, or "
            "rates with their errors, such as se= or limits=."
        )
    if len(stated) > 1:
        raise InputError(f"{_EXACTLY_ONE}; got {' and '.join(stated)}.")
    if len(shared) > 1:
        raise InputError(f"Give only one of {' and '.join(f'{name}=' for name in shared)}.")
    if options.get("replicate_scale") is not None and shared != ["replicates"]:
        raise InputError("replicate_scale goes with replicates=. Give both, or neither.")

    errors, sources, name = ErrorStatement(), {}, name_of(values)
    for keyword in stated:
        errors = KINDS[keyword].of(*(option(options, x) for x in KINDS[keyword].settings))
        sources = errors.sources(options[keyword])
        if isinstance(errors, Spread) and not isinstance(errors, RelativeErrors):
            _doubt_name(keyword, name_of(options[keyword]))
    label = name or label
    if isinstance(errors, Populations):
        at_risk, label = name_of(sources["population"]), "events"
        name = f"{name} / {at_risk}" if name and at_risk else None
    variable = Variable(
        values,
        sources,
        errors,
        name,
        label,
        keep_open_ended=keeps("open_ended", option(options, "open_ended")),
        keep_codes=keeps("codes", option(options, "codes")),
        about=_about(type(errors) if stated or not shared else Variances, options),
        modelled=modelled,
        covariates=options.get("covariates"),
        suppressed_below=None
        if threshold is None
        else check_count("suppressed_below", threshold, 1),
    )
    return _with_shared(variable, shared[0], options) if shared else variable


def describe_draws(draws: Any, options: Mapping[str, Any]) -> Variable:
    """Draws of the true map stand for their mean, with their spread as its error."""
    if extra := _given(options, [*_SHARED, *KINDS]):
        raise InputError(f"Draws carry their own uncertainty. Remove {extra[0]}=.")
    variable = describe(None, options)
    versions = read_draws(draws, variable.keep_codes)
    mean = versions.labelled(versions.table.mean(axis=1))
    return replace(variable, values=mean, shared=versions, modelled=True)


def _about(kind: type[ErrorStatement], options: Mapping[str, Any]) -> ErrorFacts:
    if (given := options.get("error_uncertainty")) is None:
        return ErrorFacts(kind.uncertainty, kind.question)
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 <= float(given) < 1:
        raise InputError(
            "error_uncertainty is the share by which the standard errors may be off: 0.15 for "
            f"15%, or 0 if they are exactly right; got {given!r}."
        )
    return ErrorFacts(float(given), kind.question)


def _doubt_name(keyword: str, name: str | None) -> None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", name or "").lower()
    # In "se_cv" it stands for cross-validation.
    if _RELATIVE.search(words) and not {"se", "cv"} <= set(words.split()):
        warn(
            f"{name!r} is named like a relative error, but {keyword}= takes it in the units of the "
            "values. If it is a percentage of the value, pass it as cv_percent= (--cv-percent); "
            "multiply a fraction by 100 first."
        )


def _with_shared(variable: Variable, keyword: str, options: Mapping[str, Any]) -> Variable:
    if keyword == "replicates":
        scale, keep = options.get("replicate_scale"), variable.keep_codes
        return replace(variable, shared=read_replicates(options[keyword], scale, keep))
    if keyword == "covariance" and variable.errors.keyword:
        raise InputError(
            f"covariance holds the variances on its diagonal. Remove {variable.errors.keyword}=, "
            "or pass correlations as error_correlation=."
        )
    between = read_covariance_table(options[keyword], keyword)
    if keyword == "covariance":
        diagonal = {"covariance": between.labelled(between.table.diagonal())}
        variable = replace(variable, errors=Variances(), sources=diagonal)
    return replace(variable, shared=between)


def _given(options: Mapping[str, Any], names: Any) -> list[str]:
    return [name for name in names if options.get(name) is not None]


def name_of(data: Any) -> str | None:
    return str(data.name) if isinstance(data, pd.Series) and data.name is not None else None
