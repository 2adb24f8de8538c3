"""How long the largest requests take to be refused, or to finish, under a limit of 4 GB."""

import resource
import time
import warnings

import geopandas
import numpy as np

import noisymoran as nm
from benchmarks.common import DATA, QUICK

resource.setrlimit(resource.RLIMIT_AS, (4_096_000_000,) * 2)
warnings.simplefilter("ignore", nm.NoisyMoranWarning)
us, rng = geopandas.read_file(DATA / "us_counties.gpkg"), np.random.default_rng(0)
us["classes"] = [f"class {k % 850}" for k in range(len(us))]
points = geopandas.points_from_xy(*rng.uniform(0, 1e5, (2, 9000)))
cloud = geopandas.GeoDataFrame({"y": rng.normal(size=9000)}, geometry=points)


def income(analyse, **options):
    return lambda: str(analyse(us, "income", se="income.se", **options))


CASES = {
    "an id as a covariate": income(nm.CorrectedMoran.from_dataframe, covariates="county"),
    "850 categories": income(nm.CorrectedMoran.from_dataframe, covariates="classes"),
    "81 million links": lambda: nm.correlogram(cloud, "y", se=0.3, distances=[1e12]),
    "1,000 orders": income(nm.correlogram, orders=1000),
    "1,000 orders of nearest neighbours": income(nm.correlogram, orders=1000, w="knn"),
    "1,000 cumulative orders": income(nm.correlogram, orders=1000, cumulative=True),
    "5e7 local permutations": income(nm.CorrectedMoran_Local.from_dataframe, permutations=5e7),
    "1e7 local permutations": income(nm.CorrectedMoran_Local.from_dataframe, permutations=1e7),
}

income(nm.CorrectedMoran_Local.from_dataframe)()
for name, run in CASES.items():
    if QUICK and name not in ("an id as a covariate", "81 million links", "5e7 local permutations"):
        continue
    start, outcome = time.perf_counter(), "finished"
    try:
        run()
    except nm.InputError:
        outcome = "refused"
    print(f"| {name} | {outcome} | {time.perf_counter() - start:.1f} s |", flush=True)
