"""Errors that are shared, and estimates that come from a model, against dense algebra."""

import json

import dask.array as da
import geopandas
import gstools
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from helpers import KINDS, dense, field, geary, make_w, moran, notices, share_covering
from hypothesis import given
from hypothesis import strategies as st
from libpysal.weights import lat2W
from scipy import sparse
from scipy.spatial.distance import cdist

import noisymoran as nm
from noisymoran import CorrectedGeary, CorrectedMoran, InputError
from noisymoran.cli import main

quiet = pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
ROOK, Y = make_w("rook"), field(7) + 50
SE = np.random.default_rng(2).uniform(0.1, 0.4, 49)
XY = np.indices((7, 7)).reshape(2, -1).T * 1.0
RHO = np.exp(-cdist(XY, XY) / 1.3)
SIGMA = RHO * np.outer(SE, SE)
NAMES = [f"s{k}" for k in range(49)]
MAP = geopandas.GeoDataFrame(
    {"y": Y, "se": SE}, geometry=shapely.box(*XY.T, *XY.T + 1), crs=3857, index=NAMES
)
ERRORS = np.linalg.cholesky(SIGMA) @ np.random.default_rng(3).normal(size=(49, 80))


def by_definition(kind, y, weights, sigma, modelled=False, errors=None):
    """The estimate, its standard error and z_het, with every matrix written out."""
    n, s = len(y), (weights + weights.T) / 2
    form, scale = (s, n) if kind is CorrectedMoran else (np.diag(s.sum(axis=1)) - s, n - 1)
    m, scale, sign = np.eye(n) - 1 / n, scale / s.sum(), 1 if modelled else -1
    b, count = m @ form @ m, np.inf if errors is None else errors.shape[1]

    def squared_trace(g):
        if errors is None:
            return np.trace(g @ sigma @ g @ sigma)
        h, low_rank = errors.T @ g @ errors, errors @ errors.T / count
        whole = np.trace(g @ sigma @ g @ sigma) - np.trace(g @ low_rank @ g @ low_rank)
        return whole + (np.sum(h**2) - np.sum(np.diag(h) ** 2)) / (count * (count - 1))

    top, bottom = (y @ x @ y + sign * np.trace(x @ sigma) for x in (b, m))
    g = b - top / bottom * m
    q, t = y @ g @ sigma @ g @ y, squared_trace(g)
    variance = (4 * q + 2 * t if modelled else max(4 * q - 2 * t, 2 * t)) + 2 * t / count
    t0, common = np.trace(b) / (n - 1), bottom / (n - 1)
    g = b - t0 * m
    null = common**2 * np.trace(g @ g) + 2 * common * np.trace(g @ g @ sigma)
    z = (top - t0 * bottom) / np.sqrt(2 * (null + squared_trace(g) * (1 + 1 / count)))
    return scale * top / bottom, scale * np.sqrt(variance) / bottom, np.nan if modelled else z


def figures(m):
    return (m.I, m.seI, m.z_het) if isinstance(m, CorrectedMoran) else (m.C, m.seC, m.z_het)


def close(expected):
    return pytest.approx(expected, rel=1e-10, nan_ok=True)


@quiet
@pytest.mark.parametrize("kind", [CorrectedMoran, CorrectedGeary])
@pytest.mark.parametrize("weights", KINDS)
@pytest.mark.parametrize("transformation", "rb")
@pytest.mark.parametrize("modelled", [False, True])
def test_against_dense_algebra(kind, weights, transformation, modelled):
    w, options = make_w(weights), {"permutations": 0, "modelled": modelled}
    matrix, y = dense(w, transformation), Y - 50
    expected = close(by_definition(kind, y, matrix, SIGMA, modelled))
    for errors in (
        {"covariance": SIGMA},
        {"covariance": sparse.coo_matrix(SIGMA)},
        {"moe": 1.645 * SE, "error_correlation": RHO},
    ):
        assert figures(kind(Y, w, transformation, **errors, **options)) == expected

    options |= {"replicates": Y[:, None] + ERRORS / 2, "replicate_scale": 4 / 80}
    sigma = ERRORS @ ERRORS.T / 80
    expected = by_definition(kind, y, matrix, sigma, modelled, ERRORS)
    assert figures(kind(Y, w, transformation, **options)) == close(expected)
    np.fill_diagonal(sigma, SE**2)
    expected = by_definition(kind, y, matrix, sigma, modelled, ERRORS)
    assert figures(kind(Y, w, transformation, se=SE, **options)) == close(expected)


