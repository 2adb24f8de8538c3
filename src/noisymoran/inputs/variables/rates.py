"""Rates and their sampling variances, from counts and populations."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from noisymoran.core.types import Vector
from noisymoran.errors import InputError, warn
from noisymoran.inputs.arguments.checks import check_choice
from noisymoran.inputs.cells.notes import Note
from noisymoran.inputs.cells.numbers import read_column, refuse
from noisymoran.inputs.frames.site_ids import Labels
from noisymoran.inputs.variables.stated import Measurements, Uncertainty, measure, merge_notes

_DISTRIBUTIONS = ("poisson", "binomial")


@dataclass(frozen=True, eq=False)
class Rates:
    """Stands in for `y` when the values are events over a population."""

    events: Any
    population: Any
    distribution: str = "poisson"


class Counts(NamedTuple):
    """What lies behind rates."""

    population: Vector
    binomial: bool
    #: The variance for one person, at the pooled rate.
    pooled_variance: float


def with_population(stated: Uncertainty, population: Any, distribution: str) -> Uncertainty:
    """For a sample, which reads its populations as it reads any uncertainty."""
    if population is None:
        return stated
    if stated.kind:
        raise InputError(f"Rates get their variance from the counts. Remove {stated.kind}=.")
    distribution = check_choice("distribution", distribution, _DISTRIBUTIONS)
    sources = {"population": population}
    return replace(stated, kind="population", sources=sources, distribution=distribution)


def measure_sample(
    cells: np.ndarray,
    sources: list[np.ndarray],
    stated: Uncertainty,
    labels: Labels,
    name: str = "y",
) -> Measurements:
    if stated.kind != "population":
        return measure(cells, sources, stated, labels, name)
    rates, counts = measure_rates(cells, sources[0], stated.distribution, labels, stated.keep_codes)
    return rates._replace(null_variance=counts.pooled_variance / counts.population)


def measure_rates(
    event_cells: np.ndarray,
    population_cells: np.ndarray,
    distribution: str,
    labels: Labels,
    keep_codes: bool,
) -> tuple[Measurements, Counts]:
    """Rates with unbiased variances, and what a test needs in their place.

    They are zero where there are no events, which no test or model can use.
    """
    binomial = check_choice("distribution", distribution, _DISTRIBUTIONS) == "binomial"
    columns = (
        read_column(event_cells, "events", labels, keep_codes),
        read_column(population_cells, "population", labels, keep_codes),
    )
    notes = merge_notes(*columns)
    notes[notes == Note.MISSING_UNCERTAINTY] = Note.MISSING_POPULATION
    notes[(columns[1].numbers == 0) & ~(abs(columns[0].numbers) > 0)] = Note.NO_POPULATION
    events, population = (np.where(notes == 0, column.numbers, np.nan) for column in columns)

    leave_out = "Set those to NaN to leave the sites out."
    refuse(
        population <= 0,
        "population is zero or negative",
        labels,
        f"Only an area without events can have no people. Check the columns' order. {leave_out}",
    )
    refuse(events < 0, "events is negative", labels, f"It must be a count. {leave_out}")
    if binomial:
        refuse(
            events > population,
            "events exceeds population",
            labels,
            "Check their order, or use distribution='poisson' if one person can have several.",
        )
        refuse(
            population <= 1,
            "population is 1 or less",
            labels,
            f"One trial cannot estimate a binomial variance. {leave_out}",
        )
    if sign := _sign_of_rates(events[notes == 0], population[notes == 0]):
        warn(
            f"events {sign}, so they may be rates already. The variances are right only for "
            "counts: pass those (round(rate * population / 100_000) for a rate per 100,000), or "
            "pass the rates as the values, with their own se=."
        )

    rates = events / population
    pooled = np.nansum(events) / np.nansum(population) if (notes == 0).any() else np.nan
    if binomial:
        variance, common = rates * (1 - rates) / (population - 1), pooled * (1 - pooled)
    else:
        variance, common = rates / population, pooled
    measured = Measurements(rates, variance, notes, codes=columns[0].codes + columns[1].codes)
    return measured, Counts(population, binomial, common)


def _sign_of_rates(events: Vector, population: Vector) -> str | None:
    """What shows that `events` have been divided by the population already, if anything."""
    if (np.abs(events - np.round(events)) > 1e-6).any():
        return "are not whole numbers"
    for per in (1_000_000, 100_000, 10_000, 1000, 100):
        # A rounded rate gives back a whole count, to within its rounding.
        counts, slack = events * population / per, 0.5 * population / per
        telling = (slack < 0.25) & (counts > 0.5)
        whole = np.abs(counts - np.round(counts))[telling] <= slack[telling] + 1e-9
        # Equal pairs are one piece of evidence, not many.
        distinct = np.unique(counts[telling], return_index=True)[1]
        if whole.all() and np.log10(2 * slack[telling][distinct]).sum() < -12:
            return f"are whole counts per {per:,} people, rounded"
    fifth = len(events) // 5
    if fifth < 4:
        return None
    order = np.argsort(population)
    small, large = order[:fifth], order[-fifth:]
    spread = population[large].sum() / population[small].sum()
    if (
        spread > 10
        and events[small].sum() > 50
        and events[large].sum() < spread**0.25 * events[small].sum()
    ):
        return "do not grow with the population"
    return None
