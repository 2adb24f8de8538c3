"""Read confidence limits: choose their family, and say when that choice is in doubt.

Each family predicts the upper limits from the values and the lower ones. The one that predicts the
whole column best is taken.
"""

import math
from typing import NamedTuple

import numpy as np

from noisymoran.core.types import Mask, Vector
from noisymoran.errors import InputError
from noisymoran.inputs.cells.numbers import refuse
from noisymoran.inputs.ids.labels import Labels
from noisymoran.inputs.variables.limit_families import (
    SHARES_OF,
    Byar,
    ClopperPearson,
    Family,
    Gamma,
    Logarithmic,
    Logit,
    Mixed,
    OfShares,
    StatedLimits,
    Wilson,
    last_digit,
)
from noisymoran.notices import Notice, notice

# In standard errors of a mean over the sites. Rounding alone makes one family fit a little better.
_CLEARLY = 3
# A judgement: enough sites to choose by. Exact binomial limits are slow to compute.
_MOST_SITES = 5000
# These two are in standard errors. One is lost in floating point. The other is a judgement: ten
# times the miss of the real tables that we have, once their rounding is allowed for.
_NO_MISS = 1e-6
_POOR_FIT = 0.2
# Judgements: another family is worth a notice if it would change I, and the noise, by these shares.
_MATTERS = 0.015
_LEAST_CHANGE = 0.01
_STATE_IT = "limits_family= (--limits-family)"

#: By family, how far each upper limit is from its prediction, in standard errors and at most 1.
Misses = dict[Family, Vector]


class Reading(NamedTuple):
    family: Family
    variance: Vector
    #: Where the values are Poisson counts over these, the sites' sizes.
    population: Vector | None
    notices: list[Notice]


def checked_limits(y: Vector, low: Vector, high: Vector, q: float, labels: Labels) -> StatedLimits:
    """Without floating-point error at the ends: -1e-16 is 0, and 99.99999999999999 is 100."""
    slack = 1e-6 * np.abs(high - low) + 1e-14 * np.abs(y)
    for end in (0, *SHARES_OF):
        y, low, high = (np.where(np.abs(x - end) <= slack, end, x) for x in (y, low, high))
    low, high = (np.where(np.abs(x - y) <= slack, y, x) for x in (low, high))
    order = "Pass limits=(lower, upper), in that order"
    refuse((low > high) & ~(y > low) & ~(y < high), "The limits are swapped", labels, f"{order}.")
    refuse(
        (low > y) | (y > high) | (low > high),
        "The limits do not enclose the value",
        labels,
        f"{order} and in the units of the values.",
    )
    return StatedLimits(y, low, high, q)


def read_limits(limits: StatedLimits, stated: str | None) -> Reading:
    """`stated` is the caller's `limits_family`."""
    with np.errstate(all="ignore"):
        telling = _telling_sites(limits)
        misses = _misses(limits, telling, stated)
        if stated:
            family = _best_of_kind(misses, stated)
            notices = _notices_of_stated(family, misses, telling)
        else:
            family, rivals = _choose(misses, limits, telling)
            notices = _notices_of_inferred(family, rivals, misses, telling)
        variance = _variance(family, limits)
        return Reading(family, variance, _population(family, limits, variance), notices)


def _telling_sites(limits: StatedLimits) -> StatedLimits:
    """Limits that were cut off, at zero or at a whole share, show no family."""
    is_whole = (limits.low != 0) & (limits.y != 0) & ~np.isin(limits.high, SHARES_OF)
    rows = np.flatnonzero(is_whole & (limits.se > 0) & ~np.isnan(limits.y))
    return limits.at(rows[:: math.ceil(len(rows) / _MOST_SITES) or 1])


