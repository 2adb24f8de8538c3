"""A handful of sites that drive the correction are named, with the estimate without them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import corrected, field
from libpysal.weights import lat2W
from scipy import sparse

from noisymoran import (
    CorrectedGeary,
    CorrectedMoran,
    CorrectedMoran_BV,
    SampledMoran,
    as_numbers,
    join_table,
)

LINKS = sparse.csr_array(lat2W(20, 20, rook=False).sparse)


def said_of_drivers(analyse):
    with warnings.catch_warnings(action="ignore"):
        result = analyse()
    said = " ".join(one.text for one in result.notices if one.kind == "driving-sites")
    assert said in " ".join(str(result).split())
    return said


def spoiled(sites, error):
    """The values at those sites are ordinary, as the survey's zeros are."""
    rng = np.random.default_rng(3)
    se = rng.uniform(0.2, 0.4, 400)
    y = field(20, 1.2) + rng.normal(0, se)
    se[sites] = error
    return y, se, ~np.isin(np.arange(400), sites)


@pytest.mark.parametrize(
    ("sites", "error"),
    [([44], 8), ([44], 1000), ([7, 300], [9, 6]), ([7, 300], [500, 6]), ([3, 50, 99, 210, 333], 5)],
)
def test_they_are_named_with_the_estimate_without_them(sites, error):
    y, se, rest = spoiled(sites, error)
    said = said_of_drivers(lambda: CorrectedMoran(y, LINKS, se=se))
    assert ", ".join(map(str, sites)) in said
    assert f"{corrected(y[rest], LINKS[rest][:, rest], se[rest] ** 2):.3f} without" in said


ANALYSES = {
    "geary": lambda y, se: CorrectedGeary(y, LINKS, se=se),
    "residuals": lambda y, se: CorrectedMoran(y, LINKS, se=se, covariates=np.arange(400) // 20),
    "shared": lambda y, se: CorrectedMoran(
        y, LINKS, se=se, error_correlation=sparse.eye_array(400) + 0.05 * LINKS
    ),
    "modelled": lambda y, se: CorrectedMoran(y, LINKS, se=se, modelled=True),
    "pair": lambda y, se: CorrectedMoran_BV(field(20, 1.2), y, LINKS, se=(None, se)),
    "every site": lambda y, se: SampledMoran(y, LINKS, se=se),
}


@pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
@pytest.mark.parametrize("name", ANALYSES)
def test_every_corrected_estimate(name):
    y, se, rest = spoiled([44], 12)
    y[5] = np.nan
    without = ANALYSES[name](np.where(rest, y, np.nan), se)
    expected = without.C if name == "geary" else without.I
    said = said_of_drivers(lambda: ANALYSES[name](y, se))
    assert ": 44." in said
    assert f"{expected:.3f} without" in said


def test_a_sample_that_meets_one():
    w, y, se = lat2W(50, 50), field(50, 1.5), np.full(2500, 0.2)
    site = SampledMoran.plan(w, 600, seed=1).sites[9]
    se[site] = 12
    assert f": {site}." in said_of_drivers(lambda: SampledMoran(y, w, se=se, budget=600, seed=1))


def test_sites_are_named_by_the_callers_labels():
    y, se, _ = spoiled([44], 8)
    w = lat2W(20, 20, id_type="string")
    table = pd.DataFrame({"y": y, "se": se}, w.id_order).iloc[::-1]
    assert "'id44'" in said_of_drivers(lambda: CorrectedMoran(table.y, w, se=table.se))


@pytest.mark.parametrize("seed", range(20))
def test_quiet_on_clean_maps(seed):
    rng = np.random.default_rng(seed)
    se = 0.3 * np.exp(0.4 * rng.normal(size=400))
    y = field(20, 1.2, seed) + rng.normal(0, se)
    y[7] += 10 * (seed % 2)  # a true extreme moves I too, but not through its error
    assert not said_of_drivers(lambda: CorrectedMoran(y, LINKS, permutations=0, se=se))


@pytest.mark.parametrize(("state", "without"), [("48", "0.544"), ("", "0.596")])
def test_poverty(data, state, without):
    us = join_table(data / "us_counties.gpkg", data / "downloads" / "county_poverty.csv")
    us = us.assign(y=as_numbers(us.pov_rate), moe=as_numbers(us.pov_moe))
    us = us[us.state.str.startswith(state)]
    said = said_of_drivers(lambda: CorrectedMoran.from_dataframe(us, "y", moe="moe"))
    assert "'48301'" in said
    assert f"{without} without" in said
