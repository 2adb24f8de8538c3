"""The options of an analysis, checked once and then passed around as a record."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from noisymoran.core.sampling.designs import DESIGNS
from noisymoran.inputs.arguments import checks
from noisymoran.inputs.arguments.keywords import option

DEFAULT_BUDGET = 2000
MIN_BUDGET = 20


@dataclass(frozen=True)
class Settings:
    transformation: str
    permutations: int
    two_tailed: bool
    confidence: float
    nan_policy: str
    seed: int
    n_jobs: int
    shuffles: str

    def stream(self, number: int) -> np.random.Generator:
        """One of the seed's independent streams."""
        return np.random.default_rng([self.seed, number])


@dataclass(frozen=True)
class Effort:
    """How a sample is drawn, and how far it may grow."""

    design: str
    budget: int | None
    tolerance: float | None
    budget_is_default: bool


def read_settings(options: Mapping[str, Any], **arguments: Any) -> Settings:
    """`arguments` are the options that came by position, or that the class has fixed."""
    given = partial(option, {**options, **arguments})
    # A seed must go on giving the draws that it gave in earlier releases.
    usual = "shared" if given("seed") is None else "independent"
    shuffles = usual if given("shuffles") is None else given("shuffles")
    return Settings(
        transformation=checks.check_transformation(given("transformation")),
        permutations=checks.check_permutations(given("permutations")),
        two_tailed=checks.check_two_tailed(given("two_tailed")),
        confidence=checks.check_fraction("confidence", given("confidence")),
        nan_policy=checks.check_choice("nan_policy", given("nan_policy"), ("omit", "raise")),
        n_jobs=checks.check_jobs(given("n_jobs")),
        shuffles=checks.check_choice("shuffles", shuffles, ("shared", "independent")),
        seed=checks.settle_seed(given("seed")),
    )


def read_sampling(options: Mapping[str, Any], **arguments: Any) -> tuple[Settings, Effort]:
    # A sample tells its seed, which must then give the same permutations.
    settings = read_settings(options, **arguments, shuffles="independent")
    budget, tolerance = options.get("budget"), options.get("tolerance")
    is_default = budget is None and tolerance is None
    budget = DEFAULT_BUDGET if is_default else budget
    return settings, Effort(
        design=checks.check_choice("design", option(options, "design"), DESIGNS),
        budget=None if budget is None else checks.check_count("budget", budget, MIN_BUDGET),
        tolerance=None if tolerance is None else checks.check_tolerance(tolerance),
        budget_is_default=is_default,
    )
