"""Marks and codes for missing data, intervals in one cell, and columns that share a name."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import field, make_w, notices
from hypothesis import given
from hypothesis import strategies as st

import noisymoran as nm
from noisymoran import CorrectedMoran, InputError, NoisyMoranWarning, as_numbers
from noisymoran.cli import main

ROOK, Y = make_w("rook"), np.round(20 + 5 * field(7), 1)
LOW, HIGH = np.round(Y - 2 - Y / 20, 1), np.round(Y + 3, 1)
CLASSES = [CorrectedMoran, nm.CorrectedGeary, nm.SampledMoran, nm.LatentMoran]


def starting_with(cell, column=Y):
    return np.array([cell, *column[1:]], dtype=object if isinstance(cell, str) else float)


@pytest.mark.parametrize(
    ("reason", "marks"),
    [
        ("suppressed", ["Suppressed", "SUPPRESSED ", "*", "3 or fewer", "(D)", "fewer than 16"]),
        ("missing value", ["Missing", ".", "#DIV/0!", "#VALUE!", "Err:502", "data not available"]),
        ("not applicable", ["Not Applicable"]),
        ("withheld as unreliable", ["Unreliable"]),
    ],
)
def test_marks(reason, marks):
    for mark in marks:
        with pytest.warns(NoisyMoranWarning, match="Left out 1") as caught:
            assert CorrectedMoran(starting_with(mark), ROOK, se=1).omitted.tolist() == [reason]
        assert ("smallest places" in str(caught[0].message)) == (reason[0] in "sw")


def test_a_value_flagged_as_unreliable_is_used():
    assert as_numbers(["12.3 (Unreliable)", "1,204 Unreliable"]).tolist() == [12.3, 1204]


def test_declared_marks(nc, tmp_path, capsys):
    cells = ["n.a.", "-1.0", "Suppressed", "7"]
    marks = ["N.A.", -1, "Suppressed"]
    np.testing.assert_array_equal(as_numbers(cells, missing=marks), [np.nan] * 3 + [7])
    assert np.isnan(as_numbers(5, missing=5))
    expected = CorrectedMoran.from_dataframe(nc[3:], "NWR74", se=20).I
    table = pd.DataFrame({"FIPS": nc["FIPS"], "v": [*cells[:3], *nc["NWR74"][3:]]})
    table.to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(InputError, match=r"row '37009'.*missing=\['n.a.'\]"):
        CorrectedMoran.from_dataframe(nm.join_table(nc, table), "v", se=20)
    for frame, options in (
        (nm.join_table(nc, table, missing=marks), {}),
        (nm.join_table(nc, nm.read_table(tmp_path / "t.csv", missing=marks)), {}),
        (nm.join_table(nc, table), {"missing": marks}),
    ):
        with notices("omitted", "suppressed", match="2 missing value, 1 suppressed"):
            assert expected == CorrectedMoran.from_dataframe(frame, "v", se=20, **options).I
    assert table["v"][0] == "n.a."
    nc.to_parquet(tmp_path / "nc.parquet")
    words = [tmp_path / "nc.parquet", "v", "--se", 20, "--table", tmp_path / "t.csv", "--json"]
    assert main([*map(str, words), "--missing", "n.a.", "--missing", "-1"]) == 0
    assert json.loads(capsys.readouterr().out)["I"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "code", [-99, -999, -9999, -999.9, -888, -32768, 9999, 99999, 1e20, -3.4e38]
)
@pytest.mark.parametrize("convert", [np.array, np.float32, lambda x: x.astype(str)])
def test_customary_codes(code, convert):
    with notices("missing-codes", match="far outside.*codes='keep'"):
        assert np.isnan(as_numbers(convert(starting_with(code)))).tolist() == [True] + [False] * 48
    assert as_numbers(starting_with(code), codes="keep")[0] == code


@pytest.mark.parametrize("kind", CLASSES)
def test_codes_in_values_and_errors(kind):
    expected = kind(Y[1:], ROOK.sparse[1:, 1:], se=1, seed=1).ci
    for y, se in ((starting_with(-999), 1), (Y, starting_with(-9999, np.ones(49)))):
        with notices("missing-codes", "omitted", match="1 missing-value code.*-999") as caught:
            assert kind(y, ROOK, se=se, seed=1).ci == expected
        assert len(caught) == 1
    assert kind(starting_with(-999), ROOK, se=0, codes="keep").y[0] == -999


def test_codes_among_large_values_and_counts():
    incomes = starting_with(-999, 4000 * Y)
    incomes[1] = -888
    with notices("missing-codes", match="-999 and -888"):
        assert np.isnan(as_numbers(incomes)).sum() == 2
    with notices("missing-codes", "omitted", match="1 missing-value code"):
        assert CorrectedMoran.from_rates(starting_with(-999, 10 * Y), 5000, ROOK).n == 48


@pytest.mark.parametrize(
    "numbers",
    [[-999, -400, 0, 700], [999, 1, 40, 200, 300, 500], [99, 0, 1, 2, 3, 4], [9999, 5], [-999]],
)
def test_numbers_that_only_look_like_codes(numbers):
    assert as_numbers(numbers).tolist() == numbers


def test_real_columns_hold_no_codes(milwaukee, counties):
    for frame in (milwaukee, counties[0]):
        for _, column in frame.select_dtypes(float).items():
            np.testing.assert_array_equal(as_numbers(column), column)


LAYOUTS = ["({}, {})", "( {},  {})", "{}-{}", "{} - {}", "{} to {}", "[{};{}]", "{}–{}", "({},{})"]


@given(
    st.sampled_from(LAYOUTS), st.sampled_from([0, -20, -100]), st.sampled_from(["{:.1f}", "{:e}"])
)
def test_intervals_in_one_cell(layout, shift, digits):
    cells = [
        layout.format(*map(digits.format, ends))
        for ends in zip(LOW + shift, HIGH + shift, strict=True)
    ]
    expected = CorrectedMoran(Y + shift, ROOK, limits=(LOW + shift, HIGH + shift)).variance
    assert CorrectedMoran(Y + shift, ROOK, limits=cells).variance == pytest.approx(expected)


@pytest.mark.parametrize(
    "cell",
    ["(1,000, 2,500)", "1,000-2,500", "(1000,0; 2500,0)", (1000, 2500), pd.Interval(1000, 2500)],
)
def test_other_forms_of_an_interval(cell):
    with notices("all-noise", "errors-too-large", match="Noise accounts"):
        m = CorrectedMoran(1750 + Y, ROOK, limits=pd.Series([cell] * 49), limits_level=0.9)
    assert m.variance == pytest.approx((750 / 1.645) ** 2)


def test_cells_that_are_no_interval():
    cells = np.array([f"({a}, {b})" for a, b in zip(LOW, HIGH, strict=True)], object)
    listed = CorrectedMoran.from_dataframe(pd.DataFrame({"y": Y}), "y", ROOK, limits=list(cells))
    assert listed.ci == CorrectedMoran(Y, ROOK, limits=(LOW, HIGH)).ci
    for mark in ("", "Suppressed", "(*, *)"):
        with pytest.warns(NoisyMoranWarning, match="Left out 1"):
            CorrectedMoran(Y, ROOK, limits=starting_with(mark, cells))
    for wrong in ("12.5", "1,234", "1-2-3", "12-"):
        with pytest.raises(InputError, match="not an interval.*pair"):
            CorrectedMoran(Y, ROOK, limits=starting_with(wrong, cells))


def test_limits_that_are_named_twice():
    names = ["count", "low", "high", "rate", "low", "high", "count"]
    table = pd.DataFrame(np.transpose([Y, Y - 1, Y + 1, Y, LOW, HIGH, 2 * Y]), columns=names)
    expected = CorrectedMoran(Y, ROOK, limits=(LOW, HIGH)).ci
    with notices("ambiguous-column", match="first after 'rate', which is '(low|high).1'"):
        assert (
            CorrectedMoran.from_dataframe(table, "rate", ROOK, limits=("low", "high")).ci
            == expected
        )
    with pytest.raises(InputError, match="'count.0'"):
        CorrectedMoran.from_dataframe(table, "count", ROOK, se=1)
    found = CorrectedMoran.from_dataframe(table, "count.0", ROOK, limits=("low.1", "High.1"))
    assert found.ci == expected


@pytest.mark.parametrize("name", ["90% CI", "rate_90CI", "ci90", "90 percent confidence interval"])
def test_a_level_in_a_columns_name(name):
    table = pd.DataFrame({"y": Y, name: list(zip(LOW, HIGH, strict=True))})

    def variance(**options):
        return CorrectedMoran.from_dataframe(table, "y", ROOK, limits=name, **options).variance

    with notices("level", match="Took a level of 0.9"):
        assert variance() == pytest.approx(((HIGH - LOW) / 3.29) ** 2)
    with notices("level", match="suggests a level of 0.9"):
        assert variance(limits_level=0.95) == pytest.approx(((HIGH - LOW) / 3.92) ** 2, rel=1e-4)
    assert variance(limits_level=0.9) == pytest.approx(((HIGH - LOW) / 3.29) ** 2)


@pytest.mark.parametrize("name", ["moe_under_80%_ami", "moe950", "MOE age 80 and over"])
def test_other_numbers_in_a_name_are_asked_about(name):
    with notices("level", match="taken at a level of 0.9,"):
        m = CorrectedMoran.from_dataframe(pd.DataFrame({"y": Y, name: 1.645}), "y", ROOK, moe=name)
    assert m.variance == pytest.approx(1)


def test_warnings_name_sites_by_their_id(nc):
    nc.loc[4, "NWR74"] = np.nan
    with notices("omitted", match="first: '37131'"):
        m = CorrectedMoran.from_dataframe(nc.sort_values("NAME"), "nwr74", se=20)
    assert list(m.omitted.index) == [4]
    with notices("omitted", match="first: 'Northampton'"):
        CorrectedMoran.from_dataframe(nc.set_index("NAME"), "NWR74", se=20)
