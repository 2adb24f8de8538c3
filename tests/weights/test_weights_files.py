"""GAL, GWT and KWT files, as GeoDa, spdep and libpysal write them."""

import geopandas
import libpysal
import numpy as np
import pytest
import shapely
from helpers import corrected, nearest_dense, notices
from hypothesis import given
from hypothesis import strategies as st

from noisymoran import CorrectedMoran, InputError, read_weights_file

quiet = pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")
XY = np.random.default_rng(0).random((60, 2)) * 10
Y = np.sin(XY[:, 0] / 2) + np.cos(XY[:, 1] / 2) + np.random.default_rng(1).normal(0, 0.4, 60)
MAP = geopandas.GeoDataFrame({"ID": range(101, 161), "y": Y}, geometry=shapely.points(XY), crs=3857)
DISTANCE = np.linalg.norm(XY[:, None] - XY, axis=2)
BAND = ((DISTANCE > 0) & (DISTANCE < 3)) * 1.0
KNN = nearest_dense(XY, 4)


def gwt(matrix, header="0 60 map ID", first=101):
    pairs = zip(*matrix.nonzero(), strict=True)
    lines = [f"{i + first} {j + first} {matrix[i, j]:18.9g}" for i, j in pairs]
    return "\n".join([header, *lines, ""])


def gal(matrix, header="0 60 map ID", first=101):
    rows = [np.flatnonzero(row) + first for row in matrix]
    lines = [f"{i + first} {len(row)}\n{' '.join(map(str, row))}" for i, row in enumerate(rows)]
    return "\n".join([header, *lines, ""])


def without(site, matrix=BAND):
    keep = np.arange(60) != site
    return matrix * np.outer(keep, keep)


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    def write(text, suffix="gwt", encoding="utf-8"):
        path = tmp_path_factory.getbasetemp() / f"weights.{suffix}"
        path.write_bytes(text.encode(encoding))
        return path

    return write


def assert_read_as(matrix, path, gdf=MAP, **options):
    m = CorrectedMoran.from_dataframe(gdf, "y", path, se=0.3, permutations=0, **options)
    assert pytest.approx(corrected(Y, matrix, 0.09)) == m.I
    return m


@pytest.mark.parametrize(("layout", "suffix"), [(gal, "gal"), (gwt, "GWT")])
@pytest.mark.parametrize(
    ("header", "first"),
    [
        ("0 60 map ID", 101),
        ('0 60 "my map" ID', 101),
        ("0 60 my map.shp id", 101),
        ("0 60 unknown unknown", 101),
        ("0 60 NA NA", 1),
        ("60", 1),
        ("60  ", 0),
    ],
)
def test_headers_and_ids(save, layout, suffix, header, first):
    assert_read_as(BAND, save(layout(BAND, header, first), suffix))


@pytest.mark.parametrize(("layout", "suffix"), [(gal, "gal"), (gwt, "gwt")])
def test_line_ends_and_encodings(save, layout, suffix):
    for text in (layout(KNN) + "\n\n", layout(KNN).replace("\n", "\r\n"), layout(BAND).rstrip()):
        for encoding in ("utf-8-sig", "utf-16"):
            assert_read_as(KNN if text[-1] == "\n" else BAND, save(text, suffix, encoding))


def test_rows_are_matched_by_id_in_any_order(save):
    path, shuffled = save(gal(KNN), "gal"), MAP.sample(frac=1, random_state=0)
    assert_read_as(KNN, str(path), shuffled)
    assert_read_as(KNN, path, shuffled.set_index("ID"))
    np.testing.assert_array_equal(read_weights_file(path, MAP).sparse.toarray(), KNN)
    assert_read_as(KNN, read_weights_file(path, shuffled), shuffled)
    part = read_weights_file(path, MAP[10:]).sparse.toarray()
    np.testing.assert_array_equal(part, KNN[10:, 10:])


def test_row_numbers_are_not_guessed_on_a_sorted_or_thinned_map(save):
    path = save(gal(KNN, "60", 1), "gal")
    with pytest.raises(InputError, match=r"any of \['index', 'position'\]"):
        assert_read_as(KNN, path, MAP.sort_values("y"))
    assert_read_as(KNN, path, MAP.sort_values("y"), weights_id="index")
    with pytest.raises(InputError, match="with all its rows"):
        assert_read_as(KNN, path, MAP[1:])


