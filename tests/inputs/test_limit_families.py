"""Each family of limits gives its own variance back, and a doubtful choice is said."""

import numpy as np
import pytest
from helpers import field, kinds_of, notices
from libpysal.weights import lat2W
from scipy import stats
from scipy.special import expit, logit

from noisymoran import CorrectedMoran, InputError

W = lat2W(20, 20)
TRIALS = np.random.default_rng(1).integers(30, 120, 400)
Q = stats.norm.isf(0.025)
pytestmark = pytest.mark.filterwarnings("ignore:With reliability")


def shares_near(centre):
    truth = expit(logit(centre) + 0.7 * field(20))
    return np.random.default_rng(2).binomial(TRIALS, truth) / TRIALS


def limits_of(family, p, n=TRIALS):
    with np.errstate(all="ignore"):
        if family == "clopper-pearson":
            low = stats.beta.ppf(0.025, n * p, n * (1 - p) + 1)
            high = stats.beta.isf(0.025, n * p + 1, n * (1 - p))
            return np.nan_to_num(low), np.nan_to_num(high, nan=1)
        if family == "logit":
            reach = np.where(p * (1 - p) > 0, Q / np.sqrt(n * p * (1 - p)), 0)
            return expit(logit(p) - reach), expit(logit(p) + reach)
    middle = p + Q**2 / 2 / n
    half = Q * np.sqrt(p * (1 - p) / n + (Q / 2 / n) ** 2)
    return (middle - half) / (1 + Q**2 / n), (middle + half) / (1 + Q**2 / n)


def analyse(y, **options):
    return CorrectedMoran(y, W, permutations=0, **options)


@pytest.mark.parametrize("family", ["clopper-pearson", "logit", "wilson"])
@pytest.mark.parametrize("centre", [0.07, 0.3, 0.9])
@pytest.mark.parametrize(("whole", "digits"), [(1, 15), (100, 1)])
def test_limits_of_shares_give_the_binomial_result(family, centre, whole, digits):
    p = shares_near(centre)
    y, low, high = np.round(whole * np.array([p, *limits_of(family, p)]), digits)
    found = analyse(y, limits=(low, high))
    assert found.inferred["limits_family"] == family
    assert pytest.approx(analyse(p, variance=p * (1 - p) / TRIALS).I, abs=0.006) == found.I


def test_korn_and_graubards_limits_have_an_effective_size():
    size = TRIALS / 1.7
    p = (shares_near(0.2) * 0.93).clip(0.01)
    limits = limits_of("clopper-pearson", p, size)
    for stated in (None, "korn-graubard"):
        found = analyse(p, limits=limits, limits_family=stated)
        np.testing.assert_allclose(found.variance, p * (1 - p) / size, rtol=1e-4)


def test_families_that_fit_alike_are_named_until_one_is_stated():
    size = TRIALS / 1.3
    p = (shares_near(0.1) * 0.93).clip(0.01)
    limits = limits_of("logit", p, size)
    with notices("limits-family", match="'wilson' or 'logit'"):
        analyse(p, limits=limits)
    stated = analyse(p, limits=limits, limits_family="logit")
    np.testing.assert_allclose(stated.variance, p * (1 - p) / size)
    assert "limits_family" not in stated.inferred


@pytest.mark.parametrize("cut", [20, 50, 100])
def test_limits_that_are_exact_only_for_small_counts(cut):
    people = 10.0 * TRIALS
    k = np.random.default_rng(3).poisson(people * 0.06 * np.exp(0.6 * field(20)))
    low = np.where(k < cut, np.nan_to_num(stats.gamma.ppf(0.025, k)), k - Q * k**0.5)
    high = np.where(k < cut, stats.gamma.isf(0.025, k + 1), k + Q * k**0.5)
    found = analyse(k / people, limits=(low / people, high / people))
    assert found.inferred["limits_family"] == "mixed"
    np.testing.assert_allclose(found.variance, k / people**2, rtol=1e-3)


def test_limits_of_no_family_are_noticed():
    y = 10 + field(20)
    with notices("limits-family", match="No known family"):
        analyse(y, limits=(y - 0.2, y + 0.9))


def test_a_stated_family_that_does_not_fit_is_used_and_noticed():
    p = shares_near(0.07)
    low, high = limits_of("clopper-pearson", p)
    with notices("limits-family", match="look like Clopper"):
        found = analyse(p, limits=(low, high), limits_family="symmetric")
    np.testing.assert_allclose(found.variance, ((high - low) / 2 / Q) ** 2)
    with pytest.raises(InputError, match="cannot be wilson limits"):
        analyse(p + 200, limits=(low + 200, high + 200), limits_family="wilson")


@pytest.mark.parametrize(("centre", "whole"), [(0.07, 1), (0.07, 100), (0.93, 1), (0.93, 100)])
def test_symmetric_limits_that_were_cut_off(centre, whole):
    p = shares_near(centre)
    se = np.sqrt(p * (1 - p) / TRIALS)
    low, high = np.clip([p - Q * se, p + Q * se], 0, 1)
    assert ((low == 0) | (high == 1)).sum() > 50
    found = analyse(whole * p, limits=(whole * low, whole * high))
    np.testing.assert_allclose(found.variance, (whole * se) ** 2)


@pytest.mark.parametrize("error", [-1e-16, 1e-16, -1e-14, 1e-14])
@pytest.mark.parametrize("centre", [0.05, 0.95])
def test_floating_point_error_at_the_ends_changes_nothing(error, centre):
    p = shares_near(centre)
    y, low, high = np.round(100 * np.array([p, *limits_of("wilson", p)]), 10)
    found = analyse(y, limits=(low + error * (low == 0), high + error * (high == 100)))
    assert analyse(y, limits=(low, high)).I == found.I
    assert "limits-family" not in kinds_of(found)
