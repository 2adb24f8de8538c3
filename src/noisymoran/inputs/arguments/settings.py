"""The options of an analysis, checked once and then passed around as a record."""

from dataclasses import dataclass

import numpy as np

from noisymoran.core.sampling.designs import DESIGNS
from noisymoran.inputs.arguments import checks
from noisymoran.inputs.arguments.types import Seed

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


def read_settings(
    transformation: str,
    permutations: int,
    two_tailed: bool,
    confidence: float,
    nan_policy: str,
    seed: Seed,
    n_jobs: int = -1,
    shuffles: str | None = "independent",
) -> Settings:
    if shuffles is None:  # a seed must go on giving the draws that it gave in earlier releases
        shuffles = "shared" if seed is None else "independent"
    return Settings(
        transformation=checks.check_transformation(transformation),
        permutations=checks.check_permutations(permutations),
        two_tailed=checks.check_two_tailed(two_tailed),
        confidence=checks.check_fraction("confidence", confidence),
        nan_policy=checks.check_choice("nan_policy", nan_policy, ("omit", "raise")),
        n_jobs=checks.check_jobs(n_jobs),
        shuffles=checks.check_choice("shuffles", shuffles, ("shared", "independent")),
        seed=checks.settle_seed(seed),
    )


def read_effort(design: str, budget: int | None, tolerance: float | None) -> Effort:
    is_default = budget is None and tolerance is None
    budget = DEFAULT_BUDGET if is_default else budget
    return Effort(
        design=checks.check_choice("design", design, DESIGNS),
        budget=None if budget is None else checks.check_count("budget", budget, MIN_BUDGET),
        tolerance=None if tolerance is None else checks.check_tolerance(tolerance),
        budget_is_default=is_default,
    )
