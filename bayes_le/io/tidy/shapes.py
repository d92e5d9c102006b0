"""The one test of what a column of figures could be: by itself, and beside the others.

The limits for people are judgement, set wide of the Human Mortality Database and the UN's tables.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_le.data.age_labels import parse_age, span
from bayes_le.data.conventions import OLDEST_HUMAN
from bayes_le.data.validation import Array
from bayes_le.errors import InputError
from bayes_le.io.headings import POPULATIONS, Roles, age_unit, scale_in
from bayes_le.io.options import ReadOptions
from bayes_le.io.tidy.frame import Frame
from bayes_le.io.tidy.numbers import read_numbers

PERS = (1, 1000, 100_000, 100, 10_000, 1_000_000)
_FEWEST_GROUPS = 5
_MOST_COLUMNS = 12  # of those that differ only by sex or year, so many stand for all
_FEW = 100  # so few deaths may have any shape
# The lowest and highest death rates in old age, as two Gompertz lines.
_RATES_AT_85, _GOMPERTZ_SLOPES = np.array([0.035, 0.45]), np.array([0.13, 0.08])
_SAME_SHAPE = {"annual_deaths": "deaths", "dx": "deaths"} | dict.fromkeys(POPULATIONS, "population")


class Candidate(NamedTuple):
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
    scale: float  # what their headings, or a title, say that they are to be multiplied by
    is_whole: bool
    is_open: bool
    is_human: bool
    varies: bool  # with age, as no name, code or row number does

    def density(self, first: float, last: float) -> float:
        """The mean count in a year of age between these ages, which the last group is not in."""
        return _mean_between(self.lower, self.means[:-1], first, last)


def profile(frame: Frame, names: Roles, options: ReadOptions) -> Profile:
    """The figures by age in some columns of one kind."""
    ages = frame.columns[str(frame.age)].compact()
    # A label in an unknown language still has its first age.
    found = [parse_age(x) or parse_age(re.sub(r"\D*(\d*).*", r"\1", x)) for x in ages.texts]
    spans = [span(age) if age else (np.nan, np.nan) for age in found]
    lower, upper = np.array(spans, float).reshape(-1, 2).T
    lower[(lower >= 998) & ~((lower > OLDEST_HUMAN) & (lower < 998)).any()] = np.nan  # a code
    # Of groups that begin together, the wider are subtotals.
    narrowest = dict(sorted((pair for pair in spans if pair[0] >= 0), reverse=True))
    lower[[narrowest.get(first, np.inf) < end for first, end in spans]] = np.nan
    age = lower[ages.codes]
    sample = list(names)[:: -(-len(names) // _MOST_COLUMNS)]
    values = np.array([_figures(frame, name, options) for name in sample])
    if frame.powers is not None and frame.observed in names:
        values = (values * 10.0**frame.powers).round(12)
    rows = ~np.isnan(values + age)
    each = np.broadcast_to(age, rows.shape)[rows]
    ordered = values[rows][np.lexsort((values[rows], each))]
    starts, at, counts = np.unique(each, return_inverse=True, return_counts=True)
    sums, last = np.bincount(at, values[rows]).astype(float), counts.cumsum() - 1
    means, highest, high = sums / counts, ordered[last], ordered[last - (counts - 1) // 10]
    unit = options.facts.get("unit") or age_unit(str(frame.age)) or "years"
    is_human = (
        options.facts.get("species") != "other"
        and {unit, *(one.unit or unit for one in found if one and one.lower > 11)} == {"years"}
        and len(starts) >= _FEWEST_GROUPS
        and starts[0] <= 60
        and starts[0] + 20 <= starts[-1]
        and 65 <= starts[-1] <= OLDEST_HUMAN
    )
    # From one age to the next, a name stays as it is, and a row's number or a year keeps step.
    steps = np.diff(values)[:, np.diff(age) * np.sign(np.nansum(np.sign(np.diff(age)))) > 0]
    steps = steps[~np.isnan(steps)]
    slopes = (np.diff(highest[:-1]), np.diff(highest[:-1]) / np.diff(starts[:-1]))
    is_line = len(starts) > _FEWEST_GROUPS and any(np.ptp(one) == 0 != one[0] for one in slopes)
    is_name = len(steps) > 3 and (not steps.any() or (steps == 1).mean() > 0.8)
    varies = len(set(highest)) > 1 and not (is_line or is_name)
    titles = map(scale_in, (frame.caption, frame.title))
    scales = (*(heading.scale for heading in names.values()), frame.scale, *titles)
    scale = next((one for one in scales if one != 1), 1)
    is_open, is_whole = bool(np.isinf(upper).any()), not (values[rows] % 1).any()
    return Profile(starts, sums, means, highest, high, scale, is_whole, is_open, is_human, varies)


def _figures(frame: Frame, name: str, options: ReadOptions) -> Array:
    def read(decimal: str | None) -> Array:
        column = {name: ("", frame.columns[name])}
        return read_numbers(name, frame.lines, column, decimal, None, frame.separator)[name].values

    try:
        return read(options.decimal or frame.decimal)
    except InputError:  # 1,234 is taken for the larger number; the user is asked later
        return read("point" if frame.columns[name].matches(",").any() else "comma")


def readings(
    own: Profile, beside: tuple[str, Profile] | None = None, is_named: bool = False
) -> list[Candidate]:
    """What figures could be, the likeliest first. `beside` is a role that the table has.

    Figures whose own heading `is_named` after a role need not have the usual age pattern: they may
    be a cemetery's, or a pension fund's.
    """
    if not own.varies or (_is_expectancy(own) and not is_named):
        return []
    role, other = beside or ("", own)
    if role == "deaths" and survivors_lag(own.sums, other.sums) is not None:
        return [Candidate("lx")]
    alive = "at_risk" if role == "deaths" else "lx"
    if has_radix(own):
        return [Candidate(alive)]
    falls = len(own.lower) >= 3 and bool((np.diff(own.highest) <= 0).all())
    is_count = own.highest.max() * max(own.scale, 1) > (2 if own.is_human or is_named else _FEW)
    counts = _counts(own, is_named or bool(role)) if own.is_whole or is_count else []
    if falls and not (own.is_human or is_named) and len(own.lower) >= _FEWEST_GROUPS:
        counts = [alive, *(one for one in counts if one != "deaths" or len(own.lower) < 8)]
    elif falls and (is_named or own.lower[0] > 1) and not _is_expectancy(own):
        counts.append(alive)
    if role:
        deaths, people = (other, own) if role == "deaths" else (own, other)
        counts = [one for one in counts if one != role and _could_die(deaths, people, is_named)]
    found = [Candidate(one) for one in counts]
    return found + _rates(own) if own.is_whole or falls else _rates(own) + found


def passes(role: str | None, found: list[Candidate]) -> bool:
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
    left, ages = own.means[own.lower >= 5], own.lower[own.lower >= 5]
    if not own.is_human or own.scale != 1 or own.is_whole or len(left) < 3:
        return False
    falls = np.diff(left).max() < 0.2 and np.diff(left + ages).min() > -0.2
    return bool(falls and 30 < left[0] + ages[0] < 100)


def _counts(own: Profile, has_support: bool) -> list[str]:
    """Deaths, a population or either. With a heading or a partner, any pattern will do."""
    first, last = own.lower[[0, -1]]
    if not own.is_human:  # of a few broad groups, the oldest has the most deaths
        is_people = own.is_open and own.means[-1] < own.means.max() and np.diff(own.lower).max() > 9
        return ["population", "deaths"] if is_people else ["deaths", "population"]
    # Counts die out with the people, and rates do not.
    peak = max(own.density(age, age + 5) for age in np.arange(first, last - 4))
    if last >= 99 and own.density(last - 2, last) > 0.9 * peak and own.sums.sum() > _FEW:
        return []
    young = own.density(max(first, 5), max(first, 5) + 10)
    old, infants = own.density(min(last, 80) - 15, min(last, 80)), own.density(first, first + 5)
    # Few die at school age, which only narrow groups from birth can show.
    if has_support or first > 1 or np.diff(own.lower)[:2].max() > 10 or own.lower[1] > 5:
        return ["deaths", "population"][:: 1 if old > young else -1]
    is_few = own.is_whole and own.sums.sum() < _FEW
    is_deaths = is_few or young < 0.45 * infants or young < 0.2 * old
    is_people = young >= 0.45 * infants and young > 0.04 * old
    return ["deaths"] * bool(is_deaths) + ["population"] * is_people


def _is_erratic(people: Profile) -> bool:
    """Whether large counts jump about from age to age, as serial numbers do."""
    if np.median(np.diff(people.lower)) > 5 and people.is_human:
        return False
    if people.is_human:  # five years smooth any preference for round ages
        counts = [people.density(age, age + 5) for age in np.arange(people.lower[0], 61, 5)]
    else:
        counts = list(people.means[:-1] / np.diff(people.lower))
    if len(counts) < 8 or min(counts) < _FEW:
        return False
    return bool(np.median(np.abs(np.diff(np.log(counts), 2))) > (0.6 if people.is_human else 0.5))


def _could_die(deaths: Profile, people: Profile, is_named: bool) -> bool:
    """Whether deaths over population rise with age; or, unless they are people, are under 1."""
    ages, at, theirs = np.intersect1d(deaths.lower, people.lower, return_indices=True)
    died, lived = deaths.means[at], people.means[theirs]
    if len(ages) < 2 or _is_erratic(people):
        return False
    old = ages >= np.quantile(ages, 0.75)
    young = (ages <= np.median(ages)) & (ages >= min(5, np.median(ages)))
    rises = died[old].sum() * lived[young].sum() > 1.5 * died[young].sum() * lived[old].sum()
    is_fewer = (died <= lived * max(people.scale, 1)).mean() > 0.8
    if not people.is_human or deaths.sums.sum() < _FEW:
        return bool(is_fewer or (rises and is_named))
    # Even a population in thousands is not a fiftieth of its deaths.
    return bool(rises and (is_named or 50 * lived.sum() > died.sum()))


def _rates(own: Profile) -> list[Candidate]:
    stated = round(1 / min(own.scale, 1))
    if not own.is_human:
        fitting = [x for x, most in (("qx", 1), ("mx", 10)) if own.highest.max() <= most * stated]
        return [Candidate(role, stated) for role in fitting if stated > 1 or not own.is_whole]
    values, widths, last = own.high, np.diff(own.lower), own.lower[-1]
    # Everybody in an open group dies, so its probability is 1 and its rate is not.
    usual = ["qx", "mx"] if widths.max() == 1 else ["mx"] if own.is_open else ["mx", "qx"]
    roles = {per: ["qx"] if values[-1] == per else usual for per in (*PERS, stated)}
    found = []
    for per in roles if last > 90 or values[-1] >= 1.1 * values[-2] else ():
        scaled = values[:-1] / per
        hazards = {"mx": scaled * widths, "qx": -np.log1p(-scaled.clip(0, 1 - 1e-9))}
        possible = [role for role in roles[per] if role == "mx" or values.max() <= per]
        found += [Candidate(x, per) for x in possible if _is_human_hazard(own.lower, hazards[x])]
    # In the unit that is stated, insured lives, projections and small places need only rise.
    third = len(values) // 3
    rises = values[-third:].sum() > 2 * values[third : 2 * third].sum()
    if rises and values.max() <= 2 * stated and all(one.per != stated for one in found):
        return [Candidate(role, stated) for role in roles[stated]] + found
    return found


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
