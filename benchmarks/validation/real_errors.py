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
from noisymoran import CorrectedMoran

TRUTH = DATA / "truth"


def variables(table):
    return [name.removesuffix("_true") for name in table if name.endswith("_true")]


def surveys(group, table, links):
    """For each variable: its group, true values, estimates, standard errors and weights."""
    for name in variables(table):
        true, y, se = table[[f"{name}_{part}" for part in ("true", "est", "se")]].to_numpy().T
        kept = np.isfinite(true + y + se)
        yield group, true[kept], y[kept], se[kept], links[kept][:, kept]


def with_true_i(maps):
    return ((group, moran(true, w), y, w, {"se": se}) for group, true, y, se, w in maps)


def nearest_six(table, crs):
    points = geopandas.GeoSeries.from_xy(table.lon, table.lat, crs=4269).to_crs(crs)
    return sparse.csr_array(Graph.build_knn(points.reset_index(drop=True), k=6).sparse)


def rhode_island():
    table = pd.read_csv(TRUTH / "rhode_island_block_groups.csv")
    table = table[(table.households >= 100) & (table.households_acs > 0)]
    return table, nearest_six(table, 32130)


def small_area_surveys():
    """Every map of tracts or block groups."""
    yield from surveys("Rhode Island's block groups", *rhode_island())
    table = pd.read_csv(TRUTH / "baltimore_block_groups_2010.csv")
    yield from surveys("Baltimore's block groups", table, nearest_six(table, 26985))
    for _, table in pd.read_csv(TRUTH / "north_carolina_tracts_2020.csv").groupby("region"):
        yield from surveys("North Carolina's tracts", table, nearest_six(table, 32119))


def small_areas():
    return with_true_i(small_area_surveys())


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
        overstated = table.filter(like="old_in_gq")
        yield from with_true_i(surveys("Counties by state", table.drop(columns=overstated), links))
        yield from with_true_i(surveys("Counties, with overstated errors", overstated, links))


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
    if group == "Counties by state":
        group += ", reliability " + ("under 0.9" if m.reliability < 0.9 else "0.9 or more")
    row = {"group": group, "true": true, "reliability": m.reliability}
    row |= {"esda": m.I_observed, "I": m.I, "I_robust": m.I_robust}
    for name, ends in (("ci", m.ci), ("ci_robust", m.ci_robust)):
        row |= {name: covers(ends, true), f"{name} width": ends[1] - ends[0]}
    return row


def report(rows):
    table = pd.DataFrame(rows)
    small = table[table.group.str.contains("block groups|tracts")]
    groups = [("All tracts and block groups", small), *table.groupby("group", sort=False)]
    errors = []
    intervals = []
    for group, part in groups:
        misses = part[["esda", "I_robust", "I"]].sub(part.true, axis=0).abs()
        means = [f"{mean:.3f}" for mean in misses.mean()]
        closer = f"{(misses.I_robust < misses.esda).mean():.0%}"
        reliability = f"{part.reliability.median():.2f}"
        errors.append([group, len(part), reliability, *means, part["I"].isna().sum(), closer])
        cells = [
            f"{part[name].sum()} ({part[name].mean():.0%}), {part[f'{name} width'].median():.2f}"
            for name in ("ci_robust", "ci")
        ]
        intervals.append([group, len(part), *cells])
    header = ["Maps", "Number", "Reliability", "esda", "`I_robust`", "`I`", "`I` is NaN"]
    print_table([*header, "`I_robust` is closer than esda"], errors)
    print_table(["Maps", "Number", "`ci_robust`", "`ci`"], intervals)


def with_exact_errors(count):
    """The price of the allowance: simulated noise of exactly the stated size, on the same maps."""
    rng = np.random.default_rng(0)
    frame, graph = real_map("counties")
    income = [("US counties, income", 0, frame.income, graph, {"se": frame["income.se"]})]
    rows = []
    for cases, draws in ((small_areas(), count), (county_surveys(), count), (income, 50 * count)):
        for group, _, y, w, errors in cases:
            true = moran(np.asarray(y), w)
            se = np.asarray(errors["se"])
            ends = CorrectedMoran(np.asarray(y), w, permutations=0, se=0).I_range
            for noisy in rng.normal(y, se, (draws, len(se))):
                m = CorrectedMoran(noisy, w, permutations=0, se=se)
                exact = CorrectedMoran(noisy, w, permutations=0, se=se, error_uncertainty=0)
                misses = abs(np.array([np.clip(m.I, *ends), exact.I_robust, m.I_robust]) - true)
                wider = np.ptp(m.ci_robust) / np.ptp(m.ci)
                rows.append((group, *misses, covers(m.ci, true), covers(m.ci_robust, true), wider))
    names = ["group", "plain", "exact", "default", "ci", "robust", "wider"]
    table = pd.DataFrame(rows, columns=names).dropna(subset="plain")
    errors = ["`I`, cut to the range", "`I_robust`, at 0", "`I_robust`, at 0.2"]
    print_table(
        ["Maps", *errors, "`ci` covers", "`ci_robust` covers", "Median ratio of widths"],
        [
            [
                group,
                *(f"{x[name].mean():.3f}" for name in ("plain", "exact", "default")),
                *(f"{x[name].mean():.1%}" for name in ("ci", "robust")),
                f"{x.wider.median():.2f}",
            ]
            for group, x in table.groupby("group", sort=False)
        ],
    )


if __name__ == "__main__":
    count = replicates(__doc__, 40)
    cases = [*small_areas(), *county_surveys(), *county_deaths(), *house_sales(count)]
    report(in_parallel(analyse, cases[::10] if QUICK else cases))
    with_exact_errors(count)
