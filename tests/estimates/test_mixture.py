"""The median of a cut mixture of normals, against SciPy's distributions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from noisymoran.core.ratio.mixture import median_between


@pytest.mark.parametrize("mean", [-30, -3, -0.5, 0.2, 0.9, 3, 30])
@pytest.mark.parametrize("sd", [1.0, 40.0])
def test_one_normal_even_far_beyond_an_end(mean, sd):
    expected = stats.truncnorm((-0.5 - mean) / sd, (1 - mean) / sd, mean, sd).median()
    found = median_between(np.ones(1), np.full(1, float(mean)), np.full(1, sd), -0.5, 1.0)
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("mean", "end"), [(-99.0, -0.5), (99.0, 1.0)])
def test_a_mixture_with_nothing_inside_gives_the_nearer_end(mean, end):
    assert median_between(np.ones(2), np.full(2, mean), np.ones(2), -0.5, 1.0) == end


@given(st.integers(0, 10**6), st.sampled_from([1, 3, 50, 1300]), st.floats(-6, 1))
def test_half_of_the_mixture_lies_on_each_side(seed, count, log_sd):
    rng = np.random.default_rng(seed)
    weight = rng.lognormal(0, 4, count)
    mean = rng.uniform(-0.5, 1, count)
    sd = rng.lognormal(log_sd, 1, count)

    def below(x):
        return weight @ stats.norm.cdf(x, mean, sd)

    half = (below(-0.5) + below(1.0)) / 2
    expected = optimize.brentq(lambda x: below(x) - half, -0.5, 1.0)
    assert median_between(weight, mean, sd, -0.5, 1.0) == pytest.approx(expected, abs=1e-4)
