"""Rates and their sampling variances, from counts and populations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from noisymoran.core.types import Vector
from noisymoran.errors import warn
from noisymoran.inputs.columns.numbers import Labels, read_column, refuse
from noisymoran.inputs.columns.uncertainty import Measurements, merge_notes
from noisymoran.inputs.options import check_choice


@dataclass(frozen=True, eq=False)
class Rates:
    """Stands in for `y` when the values are events over a population."""

    events: Any
    population: Any
    distribution: str = "poisson"


def measure_rates(
    event_cells: np.ndarray, population_cells: np.ndarray, distribution: str, labels: Labels
) -> tuple[Measurements, Vector]:
    """Rates with unbiased variances, and the variances that one common rate would give.

    The unbiased ones are zero where there are no events, which no test or model can use.
    """
    binomial = check_choice("distribution", distribution, ("poisson", "binomial")) == "binomial"
    columns = (
        read_column(event_cells, "events", labels),
        read_column(population_cells, "population", labels),
    )
    notes = merge_notes(*columns)
    events, population = (np.where(notes == 0, column.numbers, np.nan) for column in columns)

    leave_out = "Set those to NaN to leave the sites out."
    refuse(population <= 0, "population is zero or negative", labels, leave_out)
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
    if (np.abs(events - np.round(events)) > 1e-6).any():
        warn("events are not whole numbers. The variances are right only for counts, not rates.")

    rates = events / population
    pooled = np.nansum(events) / np.nansum(population) if (notes == 0).any() else np.nan
    if binomial:
        variance, common = rates * (1 - rates) / (population - 1), pooled * (1 - pooled)
    else:
        variance, common = rates / population, pooled
    return Measurements(rates, variance, notes), common / population
