"""Headers of several rows, other layouts that can be stated, and publishers' flags."""

import numpy as np
import openpyxl
import pytest
from helpers import notices

from noisymoran import InputError, as_numbers, read_table

ROWS = [["E1", "City", "#", "#", "!", "!"]]
ROWS += [
    [f"E{k}", f"Place {k}", f"{400 + k}.5", "5.1", f"{420 + k}.5", "4.2"] for k in range(2, 12)
]
YEARS = ["2016", "", "2017", ""]
KINDS = ["Pay", "conf %"] * 2
JOINED = ["2016 Pay", "2016 conf %", "2017 Pay", "2017 conf %"]


@pytest.fixture(params=["csv", "xlsx"])
def save(request, tmp_path):
    def write(rows):
        path = tmp_path / f"t.{request.param}"
        if request.param == "csv":
            path.write_text("\n".join(",".join(row) for row in rows))
            return path
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([cell or None for cell in row])
        book.save(path)
        return path

    return write


@pytest.mark.parametrize(
    ("top", "rows"),
    [
        ([["Code", "Area", *YEARS], ["", "", *KINDS]], [1, 2]),
        ([["Code", "Area", "2016", "2016", "2017", "2017"], ["", "", *KINDS]], [1, 2]),
        ([["Code", "Area", *YEARS], ["", "", *KINDS], [""]], [1, 2]),
        ([["Earnings"], [""], ["Code", "Area", *YEARS], ["", "", *KINDS]], [3, 4]),
    ],
)
def test_a_header_of_two_rows(save, top, rows):
    path = save([*top, *ROWS])
    table = read_table(path)
    assert (list(table), table.attrs["inferred"]["header"]) == (["Code", "Area", *JOINED], rows)
    assert table.to_numpy().tolist() == ROWS
    assert table.equals(read_table(path, header=rows))


@pytest.mark.parametrize("over_ids", [["", ""], ["Code", "Area"]])
def test_a_row_that_would_tell_names_apart_is_offered(save, over_ids):
    path = save([[*over_ids, *YEARS], ["Code", "Area", *KINDS], *ROWS])
    with notices("header", match=r"rows \[1, 2\]"):
        assert list(read_table(path)) == ["Code", "Area", *KINDS]
    assert list(read_table(path, header=[1, 2])) == ["Code", "Area", *JOINED]


def test_a_header_that_looks_like_data_is_noticed(save):
    with notices("header", match="looks like data"):
        read_table(save(ROWS[1:]))


@pytest.mark.parametrize("header", [0, 99, "first", []])
def test_a_header_that_is_not_there(save, header):
    with pytest.raises(InputError, match="header"):
        read_table(save([["Code", "Area", *JOINED], *ROWS]), header=header)


@pytest.mark.parametrize("names", [["N"], ["N", "F"], ["x"], ["2019", "2020"]])
def test_a_name_that_looks_like_a_mark_is_a_name(save, names):
    rows = [[f"Place {k}", *[str(k)] * len(names)] for k in range(9)]
    assert list(read_table(save([["Place", *names], *rows]))) == ["Place", *names]


def test_notes_can_be_kept(save):
    path = save([["Code", "Area", *JOINED], *ROWS, ["Source: a survey of earnings"]])
    assert (len(read_table(path)), len(read_table(path, notes="keep"))) == (11, 12)


def test_two_delimiters_that_fit_alike(tmp_path):
    (path := tmp_path / "t.csv").write_text("id;n;x|m|y\na;1;b|2|c\nd;3;e|4|f\n")
    with notices("delimiter"):
        read_table(path)
    assert list(read_table(path, delimiter="|")) == ["id;n;x", "m", "y"]


def test_londons_earnings(data):
    table = read_table(data / "downloads/earnings-residence-borough.xls", sheet="Total, weekly")
    rows = table.set_index("Area")[["2017 Pay (£)", "2017 conf %"]]
    assert rows.index[0] == "City of London"
    assert rows.loc["Barking and Dagenham"].astype(float).tolist() == [460.5, 5.1]


@pytest.mark.parametrize("flag", ["i", "bdep", "bi", "dep", "ip", "bdeu", "@C", "p @N"])
def test_eurostats_flags(flag):
    with notices("flagged-numbers"):
        assert as_numbers(["1", f"12.3 {flag}"])[1] == 12.3


@pytest.mark.parametrize("mark", [": @C", ": @N", ":@C", ": bdep", ": b@C", "#", "!"])
def test_marks_for_no_number(mark):
    assert np.isnan(as_numbers(["1", mark])[1])


@pytest.mark.parametrize("cell", ["12 in", "12 bn", "12 mi", "12 kg"])
def test_a_unit_is_no_flag(cell):
    with pytest.raises(InputError, match=cell):
        as_numbers(["1", cell])