def test_islands(save):
    assert assert_read_as(without(59), save(gal(without(59)), "gal")).n_islands == 1
    assert_read_as(without(59), save(gwt(without(59)) + "160 160 0\n"))
    with notices("weights-incomplete", match="1 rows of the map are not in it"):
        assert_read_as(without(7), save(gwt(without(7))))
    with notices("weights-ids", "weights-incomplete") as caught:
        assert_read_as(without(59), save(gwt(without(59), "60", 1)), weights_id="position")
    assert "weights_id='index'" in str(caught[0].message)
    with notices("weights-incomplete"):
        assert_read_as(without(0), save(gwt(without(0), "60", 0)), weights_id="index")


@pytest.mark.parametrize("links", [BAND, KNN])
def test_distances_are_read_as_links(save, links):
    path = save(gwt(links * DISTANCE * 1.609))
    with notices("weights-values", match="are distances.*as in GeoDa"):
        assert "its links alone" in assert_read_as(links, path).summary()
    assert_read_as(links, path, weights_values="ignore")
    assert_read_as(links * DISTANCE, path, weights_values="use")


def test_a_distance_of_zero_is_still_a_link(save):
    assert_read_as(BAND, save(gwt(BAND * 7).replace(" 7\n", " 0\n", 1)), weights_values="ignore")


def test_weights_are_read_as_weights(save):
    inverse = BAND / np.where(BAND, DISTANCE, 1)
    kernel = (BAND + np.eye(60)) * (1 - DISTANCE / 3)
    assert_read_as(inverse, save(gwt(inverse)))
    assert_read_as(BAND, save(gwt(BAND / BAND.sum(axis=1, keepdims=True))))
    assert_read_as(kernel, save(gwt(kernel), "kwt"))


def test_values_that_cannot_be_judged_are_reported(save):
    with notices("weights-values", match="If they are distances"):
        assert_read_as(BAND * DISTANCE, save(gwt(BAND * DISTANCE)), MAP.drop(columns="geometry"))


@given(st.data(), st.sampled_from(["gal", "gwt"]), st.sampled_from([BAND, KNN]))
def test_a_file_cut_anywhere_is_refused(save, data, suffix, links):
    text = gal(links) if suffix == "gal" else gwt(links)
    # One line lost from a symmetric GWT leaves a valid file; that is the next test.
    cut = data.draw(st.integers(0, len(text) - (2 if suffix == "gal" else 29)))
    with pytest.raises(InputError, match="weights file"):
        read_weights_file(save(text[:cut], suffix), MAP)


def test_a_gwt_cut_between_any_two_lines_is_refused(save):
    lines = gwt(BAND).splitlines(keepends=True)
    for kept in range(1, len(lines) - 1, 3):
        with pytest.raises(InputError, match="cut short|no links"):
            read_weights_file(save("".join(lines[:kept])), MAP)


def test_one_missing_line_is_reported(save):
    text, directed = gwt(BAND), BAND.copy()
    text = text[: text.rindex("\n", 0, -1) + 1]
    directed[59, np.flatnonzero(BAND[59])[-1]] = 0
    with notices("weights-incomplete", match="looks cut short.*'ID ID 0'"):
        assert_read_as(directed, save(text))
    assert_read_as(directed, save(text + "160 160 0\n"))


def test_a_last_value_cut_short_is_refused(save):
    with pytest.raises(InputError, match="cut short"):
        read_weights_file(save(gwt(BAND * DISTANCE)[:-6]), MAP)


@pytest.mark.parametrize(
    ("shapes", "name", "links"),
    [
        ("baltim.shp", "baltim_q.gal", 1190),
        ("baltim.shp", "baltim_k4.gwt", 844),
        ("columbus.shp", "columbus.gal", 236),
        ("stl_hom.shp", "stl_hom_rook.gal", 398),
    ],
)
def test_files_that_libpysal_ships(shapes, name, links):
    path, gdf = (
        libpysal.examples.get_path(name),
        geopandas.read_file(libpysal.examples.get_path(shapes)),
    )
    found = read_weights_file(path, gdf, weights_id="POLYID" if "POLYID" in gdf else None)
    assert found.nonzero == libpysal.io.open(path).read().nonzero == links


@quiet
def test_geoda_distances_that_libpysal_ships():
    gdf = geopandas.read_file(libpysal.examples.get_path("juvenile.shp"))
    found = read_weights_file(libpysal.examples.get_path("juvenile.gwt"), gdf)
    assert (set(found.adjacency), found.n_edges) == ({1}, 2802)