def _misses(limits: StatedLimits, telling: StatedLimits, stated: str | None) -> Misses:
    """Of each family that could have made such limits."""

    def of(family: Family) -> Vector:
        return np.nan_to_num((telling.high - family.upper(telling)) / telling.se, nan=1).clip(-1, 1)

    misses = {Family(): of(Family())}
    if (limits.low < 0).any() or not (stated or _mean(misses[Family()]) > _NO_MISS):
        return misses
    families = [Gamma(), Byar(), Logarithmic()]
    for whole in SHARES_OF:
        if not (limits.high > whole).any():
            families += [Wilson(whole), Logit(whole), ClopperPearson(whole)]
    misses |= {family: of(family) for family in families}
    for exact in families:
        if exact.keyword in (Gamma.keyword, ClopperPearson.keyword):
            events = exact.events(telling)
            mixed = Mixed(exact, _best_cut(events, misses[exact], misses[Family()]))
            misses[mixed] = np.where(events < mixed.cut, misses[exact], misses[Family()])
    return misses


def _best_cut(events: Vector, of_exact: Vector, of_symmetric: Vector) -> float:
    order = np.argsort(events)
    gains = np.cumsum((np.abs(of_symmetric) - np.abs(of_exact))[order])
    return float(np.append(events[order], math.inf)[np.append(0, gains).argmax()])


def _mean(misses: Vector) -> float:
    return float(np.abs(misses).mean()) if len(misses) else 0.0


def _is_clear(gains: Vector) -> bool:
    """Whether their mean is above zero by more than chance."""
    if not len(gains) or gains.mean() <= _NO_MISS:
        return False
    return bool(gains.mean() * math.sqrt(len(gains) - 1) > _CLEARLY * gains.std())


def _is_better(misses: Vector, than: Vector) -> bool:
    return _is_clear(np.abs(than) - np.abs(misses))


def _best_of_kind(misses: Misses, keyword: str) -> Family:
    keyword = ClopperPearson.keyword if keyword == "korn-graubard" else keyword
    of_kind = [family for family in misses if family.keyword == keyword]
    if not of_kind:
        raise InputError(
            f"These cannot be {keyword} limits: only symmetric ones can be negative, and those of "
            f"a share are at most 1 or 100. Give another {_STATE_IT}, or leave it out."
        )
    return min(of_kind, key=lambda family: _mean(misses[family]))


def _choose(
    misses: Misses, limits: StatedLimits, telling: StatedLimits
) -> tuple[Family, list[Family]]:
    """The family to take, and those that fit as well."""
    pure = [family for family in misses if not isinstance(family, Mixed)]
    plain = [family for family in pure if not isinstance(family, ClopperPearson)]
    best = min(plain, key=lambda family: _mean(misses[family]))
    # Rounded, Clopper and Pearson's limits pass for several commoner kinds.
    exact = min(pure, key=lambda family: _mean(misses[family]))
    if _is_better(misses[exact], misses[best]):
        best = exact
    symmetric = misses[Family()]
    if not _is_clear(symmetric * np.sign(symmetric - misses[best])):
        best = Family()
    # A cut can be fitted to anything, so a mixture must be clearly better.
    best_of_all = min(misses, key=lambda family: _mean(misses[family]))
    if all(_is_better(misses[best_of_all], misses[one]) for one in pure if one != best_of_all):
        best = best_of_all
    rivals = [one for one in pure if one != best and not _is_better(misses[best], misses[one])]
    if isinstance(best, Logit):
        shown = _wilson_or_logit(limits, telling, best.whole)
        twins = [Wilson(best.whole), Logit(best.whole)]
        rivals = [one for one in rivals if one not in twins]
        return (shown, rivals) if shown else (twins[0], [twins[1], *rivals])
    return best, rivals


