"""Values that are summaries of a few points in each polygon, against those of all the points."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from benchmarks.common import DATA, covers, in_parallel, moran, print_table, replicates
from noisymoran import CorrectedMoran

CELL = ["column", "row"]
MEASURES = {"price": "price", "sqft_living": "area", "bedrooms": "bedrooms"}


@cache
def read_sales():
    sales = pd.read_csv(DATA / "truth" / "king_county_sales.csv")
    return sales.assign(dear=(sales.price > sales.price.median()).astype(int))


def sampled_cells(sales, seed):
    """8% of the sales, in the cells that have two or more of them; and those cells' links."""
    sample = sales.sample(frac=0.08, random_state=seed)
    cells = sample[sample.groupby(CELL).price.transform("size") > 1].groupby(CELL)
    tree = KDTree(cells.size().index.to_frame())
    links = tree.sparse_distance_matrix(tree, 1.5).toarray() > 0
    return cells, sparse.csr_array(links, dtype=float)


def compare_with_all(seed):
    sales, rng = read_sales(), np.random.default_rng(seed)
    whole, (cells, w) = sales.groupby(CELL), sampled_cells(sales, seed)

    def bootstrap_se(values):
        return np.median(rng.choice(values, (200, len(values))), axis=1).std(ddof=1)

    cases = {
        f"Mean {label}": (whole[name].mean(), cells[name].mean(), {"se": cells[name].sem()})
        for name, label in MEASURES.items()
    }
    trials = {"population": cells.size(), "distribution": "binomial"}
    cases["Share above the median price"] = whole.dear.mean(), cells.dear.sum(), trials
    for name, label in MEASURES.items():
        se = {"se": cells[name].apply(bootstrap_se)}
        cases[f"Median {label}"] = whole[name].median(), cells[name].median(), se
    rows = []
    for label, (truth, y, errors) in cases.items():
        true = moran(truth[y.index].to_numpy(), w)
        m = CorrectedMoran(y, w, permutations=0, **errors)
        held = covers(m.ci, true), covers(m.ci_robust, true), np.ptp(m.ci_robust)
        rows.append((label, true, m.reliability, m.I_observed - true, m.I_robust - true, *held))
    return rows


if __name__ == "__main__":
    found = in_parallel(compare_with_all, range(replicates(__doc__, 200)))
    names = ["label", "true", "reliability", "esda", "I", "ci", "robust", "width"]
    table = pd.DataFrame([row for rows in found for row in rows], columns=names)
    header = ["Of each cell", "True I", "Reliability", "esda's error", "Error of `I_robust`"]
    print_table(
        [*header, "`ci` covers", "`ci_robust` covers", "Its width"],
        [
            [
                label,
                *(f"{x[name].median():.2f}" for name in ("true", "reliability")),
                *(f"{x[name].median():+.2f}" for name in ("esda", "I")),
                *(f"{x[name].mean():.0%}" for name in ("ci", "robust")),
                f"{x.width.median():.2f}",
            ]
            for label, x in table.groupby("label", sort=False)
        ],
    )
