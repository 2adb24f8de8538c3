"""Draw the README's two pictures into docs/, and tabulate the second over many maps."""

import io
from pathlib import Path

import esda
import geopandas
import libpysal
import numpy as np
import pandas as pd
from matplotlib import pyplot
from scipy.stats import false_discovery_control

from benchmarks.common import QUICK, in_parallel, print_table, replicates
from benchmarks.validation.real_errors import analyse, block_groups, rhode_island, variables
from noisymoran import CorrectedG_Local, CorrectedMoran_Local
from noisymoran.display.style import CORRECTED, OBSERVED

DOCS = Path(__file__).parents[2] / "docs"
NAMES = {
    "female": "Female",
    "under5": "Aged under 5",
    "age65": "Aged 65 or over",
    "amerind": "American Indian",
    "married": "Married couples",
    "female_head": "Female householders",
    "one_person": "Living alone",
    "with_children": "Households with children",
    "vacant": "Vacant homes",
    "renter": "Rented homes",
    "hh_size": "Household size",
}

GEORGIA = geopandas.read_file(libpysal.examples.get_path("G_utm.shp"))
W, PEOPLE = libpysal.graph.Graph.build_contiguity(GEORGIA, rook=False), GEORGIA["TotPop90"]
PATCH = (GEORGIA.distance(GEORGIA.geometry[PEOPLE.idxmax()].centroid) < 45_000).to_numpy()
FAR = ~PATCH & (W.lag(PATCH * 1.0) == 0)
# With esda's usual 999, no p-value is small enough to survive the adjustment on its own.
OF_ESDA = {"permutations": 9999, "seed": 1, "keep_simulations": False}


def save(figure, name, dpi):
    figure.savefig(io.BytesIO() if QUICK else DOCS / name, dpi=dpi)


def survey_against_census():
    labels = [
        NAMES.get(name, name.replace("age", "aged ").replace("_", "–").capitalize())
        for name in variables(block_groups()[0])
    ]
    table = pd.DataFrame(map(analyse, rhode_island()), labels).sort_values("true")
    # analyse gives each estimate as its distance from the truth.
    table = table.assign(esda=table.true + table.esda, ours=table.true + table.rule)
    table["row"] = range(len(table))

    figure, ax = pyplot.subplots(figsize=(8, 6.2), layout="constrained")
    ax.plot(table.true, table.row, "|", color="black", ms=14, mew=2.5, zorder=4, label="The census")
    ax.plot(
        table.esda, table.row, "D", color=OBSERVED, ms=5.5, zorder=3, label="esda, on the survey"
    )
    ax.hlines(table.row, table.low, table.high, color=CORRECTED, alpha=0.3, linewidth=3)
    for steady, fill, label in (
        (True, CORRECTED, "noisymoran, on the survey, with its 95% interval"),
        (False, "white", "the same, where a very noisy map needs LatentMoran"),
    ):
        part = table[table.steady == steady]
        ax.plot(part.ours, part.row, "o", color=CORRECTED, ms=7, mfc=fill, mew=1.5, label=label)
    ax.set_yticks(table.row, table.index)
    ax.set(xlabel="Moran's I", ylim=(-0.7, len(table) - 0.3))
    ax.set_title("Rhode Island's 801 block groups: the survey against the census")
    ax.grid(color="#EEEEEE")
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    save(figure, "real-surveys.png", dpi=100)


def counts(seed):
    return np.random.default_rng(seed).poisson(np.where(PATCH, 0.0008, 0.0005) * PEOPLE)


def two_sided_fdr(result):
    return false_discovery_control(np.minimum(1, 2 * result.p_sim))


def cluster_maps():
    events = counts(0)
    figure, axes = pyplot.subplots(1, 3, figsize=(10.5, 4.8), layout="compressed")
    borders = {"edgecolor": "white", "linewidth": 0.4}
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False}
    below |= {"fontsize": "small", "ncols": 2}
    classes = {"scheme": "quantiles", "legend": True, "legend_kwds": below | {"fmt": "{:.0f}"}}
    GEORGIA.plot(
        (1e5 * events / PEOPLE).to_numpy(), ax=axes[0], cmap="YlGnBu", **classes, **borders
    )
    theirs = esda.Moran_Local_Rate(events, PEOPLE, W, **OF_ESDA)
    theirs.p_sim = two_sided_fdr(theirs)  # which is what its map is coloured by
    theirs.plot(GEORGIA, ax=axes[1], legend=True, legend_kwds=below, **borders)
    CorrectedMoran_Local.from_rates(events, PEOPLE, W, seed=1).plot(GEORGIA, ax=axes[2])
    criterion = "\ntwo-sided, 5% false discovery rate"
    titles = "esda.Moran_Local_Rate" + criterion, "CorrectedMoran_Local" + criterion
    titles = "Simulated rates per 100,000, with\none true cluster (outlined)", *titles
    for ax, title in zip(axes, titles, strict=True):
        GEORGIA[PATCH].dissolve().boundary.plot(ax=ax, color="black", linewidth=1.2)
        ax.set_title(title)
        ax.set_axis_off()
    save(figure, "hot-spots.png", dpi=90)


def finds(seed):
    events = counts(seed)
    adjusted = {
        "esda.Moran_Local": two_sided_fdr(esda.Moran_Local(events / PEOPLE, W, **OF_ESDA)),
        "esda.Moran_Local_Rate": two_sided_fdr(esda.Moran_Local_Rate(events, PEOPLE, W, **OF_ESDA)),
    }
    for kind in (CorrectedMoran_Local, CorrectedG_Local):
        adjusted[kind.__name__] = kind.from_rates(events, PEOPLE, W, seed=1).p_fdr
    return pd.DataFrame(adjusted).le(0.05).apply(lambda x: [x[PATCH].sum(), x[FAR].sum()]).T


if __name__ == "__main__":
    means = sum(found := in_parallel(finds, range(replicates(__doc__, 200)))) / len(found)
    print_table(
        [
            "Counties marked",
            f"Of the {PATCH.sum()} in the cluster",
            f"Of the {FAR.sum()} far from it",
        ],
        [[f"`{name}`", *(f"{x:.1f}" for x in row)] for name, row in means.iterrows()],
    )
    survey_against_census()
    cluster_maps()