@pytest.mark.parametrize("kind", [CorrectedMoran, CorrectedGeary])
def test_independent_errors_in_any_form(kind):
    expected = kind(Y, ROOK, variance=SE**2, seed=1).to_dict()
    for errors in (
        {"covariance": np.diag(SE**2)},
        {"covariance": sparse.diags_array(SE**2)},
        {"se": SE, "error_correlation": np.eye(49)},
    ):
        assert kind(Y, ROOK, seed=1, **errors).to_dict() == expected
    modelled = figures(kind(Y, ROOK, se=SE, modelled=True))
    expected = by_definition(kind, Y - 50, dense(ROOK), np.diag(SE**2), True)
    assert (modelled[0], modelled[1]) == (close(expected[0]), pytest.approx(expected[1], rel=0.01))


@given(st.integers(0, 999), st.sampled_from([1e-30, 1, 1e30]))
def test_rows_follow_their_labels_and_the_omissions(seed, unit):
    rng = np.random.default_rng(seed)
    keep, shuffle = np.arange(49) != rng.integers(49), [*rng.permutation(NAMES)]
    frame = MAP.assign(y=np.where(keep, Y * unit, np.nan)).sample(frac=1, random_state=rng)
    sigma, order = pd.DataFrame(SIGMA * unit**2, NAMES, NAMES), frame.index
    replicates = pd.DataFrame((Y[:, None] + ERRORS) * unit, NAMES)
    w, options = nm.CorrectedMoran.from_dataframe(MAP, "y", se=0).w, {"replicate_scale": 1 / 80}
    for given_as, plain in (
        ({"covariance": sigma.loc[shuffle, shuffle[::-1]]}, {"covariance": SIGMA[keep][:, keep]}),
        ({"covariance": sigma.loc[order, order].to_numpy()}, {"covariance": SIGMA[keep][:, keep]}),
        (
            {"replicates": replicates.loc[shuffle], **options},
            {"replicates": (Y[:, None] + ERRORS)[keep], **options},
        ),
    ):
        with notices("omitted", match="Left out 1"):
            found = CorrectedMoran.from_dataframe(frame, "y", w, permutations=0, **given_as)
        assert found.ci == pytest.approx(CorrectedMoran.from_dataframe(MAP[keep], "y", **plain).ci)


def test_a_site_without_errors_is_left_out():
    sigma, replicates = SIGMA.copy(), Y[:, None] + ERRORS
    sigma[3] = sigma[:, 3] = replicates[3, 9] = np.nan
    for errors in ({"covariance": sigma}, {"replicates": replicates, "replicate_scale": 1 / 80}):
        with notices("omitted", match="1 missing uncertainty; first: 3"):
            assert CorrectedMoran(Y, ROOK, **errors).n == 48
    replicates[3, 9] = -999
    with notices("missing-codes", "omitted") as caught:
        assert CorrectedMoran(Y, ROOK, replicates=replicates, replicate_scale=1 / 80).n == 48
    assert "-999, far outside" in str(caught[0].message)


