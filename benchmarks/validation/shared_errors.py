"""Bias, coverage and size under shared errors and for modelled estimates; and false doubts."""

import numpy as np
from scipy import sparse

from benchmarks.common import (
    covers,
    in_parallel,
    lattice,
    percent,
    print_table,
    real_map,
    replicates,
    smooth_field,
)
from noisymoran import CorrectedGeary, CorrectedMoran

KINDS = ((CorrectedMoran, "I"), (CorrectedGeary, "C"))
PLACES = ("30×30 grid", "Milwaukee, insurance", "Counties, insurance")


def true_map(place):
    """Values, standard errors and weights."""
    if place == PLACES[0]:
        rng = np.random.default_rng(0)
        return smooth_field(30, 1, rng), 0.5 * rng.lognormal(0, 0.3, 900), lattice(30, rook=True)
    frame, w = real_map(place.partition(",")[0].lower())
    return (
        frame["insurance"].to_numpy(),
        frame["insurance.se"].to_numpy(),
        sparse.csr_array(w.sparse),
    )


def mixing(se, w):
    """Turns independent draws into errors that correlate at 0.4 to 0.5 between neighbours."""
    mix = sparse.eye_array(len(se)) + 0.3 * sparse.csr_array(w > 0, dtype=float)
    return sparse.csr_array(sparse.diags_array(se / np.sqrt(mix.power(2).sum(axis=1))) @ mix)


def simulate(job):
    place, given, count = job
    (values, se, w), rng = true_map(place), np.random.default_rng(1)
    mix = sparse.diags_array(se) if given == "modelled, independent" else mixing(se, w)
    sigma, modelled = sparse.csr_array(mix @ mix.T), given.startswith(("modelled", "draws"))

    def errors(*columns):
        return mix @ rng.normal(size=(len(se), *columns))

    def analyse(kind, y):
        if given == "draws":
            return kind.from_draws(y[:, None] + errors(400), w)
        options = {"covariance": sigma} if given.endswith("covariance") else {"se": se}
        if given == "replicates":
            options = {"replicates": y[:, None] + errors(80), "replicate_scale": 1 / 80}
        return kind(y, w, permutations=0, modelled=modelled, **options)

    row = [place, given]
    for kind, letter in KINDS:
        misses, covered = [], []
        for _ in range(count):
            # The truth varies about a model's estimate; a measurement varies about the truth.
            y, truth = (values, values + errors())[:: 1 if modelled else -1]
            m, target = analyse(kind, y), getattr(kind(truth, w, permutations=0, se=0), letter)
            misses.append(getattr(m, letter) - target)
            covered.append(covers(m.ci, target))
        row += [f"{np.mean(misses):+.3f}", percent(covered)]
    if modelled:
        return [*row, ""]
    flat = (rng.normal(0, se.mean(), len(se)) + errors() for _ in range(count))
    return [*row, percent([analyse(CorrectedMoran, y).p_het < 0.05 for y in flat])]


def doubted(job):
    place, count = job
    (values, se, w), rng = true_map(place), np.random.default_rng(2)
    people = 50 * se.mean() ** 2 / se**2
    makers = [
        lambda: CorrectedMoran(values + se * rng.normal(size=len(se)), w, "r", 0, se=se),
        lambda: CorrectedMoran(se * rng.normal(size=len(se)), w, "r", 0, se=se),
        lambda: CorrectedMoran.from_rates(rng.poisson(0.05 * people), people, w, permutations=0),
        lambda: CorrectedMoran(mixing(se, w) @ rng.normal(size=len(se)), w, "r", 0, se=se),
        lambda: CorrectedMoran(values + mixing(se, w) @ rng.normal(size=len(se)), w, "r", 0, se=se),
    ]
    return [
        place,
        *(percent(["modelled" in make().summary() for _ in range(count)]) for make in makers),
    ]


if __name__ == "__main__":
    count = replicates(__doc__, 2000)
    ways = ["se alone", "covariance", "replicates", "modelled, independent"]
    ways += ["modelled, covariance", "modelled, se alone", "draws"]
    header = ["True map", "Given", "Bias, `I`", "Coverage, `I`", "Bias, `C`", "Coverage, `C`"]
    jobs = [(place, given, count) for place in PLACES for given in ways]
    print_table([*header, "Size, `p_het`"], in_parallel(simulate, jobs))
    header = ["Warned", "Honest", "Honest, flat truth", "Poisson, one rate", "Shared, flat truth"]
    print_table([*header, "Shared"], in_parallel(doubted, [(place, count) for place in PLACES]))
