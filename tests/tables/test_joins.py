"""Ids in their usual names and forms, long tables, and tables of another geography."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import notices

from noisymoran import CorrectedMoran, InputError, join_table, read_table
from noisymoran.cli import main

IDS = [f"{state:02}{county:03}" for state in (1, 15) for county in range(1, 25, 2)]
MAP = pd.DataFrame({"GEOID": IDS})
VALUES = np.arange(24)
STATES, COUNTIES = ([int(code[part]) for code in IDS] for part in (slice(2), slice(2, 5)))


def joined(columns, gdf=MAP, **options):
    return join_table(gdf, pd.DataFrame(columns | {"v": VALUES})[::-1], **options)["v"].tolist()


@pytest.mark.parametrize(
    "columns",
    [
        *(
            {name: IDS}
            for name in ("CountyFIPS", "County Code", "LocationID", "stcofips", "GEO.id2")
        ),
        {"GISJOIN": [f"G{code[:2]}0{code[2:]}0" for code in IDS]},
        {"State FIPS Code": STATES, "County FIPS Code": COUNTIES},
        {"COUNTYFP": np.array(COUNTIES, float), "STATEFP": STATES},
        {"State Code": STATES, "County Code": IDS},
        {"state": STATES, "fips": COUNTIES, "county_code": COUNTIES},
        {"StateFIPS": STATES, "LocationID": VALUES + 1, "CountyFIPS": list(map(int, IDS))},
    ],
)
def test_usual_ids_need_no_option(columns):
    assert joined(columns) == joined({"GEOID": IDS}, pd.DataFrame(columns)) == list(VALUES)


def test_loose_names_with_short_codes_do_not_match_by_chance():
    with pytest.raises(InputError, match="No rows match"):
        joined({"LocationID": VALUES + 1}, pd.DataFrame({"area_id": VALUES + 1}))


@pytest.mark.parametrize("key", ["a+b", ["A", "B"]])
def test_an_id_split_over_any_two_columns(key):
    assert joined({"A": STATES, "B": COUNTIES}, on=("GEOID", key)) == list(VALUES)


@pytest.mark.parametrize(
    ("parts", "geoid"),
    [
        ({"state": "06", "place": "44000"}, "0644000"),
        ({"state": "06", "public use microdata area": "03701"}, "0603701"),
        ({"state": "06", "county": "037", "county subdivision": "91750"}, "0603791750"),
        ({"state": "06", "county": "037", "tract": "101110", "block": "1000"}, "060371011101000"),
        ({"state": "06", "county": "037", "tract": "101110", "block group": "1"}, "060371011101"),
        ({"state": "06", "congressional district": "09"}, "0609"),
        ({"state": "27", "state legislative district (lower chamber)": "01A"}, "2701A"),
        ({"state": "06", "school district (unified)": "22710"}, "0622710"),
        ({"state": "06", "place": "44000", "county (or part)": "037"}, "0644000037"),
        ({"state": "06", "zip code tabulation area": "90001"}, "90001"),
        ({"metropolitan statistical area/micropolitan statistical area": "31080"}, "31080"),
        (
            {
                "american indian area/alaska native area/hawaiian home land": "2430",
                "tribal census tract": "T00100",
            },
            "2430T00100",
        ),
        ({"state": "06"}, "06"),
        ({"region": "4"}, "4"),
    ],
)
def test_ids_of_the_apis_geographies(parts, geoid, tmp_path):
    (tmp_path / "t.json").write_text(json.dumps([["B19013_001E", *parts], ["1", *parts.values()]]))
    assert read_table(tmp_path / "t.json")["GEOID"].tolist() == [geoid]


def test_no_id_is_made_from_a_parent_alone(tmp_path):
    pd.DataFrame({"state": STATES, "county": "Some County", "v": 1}).to_csv(tmp_path / "t.csv")
    assert "GEOID" not in read_table(tmp_path / "t.csv")


ZIPS = [f"{code:05}" for code in range(1001, 1101)]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"GEOID": IDS}, {"GEO_ID": [f"860Z200US{code}" for code in IDS]}),
        ({"GEOID": IDS}, {"GEO_ID": [f"610U900US{code}" for code in IDS]}),
        ({"GEOID": IDS}, {"zip code tabulation area": ZIPS}),
        ({"GEOID": IDS}, {"GEOID": ZIPS}),
        ({"ZCTA5CE20": ZIPS[:9], "GEOID20": ZIPS[:9]}, {"GEO_ID": [f"0500000US{x}" for x in IDS]}),
        (
            {"GEOID": ["0644000"], "AFFGEOID": ["1600000US0644000"]},
            {"state": [6], "public use microdata area": [44000]},
        ),
    ],
)
def test_another_geography_is_refused(ours, theirs):
    for first, second in ((ours, theirs), (theirs, ours)):
        with pytest.raises(InputError, match="one geography"):
            join_table(pd.DataFrame(first), pd.DataFrame(second))


@pytest.mark.parametrize("names", [("GEOID", "county_id"), ("state", "place"), ("block", "zip")])
def test_ordinary_words_in_a_name_are_no_census_geography(names):
    ours, theirs = (pd.DataFrame({name: range(1001, 1200), "v": 1}) for name in names)
    assert len(join_table(ours, theirs, names)) == 199
    assert len(join_table(theirs, theirs, [names[1]])) == 199


def test_an_id_with_a_space_is_no_note(tmp_path):
    (tmp_path / "t.csv").write_text("GEOID,v\nA1,5\nA2,6\nB 7,3\nSource: a survey,2020\n")
    assert read_table(tmp_path / "t.csv")["GEOID"].tolist() == ["A1", "A2", "B 7"]


@pytest.mark.parametrize(
    "others",
    [
        ["00000", "01000", "15000"],
        ["59", "1", "Total", "Source: a survey"],
        ["0100000US", "0400000US01", "8600000US01001"],
    ],
)
def test_totals_are_not_unmatched_places(others):
    own = [f"0500000US{code}" for code in IDS] if "US" in others[0] else IDS
    table = pd.DataFrame({"GEOID": others + own, "v": [99] * len(others) + list(VALUES)})
    assert join_table(MAP, table)["v"].tolist() == list(VALUES)


@pytest.mark.parametrize("lost", ["72001", "01002", ""])
def test_places_that_the_map_lacks_still_are(lost, tmp_path):
    pd.DataFrame({"GEOID": [*IDS, lost], "v": 1, "m": 2}).to_csv(tmp_path / "t.csv", index=False)
    with notices("unmatched-rows", match="1 unmatched rows of the table"):
        join_table(MAP, tmp_path / "t.csv")


LONG = pd.DataFrame(
    [
        (code, year, name, k + year)
        for k, code in enumerate(IDS)
        for year in (2020, 2021)
        for name in "ab"
    ],
    columns=["GEOID", "Year", "variable", "estimate"],
)


def test_long_tables(tmp_path):
    with pytest.raises(InputError) as caught:
        join_table(MAP, LONG)
    assert "'Year' (2020, 2021) and 'variable' ('a', 'b')" in str(caught.value)
    assert "where={'Year': 2020, 'variable': 'a'}" in str(caught.value)
    LONG.to_csv(tmp_path / "t.csv")
    for table in (LONG, tmp_path / "t.csv"):
        found = join_table(
            MAP,
            table,
            where={"year": 2021, "variable": ["\N{FULLWIDTH LATIN CAPITAL LETTER A}", "c"]},
        )
        assert found["estimate"].astype(int).tolist() == list(VALUES + 2021)
    assert len(read_table(tmp_path / "t.csv", where={"Year": "2020"})) == 48
    with pytest.raises(InputError, match="No row has 1999 in 'Year', whose values are 2020, 2021"):
        join_table(MAP, LONG, where={"Year": 1999})


def test_where_and_on_in_a_command(nc, tmp_path, capsys):
    expected = CorrectedMoran.from_dataframe(nc, "NWR74", se=20).I
    years = pd.concat([nc.assign(year=1974, v=nc["NWR74"]), nc.assign(year=1979, v=nc["NWR79"])])
    years.to_parquet(tmp_path / "long.parquet")
    nc[["FIPS", "geometry"]].to_parquet(tmp_path / "map.parquet")
    table = years[["year", "v"]].assign(a=37, b=years["FIPSNO"] % 1000)
    table.to_csv(tmp_path / "t.csv", index=False)
    for words in (["long.parquet"], ["map.parquet", "--table", "t.csv", "--on", "FIPS=a+b"]):
        words = [str(tmp_path / word) if "." in word else word for word in words]
        assert main([*words, "v", "--se", "20", "--where", "year=1974", "--json"]) == 0
        out, err = capsys.readouterr()
        assert (json.loads(out)["I"], err) == (pytest.approx(expected), "")