def _wilson_or_logit(limits: StatedLimits, telling: StatedLimits, whole: float) -> Family | None:
    """Their shape is the same. But only Wilson's give a share of nothing or all any width; and
    without survey weights, the right family gives whole numbers of trials."""
    at_an_end = np.isin(limits.y, (0, whole)) & (limits.se >= 0)
    if at_an_end.any():
        return Wilson(whole) if (limits.se[at_an_end] > 0).any() else Logit(whole)
    wilson, logit = (_from_whole(kind(whole), telling) for kind in (Wilson, Logit))
    if _is_better(wilson, logit) and _mean(wilson) < _mean(logit) / 2:
        return Wilson(whole)
    if _is_better(logit, wilson) and _mean(logit) < _mean(wilson) / 2:
        return Logit(whole)
    return None


def _from_whole(family: OfShares, limits: StatedLimits) -> Vector:
    """How far the successes, or the failures if they are fewer, are from a whole number."""
    share = limits.y / family.whole
    count = family.trials(limits) * np.minimum(share, 1 - share)
    return np.nan_to_num(count - count.round(), nan=0.5)


def _poorness(family: Family, misses: Misses, telling: StatedLimits) -> float:
    """The mean miss, beyond what rounding explains."""
    of_sites = misses[family]
    if isinstance(family, Gamma):  # an adjusted rate's upper limit has a further allowance
        of_sites = np.where(of_sites > 0, of_sites / 3, of_sites)
    half = last_digit(np.concatenate(telling[:3])) / 2
    widened = telling._replace(y=telling.y + half, low=telling.low - half)
    by_rounding = np.fmax(np.abs(family.upper(widened) - family.upper(telling)), 3 * half) + half
    return _mean((np.abs(of_sites) - by_rounding / telling.se).clip(0))


def _notices_of_stated(family: Family, misses: Misses, telling: StatedLimits) -> list[Notice]:
    best = min(misses, key=lambda one: _mean(misses[one]))
    if not _poorness(best, misses, telling) < _POOR_FIT < _poorness(family, misses, telling):
        return []
    text = f"{_STATE_IT} says {family.title}, but they look like {best.title}."
    return [notice("limits-family", text)]


def _notices_of_inferred(
    family: Family, rivals: list[Family], misses: Misses, telling: StatedLimits
) -> list[Notice]:
    taken = f"They were read as {family.title}"
    if (poorness := _poorness(family, misses, telling)) > _POOR_FIT:
        text = (
            f"No known family fits the limits. {taken}, which miss the upper ones by about "
            f"{poorness:.1f} standard errors, so the variances may be wrong. Check the columns "
            f"and limits_level. Give the standard errors if you have them, or {_STATE_IT}."
        )
        return [notice("limits-family", text)]
    if not rivals or len(telling.y) < 2:
        return []
    noise = _variance(family, telling).mean()
    true_variation = telling.y.var() - noise
    changes = {rival: _variance(rival, telling).mean() - noise for rival in rivals}
    rival = max(changes, key=lambda one: abs(changes[one]))
    if not abs(changes[rival]) > max(_MATTERS * true_variation, _LEAST_CHANGE * noise):
        return []
    text = (
        f"The limits' family is unclear. {taken}, but {rival.title} fit as well, and would change "
        f"the error variances by {changes[rival] / noise:+.0%}. See the publisher's notes, and say "
        f"which with {_STATE_IT}: {family.keyword!r} or {rival.keyword!r}."
    )
    return [notice("limits-family", text)]


def _variance(family: Family, limits: StatedLimits) -> Vector:
    """By the width, where the family has no answer."""
    variance = family.variance(limits)
    return np.where(np.isfinite(variance) & (limits.se >= 0), variance, np.square(limits.se))


def _population(family: Family, limits: StatedLimits, variance: Vector) -> Vector | None:
    at_zero = family.size_at_zero(limits)
    if at_zero is None:
        return None
    population = np.where(limits.y > 0, limits.y / variance, at_zero)
    is_missing: Mask = np.isnan(limits.y + limits.se)
    population[is_missing] = np.nan
    is_known = is_missing | (np.isfinite(population) & (population > 0))
    return population if is_known.all() else None
