"""A W or a Graph gives esda's answer or a warning, however it was edited."""

import esda
import pytest
from helpers import KINDS, dense, field, make_w, moran, notices
from libpysal.graph import Graph
from libpysal.weights import W, lat2W

from noisymoran import CorrectedMoran

Y = field(7)


def ours(w, transformation="r"):
    return CorrectedMoran(Y, w, transformation, 0, variance=0).I


def theirs(w, transformation="r"):
    return pytest.approx(esda.Moran(Y, w, transformation, 0).I)


@pytest.mark.parametrize("kind", KINDS)
def test_a_w_that_esda_has_seen_raises_no_doubt(kind):
    w = make_w(kind)
    for transformation in "rdbvo":
        assert theirs(w, transformation) == ours(w, transformation)
    w.transform = "r"
    w.remap_ids(list(range(100, 149)))
    assert ours(w) == ours(make_w(kind))


def set_a_row(w):
    w.weights[0] = [9.0, 1.0]


def set_an_entry(w):
    w.weights[0][0] = 9.0


def replace_all(w):
    w.weights = {site: [1.0 + j for j in row] for site, row in w.neighbors.items()}


def add_a_neighbour(w):
    w.neighbors[0].append(48)
    w.weights[0].append(2.0)


@pytest.mark.parametrize("edit", [set_a_row, set_an_entry, replace_all, add_a_neighbour])
@pytest.mark.parametrize("history", ["r", "b", "ro"])
def test_edits_after_a_transformation_are_used_and_reported(edit, history):
    w = lat2W(7, 7)
    for w.transform in history:
        ours(w)
    edit(w)
    settled = W(w.neighbors, w.weights, w.id_order)
    expected = moran(Y, dense(settled))
    if (edit, history) == (add_a_neighbour, "ro"):  # no other copy fits the new neighbours
        assert ours(w) == pytest.approx(expected)
        return
    for _ in range(2):
        with notices("edited-weights"):
            assert ours(w) == pytest.approx(expected)
    assert ours(settled) == theirs(settled)


def test_an_edit_that_only_esda_would_use_is_reported():
    w = lat2W(7, 7)
    w.transform = "r"
    set_a_row(w)
    w.transform = "b"
    with notices("edited-weights", match="untransformed weights were used"):
        assert ours(w) == ours(lat2W(7, 7)) != theirs(w)


def test_a_neighbour_listed_twice_is_reported():
    w = W({site: [*row, row[0]] for site, row in lat2W(7, 7).neighbors.items()})
    with notices("repeated-links", match="49 neighbours more than once"):
        assert ours(w) == theirs(w)


@pytest.mark.parametrize("private_name", ["_adjacency", "_gone_in_a_later_libpysal"])
def test_a_graph_is_read_from_its_own_table(private_name, monkeypatch):
    monkeypatch.setattr("noisymoran.inputs.weights.objects._PRIVATE_TABLE", private_name)
    graph = Graph.from_W(lat2W(7, 7))
    scratch = graph.adjacency
    scratch.iloc[:100] = 0
    assert ours(graph) == theirs(graph)
    table = Graph.from_W(lat2W(7, 7)).adjacency.astype(float)
    graph = Graph(table, is_sorted=True)
    before = ours(graph)
    table.iloc[:100:2] = 5
    assert before != ours(graph) == theirs(graph)


@pytest.mark.parametrize("transformation", "rbdov")
def test_a_row_of_zeros(transformation):
    w = lat2W(7, 7)
    w.weights[0] = [0.0, 0.0]
    m = CorrectedMoran(Y, w, transformation, 0, se=0.1)
    assert pytest.approx(m.I_observed) == m.to_esda().I
    assert m.I_observed == pytest.approx(moran(Y, m.w.sparse.toarray()))
