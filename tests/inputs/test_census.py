"""Census annotations, numbers held as text, and derived margins."""

import numpy as np
import pandas as pd
import pytest
from helpers import field, notices
from hypothesis import given
from hypothesis import strategies as st
from libpysal.weights import lat2W

import noisymoran as nm
from noisymoran import CorrectedMoran, InputError

W = lat2W(10, 10)
INCOME = np.round(60_000 + 15_000 * field(10))
TEXT = [("-", "**"), ("N", "N"), ("(X)", "(X)"), ("250,000+", "***"), ("2,500-", "***")]
TEXT += [("51,000", "**"), ("52,000", "*****")]
API = [(-666666666, -222222222), (-999999999,) * 2, (-888888888,) * 2, (250001, -333333333)]
API += [(2499, -333333333), (51000, -222222222), (52000, -555555555)]


def annotated(cells):
    rows = [*cells, *((value, 3290) for value in INCOME[len(cells) :])]
    return pd.DataFrame(rows, columns=["y", "moe"])


@pytest.mark.parametrize("cells", [TEXT, API, [tuple(map(str, pair)) for pair in API]])
def test_annotations_are_never_numbers(cells):
    with notices("omitted", "open-ended", match="2 top- or bottom-coded.*richest.*keep") as caught:
        m = CorrectedMoran.from_dataframe(annotated(cells), "y", W, moe="moe")
    assert len(caught) == 1
    assert list(m.omitted) == [
        "no estimate",
        "too few cases",
        "not applicable",
        *["top- or bottom-coded"] * 2,
        "no margin (too few observations)",
    ]
    assert list(m.y) == [52_000, *INCOME[7:]]
    assert m.variance == pytest.approx([0] + [2000**2] * 93, rel=1e-14)


def test_open_ended_medians_can_stay_at_their_bound():
    with notices("omitted", "open-ended", match="Kept 2"):
        m = CorrectedMoran.from_dataframe(annotated(TEXT), "y", W, moe="moe", open_ended="keep")
    assert (list(m.y[:2]), list(m.variance[:2]), m.n) == ([250_000, 2500], [0, 0], 96)


def test_a_sample_reads_annotations_too():
    y = np.where(np.arange(2500) % 10, field(50), -666666666)
    with notices("omitted", match="no estimate"):
        assert nm.SampledMoran(y, lat2W(50, 50), budget=600, seed=1).y.min() > -10


@given(st.integers(0, 10**8), st.sampled_from(["{:,}", "±{:,}", "+/-{:,}", " {} ", "{}%", "${:,}"]))
def test_numbers_as_text(number, layout):
    assert nm.as_numbers(layout.format(number)) == number


@pytest.mark.parametrize(
    "text", ["12,5", "1,23,456", "0,125", "1.234,5", "n.a.", ">10", "1_000", "inf"]
)
def test_other_text_shows_value_and_row(text):
    with pytest.raises(InputError, match=f"'{text}' in row 'b'"):
        nm.as_numbers(pd.Series(["1", text], ["a", "b"]))


def test_sum_counts_only_the_largest_margin_among_zeros():
    estimates = pd.DataFrame({"a": [5, 0, 0, "-"], "b": [7, 0, 9, 1], "c": [1, 0, 0, 1]})
    moes = pd.DataFrame({"a": [1, 11, 12, 1], "b": [2, 13, 5, 1], "c": [2, 12, 3, "*****"]})
    np.testing.assert_allclose(nm.moe_sum(moes, estimates), [3, 13, 13, np.nan])
    np.testing.assert_allclose(nm.moe_sum(moes[["a", "c"]])[3], 1)
    np.testing.assert_allclose(
        nm.moe_sum(moes[:3].to_numpy(), estimates[:3].to_numpy()), [3, 13, 13]
    )


def test_margins_match_simulation(rng):
    a, rest = rng.normal(4000, 60, 200_000), rng.normal(6000, 80, 200_000)
    assert nm.moe_sum([60, 80]) == pytest.approx((a + rest).std(), rel=0.01)
    assert nm.moe_ratio(4000, 6000, 60, 80) == pytest.approx((a / rest).std(), rel=0.01)
    assert nm.moe_product(4000, 6000, 60, 80) == pytest.approx((a * rest).std(), rel=0.01)
    whole = rng.normal(10_000, 100, 200_000)
    part = 0.4 * whole + rng.normal(0, 30, 200_000)
    assert nm.moe_proportion(4000, 10_000, 50, 100) == pytest.approx((part / whole).std(), rel=0.01)


def test_proportion_edge_cases():
    assert nm.moe_proportion(90, 100, 5, 20) == nm.moe_ratio(90, 100, 5, 20)
    assert nm.moe_proportion(120, 120, 45, [45, 20, 60]).tolist() == [0.375] * 3
    assert np.isnan(nm.moe_proportion(0, 0, 11, 11))
    with pytest.raises(InputError, match="moe_ratio"):
        nm.moe_proportion(101, 100, 5, 5)
    with pytest.raises(InputError, match="moe_part is negative"):
        nm.moe_proportion(1, 100, -5, 5)


def test_series_match_by_label():
    top, bottom = pd.Series({"a": 50, "b": 0}), pd.Series({"b": 10, "a": 100})
    assert nm.moe_ratio(top, bottom, 4, 6).to_dict() == pytest.approx({"a": 0.05, "b": 0.4})
