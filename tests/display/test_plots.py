"""What the plots draw."""

import sys

import numpy as np
import pytest
from helpers import field, make_w
from libpysal.graph import Graph
from matplotlib import pyplot

import noisymoran as nm

quiet = pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
Y, W = field(7), make_w("weighted")


@pytest.fixture
def ax():
    figure, axes = pyplot.subplots()
    yield axes
    figure.canvas.draw()
    pyplot.close("all")


def line(ax, start):
    return next(x for x in ax.lines if x.get_label().startswith(start)).get_xydata()


@pytest.mark.parametrize("transformation", "rb")
def test_scatter_slopes_are_the_statistics(ax, transformation):
    m = nm.CorrectedMoran(Y, W, transformation, se=0.3)
    assert m.plot_scatter(ax, {"c": "red"}, {"linewidth": 3, "c": "green"}) is ax
    points = ax.collections[0].get_offsets()
    assert np.polyfit(*points.T, 1)[0] == pytest.approx(m.I_observed)
    assert np.polyfit(*line(ax, "Observed").T, 1)[0] == pytest.approx(m.I_observed)
    assert np.polyfit(*line(ax, "Corrected").T, 1)[0] == pytest.approx(m.I_robust)
    assert (ax.containers[0].has_xerr, ax.containers[0].has_yerr) == (True, True)


@pytest.mark.parametrize(
    ("kind", "name"), [(nm.CorrectedMoran, "I"), (nm.CorrectedGeary, "C"), (nm.SampledMoran, "I")]
)
def test_simulation_is_on_the_statistics_scale(ax, kind, name):
    m = kind(Y, W, se=0.3)
    assert m.plot_simulation(ax=ax, color="pink") is ax
    assert line(ax, "Plain")[0, 0] == getattr(m, name)
    assert ax.patches[0].get_xy()[:, 0].max() == pytest.approx(m.sim.max())


@quiet
def test_sensitivity_equals_rescaled_errors(ax):
    se = np.linspace(0.1, 0.5, 49)
    m = nm.CorrectedMoran(Y, W, se=se)
    curve = line(m.plot_sensitivity(ax), "Plain")
    assert line(ax, "The estimate to report").tolist() == [[1, m.I_robust]]
    assert list(curve[[0, -1], 0]) == [0, 2]
    for factor, value in curve[::50]:
        assert value == pytest.approx(nm.CorrectedMoran(Y, W, se=factor * se).I)


@quiet
@pytest.mark.parametrize("modelled", [False, True])
def test_sensitivity_to_correlation(modelled):
    w, se = make_w("rook"), np.linspace(0.1, 0.5, 49)
    first = nm.CorrectedMoran(Y, w, se=se, modelled=modelled).plot_sensitivity()
    curve = line(first.figure.axes[1], "Plain")
    pyplot.close("all")
    for rho, value in curve[[0, 25]]:
        errors = {"se": se, "error_correlation": np.eye(49) + rho * w.sparse.toarray()}
        # The curve leaves out what the correlation does to the mean, a term in 1/n.
        assert value == pytest.approx(
            nm.CorrectedMoran(Y, w, modelled=modelled, **errors).I, abs=0.002
        )
    assert abs(curve[25, 1] - curve[0, 1]) > 0.02


@quiet
@pytest.mark.parametrize("method", ["plot_scatter", "plot_simulation", "plot_sensitivity"])
def test_undefined_result_still_plots_the_observed(ax, method):
    getattr(nm.CorrectedMoran(Y, W, se=3), method)(ax)
    assert np.isfinite(line(ax, "Observed")).all()


@quiet
def test_forest(ax, nc):
    nc = nc.assign(**{"$a_$": nc["NWR74"]})
    table = nm.compare(nc, {"$a_$": 20, "SIDR74": 9}, kind="se")
    assert nm.plot_comparison(table, ax) is ax
    np.testing.assert_array_equal(line(ax, "Corrected")[:, 0], table["I_robust"])
    assert ax.get_yticklabels()[1].get_text() == "SIDR74"
    earlier = nm.plot_comparison(
        table.drop(columns=["I_robust", "ci_robust_low", "ci_robust_high"])
    )
    assert earlier.get_yticklabels()[1].get_text() == "SIDR74 (unbounded)"


def test_convergence_ends_at_the_estimate(ax):
    s = nm.SampledMoran(field(40), make_w("rook", 40), budget=600, seed=1)
    assert list(line(s.plot_convergence(ax), "Estimate")[-1]) == [s.n_evaluated, s.I_robust]


def test_plan_on_its_map(ax, nc):
    nc = nc.set_geometry(nc.convex_hull)
    plan = nm.SampledMoran.plan(Graph.build_knn(nc.centroid, 4), budget=30, seed=1)
    assert [len(layer.get_paths()) for layer in plan.plot(nc, ax).collections] == [100, len(plan)]


def test_latent_maps(ax, nc):
    f = nm.LatentMoran.from_dataframe(nc, "SID74", population="BIR74", seed=1)
    observed, estimate, clusters = (axes.collections[0] for axes in f.plot_maps(nc))
    assert observed.get_clim() == estimate.get_clim()
    assert set(estimate.get_array()) == set(f.sites["estimate"])
    assert clusters.get_array().max() == f.sites["prob_HH"].max()
    shuffled = f.plot_map(nc.sort_values("NAME"), ax=ax).collections[0]
    np.testing.assert_array_equal(
        shuffled.get_paths()[0].vertices, estimate.get_paths()[0].vertices
    )


def test_missing_matplotlib_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        nm.CorrectedMoran(Y, W, se=0.3).plot_scatter()


@pytest.mark.filterwarnings("ignore:Left out")
def test_latent_maps_of_rates_in_classes_and_in_part(nc):
    nc.loc[3, "SID74"] = np.nan
    f = nm.LatentMoran.from_dataframe(nc, "SID74", population="BIR74", draws=20, seed=1)
    ax = f.plot_map(nc, per=100_000)
    (bar,) = ax.child_axes
    assert ax.collections[0].get_array().max() == pytest.approx(1e5 * f.sites["estimate"].max())
    assert bar.get_xlabel() == "SID74 / BIR74, per 100,000"
    assert [text.get_text() for text in bar.get_legend().get_texts()] == ["No data"]
    keys = [ax.get_legend().get_texts() for ax in f.plot_maps(nc, scheme="quantiles", k=4)[:2]]
    observed, estimate = ([text.get_text() for text in key] for key in keys)
    assert (observed, len(observed), observed[-1]) == (estimate, 5, "No data")
    part = f.plot_map(nc[50:]).collections[0].get_array()
    assert set(part) == set(f.sites["estimate"][50:])


def test_the_sensitivity_plot_names_its_unbounded_stretch(ax):
    nm.CorrectedMoran(Y, W, se=0.3).plot_sensitivity(ax, max_scale=5)
    assert "Interval unbounded" in [text.get_text() for text in ax.get_legend().get_texts()]
