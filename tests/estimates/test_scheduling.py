"""Small maps are analysed side by side, and nothing but the time may show it."""

import gc
import warnings
from contextlib import nullcontext

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph

from noisymoran import CorrectedMoran, InputError, compare
from noisymoran.analyses.scheduling import batches_of, run_in_order
from noisymoran.errors import holding_warnings, warn
from noisymoran.inputs.frames import groups

pytestmark = pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")


def noting(name, steps, error=None):
    with holding_warnings() as notices:
        for step in range(steps):
            warn("omitted", f"{name} {step}")
            yield
        if error:
            raise error
    return [one.text for one in notices]


def run(tasks, side_by_side, n_jobs):
    numbers = range(len(tasks))
    batches = [numbers[start : start + side_by_side] for start in numbers[::side_by_side]]
    return run_in_order(lambda batch: [tasks[k] for k in batch], batches, n_jobs)


@given(st.lists(st.integers(0, 4), min_size=1, max_size=9), st.integers(1, 5), st.integers(1, 2))
def test_each_task_keeps_its_place_and_its_notices(lengths, side_by_side, n_jobs):
    tasks = [noting(k, steps) for k, steps in enumerate(lengths)]
    expected = [[f"{k} {step}" for step in range(steps)] for k, steps in enumerate(lengths)]
    assert run(tasks, side_by_side, n_jobs) == expected


def test_the_first_task_raises_though_a_later_one_fails_sooner():
    tasks = [noting(0, 1), noting(1, 3, InputError("first")), noting(2, 0, InputError("second"))]
    with pytest.raises(InputError, match="first"):
        run(tasks, side_by_side=3, n_jobs=1)


def test_an_interrupt_leaves_nothing_half_done():
    tasks = [noting(0, 5), noting(1, 1, KeyboardInterrupt()), noting(2, 5)]
    with pytest.raises(KeyboardInterrupt):
        run(tasks, side_by_side=3, n_jobs=1)
    assert [task.gi_frame for task in tasks] == [None] * 3
    assert gc.isenabled()


def test_a_large_map_runs_alone_and_the_small_ones_about_it_together():
    links = [10**7, 100, 100, 10**7, *[100] * 130]
    assert [len(batch) for batch in batches_of(links)] == [1, 2, 1, 128, 2]
    assert [k for batch in batches_of(links) for k in batch] == list(range(134))


@pytest.fixture
def strips(rng):
    """Seventy maps of up to twelve sites, some with gaps and some too small."""
    x, y = np.indices((140, 6)).reshape(2, -1)
    table = {"strip": x // 2, "a": y + rng.normal(size=840), "b": rng.normal(size=840)}
    frame = geopandas.GeoDataFrame(table, geometry=shapely.box(x, y, x + 1, y + 1))
    frame["a"] = frame["a"].mask(rng.random(840) < 0.05)
    frame["b"] = frame["b"].mask(frame["strip"] % 9 == 4)
    return frame.assign(se=rng.uniform(0.1, 0.6, 840)).sample(frac=0.95, random_state=0)


def tabulated(frame, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = compare(frame, {"a": "se", "b": "se"}, kind="se", by="strip", **options)
    return table, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("weights", [None, "knn:3", "given"])
def test_the_table_is_that_of_one_map_after_another(strips, weights, monkeypatch):
    w = Graph.build_contiguity(strips) if weights == "given" else weights
    table, said = tabulated(strips, w=w)
    monkeypatch.setattr("noisymoran.analyses.scheduling._MAPS_AT_ONCE", 1)
    in_turn, said_in_turn = tabulated(strips, w=w)
    pd.testing.assert_frame_equal(table, in_turn, check_exact=True)
    assert {one.kind for one in table.attrs["notices"]} >= {"omitted", "empty-row"}
    assert table.attrs == in_turn.attrs
    assert said == said_in_turn


@pytest.mark.parametrize(
    "errors",
    [
        {"se": "se"},
        {"se": 0.3},
        {"se": "se", "modelled": True},
        {"se": "se", "covariates": ["x"]},
        {"se": "se", "error_correlation": 0.3 ** np.abs(np.subtract.outer(range(60), range(60)))},
    ],
)
def test_a_row_has_the_figures_of_the_class(errors, rng):
    x, y = np.indices((10, 6)).reshape(2, -1)
    table = {"a": y + rng.normal(size=60), "x": x, "se": rng.uniform(0.1, 0.6, 60)}
    frame = geopandas.GeoDataFrame(table, geometry=shapely.box(x, y, x + 1, y + 1))
    row = compare(frame, {"a": errors}, permutations=99, seed=1).loc["a"]
    m = CorrectedMoran.from_dataframe(frame, "a", permutations=99, seed=1, **errors)
    expected = {name: getattr(m, name, np.nan) for name in row.index}
    expected["ci_low"], expected["ci_high"] = m.ci
    expected["ci_robust_low"], expected["ci_robust_high"] = m.ci_robust
    expected["p"] = expected["p_adjusted"] = expected.get(m.recommended_test, np.nan)
    np.testing.assert_equal(row.to_dict(), expected | {"n_omitted": 0})


def test_a_generator_seeds_the_rows_in_their_order(strips):
    strips = strips[strips["strip"] < 3]
    table, _ = tabulated(strips, permutations=99, seed=np.random.default_rng(3))
    options = {"se": "se", "permutations": 99, "seed": np.random.default_rng(3)}
    expected = [
        CorrectedMoran.from_dataframe(part, column, **options).p_sim
        for _, part in strips.groupby("strip")
        for column in "ab"
    ]
    assert table["p_sim"].tolist() == expected


def test_progress_moves_with_each_row_of_groups_that_end_together(strips, monkeypatch):
    totals = []
    steps = []

    def progress(label, total):
        totals.append(total)
        return nullcontext(steps.append)

    monkeypatch.setattr("noisymoran.comparison.progress", progress)
    tabulated(strips[strips["strip"] < 5])
    assert totals == [10]
    assert steps == [1] * 10


def test_given_weights_are_read_once_for_all_the_groups(strips, monkeypatch):
    read_weights = groups.read_weights
    read = []
    monkeypatch.setattr(groups, "read_weights", lambda w: read.append(w) or read_weights(w))
    tabulated(strips, w=Graph.build_contiguity(strips))
    assert len(read) == 1
