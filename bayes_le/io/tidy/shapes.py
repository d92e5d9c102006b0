"""The one test of what a column of figures could be: by itself, and beside the others.

The limits for people are judgement, set wide of the Human Mortality Database and the UN's tables.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_le.data.age_labels import parse_age, span
from bayes_le.data.conventions import OLDEST_HUMAN
from bayes_le.data.validation import Array
from bayes_le.errors import InputError
from bayes_le.io.headings import POPULATIONS, age_unit
from bayes_le.io.options import ReadOptions
from bayes_le.io.tidy.frame import Frame
from bayes_le.io.tidy.numbers import read_numbers

PERS = (1, 1000, 100_000, 100, 10_000, 1_000_000)
_FEWEST_GROUPS = 5
_MOST_COLUMNS = 12  # of those that differ only by sex or year, so many stand for all
_FEW_COUNTED = 100  # so few deaths may have any shape
# The lowest and highest death rates in old age, as two Gompertz lines.
_RATES_AT_85, _GOMPERTZ_SLOPES = np.array([0.035, 0.45]), np.array([0.13, 0.08])
_SAME_SHAPE = {"annual_deaths": "deaths", "dx": "deaths"} | dict.fromkeys(POPULATIONS, "population")


class Reading(NamedTuple):
    """A role that figures could have, and what they would then be per."""

    role: str
    per: int = 1


@dataclass
class Profile:
    """A column's figures at each age, over all the populations of its table."""

    lower: Array
    sums: Array
    means: Array
    highest: Array
    high: Array  # the ninth decile, which is all causes among causes, and no famine among years
    is_whole: bool
    is_open: bool
    is_human: bool
    varies: bool  # with age, as no name, code or row number does

    def density(self, first: float, last: float) -> float:
        """The mean count in a year of age between these ages, which the last group is not in."""
        return _mean_between(self.lower, self.means[:-1], first, last)