def changed(matrix, place, value):
    matrix = matrix.copy()
    matrix[place] = value
    return matrix


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        ({"covariance": SE**2}, "square matrix.*variance="),
        ({"covariance": SIGMA[1:, 1:]}, "a row for each of 49"),
        ({"covariance": changed(SIGMA, (0, 1), 0.0)}, "not symmetric.*between 0 and 1"),
        ({"covariance": changed(SIGMA, ([0, 1], [1, 0]), 1.0)}, "beyond 1"),
        ({"covariance": changed(SIGMA, ([0, 1], [1, 0]), np.nan)}, "missing or infinite"),
        ({"covariance": changed(SIGMA, (0, 0), 0.0)}, "beyond 1"),
        ({"covariance": -SIGMA}, "negative"),
        ({"covariance": np.linalg.cholesky(SIGMA)}, "no covariance"),
        ({"covariance": pd.DataFrame(SIGMA, NAMES)}, "different labels"),
        ({"covariance": SIGMA, "se": SE}, "Remove se="),
        ({"covariance": SIGMA, "error_correlation": RHO}, "only one"),
        ({"error_correlation": RHO}, "got none"),
        ({"se": SE, "error_correlation": SIGMA}, "not 1 on its diagonal"),
        ({"se": SE, "error_correlation": 0.46}, "square matrix"),
        ({"se": SE, "error_correlation": np.exp}, "from_dataframe"),
        ({"se": SE, "error_correlation": sparse.eye(49) + 0.46 * ROOK.sparse}, "negative variance"),
        ({"replicates": ERRORS}, "needs replicate_scale"),
        ({"replicates": ERRORS.T, "replicate_scale": 1}, r"replicates\.T"),
        ({"se": SE, "replicate_scale": 1}, "goes with"),
        ({"se": SE, "modelled": "yes"}, "True or False"),
    ],
)
def test_bad_errors(errors, message):
    with pytest.raises(InputError, match=message):
        CorrectedMoran(Y, ROOK, **errors)


def test_a_large_sparse_covariance_stays_sparse_and_is_checked():
    n = 200_000
    chain = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(n, n), format="csr")
    noise = np.random.default_rng(0).normal(size=n + 1)
    y, sigma = 2 * np.sin(np.arange(n)) + noise[1:] + noise[:-1], 2 * sparse.eye_array(n) + chain
    m = CorrectedMoran(y, chain, permutations=0, covariance=sigma)
    assert pytest.approx(np.cos(1), abs=4 * m.seI) == m.I
    with pytest.raises(InputError, match="negative variance"):
        CorrectedMoran(y, chain, covariance=sigma + 0.3 * chain)


@pytest.mark.parametrize(
    "call",
    [
        lambda **kind: nm.SampledMoran(Y, ROOK, se=SE, **kind),
        lambda **kind: nm.LatentMoran.from_dataframe(MAP, "y", se="se", **kind),
        lambda **kind: nm.SampledMoran.from_raster(Y.reshape(7, 7), se=0.1, **kind),
        lambda **kind: nm.SampledMoran.plan(ROOK, 30).estimate(Y, **kind),
        lambda **kind: CorrectedMoran.from_rates(np.round(Y), 900, ROOK, **kind),
    ],
)
@pytest.mark.parametrize(
    "kind", [{"modelled": True}, {"error_correlation": RHO}, {"covariance": SIGMA}]
)
def test_what_cannot_use_the_options_refuses_them(call, kind):
    with pytest.raises(InputError, match=f"{next(iter(kind))}="):
        call(**kind)
    with pytest.raises(TypeError, match="modeled"):
        call(modeled=True)


@pytest.mark.parametrize(
    ("function", "rho"),
    [
        (lambda d: np.exp(-d / 1.3), RHO),
        (lambda d: 0.4 if d < 0.1 else 0.4 * np.exp(-float(d) / 1.3), 0.4 * RHO + 0.6 * np.eye(49)),
        (
            gstools.Exponential(dim=2, var=3, len_scale=1.3, nugget=1),
            0.75 * RHO + 0.25 * np.eye(49),
        ),
    ],
)
def test_functions_of_distance(function, rho):
    found, expected = (
        CorrectedMoran.from_dataframe(MAP, "y", se="se", error_correlation=x)
        for x in (function, rho)
    )
    assert figures(found) == close(figures(expected))


def test_distances_on_the_globe_are_metres():
    small = MAP.set_geometry(MAP.scale(0.01, 0.01, origin=(0, 0)), crs=None).set_crs(
        4326, allow_override=True
    )
    expected = CorrectedMoran.from_dataframe(MAP, "y", covariance=SIGMA).ci
    on_globe = gstools.Exponential(latlon=True, geo_scale=gstools.KM_SCALE, len_scale=1.4455)
    for function in (lambda d: np.exp(-d / 1445.5), on_globe):
        found = CorrectedMoran.from_dataframe(small, "y", se="se", error_correlation=function)
        assert found.ci == pytest.approx(expected, rel=1e-4)
    with notices("correlation-range"):
        CorrectedMoran.from_dataframe(small, "y", se="se", error_correlation=lambda d: np.exp(-d))


