"""Real estimates, with their published errors, against maps whose truth is known."""

import geopandas
import numpy as np
import pandas as pd
from libpysal.graph import Graph
from scipy import sparse

from benchmarks.common import (
    DATA,
    QUICK,
    covers,
    in_parallel,
    moran,
    print_table,
    real_map,
    replicates,
)
from benchmarks.validation.points import CELL, MEASURES, read_sales, sampled_cells
from noisymoran import CorrectedMoran, LatentMoran

TRUTH = DATA / "truth"


def variables(table):
    return [name.removesuffix("_true") for name in table if name.endswith("_true")]


def survey_maps(group, table, links):
    for name in variables(table):
        true, y, se = table[[f"{name}_{part}" for part in ("true", "est", "se")]].to_numpy().T
        kept = np.isfinite(true + y + se)
        w = links[kept][:, kept]
        yield group, moran(true[kept], w), y[kept], w, {"se": se[kept]}


def block_groups():
    table = pd.read_csv(TRUTH / "rhode_island_block_groups.csv")
    table = table[(table.households >= 100) & (table.households_acs > 0)]
    points = geopandas.GeoSeries.from_xy(table.lon, table.lat, crs=4269).to_crs(32130)
    graph = Graph.build_knn(points.reset_index(drop=True), k=6)
    return table, sparse.csr_array(graph.sparse)


def rhode_island():
    return survey_maps("Rhode Island's block groups", *block_groups())


def states(file):
    """The rows and the links of each state that has 50 counties or more."""
    frame, graph = real_map("counties")
    table = pd.read_csv(TRUTH / file, dtype={"GEOID": str}).set_index("GEOID")
    links = sparse.csr_array(graph.sparse)
    for _, part in frame[frame.GEOID.isin(table.index)].groupby("state"):
        if len(part) >= 50:
            yield table.loc[part.GEOID], links[part.index][:, part.index]


def county_surveys():
    for table, links in states("counties_survey_and_census.csv"):
        yield from survey_maps("Counties by state", table, links)


def county_deaths():
    """One year's rates, against the cross-product of two sets of other years' rates."""
    for table, w in states("county_deaths_by_year.csv"):
        lag = sparse.diags_array(1 / np.maximum(w.sum(axis=1), 1)) @ w

        def centred(years, table=table):
            deaths, people = (sum(table[f"{x}{k}"] for k in years) for x in ("deaths", "pop"))
            return (deaths / people - (deaths / people).mean()).to_numpy()

        for year in (2012, 2014, 2016):
            others = [k for k in range(2011, 2018) if k != year]
            a, b = centred(others[::2]), centred(others[1::2])
            true = len(a) / lag.sum() * (a @ lag @ b + b @ lag @ a) / 2 / (a @ b)
            people = {"population": table[f"pop{year}"].to_numpy()}
            yield "County deaths by state", true, table[f"deaths{year}"].to_numpy(), w, people


def house_sales(count):
    """The means of 8% of the sales in each cell, against the means of all of them."""
    sales = read_sales()
    whole = sales.groupby(CELL).mean()
    for seed in range(count):
        cells, w = sampled_cells(sales, seed)
        means, errors = cells.mean(), cells.sem()
        for name in MEASURES:
            true = moran(whole.loc[means.index, name].to_numpy(), w)
            se = {"se": errors[name].to_numpy()}
            yield "King County's house sales", true, means[name].to_numpy(), w, se


def analyse(case):
    group, true, y, w, errors = case
    m = CorrectedMoran(y, w, permutations=0, **errors)
    blend = LatentMoran(y, w, draws=200, seed=1, n_jobs=1, **errors)
    if group == "Counties by state":
        group += ", reliability " + ("under 0.9" if m.reliability < 0.9 else "0.9 or more")
    row = {"group": group, "true": true, "reliability": m.reliability}
    row |= {"esda": m.I_observed - true, "I": m.I - true, "I_blend": blend.I_blend - true}
    # The manual's rule: where this fails, LatentMoran is reported.
    steady = m.reliability >= 0.5 and m.I_range[0] <= m.I <= m.I_range[1]
    row |= {"steady": steady, "rule": row["I" if steady else "I_blend"]}
    row["low"], row["high"] = by_rule = (m if steady else blend).ci_robust
    for name, ends in (("ci", m.ci), ("ci_robust", m.ci_robust), ("by rule", by_rule)):
        row |= {name: covers(ends, true), f"{name} width": ends[1] - ends[0]}
    return row


def report(rows):
    errors, intervals = [], []
    for group, part in pd.DataFrame(rows).groupby("group", sort=False):
        defined, count = part.dropna(subset="I"), f"{len(part)}"
        misses = [f"{defined[name].abs().mean():.3f}" for name in ("esda", "I", "I_blend", "rule")]
        closer = f"{(part['I'].abs() < part['esda'].abs()).mean():.0%}"
        unsteady = f"{(~part.steady).sum()} ({len(part) - len(defined)})"
        errors.append([group, count, f"{part.reliability.median():.2f}", *misses, closer, unsteady])
        cells = [
            f"{part[name].sum()} ({part[name].mean():.0%}), {part[f'{name} width'].median():.2f}"
            for name in ("ci", "ci_robust", "by rule")
        ]
        intervals.append([group, count, *cells])
    header = ["Maps", "Number", "Reliability", "esda", "`I`", "`I_blend`", "By the rule"]
    print_table([*header, "`I` is closer", "Model needed (`I` is NaN)"], errors)
    print_table(["Maps", "Number", "`ci`", "`ci_robust`", "By the rule"], intervals)


def with_exact_errors(count):
    """The price of the allowance: simulated noise of exactly the stated size, on the same maps."""
    rng, rows = np.random.default_rng(0), []
    frame, graph = real_map("counties")
    income = [("US counties, income", 0, frame.income, graph, {"se": frame["income.se"]})]
    for cases, draws in (
        (rhode_island(), 5 * count),
        (county_surveys(), count),
        (income, 50 * count),
    ):
        for group, _, y, w, errors in cases:
            true, se = moran(np.asarray(y), w), np.asarray(errors["se"])
            for noisy in rng.normal(y, se, (draws, len(se))):
                m = CorrectedMoran(noisy, w, permutations=0, se=se)
                wider = np.ptp(m.ci_robust) / np.ptp(m.ci)
                rows.append((group, covers(m.ci, true), covers(m.ci_robust, true), wider))
    groups = pd.DataFrame(rows, columns=["group", "ci", "robust", "wider"]).groupby("group")
    print_table(
        ["Maps", "Coverage of `ci`", "Coverage of `ci_robust`", "Median ratio of widths"],
        [
            [group, f"{x.ci.mean():.1%}", f"{x.robust.mean():.1%}", f"{x.wider.median():.2f}"]
            for group, x in groups
        ],
    )


if __name__ == "__main__":
    count = replicates(__doc__, 40)
    cases = [*rhode_island(), *county_surveys(), *county_deaths(), *house_sales(count)]
    report(in_parallel(analyse, cases[::10] if QUICK else cases))
    with_exact_errors(count)
