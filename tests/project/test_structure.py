"""The public classes stay easy to read."""

import inspect
import re
from functools import cached_property

import pytest
from helpers import field, make_w

from noisymoran import (
    CorrectedG_Local,
    CorrectedGeary,
    CorrectedMoran,
    CorrectedMoran_BV,
    CorrectedMoran_Local,
    CorrectedMoran_Local_BV,
    LatentMoran,
    SampledMoran,
)

CLASSES = [
    CorrectedMoran,
    CorrectedMoran_BV,
    CorrectedMoran_Local,
    CorrectedMoran_Local_BV,
    CorrectedGeary,
    CorrectedG_Local,
    SampledMoran,
    LatentMoran,
]


def ancestry(kind):
    return [base for base in kind.__mro__ if base.__module__.startswith("noisymoran")]


@pytest.mark.parametrize("kind", CLASSES)
def test_no_method_is_grafted_by_assignment(kind):
    for base in ancestry(kind):
        for name, member in vars(base).items():
            function = member.fget if isinstance(member, property) else member
            function = getattr(function, "__func__", function)
            if inspect.isfunction(function):
                assert function.__qualname__ == f"{base.__name__}.{name}"


@pytest.mark.parametrize("kind", CLASSES)
def test_each_statistic_has_references(kind):
    assert re.search(r"References\n *-+\n *\w", kind.__doc__)


@pytest.mark.parametrize("kind", CLASSES)
def test_a_search_finds_where_each_attribute_is_set(kind):
    source = "".join(map(inspect.getsource, ancestry(kind)))
    targets = " ".join(re.findall(r"^ +(self\..*?) = ", source, re.M))
    assigned = set(re.findall(r"self\.(\w+)", targets))
    computed = {name for name, x in inspect.getmembers(kind) if isinstance(x, cached_property)}
    maps = [field(7, seed=k) for k in range(2 if kind.__name__.endswith("_BV") else 1)]
    assert set(vars(kind(*maps, make_w("rook"), se=0.2, seed=1))) <= assigned | computed
