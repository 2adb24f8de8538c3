"""The ids, flags and layouts of other countries' tables, and tables of points."""

import json
import re

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import corrected, field, make_w, nearest_dense, notices
from hypothesis import given
from hypothesis import strategies as st

from noisymoran import CorrectedMoran, InputError, as_numbers, join_table, read_table
from noisymoran.cli import main

IDS = [f"{330010 + 5 * k}{k % 7}" for k in range(30)]
MAP = geopandas.GeoDataFrame({"id": IDS}, geometry=shapely.points(np.arange(30), 0))
quiet = pytest.mark.filterwarnings("ignore::noisymoran.NoisyMoranWarning")


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def run(capsys):
    def run(*words):
        status = main([*map(str, words), "--json"])
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else err

    return run


def join(ids, gdf=MAP):
    return join_table(gdf, pd.DataFrame({"key": ids, "row": range(len(ids))}), on=("id", "key"))


def test_duplicates_matter_only_on_the_map():
    with notices("unmatched-rows", match="3 unmatched rows of the table"):
        assert join(["9999990"] * 3 + IDS)["row"].tolist() == list(range(3, 33))
    with pytest.raises(InputError, match="duplicate ids in 1 rows"):
        join(["9999990"] * 3 + IDS + IDS[:1])


@pytest.mark.parametrize(
    ("spell", "said"),
    [
        (lambda x: f"{x} Vila Nova", "names after the codes"),
        (lambda x: f"{x} - Vila 2", "names after the codes"),
        (lambda x: x[:-1], "last digit"),
        (lambda x: int(x[:-1]), "last digit"),
        (lambda x: f"{x[:-1]} ANGRA DOS REIS", "names.*last digit"),
        (lambda x: f"2016A0005{x}", "prefix '2016A0005'"),
        (lambda x: f"840{x}", "prefix '840'"),
    ],
)
def test_ids_written_in_another_way_match(spell, said):
    with notices("ids-respelled", match=f"one to one.*{said}"):
        joined = join([spell(x) for x in IDS[::-1]])
    assert joined["row"].tolist() == list(range(30))[::-1]


def test_the_map_may_have_the_prefix():
    with notices("ids-respelled", match="map's prefix 'BR'"):
        joined = join(IDS, MAP.assign(id="BR" + MAP["id"]))
    assert (joined["id"] == "BR" + joined["key"]).all()


@pytest.mark.parametrize(
    ("of_map", "of_table", "said"),
    [
        ([*IDS[:-1], "3300109"], [x[:-1] for x in IDS], "not one to one"),
        (IDS, [f"{x} North" for x in IDS] + [f"{IDS[0]} South"], "not one to one"),
        (IDS, [f"{p}{x}" for x in IDS for p in ("2016A", "2021A")], "more than one way"),
        # Kentucky's counties are not Alabama's.
        (list(range(1001, 1060, 2)), list(range(21001, 21060, 2)), "No rows match"),
        (IDS, [x[:-1] for x in IDS[:5]] + list(range(410000, 410030)), "No rows match"),
    ],
)
def test_a_doubtful_match_is_refused(of_map, of_table, said):
    with pytest.raises(InputError, match=said):
        join(of_table, MAP.assign(id=of_map))


@given(
    st.floats(-1e6, 1e6).map(lambda x: round(x, 2)),
    st.sampled_from(["{} b", "{} bu", "{}E", "{} e", "*{}", "{}*", "{} [u]", "{} (p)", "{}% p"]),
)
def test_a_flagged_number_is_used(number, form):
    with notices("flagged-numbers", match="2 numbers in values carry a flag"):
        assert as_numbers([form.format(number)] * 2 + ["1e5"]).tolist() == [number, number, 1e5]


@pytest.mark.parametrize(
    "cell", ["12k", "12 k", "12M", "12 m", "12B", "12b", "12 bn", "12 km", "45.2 S", "2nd", "1 cr"]
)
def test_a_multiple_is_no_flag(cell):
    with pytest.raises(InputError, match="neither a number"):
        as_numbers(["1", cell])


def test_marks_and_their_reasons():
    marks = {":": "missing value", "[x]": "missing value", "n.p.": "suppressed", "<5": "suppressed"}
    marks |= {": c": "suppressed", "F": "withheld as unreliable", ": u": "withheld as unreliable"}
    with notices("omitted", "suppressed", match="Left out 7"):
        m = CorrectedMoran(np.array([*marks, *field(7)[7:]], object), make_w("rook"), se=0.1)
    assert m.omitted.tolist() == list(marks.values())


