"""Real downloads, unedited, in one command and in Python. The figures are from dense algebra."""

import json
import re

import geopandas
import pytest
from helpers import notices

from noisymoran import CorrectedMoran, InputError, NoisyMoranWarning, join_table, read_table
from noisymoran.cli import main

RATE = "Age-Adjusted Incidence Rate([rate note]) - cases per 100,000"
CANCER = "Lower 95% Confidence Interval", "Upper 95% Confidence Interval"
SAIPE = "90% CI Lower Bound", "90% CI Upper Bound"
PLACES = "Low_Confidence_Limit", "High_Confidence_Limit"
ADJUSTED = {"DataValueTypeID": "AgeAdjPrv"}
# Two have skewed limits, and are pinned: by their width, I would be 0.066101 and 1.482390.
CASES = [
    ("wonder_overdoses.txt", "Deaths", {"population": "Population"}, {}, (178, 0.577474, 0.647050)),
    ("cancer_profiles_iowa.csv", RATE, {"limits": CANCER}, {}, (99, 0.024671, 0.062842)),
    ("svi_2018.csv", "EP_POV", {"moe": "MP_POV"}, {}, (96, 0.571594, 0.638837)),
    ("svi_2018.csv", "ep_pov", {"se": 1}, {}, (96, 0.571594, 0.583754)),
    (
        "saipe_2016.csv",
        "Poverty Percent, All Ages",
        {"limits": SAIPE},
        {},
        (163, 0.498394, 0.573177),
    ),
    (
        "places_wide.csv",
        "DIABETES_CrudePrev",
        {"limits": "DIABETES_Crude95CI"},
        {},
        (67, 0.325576, 0.336592),
    ),
    ("places_long.csv", "Data_Value", {"limits": PLACES}, ADJUSTED, (87, 0.384984, 1.481358)),
]


@pytest.fixture(scope="module")
def us(data):
    return geopandas.read_file(data / "us_counties.gpkg")


@pytest.mark.parametrize(("name", "column", "errors", "where", "expected"), CASES)
def test_in_python_and_in_one_command(data, us, name, column, errors, where, expected, capsys):
    path, expected = data / "downloads" / name, pytest.approx(expected, abs=6e-7)
    with pytest.warns(NoisyMoranWarning) as caught:
        m = CorrectedMoran.from_dataframe(join_table(us, path, where=where), column, **errors)
    assert (m.n, m.I_observed, m.I) == expected
    (unmatched,) = [x for one in caught for x in one.message.notices if x.kind == "unmatched-rows"]
    assert re.findall(r"unmatched rows of the (\w+)", unmatched.text) == ["map"]

    ((kind, given),) = errors.items()
    words = [data / "us_counties.gpkg", *["--events"] * (kind == "population"), column]
    words += [f"--{kind}", *(given if isinstance(given, tuple) else [given])]
    words += ["--table", path, "--json", *(f"--where={k}={v}" for k, v in where.items())]
    assert main(list(map(str, words))) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["n"], found["I_observed"], found["I"]) == expected


@pytest.mark.filterwarnings("ignore:Joined")
def test_suppression_is_explained_and_places_are_named(data, us):
    joined = join_table(us, data / "downloads/wonder_overdoses.txt")
    with notices(
        "cut-off", "omitted", "suppressed", match=r"suppressed; first: '\d{5}'.*smallest places"
    ):
        m = CorrectedMoran.from_dataframe(joined, "deaths", population="Population")
    assert set(m.omitted) == {"suppressed"}
    assert set(joined.loc[m.omitted.index, "Deaths"]) == {"Suppressed"}


def test_the_maps_column_is_not_taken_for_the_tables_in_silence(data, capsys):
    table = data / "downloads/wonder_overdoses.txt"
    words = [data / "us_counties.gpkg", "--events", "deaths", "--population", "population"]
    assert main([*map(str, words), "--table", str(table)]) == 0
    assert "The table's is spelled 'Population'" in capsys.readouterr().err


def test_places_is_noticed_and_can_be_analysed_as_modelled(data, capsys):
    words = [data / "us_counties.gpkg", "Data_Value", "--table", data / "downloads/places_long.csv"]
    words = [
        *map(str, words),
        "--limits",
        *PLACES,
        "--where",
        "DataValueTypeID=AgeAdjPrv",
        "--json",
    ]
    assert main(words) == 0
    assert "from CDC PLACES" in capsys.readouterr().err
    assert main([*words, "--no-modelled"]) == 0
    assert "PLACES" not in capsys.readouterr().err
    assert main([*words, "--modelled", "--limits-family", "byar"]) == 0
    out, err = capsys.readouterr()
    found = json.loads(out)
    assert (0 < found["I"] < found["I_observed"], found["p_het"], err.count("\n")) == (
        True,
        None,
        1,
    )


def test_a_long_table_says_how_its_rows_differ(data, us):
    with pytest.raises(InputError, match=r"'DataValueTypeID' \(.*'AgeAdjPrv'.*where="):
        join_table(us, data / "downloads/places_long.csv")


@pytest.mark.parametrize("on", [None, "GEOID", ("GEOID", "zip code tabulation area")])
def test_zip_areas_do_not_join_to_counties(data, us, on):
    for counties in (us, us[us["state"] == "37"]):
        with pytest.raises(InputError, match="table is of ZIP code areas.*map of counties"):
            join_table(counties, data / "downloads/zip_areas.csv", on)


def test_factfinder(data):
    table = read_table(data / "downloads/factfinder.zip")
    assert table.iloc[0].tolist() == ["8600000US20001", "20001", "ZCTA5 20001", "43731", "1438"]
    assert len(join_table(table[["GEO.id2"]].set_axis(["ZCTA5CE10"], axis=1), table)) == len(table)


@pytest.mark.filterwarnings("ignore:Joined")
def test_any_states_table_joins_a_national_map_and_the_reverse(us):
    national = us[["GEOID", "income"]]
    for _, state in national.groupby(us["state"]):
        prefixed = state.assign(GEOID="0500000US" + state["GEOID"])
        for ours, theirs in ((national, state), (state, national), (prefixed, national)):
            assert len(join_table(ours, theirs)) == len(state)
