"""Accuracy and coverage of LatentMoran, where its model is right and where it is wrong."""

import numpy as np

from benchmarks.common import (
    covers,
    in_parallel,
    moran,
    part_of,
    percent,
    print_table,
    real_map,
    replicates,
)
from noisymoran import CorrectedMoran, LatentMoran

PLACES = {"milwaukee": "Milwaukee", "sids": "North Carolina", "48": "Texas", "13": "Georgia"}


def root_of_covariance(model, rho, w):
    """By dense algebra, independent of the package."""
    links = w.sparse.toarray()
    degree = np.maximum(links.sum(axis=1), 1)
    if model == "sar":
        return np.linalg.inv(np.eye(w.n) - rho * links / degree[:, None])
    return np.linalg.cholesky(np.linalg.inv((1 + rho**2) * np.diag(degree) - 2 * rho * links))


def measure(truths, se, w, model, rng):
    rows = []
    for truth in truths:
        y, target = truth + se * rng.normal(size=w.n), moran(truth, w)
        f = LatentMoran(y, w, model=model, se=se, seed=rng)
        m = CorrectedMoran(y, w, permutations=0, se=se)
        rows.append(
            {
                "rho": f.rho,
                "rho_ci": f.rho_ci,
                "reliability": f.reliability,
                "error": f.I - target,
                "peer_error": m.I - target,
                "covered": covers(f.ci, target),
                "model_covered": covers(f.ci_model, target),
                "width": np.diff(f.ci)[0] / np.diff(m.ci)[0],
                "site_error": np.mean((f.sites["estimate"].to_numpy() - truth) ** 2),
                "raw_error": np.mean((y - truth) ** 2),
                "site_covered": np.mean(abs(f.sites["estimate"] - truth) < 1.96 * f.sites["se"]),
            }
        )
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def accuracy(r):
    rmse, peer = (np.sqrt(np.nanmean(r[key] ** 2)) for key in ("error", "peer_error"))
    return [
        f"{np.median(r['reliability']):.2f}",
        f"{r['error'].mean():+.3f}",
        f"{rmse:.3f} ({rmse / peer:.2f})",
        percent(r["covered"]),
        percent(r["model_covered"]),
        f"{np.median(r['width']):.2f}",
        f"{r['site_error'].mean() / r['raw_error'].mean():.2f}",
    ]


def model_is_right(job):
    place, model, rho, count = job
    _, w = real_map(place)
    rng = np.random.default_rng(5)
    truths = rng.normal(size=(count, w.n)) @ root_of_covariance(model, rho, w).T
    se = rng.lognormal(0, 0.3, w.n)
    se *= np.sqrt(truths.var(axis=1).mean() / np.mean(se**2))
    r = measure(truths, se, w, model, rng)
    fit = [f"{np.median(r['rho']):.2f}", percent([covers(ci, rho) for ci in r["rho_ci"]])]
    return [f"{PLACES[place]}, {model}, ρ = {rho}", *accuracy(r), *fit]


def model_is_wrong(job):
    place, column, factor, model, count = job
    frame, w = real_map(place)
    if place == "sids":
        truth = (frame["SID74"] / frame["BIR74"]).to_numpy()
        se = np.sqrt(frame["SID74"].sum() / frame["BIR74"].sum() / frame["BIR74"]).to_numpy()
    else:
        truth, se = frame[column].to_numpy(), factor * frame[f"{column}.se"].to_numpy()
    r = measure([truth] * count, se, w, model, np.random.default_rng(6))
    return [f"{PLACES[place]} {column}, errors ×{factor}", *accuracy(r)]


if __name__ == "__main__":
    count = replicates(__doc__, 300)
    header = ["Reliability", "Bias", "RMSE (ratio)", "`ci`", "`ci_model`", "Width", "Site error"]
    models = [("pairwise", 0.5), ("pairwise", 0.85), ("sar", 0.8)]
    jobs = [(place, *model, count) for place in ("sids", "milwaukee") for model in models]
    print_table(["Drawn from", *header, "Median ρ", "`rho_ci`"], in_parallel(model_is_right, jobs))

    maps = [("milwaukee", "insurance", 1), ("milwaukee", "income", 1), ("milwaukee", "college", 1)]
    maps += [("48", "insurance", 1), ("13", "college", 2), ("sids", "SIDS", 1)]
    maps += [("milwaukee", "insurance", 2), ("milwaukee", "income", 4), ("milwaukee", "college", 5)]
    for model in ("pairwise", "sar"):
        jobs = [(*case, model, part_of(count, 1 / 2)) for case in maps]
        print_table([f"Real map, {model} model", *header], in_parallel(model_is_wrong, jobs))