def profile(frame: Frame, names: Collection[str], options: ReadOptions) -> Profile:
    """The figures by age in some columns of one kind."""
    ages = frame.columns[str(frame.age)].compact()
    # A label in an unknown language still has its first age.
    found = [parse_age(x) or parse_age(re.sub(r"\D*(\d*).*", r"\1", x)) for x in ages.texts]
    spans = [span(age) if age else (np.nan, np.nan) for age in found]
    lower, upper = np.array(spans, float).reshape(-1, 2).T
    lower[(lower >= 998) & ~((lower > OLDEST_HUMAN) & (lower < 998)).any()] = np.nan  # a code
    # Of groups that begin together, the wider are subtotals.
    lower[pd.Series(upper).groupby(lower).transform("min").to_numpy() < upper] = np.nan
    age = lower[ages.codes]
    sample = list(names)[:: -(-len(names) // _MOST_COLUMNS)]
    values = np.array([_figures(frame, name, options) for name in sample])
    if frame.powers is not None and frame.observed in names:
        values = (values * 10.0**frame.powers).round(12)
    rows = ~np.isnan(values + age)
    by_age = pd.Series(values[rows]).groupby(np.broadcast_to(age, rows.shape)[rows])
    summary = by_age.agg(["sum", "mean", "max"])
    starts = summary.index.to_numpy(float)
    sums, means, highest = summary.to_numpy(float).T
    high = by_age.quantile(0.9, "higher").to_numpy()
    unit = options.facts.get("unit") or age_unit(str(frame.age)) or "years"
    is_human = (
        options.facts.get("species") != "other"
        and {unit, *(one.unit or unit for one in found if one and one.lower > 11)} == {"years"}
        and len(starts) >= _FEWEST_GROUPS
        and starts[0] <= 60
        and starts[0] + 20 <= starts[-1]
        and 65 <= starts[-1] <= OLDEST_HUMAN
    )
    steps = np.diff(values)[:, np.abs(np.diff(age)) > 0]
    steps = steps[~np.isnan(steps)]
    # A row's number, or a year of birth, keeps step with the rows or the ages.
    slopes = (np.diff(highest[:-1]), np.diff(highest[:-1]) / np.diff(starts[:-1]))
    counts_up = len(starts) > _FEWEST_GROUPS and any(np.ptp(slope) == 0 for slope in slopes)
    counts_up |= len(steps) > 3 and (steps == 1).mean() > 0.8
    varies = np.count_nonzero(steps) > 0.1 * len(steps) and len(set(highest)) > 1 and not counts_up
    is_open = bool(np.isinf(upper).any())
    is_whole = not (values[rows] % 1).any()
    return Profile(starts, sums, means, highest, high, is_whole, is_open, is_human, bool(varies))


def _figures(frame: Frame, name: str, options: ReadOptions) -> Array:
    def read(decimal: str | None) -> Array:
        column = {name: ("", frame.columns[name])}
        return read_numbers(name, frame.lines, column, decimal, None, frame.separator)[name].values

    try:
        return read(options.decimal or frame.decimal)
    except InputError:  # 1,234 is taken for the larger number; the user is asked later
        return read("point" if frame.columns[name].matches(",").any() else "comma")


def readings(own: Profile, beside: tuple[str, Profile] | None = None) -> list[Reading]:
    """What figures could be, the likeliest first. `beside` is a role that the table has."""
    if not own.varies or _is_expectancy(own):
        return []
    role, other = beside or ("", own)
    if role == "deaths" and survivors_lag(own.sums, other.sums) is not None:
        return [Reading("lx")]
    falls = len(own.lower) >= _FEWEST_GROUPS and bool((np.diff(own.highest) <= 0).all())
    if falls and has_radix(own):
        return [Reading("at_risk" if role == "deaths" else "lx")]
    if own.is_whole or own.highest.max() > (2 if own.is_human else _FEW_COUNTED):
        counts = _human_counts(own) if own.is_human else ["deaths", "population"]
    else:
        counts = []
    if falls and not own.is_human:
        counts = ["at_risk" if role == "deaths" else "lx", *counts[len(own.lower) > 7 :]]
    if role:
        deaths, people = (other, own) if role == "deaths" else (own, other)
        counts = [one for one in counts if one != role and _could_die(deaths, people)]
    found = [Reading(one) for one in counts]
    return found + _rates(own) if own.is_whole or falls else _rates(own) + found


def passes(role: str | None, found: list[Reading]) -> bool:
    """Whether a role is among the readings, or has the shape of one of them."""
    shapes = {one.role for one in found}
    if role in ("at_risk", "lx"):
        return bool(shapes & {"at_risk", "lx"}) or (role == "at_risk" and "population" in shapes)
    return role in ("ax", "censored", "entered") or _SAME_SHAPE.get(str(role), role) in shapes


def has_radix(own: Profile) -> bool:
    """Whether figures fall all the way from a power of ten, as a life table's survivors do."""
    first, values = own.highest[:1], own.highest
    is_round = len(values) >= _FEWEST_GROUPS and first > 0 and np.log10(first) % 1 == 0
    return bool(is_round and (np.diff(values) <= 0).all() and values[1] > first / 2)


def survivors_lag(counts: Array, deaths: Array) -> int | None:
    """0 if each count falls by its own row's deaths, 1 if by the next row's, else None."""
    if len(counts) == len(deaths) > 3 and deaths[1:-1].any():
        for lag, died in enumerate((deaths[:-1], deaths[1:])):
            if np.allclose(-np.diff(counts), died):
                return lag
    return None


def _is_expectancy(own: Profile) -> bool:
    """Life expectancy falls with age, and the age that people can expect to reach never does."""
    reached = (own.lower + own.means)[own.lower >= 5]
    is_rising = len(reached) > 1 and np.diff(reached).min() > -0.2 and reached[0] > 30
    return bool(own.is_human and is_rising and own.means[-1] < own.means[0] < OLDEST_HUMAN)


def _human_counts(own: Profile) -> list[str]:
    first, last = own.lower[[0, -1]]
    top = min(last, 80)
    young, old = own.density(max(first, 5), max(first, 5) + 10), own.density(top - 15, top)
    infants = own.density(first, 5) if first <= 1 else 0
    # Few die at school age. Some places where people retire have nearly as few children.
    is_deaths = young < 0.45 * infants or young < (0.2 if first <= 5 else 1.2) * old
    is_people = young >= 0.45 * infants and young > 0.04 * old
    # Counts die out with the people, and rates do not.
    peak = max(own.density(age, age + 5) for age in np.arange(first, last - 4))
    if last >= 99 and own.density(last - 2, last) > 0.9 * peak:
        return []
    is_deaths |= bool(own.is_whole and own.sums.sum() < _FEW_COUNTED)
    return ["deaths"] * is_deaths + ["population"] * is_people


def _is_erratic(people: Profile) -> bool:
    """Whether large counts jump about from age to age, as serial numbers do."""
    if people.is_human:  # five years smooth any preference for round ages
        counts = [people.density(age, age + 5) for age in np.arange(people.lower[0], 61, 5)]
    else:
        counts = list(people.means[:-1] / np.diff(people.lower))
    if len(counts) < 8 or min(counts) < _FEW_COUNTED:
        return False
    return bool(np.median(np.abs(np.diff(np.log(counts), 2))) > 0.4)


def _could_die(deaths: Profile, people: Profile) -> bool:
    """Whether deaths over population rise with age; or, unless they are people, are under 1."""
    # Even a population in thousands is not a fiftieth of its deaths.
    if _is_erratic(people) or 50 * people.means.sum() < deaths.means.sum():
        return False
    if deaths.is_human and people.is_human and deaths.sums.sum() >= _FEW_COUNTED:
        first, last = max(deaths.lower[0], 5), min(deaths.lower[-1], people.lower[-1], 90)
        young, old = (first, (first + last) / 2), ((first + 3 * last) / 4, last)
        rise = deaths.density(*old) * people.density(*young)
        return rise > 2 * deaths.density(*young) * people.density(*old)
    _, at, theirs = np.intersect1d(deaths.lower, people.lower, return_indices=True)
    return bool((deaths.means[at] <= people.means[theirs]).sum() > 0.8 * len(at))


def _rates(own: Profile) -> list[Reading]:
    if not own.is_human:
        fits = {"qx": own.highest.max() <= 1, "mx": own.highest.max() <= 10}
        return [Reading(role) for role in fits if fits[role] and not own.is_whole]
    values, widths, last = own.high, np.diff(own.lower), own.lower[-1]
    if last <= 90 and values[-1] < 1.1 * values[-2]:
        return []
    # Everybody in an open group dies, so its probability is 1 and its rate is not.
    roles = ["qx", "mx"] if widths.max() == 1 else ["mx"] if own.is_open else ["mx", "qx"]
    ends_in_one = ["qx"] if values[-1] == 1 else []
    found = []
    for per in PERS:
        scaled = values[:-1] / per
        hazards = {"mx": scaled * widths, "qx": -np.log1p(-scaled.clip(0, 1 - 1e-9))}
        for role in ["qx"] if values[-1] == per else roles:
            if (role == "mx" or values.max() <= per) and _is_human_hazard(own.lower, hazards[role]):
                found.append(Reading(role, per))
    # Insured lives and projections lie below the limits, and their tables are per head.
    is_rising = values[-1] > 3 * values.min() and values[-2] > 2 * np.median(values)
    return found or [
        Reading(role) for role in ends_in_one or roles if is_rising and values.max() <= 1
    ]


def _is_human_hazard(lower: Array, hazards: Array) -> bool:
    """Whether each group's cumulative hazard has the level and the rise of people's mortality."""
    first, last = lower[0], lower[-1]
    for age in (min(70, last - 5), min(85, last - 5)):
        rate = _mean_between(lower, hazards, age - 5, age + 5)
        lowest, highest = _RATES_AT_85 * np.exp(_GOMPERTZ_SLOPES * (age - 85))
        if not lowest < rate < highest:
            return False
    # Deaths level off in the eighties, and rates do not.
    rises = last < 90 or _mean_between(lower, hazards, 85, min(last, 95)) > 1.08 * rate
    return rises and rate > 2 * _mean_between(lower, hazards, max(first, 15), max(first, 40) + 5)


def _mean_between(lower: Array, amounts: Array, first: float, last: float) -> float:
    """The mean for a year of age, of amounts in all groups but the last."""
    added = np.interp([first, last], lower, np.append(0, np.cumsum(amounts)))
    return float(np.diff(added)[0] / (last - first))