def test_a_function_on_a_large_map_is_cut_where_it_fades():
    xy = np.indices((50, 50)).reshape(2, -1).T
    frame = geopandas.GeoDataFrame({"y": field(50)}, geometry=shapely.points(xy))
    found, expected = (
        CorrectedMoran.from_dataframe(frame, "y", se=0.5, error_correlation=x, permutations=0)
        for x in (lambda d: np.exp(-d), np.exp(-cdist(xy, xy)))
    )
    assert found.ci == pytest.approx(expected.ci, abs=1e-4)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda d: 4 * np.exp(-d), "from -1 to 1"),
        (lambda d: 1 - np.exp(-d), "variogram"),
        (lambda d: d < 1.5, "negative variance"),
        (gstools.Exponential(dim=2, len_scale=[1, 3]), "isotropic"),
    ],
)
def test_bad_functions(function, message):
    with pytest.raises(InputError, match=message):
        CorrectedMoran.from_dataframe(MAP, "y", se="se", error_correlation=function)
    with pytest.raises(InputError, match=message):
        CorrectedMoran.from_raster(Y.reshape(7, 7), se=0.2, error_correlation=function)


def spherical(d, reach=3.5):
    return np.where(d < reach, 1 - 1.5 * d / reach + 0.5 * (d / reach) ** 3, 0)


@quiet
@pytest.mark.parametrize("contiguity", ["queen", "rook"])
@pytest.mark.parametrize("transformation", "rb")
@pytest.mark.parametrize(
    ("function", "modelled"),
    [(spherical, False), (spherical, True), (lambda d: np.exp(-d / 9), False), (None, True)],
)
def test_rasters_equal_the_weights_route(contiguity, transformation, function, modelled, rng):
    se = rng.uniform(0.2, 0.6, (31, 26))
    values = np.where(rng.random(se.shape) < 0.2, np.nan, field(31).reshape(31, 31)[:, :26] + 1e3)
    xy = np.indices(se.shape).reshape(2, -1).T
    w, rho = lat2W(31, 26, rook=contiguity == "rook"), function and function(cdist(xy, xy))
    expected = CorrectedMoran(
        values.ravel(),
        w,
        transformation,
        0,
        se=se.ravel(),
        error_correlation=rho,
        modelled=modelled,
    )
    options = {"contiguity": contiguity, "transformation": transformation, "modelled": modelled}
    for grid in (values, da.from_array(values, (11, 9))):
        found = CorrectedMoran.from_raster(grid, se=se, error_correlation=function, **options)
        assert (*figures(found), *found.ci) == close((*figures(expected), *expected.ci))


def test_a_rasters_distances_follow_its_coordinates():
    values, rows, columns = field(20).reshape(20, 20), np.arange(20.0), np.arange(20.0)
    xy = np.indices((20, 20)).reshape(2, -1).T * (30, 15)
    rho = spherical(cdist(xy, xy), 100)
    expected = CorrectedMoran(
        values.ravel(), lat2W(20, 20, rook=False), se=0.4, error_correlation=rho
    )
    degree = 30 / 111_195
    for coords in (
        {"y": -30 * rows, "x": 15 * columns},
        {"lat": 60 + degree * rows, "lon": degree * columns},
    ):
        layer = xr.DataArray(values, coords)
        found = CorrectedMoran.from_raster(
            layer, se=0.4, error_correlation=lambda d: spherical(d, 100)
        )
        assert found.ci == pytest.approx(expected.ci, rel=1e-4)
    with pytest.raises(InputError, match="Project both"):
        CorrectedMoran.from_raster(
            layer.assign_coords(lat=60 + rows), se=1, error_correlation=spherical
        )


