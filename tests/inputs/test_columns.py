"""Ordinary columns are neither misread nor refused, and results keep to themselves."""

import dask.array as da
import libpysal
import numpy as np
import pandas as pd
import pytest
from helpers import corrected, dense, field, make_w, notices
from libpysal.weights import lat2W
from scipy import sparse

from noisymoran import (
    CorrectedGeary,
    CorrectedMoran,
    InputError,
    LatentMoran,
    SampledMoran,
    compare,
)

CLASSES = [CorrectedMoran, CorrectedGeary, SampledMoran, LatentMoran]
ROOK, Y = make_w("rook"), field(7)
PEOPLE = np.random.default_rng(0).integers(500, 5000, 49)
DEATHS = np.random.default_rng(1).poisson(PEOPLE * 0.02 * np.exp(Y / 2))


@pytest.mark.parametrize("label", [2020, np.int64(2020), pd.Timestamp("2020"), ("all", 2020)])
def test_a_label_of_any_type_names_its_column(label):
    table = pd.DataFrame({"deaths": DEATHS, label: PEOPLE})
    expected = pytest.approx(corrected(DEATHS / PEOPLE, dense(ROOK), DEATHS / PEOPLE**2))
    assert expected == CorrectedMoran.from_dataframe(table, "deaths", ROOK, population=label).I
    assert expected == compare(table, {"deaths": label}, kind="population", w=ROOK)["I"].item()


def test_a_number_that_could_be_either():
    table = pd.DataFrame(np.column_stack([5 * Y, np.full(49, 0.3)]))

    def variance(**options):
        return CorrectedMoran.from_dataframe(table, 0, ROOK, **options).variance[0]

    with notices("ambiguous-column", match=r"gdf\[1\], or numpy.array\(1\)"):
        assert variance(variance=1) == variance(variance=table[1]) == 0.3
    assert [variance(variance=x) for x in (np.array(1), 1.0, 0, 2)] == [1, 1, 0, 2]


def test_a_sample_reads_a_sparse_column():
    y, w = np.maximum(field(40), 0), lat2W(40, 40)
    found, expected = (SampledMoran(x, w, budget=900, seed=1) for x in (sparse.csr_matrix(y).T, y))
    assert found.ci == expected.ci


def test_ids_that_differ_only_as_text_and_integer(nc):
    w = libpysal.io.open(libpysal.examples.get_path("sids2.gal")).read()
    expected = CorrectedMoran.from_dataframe(nc.set_index("FIPS"), "SID74", w, population="BIR74").I
    for numbered in (nc.set_index("FIPSNO"), nc.set_index("FIPSNO").sort_values("NAME")):
        assert expected == CorrectedMoran.from_dataframe(numbered, "SID74", w, population="BIR74").I
    w.remap_ids([int(site) for site in w.id_order])
    padded = nc.set_index("0" + nc["FIPS"])[::-1]
    assert expected == CorrectedMoran.from_dataframe(padded, "SID74", w, population="BIR74").I


@pytest.mark.parametrize("kind", [CorrectedMoran, CorrectedGeary, LatentMoran])
@pytest.mark.parametrize("distribution", ["poisson", "binomial"])
def test_an_empty_area_is_left_out(kind, distribution):
    deaths, people = DEATHS.astype(float), PEOPLE.astype(float)
    deaths[:3], people[:3] = (0, np.nan, 4), (0, 0, np.nan)
    with notices("omitted", match="Left out 3"):
        found = kind.from_rates(deaths, people, ROOK, distribution, seed=1)
    assert list(found.omitted) == ["zero population"] * 2 + ["missing population"]
    rest = kind.from_rates(deaths[3:], people[3:], ROOK.sparse[3:, 3:], distribution, seed=1)
    assert found.ci == rest.ci
    with pytest.raises(InputError, match="2 zero population"):
        kind.from_rates(deaths, people, ROOK, nan_policy="raise")


@pytest.mark.parametrize(
    ("events", "people", "sign"),
    [
        (1e5 * DEATHS / PEOPLE, PEOPLE, "not whole"),
        (np.round(1e5 * DEATHS / PEOPLE), PEOPLE, "per 100,000"),
        (np.round(1e4 * DEATHS / PEOPLE), PEOPLE, "per 10,000"),
        (np.round(900 * np.exp(Y / 9)), PEOPLE**2, "do not grow"),
    ],
)
def test_rates_passed_as_counts(events, people, sign):
    with notices("not-counts", match=f"{sign}.*rates already"):
        CorrectedMoran.from_rates(events, people, ROOK)


@pytest.mark.filterwarnings("ignore:.*(Left out|reliability):noisymoran.NoisyMoranWarning")
def test_real_counts_and_real_rates(counties, milwaukee):
    frame, w = counties
    deaths, people = frame["deaths.female"], frame["pop.at.risk.female"]
    assert pytest.approx(0.693, abs=1e-3) == CorrectedMoran.from_rates(deaths, people, w).I
    with notices("not-counts", "omitted", match="rates already"):
        CorrectedMoran.from_rates((1e5 * deaths / people).round(), people, w)
    for places in (frame, milwaukee):
        shares = ["white", "black", "hisp", "ai"]
        counts = places.assign(**{k: (places[k] * places.population / 100).round() for k in shares})
        assert len(compare(counts, dict.fromkeys(shares, "population"), kind="population")) == 4


@pytest.mark.filterwarnings("ignore:The model does not suit")
@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("side", [7, 50])
def test_arrays_handed_out_cannot_corrupt_a_result(kind, side):
    y, w = field(side), lat2W(side, side)
    spoiled, intact = (kind(y, w, se=0.2, seed=1) for _ in "ab")
    names = [name for name in dir(intact) if name[0] != "_" and hasattr(intact, name)]
    arrays = [name for name in names if isinstance(getattr(intact, name), np.ndarray)]
    assert len(arrays) >= 2
    for name in arrays:
        getattr(spoiled, name)[:] = 0
    for name in arrays + [name for name in names if isinstance(getattr(intact, name), float)]:
        np.testing.assert_array_equal(getattr(spoiled, name), getattr(intact, name))


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (CorrectedMoran, {"permutations": 10**9}),
        (CorrectedGeary, {"permutations": 10**400}),
        (SampledMoran, {"permutations": 1e20}),
        (SampledMoran, {"tolerance": 1e-200}),
        (SampledMoran, {"tolerance": 1e200}),
        (LatentMoran, {"draws": 10**9}),
        (LatentMoran, {"draws": 10**6}),
    ],
)
def test_absurd_counts_are_refused_with_the_limit(kind, options):
    with pytest.raises(InputError, match=f"{next(iter(options))}.* limits? of [0-9]"):
        kind(field(50), lat2W(50, 50), se=0.1, **options)


def test_a_huge_budget_is_absurd_only_where_it_could_be_spent():
    assert SampledMoran(Y, ROOK, budget=10**400).exact
    with pytest.raises(InputError, match="limit of 50,000,000"):
        SampledMoran.from_raster(da.zeros((10**5, 10**5), chunks=10**4), budget=10**9)
