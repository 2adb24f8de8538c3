"""Record the installed release: `python tests/released/record.py`. A record is written once."""

import json
from pathlib import Path

import pandas as pd
import programs
from programs import plain, quietly

import noisymoran


def monte_carlo(program):
    """The mean and standard deviation of each drawn figure over seeds."""
    figures = pd.DataFrame([programs.drawn_figures(quietly(program, seed)) for seed in range(40)])
    return {name: [column.mean(), column.std()] for name, column in figures.items()}


if __name__ == "__main__":
    record = {
        "names": programs.public_names(),
        "signatures": programs.signatures(),
        "exceptions": programs.exception_bases(),
        "flags": programs.flags(),
        "results": {k: programs.describe(quietly(run)) for k, run in programs.RESULTS.items()},
        "calls": {k: plain(quietly(run)) for k, run in programs.CALLS.items()},
        "fits": {k: programs.describe_fit(quietly(run, 1)) for k, run in programs.LATENT.items()},
        "draws": {k: monte_carlo(run) for k, run in programs.LATENT.items()},
    }
    # One line for each entry keeps the file short and its diffs readable.
    sections = [
        f"{json.dumps(section)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for section, entries in record.items()
    ]
    with Path(__file__).with_name(f"{noisymoran.__version__}.json").open("x") as file:
        file.write("{" + ",\n".join(sections) + "}\n")