def test_the_longest_range_of_a_raster():
    values = field(300).reshape(300, 300)
    options = {"se": 0.4, "error_correlation": lambda d: spherical(d, 64)}
    whole, chunked = (
        CorrectedMoran.from_raster(x, **options) for x in (values, da.from_array(values, 140))
    )
    assert figures(chunked) == close(figures(whole))
    with pytest.raises(InputError, match=r"within 64 cells.*\[::4, ::4\]"):
        CorrectedMoran.from_raster(values, se=0.4, error_correlation=lambda d: spherical(d, 90))
    with pytest.raises(InputError, match="cannot allow for covariance="):
        CorrectedMoran.from_raster(values, covariance=SIGMA)


@pytest.mark.parametrize(("kind", "statistic"), [(CorrectedMoran, moran), (CorrectedGeary, geary)])
def test_draws(kind, statistic):
    draws, w = Y[:, None] + ERRORS, nm.CorrectedMoran.from_dataframe(MAP, "y", se=0).w
    each = statistic(draws.T, dense(w))
    posterior = xr.DataArray(draws.T.reshape(4, 20, 49), {"area": NAMES}, ("chain", "draw", "area"))
    for form in (
        draws,
        pd.DataFrame(draws, NAMES)[::-1],
        posterior[..., ::-1],
        xr.DataArray(draws),
    ):
        m = kind.from_draws(form, w)
        expected = [each.mean(), each.std(ddof=1), np.nan, *np.quantile(each, [0.025, 0.975])]
        assert (*figures(m), *m.ci) == close(expected)
        assert m.y == pytest.approx(draws.mean(axis=1))
    assert ("p =" in m.summary(), "low end" in m.summary(), m.modelled) == (False, False, True)
    with pytest.raises(InputError, match=r"draws\.T"):
        kind.from_draws(draws.T, w)
    with pytest.raises(InputError, match="Remove se="):
        kind.from_draws(draws, w, se=1)
    with notices("few-draws", match="10 draws"):
        kind.from_draws(draws[:, :10], w)