@pytest.mark.parametrize("classes", [["1a", "1b", "2a"], ["<5", "10", "20"], ["F", "M", "X"]])
def test_classes_that_look_like_flags_or_marks_stay_classes(classes):
    kinds = pd.Series(np.resize(classes, 49))
    as_text, as_category = (
        CorrectedMoran(field(7), make_w("rook"), se=0.1, covariates=x)
        for x in (kinds, kinds.astype("category"))
    )
    assert (as_text.n, as_text.I) == (49, as_category.I)


@quiet
def test_a_flagged_number_follows_the_tables_decimal_mark(saved):
    table = read_table(saved("GEOID;v\n1;9,4\n2;1,234 b\n3;1.234 u\n"))
    assert as_numbers(table["v"]).tolist() == [9.4, 1.234, 1234]


@pytest.mark.parametrize(
    "text",
    [
        "area O E\nNorth  3  2.5\nSouth 14 10.5\n",
        "A title, with a comma\n\n area   O     E\n-----\n North  3   2.5\n South 14  10.5\n",
        'area O E\r\n"North" 3 2,5\r\n"South" 14 10,5\r\n',
    ],
)
def test_columns_between_spaces(saved, text):
    table = read_table(saved(text))
    assert table.to_dict("list") == {
        "area": ["North", "South"],
        "O": ["3", "14"],
        "E": ["2.5", "10.5"],
    }


def test_wide_gaps_allow_spaces_in_names(saved):
    table = read_table(saved("Area name   2020  2021\nNew Town    3     4\nBath        5     6\n"))
    assert table.set_index("Area name")["2021"].to_dict() == {"New Town": "4", "Bath": "6"}


@pytest.mark.parametrize(
    "text",
    [
        "id a b\n1 2 3\n2   4\n3 5 6\n4 1 1\n",
        "id a b\n1 2 3\n3 5 6\n4 1 1\n2   4\n",
        "id lower limit upper limit\n1 2 3\n2 3 4\n",
        "a b\n1 2 3\n2 3 4\n",
    ],
)
def test_cells_between_spaces_never_shift(saved, text):
    with pytest.raises(InputError, match=r"line \d has \d cells where most have 3"):
        read_table(saved(text))


def test_a_spare_word_in_the_header_is_shown(saved):
    with notices("header", match="'Row District' is 1, 'Observed' is 9"):
        table = read_table(saved("Row District Observed Expected\n1 9  1.4\n2 39 8.7\n"))
    assert table["Expected"].tolist() == ["1.4", "8.7"]


def test_one_column_may_hold_several_keys(saved):
    rows = "".join(f"{sex},{x}\t{k}.5 \n" for sex in "FM" for k, x in enumerate(IDS))
    path = saved("sex,geo\\time\t2013 \n" + rows, "table.tsv")
    joined = join_table(MAP, path, on=("id", "geo"), where={"sex": "M"})
    assert as_numbers(joined["2013"]).tolist() == [k + 0.5 for k in range(30)]


def test_the_recipe_for_limits_in_rows_works(saved):
    kinds = {"Percent": 0, "Low 95% confidence interval": -2, "High 95% confidence interval": 3}
    rows = [
        f"{year},{x},{kind},{k}{year},{k + year + step}\n"
        for year in (2020, 2021)
        for k, x in enumerate(IDS)
        for kind, step in kinds.items()
    ]
    path = saved("REF_DATE,geo,Characteristics,COORDINATE,VALUE\n" + "".join(rows))
    options = {"on": ("id", "geo"), "where": {"REF_DATE": 2021}}
    with pytest.raises(InputError, match="a value and its limits") as error:
        join_table(MAP, path, **options)
    recipe = re.search(r"table\.pivot.*reset_index\(\)", str(error.value))[0]
    joined = join_table(MAP, eval(recipe, {"table": read_table(path)}), **options)
    for kind, step in kinds.items():
        assert as_numbers(joined[kind]).tolist() == [k + 2021 + step for k in range(30)]


