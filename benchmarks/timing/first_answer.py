"""Whole processes on the US counties, from their start to a printed result, beside esda's."""

import os
import subprocess
import sys
from functools import partial
from tempfile import TemporaryDirectory

from benchmarks.common import DATA, print_hardware, print_table, race, replicates, seconds

READ = f"""
import geopandas
counties = geopandas.read_file({str(DATA / "us_counties.gpkg")!r}).dropna(subset="income")
"""
ESDA = """
import esda, libpysal
m = esda.Moran(counties["income"], libpysal.weights.Queen.from_dataframe(counties, use_index=False))
print(m.I, m.p_sim)
"""
INCOME = 'from_dataframe(counties, "income", se="income.se")'
PRINTED = {
    "`CorrectedMoran`": f"noisymoran.CorrectedMoran.{INCOME}",
    "The same, and its `p_sim`": f"m := noisymoran.CorrectedMoran.{INCOME}, m.p_sim",
    "`SampledMoran`": f"noisymoran.SampledMoran.{INCOME}",
    "`compare`, five columns": 'noisymoran.compare(counties, COLUMNS, kind="se")',
    "`CorrectedG_Local`": f"noisymoran.CorrectedG_Local.{INCOME}",
}
COLUMNS = {x: f"{x}.se" for x in ["income", "insurance", "college", "ICE", "pop.at.risk.male"]}


def run(script, cache):
    settings = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run(
        [sys.executable, "-c", READ + script], env=settings, check=True, capture_output=True
    )


def run_cold(script):
    with TemporaryDirectory() as empty:
        run(script, empty)


def row(name, printed, rounds):
    script = f"import noisymoran\nCOLUMNS = {COLUMNS}\nprint({printed})"
    with TemporaryDirectory() as kept:
        run(script, kept)
        calls = [partial(run_cold, script), partial(run, script, kept), partial(run_cold, ESDA)]
        cold, warm, usual = race(calls, rounds)
    return [name, *(f"{seconds(x)}, {x / usual:.2f}×" for x in (cold, warm))]


if __name__ == "__main__":
    rounds = replicates(__doc__, 5)
    print_hardware("numba", "esda")
    print_table(["Prints", "First time", "Later"], (row(*x, rounds) for x in PRINTED.items()))