def test_a_census_replicate_table(nc, tmp_path, capsys, rng):
    """The file is constructed, in the Bureau's layout: its first two rows name the table."""
    counts = np.where(np.arange(100) < 5, 0, nc["NWBIR74"])
    replicates = np.round(
        counts[:, None] + np.sqrt(20 * counts)[:, None] * rng.normal(size=(100, 80))
    )
    errors = 2 * (replicates - counts[:, None])
    moe = np.where(counts > 0, np.round(1.645 * np.sqrt((errors**2).mean(axis=1))), 120)
    table = pd.DataFrame({"TBLID": "B02001", "GEOID": "0500000US" + nc["FIPS"], "NAME": nc["NAME"]})
    table = table.assign(
        ORDER=2, TITLE="Part", ESTIMATE=counts, MOE=moe, CME="+/-9", SE=moe / 1.645
    )
    table = table.join(pd.DataFrame(replicates, columns=[f"Var_Rep{k}" for k in range(1, 81)]))
    titles = pd.DataFrame({"TBLID": "B02001", "TITLE": ["RACE", "Universe: Total population"]})
    whole = pd.concat([titles, table.assign(ORDER=1, TITLE="Total:", ESTIMATE=9), table])
    whole[table.columns].to_csv(tmp_path / "B02001_37.csv.zip", index=False)

    sigma = errors @ errors.T / 80
    np.fill_diagonal(sigma, (moe / 1.645) ** 2)
    joined = nm.join_table(nc, tmp_path / "B02001_37.csv.zip", where={"ORDER": 2})
    m = CorrectedMoran.from_dataframe(joined, "ESTIMATE", replicates="Var_Rep")
    expected = by_definition(CorrectedMoran, counts, m.w.sparse.toarray(), sigma, errors=errors)
    assert figures(m) == close(expected)
    with notices("exact-replicates", match="estimates of zero.*moe="):
        CorrectedMoran(joined["ESTIMATE"], m.w, replicates=joined)
    with notices("replicate-scale", match="0.25 times those stated"):
        CorrectedMoran.from_dataframe(
            joined, "ESTIMATE", replicates="Var_Rep", replicate_scale=1 / 80
        )

    nc.to_parquet(tmp_path / "nc.parquet")
    words = [tmp_path / "nc.parquet", "estimate", "--table", tmp_path / "B02001_37.csv.zip"]
    assert main([*map(str, words), "--where", "ORDER=2", "--replicates", "Var_Rep", "--json"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["I"], err) == (close(m.I), "")


def test_summaries_and_tests_follow_the_kind_of_error():
    shared, modelled = (
        CorrectedMoran(Y, ROOK, covariance=SIGMA),
        CorrectedMoran(Y, ROOK, se=SE, modelled=True),
    )
    assert (shared.recommended_test, modelled.recommended_test) == ("p_het", None)
    assert "allows for the errors' covariance" in shared.summary()
    words = " ".join(modelled.summary().split())
    assert ("low end" in words, "none is valid" in words, "p =" in words, "p <" in words) == (
        True,
        True,
        False,
        False,
    )
    assert "low end" not in CorrectedMoran(Y, ROOK, covariance=SIGMA, modelled=True).summary()
    for m in (shared, modelled):
        for invalid in (lambda m=m: m.p_het_sim, lambda m=m: m.p_exact(null="unequal")):
            with pytest.raises(nm.NotAvailableError, match="assumes independent"):
                invalid()
    table = nm.compare(MAP, {"y": "se"}, kind="se", modelled=True, permutations=9)
    assert table[["p_het", "p_het_sim"]].isna().all(axis=None)


@quiet
@pytest.mark.parametrize("given_as", ["covariance", "replicates", "modelled"])
@pytest.mark.slow
def test_bias_coverage_and_size(given_as, rng):
    xy, w = np.indices((15, 15)).reshape(2, -1).T, lat2W(15, 15)
    sigma, weights = 0.25 * np.exp(-cdist(xy, xy) / 1.3), dense(lat2W(15, 15))
    root, smooth, count = np.linalg.cholesky(sigma), field(15), 1200

    def analyse(y):
        errors = {"covariance": sigma, "modelled": given_as == "modelled"}
        if given_as == "replicates":
            errors = {
                "replicates": y[:, None] + root @ rng.normal(size=(225, 80)),
                "replicate_scale": 1 / 80,
            }
        return CorrectedMoran(y, w, permutations=0, **errors)

    noisy = smooth + rng.normal(size=(count, 225)) @ root.T
    if given_as == "modelled":
        results, truth = [analyse(smooth)] * count, moran(noisy, weights)
    else:
        results, truth = list(map(analyse, noisy)), moran(smooth, weights)
        patternless = rng.normal(size=(count, 225)) @ root.T + 0.5 * rng.normal(size=(count, 225))
        assert 0.03 <= np.mean([analyse(y).p_het < 0.05 for y in patternless]) <= 0.07
    assert np.mean([m.I for m in results]) == pytest.approx(np.mean(truth), abs=0.01)
    assert 0.93 <= share_covering([m.ci for m in results], truth) <= 0.97


@pytest.mark.parametrize("kind", [CorrectedMoran, CorrectedGeary])
def test_smoothed_values_are_noticed(kind):
    y, w = field(30, 3), lat2W(30, 30)
    with notices(
        "errors-too-large", "imprecise", match="agree more closely.*modelled=True.*covariance="
    ):
        assert "may be modelled" in " ".join(kind(y, w, se=0.25).summary().split())
    assert kind(y, w, se=0.25, modelled=True).reliability < 1
    with notices("errors-too-large", "imprecise"):
        CorrectedMoran.from_raster(y.reshape(30, 30), se=0.3)
    with notices("errors-too-large", "imprecise", match="may be too large.*may be modelled"):
        nm.SampledMoran(y, w, se=0.5, budget=800, seed=1)


def test_a_statistic_beyond_the_weights_is_noticed(monkeypatch):
    xy = np.indices((20, 20)).reshape(2, -1).T
    wide = sparse.csr_array((cdist(xy, xy) < 9) * (1 - np.eye(400)))
    y = np.cos(xy[:, 0] * np.pi / 19)
    with notices("errors-too-large", match="beyond what these weights permit.*modelled"):
        m = CorrectedMoran(y, wide, se=0.3)
    assert m.I_range[1] < m.I < 1
    monkeypatch.setattr("noisymoran.core.ratio.attainable_range.attainable_range", None)
    assert m.I_observed < CorrectedMoran(y, wide, se=0.05).I  # the range is not found again


@quiet
@pytest.mark.parametrize("signal", [0, 1])
def test_honest_errors_are_seldom_doubted(signal, rng):
    w, se = lat2W(10, 10), rng.lognormal(-1, 0.5, 100)
    maps = signal * field(10, 4) + se * rng.normal(size=(1000, 100))
    summaries = [CorrectedMoran(y, w, permutations=0, se=se).summary() for y in maps]
    assert np.mean(["modelled" in summary for summary in summaries]) < 0.02


@pytest.mark.parametrize(
    ("column", "beside", "source"),
    [
        ("DIABETES_CrudePrev", "x", "PLACES"),
        ("Data_Value", "MeasureId", "PLACES"),
        ("Median Household Income", "90% CI Lower Bound", "SAIPE"),
        ("SAEPOVRTALL_PT", "x", "SAIPE"),
        ("PCTUI", "pctui_moe", "SAHIE"),
        ("Median Household Income", "x", None),
        ("Data_Value", "x", None),
    ],
)
def test_modelled_sources_are_recognised(column, beside, source, recwarn):
    frame = MAP.assign(**{column: Y, beside: 1})
    for modelled in (True, False):
        CorrectedMoran.from_dataframe(frame, column, se="se", modelled=modelled)
    assert not recwarn.list
    m = CorrectedMoran.from_dataframe(frame, column, se="se")
    assert ("modelled=True" in m.summary()) == bool(source)
    assert [source in str(w.message) for w in recwarn.list] == [True] * bool(source)


def test_a_latlon_model_on_a_projected_map():
    import gstools

    rows, columns = np.indices((15, 15)).reshape(2, -1)
    points = geopandas.points_from_xy(5e5 + 300 * columns, 5e6 + 300 * rows)
    gdf = geopandas.GeoDataFrame({"y": field(15)}, geometry=points, crs=32633)
    model = gstools.Exponential(latlon=True, geo_scale=gstools.KM_SCALE, len_scale=0.6)
    found, planar = (
        CorrectedMoran.from_dataframe(gdf, "y", se=0.3, error_correlation=x)
        for x in (model, lambda metres: np.exp(-metres / 600))
    )
    assert found.ci == pytest.approx(planar.ci, abs=1e-3)
    bare = gdf.set_crs(None, allow_override=True)
    with pytest.raises(InputError, match="latlon model"):
        CorrectedMoran.from_dataframe(bare, "y", se=0.3, error_correlation=model)
    with pytest.raises(InputError, match="latlon model"):
        CorrectedMoran.from_raster(field(15).reshape(15, 15), se=0.3, error_correlation=model)


def with_replicates(nc, y, table, **options):
    frame = nc.assign(y=y).join(pd.DataFrame(table, columns=[f"Var_Rep{k + 1}" for k in range(80)]))
    return CorrectedMoran.from_dataframe(frame, "y", replicates="Var_Rep", seed=1, **options)


def test_a_declared_mark_among_the_replicates(nc, rng):
    y, found = nc.NWR74.to_numpy() + 1000, []
    table = y[:, None] + rng.normal(0, 25, (100, 80))
    for mark in (-1, np.nan):
        table[[3, 40, 77], :5] = mark
        with notices("omitted", match="Left out 3 of 100"):
            found.append(with_replicates(nc, y, table, missing=[-1]).ci)
    assert found[0] == found[1]


@pytest.mark.parametrize("end", [0, 1, 100])
def test_replicates_that_do_not_vary_at_either_end_of_a_share(end, nc, rng):
    share = np.where(nc.NWR74 < 60, 0, nc.NWR74 / 1000)
    table = share[:, None] + rng.normal(0, 0.02, (100, 80)) * (share > 0)[:, None]
    with notices("exact-replicates", match=f"^{(share == 0).sum()} estimates.*do not vary"):
        with_replicates(nc, abs(end - share * (end or 1)), abs(end - table * (end or 1)))
    assert with_replicates(nc, share + 1, table + 1).n == 100
