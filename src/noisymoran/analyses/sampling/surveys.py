"""Choose the sites of a map or a raster, and look them up."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from noisymoran.analyses.sampling.analysis import (
    SampleAnalysis,
    analyse_every_site,
    analyse_sample,
    as_census,
    estimate_from,
)
from noisymoran.analyses.whole_map import analyse_raster
from noisymoran.core.ratio.finding import MORAN
from noisymoran.core.sampling.designs import Sample, SamplingFrame
from noisymoran.core.sampling.estimate import SampleEstimate
from noisymoran.core.sampling.growth import GUIDED_PILOT_DRAWS, PILOT_DRAWS, grow
from noisymoran.core.sampling.windows import GridFrame
from noisymoran.core.types import Positions, Vector
from noisymoran.errors import InputError
from noisymoran.inputs.arguments.options import DEFAULT_BUDGET
from noisymoran.inputs.arguments.settings import Effort, Settings
from noisymoran.inputs.rasters.cells import RasterCells
from noisymoran.inputs.rasters.layers import Raster
from noisymoran.inputs.variables.guides import varies
from noisymoran.inputs.variables.lookup import Lookup
from noisymoran.inputs.variables.measurements import Measurements
from noisymoran.inputs.variables.omissions import (
    check_enough,
    extremes,
    report_omissions,
    with_unlocated,
)
from noisymoran.inputs.variables.stated import ErrorStatement
from noisymoran.inputs.weights.record import Weights
from noisymoran.progress import progress

# A judgement: a sample's cells are held in several arrays, which come to gigabytes by then.
MAX_SAMPLED_CELLS = 50_000_000


def frame_of(weights: Weights, transformation: str, guide: Vector | None) -> SamplingFrame:
    frame: SamplingFrame = weights.prepare(SamplingFrame, transformation)
    return frame.guided_by(guide) if guide is not None and varies(guide) else frame


def survey_map(
    lookup: Lookup, weights: Weights, settings: Settings, effort: Effort, guide: Vector | None
) -> SampleAnalysis:
    rows, weights, screened = _rows_in_use(lookup, weights, settings)
    frame = frame_of(weights, settings.transformation, None if guide is None else guide[rows])
    labels = lookup.labels if screened is None else lookup.labels[rows]
    most = min(effort.budget or weights.n, weights.n)
    with lookup.losing_nothing(settings.seed), progress("Sites looked up", most) as advance:

        def cells_at(sites: Positions) -> tuple[np.ndarray, list[np.ndarray]]:
            return lookup.cells_at(np.asarray(rows.take(sites)), advance)

        def measure_at(sample: Sample) -> Measurements:
            sites = sample.sites
            unlocated = weights.unlocated
            found = lookup.variable.measure(*cells_at(sites), labels.take(sites))
            if unlocated is None:
                return found
            return found._replace(notes=with_unlocated(found.notes, unlocated[sites]))

        draw = partial(frame.draw, effort.design, settings.seed, effort.budget or math.inf)
        # By n draws nine sites in ten are known, and the rest buy an exact answer.
        pilot = PILOT_DRAWS if frame.guide is None else GUIDED_PILOT_DRAWS
        sample = _choose_sample(draw, measure_at, weights.n, weights.n, settings, effort, pilot)
        if sample is None:
            cells = cells_at(np.arange(weights.n))
            labelled = replace(weights, ids=labels)
            found = analyse_every_site(lookup.variable, cells, labelled, settings, effort)
        else:
            weights.issue_notices()
            measured = measure_at(sample)
            about = (weights.islands, weights.description)
            found = analyse_sample(sample, measured, labels[sample.sites], *about, settings, effort)
            facts = replace(found.facts, weights=weights.detached())
            found = replace(found, facts=facts)
    if screened is None:
        return found
    facts = replace(found.facts, omitted=pd.concat([screened, found.facts.omitted]))
    return replace(found, facts=facts, sites=np.asarray(rows[found.sites]))


def _rows_in_use(
    lookup: Lookup, weights: Weights, settings: Settings
) -> tuple[pd.Index, Weights, pd.Series | None]:
    """The rows to sample from, their weights, and the reasons for leaving any others out.

    Nearest neighbours must be chosen among usable rows. They come from a table, whose
    columns cost nothing to read.
    """
    rows = pd.RangeIndex(weights.n)
    if not weights.follows_rows:
        return rows, weights, None
    values = lookup.values.at(rows.to_numpy())
    if lookup.has_costly_errors:
        variable = replace(lookup.variable, errors=ErrorStatement())
        sources = []
    else:
        variable = lookup.variable
        sources = lookup.cells_at(rows.to_numpy())[1]
    measured = variable.measure(values, sources, lookup.labels)
    if measured.notes is None or not measured.notes.any():
        return rows, weights, None
    measured = measured._replace(
        notes=with_unlocated(measured.notes, weights.unlocated), kept_at_bound=0
    )
    screened = report_omissions(measured, lookup.labels, settings.nan_policy)
    usable = np.asarray(measured.notes == 0)
    check_enough(int(usable.sum()), *extremes(measured.values[usable]))
    return rows[usable], weights.subset(usable), screened


def survey_raster(raster: Raster, settings: Settings, effort: Effort) -> SampleAnalysis:
    effort = replace(effort, design="window")
    n = math.prod(raster.shape)
    if effort.budget is None and effort.tolerance is not None:
        budget = int(np.clip(200 / effort.tolerance**2, 1e5, 1e7))
        effort = replace(effort, budget=budget, budget_is_default=True)
    limit = effort.budget or DEFAULT_BUDGET
    if min(limit, n) > MAX_SAMPLED_CELLS:
        raise InputError(
            f"budget is over the limit of {MAX_SAMPLED_CELLS:,} cells, which a sample must hold in "
            "memory. Use that many or fewer; or read every cell, a block at a time, with "
            "CorrectedMoran.from_raster."
        )
    if limit >= n:
        # The budget covers every cell, so holding them all is within it.
        raster = raster.loaded()
        limit = n // 2
    frame = GridFrame(raster.shape, raster.steps, raster.standardise, raster.chunks)
    planned = frame.draw(settings.seed, max(limit, 1))
    cells = RasterCells(raster, planned.sites)

    def draw(draws: int | None) -> Sample:
        return planned if draws is None else planned.head(draws)

    def measure_at(sample: Sample) -> Measurements:
        return cells.first(len(sample.sites))

    sample = _choose_sample(draw, measure_at, n, len(planned.members), settings, effort)
    if sample is None:
        return as_census(analyse_raster(MORAN, raster, settings), None, n, effort)
    measured = measure_at(sample)
    labels = pd.Index(sample.sites)
    usable = measured.values[~np.isnan(measured.values)]
    check_enough(len(usable), *extremes(usable), "sampled ", raster.decode.say_gaps())
    raster.warn_of_fills(*cells.ends(len(sample.sites)))
    return analyse_sample(sample, measured, labels, None, raster.description, settings, effort)


def _choose_sample(
    draw: Callable[[int | None], Sample],
    measure_at: Callable[[Sample], Measurements],
    n: int,
    worthwhile: int,
    settings: Settings,
    effort: Effort,
    pilot: int = PILOT_DRAWS,
) -> Sample | None:
    """The sample to use. None to look up all `n` sites, where the budget allows that and a
    sample would need more than `worthwhile` draws."""
    covers_map = effort.budget is None or effort.budget >= n
    if effort.tolerance is None:
        return None if covers_map else draw(None)

    def assess(sample: Sample) -> SampleEstimate | None:
        return estimate_from(sample, measure_at(sample), settings.confidence)

    return grow(draw, assess, effort.tolerance, worthwhile if covers_map else math.inf, pilot)