@pytest.mark.parametrize(
    ("names", "flags", "on_globe"),
    [
        (("Longitude", "Latitude"), [], True),
        (("lng", "lat"), ["--weights", "knn"], True),
        (("a", "b"), ["--xy", "a", "b"], True),
        (("x", "y"), [], False),
    ],
)
def test_a_table_of_points_is_a_map(tmp_path, run, rng, names, flags, on_globe):
    east, north = rng.uniform(0, 20, 80), rng.uniform(60, 70, 80)
    table = pd.DataFrame({names[0]: east, names[1]: north, "v": east + rng.normal(0, 3, 80)})
    table.to_csv(tmp_path / "points.csv", sep=";", decimal=",", index=False)
    lon, lat = np.radians([east, north])
    globe = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    links = nearest_dense(globe if on_globe else np.column_stack([east, north]), 8)
    found = run(tmp_path / "points.csv", "v", "--se", "1", *flags)
    assert found["I"] == pytest.approx(corrected(table["v"], links, 1))


def test_points_that_cannot_be_placed(saved, run):
    path = saved("p,q,lat,v\n1,2,3,4\n5,6,7,8\n")
    said = run(path, "v", "--se", "1", "--weights", "knn")
    assert "--xy LON LAT" in said
    assert "--weights" not in said
    path = saved("lon,lat,v\n1,2,3\n5,6,7\n")
    assert "Write --xy lon lat" in run(path, "v", "--se", "1", "--xy", "lat", "lon")
    assert "lon ends in a sign" in run(saved("lon,lat,v\n1.5-,2,3\n5,6,7\n"), "v", "--se", "1")


def test_fingertips_and_ons_in_one_command(data, run):
    folder, limits = data / "downloads", ["--limits", "Lower CI 95.0 limit", "Upper CI 95.0 limit"]
    words = [folder / "britain_counties.json", "--table", folder / "fingertips.csv"]
    words += ["--where", "Time period=2017"]
    counted = run(*words, "--events", "Count", "--population", "Denominator")
    assert (counted["n"], counted["I"]) == (147, pytest.approx(0.475376, abs=1e-6))
    assert run(*words, "Value", *limits)["I"] == pytest.approx(counted["I"], abs=1e-4)
    words = [folder / "england_districts.json", "--table", folder / "ons_overweight.csv"]
    found = run(*words, "Overweight or obese at reception age %", *limits)
    assert found["I"] == pytest.approx(0.4176, abs=1e-4)


def test_tabnet_in_one_command(data, run, tmp_path):
    folder = data / "downloads"
    rio = geopandas.read_file(folder / "rio_municipalities.json")
    table = pd.read_csv(folder / "tabnet_rio.csv", thousands=".", decimal=",", na_values="-")
    table = table.set_index(table["municipio"].str[:6]).reindex(rio["id"].str[:6]).fillna(0)
    rio["people"], rio["n"] = table["Total"].to_numpy() * 50 + 1000, table["2008/Jan"].to_numpy()
    rio.to_parquet(tmp_path / "rio.parquet")
    words = [tmp_path / "rio.parquet", "--population", "people"]
    flags = ["--on", "id=municipio", "--decimal", ",", "--missing-events", "zero"]
    found = run(*words, "--events", "2008/Jan", "--table", folder / "tabnet_rio.csv", *flags)
    assert (found["n"], found["I"]) == (92, run(*words, "--events", "n")["I"])


@quiet
def test_eurostat_and_scotland(data):
    table = read_table(data / "downloads/eurostat.tsv", where={"geo": "AT"})
    assert as_numbers(table["2013"]).tolist() == [9.4]
    table = read_table(data / "downloads/scotland.dat")
    assert as_numbers(table["Observed"]).sum() == 536
    assert as_numbers(table["Expected"]).sum() == pytest.approx(536, abs=0.5)


def test_a_declared_sign_is_blanked(saved):
    table = read_table(saved("GEOID,v\n1,F\n2,:\n3,4\n"), missing=["F", ":"])
    np.testing.assert_array_equal(table["v"].astype(float), [np.nan, np.nan, 4])


def test_a_quoted_line_break_does_not_hide_the_delimiter(saved):
    rows = "".join(f'{x};"Rate/100,000\n";{k}\n' for k, x in enumerate(IDS))
    assert as_numbers(read_table(saved("GEOID;name;v\n" + rows))["v"]).tolist() == list(range(30))
