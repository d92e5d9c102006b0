"""A date or a span of time, parsed once from the label that names it."""

import datetime
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal

_YEARS = re.compile(
    r"(?P<first>\d{4}|\d{1,3}$)(?:\.0+)?(?: ?(?P<to>[-‐-―−:/_]|\.\.|to) ?(?P<last>\d{4}|\d\d))?"
    r"(?: ?[*†(\[].*)?"
)
_YEAR = re.compile(r"(?<![\d.])(?:1[6-9]|2[01])\d\d(?!\d)")
_PART = re.compile(r"(\d{4})(?:[- ]?([QMW])|[-/]|\.(?=0[1-9]$|1[0-2]$))(\d\d?)", re.IGNORECASE)
_PARTS = {"Q": 4, "M": 12, "W": 53}


@dataclass(frozen=True, order=True)
class Period:
    """From `start` to `end` in decimal years, so that 2010 runs from 2010.0 to 2011.0.

    `2013-2015` is usually three calendar years, but the UN's `2010-2015` runs from one mid-year to
    the other. Its `reading` is `settled` once other labels or the user have said which is meant.
    """

    start: float
    end: float
    label: str = field(default="", compare=False)
    reading: Literal["settled", "usual", "doubtful"] = field(default="settled", compare=False)

    @property
    def length(self) -> float:
        """In years; zero for a date."""
        return self.end - self.start

    @property
    def middle(self) -> float:
        """The date for which its rates stand."""
        return (self.start + self.end) / 2

    @property
    def first(self) -> int:
        """The calendar year in which it begins."""
        return math.floor(self.start)

    @property
    def last(self) -> int:
        """The calendar year in which it ends."""
        return max(math.ceil(self.end) - 1, self.first)

    def lasting(self, years: float) -> "Period":
        """The same span, once it is known whether it counts its first and last years whole."""
        if self.last == self.first or abs(years - (self.last - self.first + 0.5)) > 1:
            return self
        if years > self.last - self.first + 0.5:
            return Period(self.first, self.last + 1, self.label)
        return Period(self.first + 0.5, self.last + 0.5, self.label)

    def __str__(self) -> str:
        return self.label


@lru_cache(maxsize=4096)
def parse_period(label: str) -> Period | None:
    """What `2010`, `2010-2014`, `2010/11`, `2020Q1`, `2003.5` or `2003-07-01` names; else None."""
    text = label.strip()
    years, part = _YEARS.fullmatch(text), _PART.fullmatch(text)
    if years:
        first, digits = int(years["first"]), years["last"] or years["first"]
        apart = (int(digits) - first) % 10 ** len(digits)
        # 2020-03 is a month, and 2010-11 is not.
        if apart < 1000 and not (part and not 0 < apart <= 5 and 1 <= int(digits) <= 12):
            return _span(first, apart, label, is_split=years["to"] == "/")
    if within := _part_of_a_year(label):
        return within
    named = [int(year) for year in _YEAR.findall(text)]
    if len(named) == 2 and named[0] < named[1]:  # such as "July 2013 to June 2016"
        return Period(named[0], named[1] + 1, label, "doubtful")
    if re.fullmatch(r"\d{4}\.\d+", text):
        return Period(float(text), float(text), label)
    try:
        day = datetime.datetime.strptime(text[:10], "%Y-%m-%d")
    except ValueError:
        return None
    date = day.year + (day.timetuple().tm_yday - 0.5) / 365.25
    return Period(date, date, label)


def _span(first: int, apart: int, label: str, *, is_split: bool) -> Period:
    if not apart:
        return Period(first, first + 1, label)
    if apart % 5 == 0 or (apart == 1 and is_split):
        return Period(first + 0.5, first + apart + 0.5, label, "doubtful")
    return Period(first, first + apart + 1, label, "doubtful" if apart == 1 else "usual")


def _part_of_a_year(label: str) -> Period | None:
    part = _PART.fullmatch(label.strip())
    if part and 1 <= (nth := int(part[3])) <= (parts := _PARTS[(part[2] or "M").upper()]):
        return Period(int(part[1]) + (nth - 1) / parts, int(part[1]) + nth / parts, label)
    return None


def parse_periods(labels: Iterable[str]) -> dict[str, Period]:
    """The labels that name periods, each read in the light of the others."""
    found = {label: period for label in labels if (period := parse_period(label))}
    if any(0 < one.length < 1 for one in found.values()):  # then 2010-12 is a month too
        found = {label: _part_of_a_year(label) or one for label, one in found.items()}
    spans = {(one.first, one.last) for one in found.values() if one.last > one.first}
    return {label: _beside(one, spans) for label, one in found.items()}


def _beside(period: Period, spans: set[tuple[int, int]]) -> Period:
    """Neighbours that share a year meet within it, if such a label is ever used so."""
    first, last = period.first, period.last
    steps = {max(start - last, first - end) for start, end in spans - {(first, last)}}
    apart, is_split = last - first, period.start > first
    if not apart or min(steps, default=2) not in (0, 1):  # windows that overlap tell nothing
        return period
    if min(steps) == 1:
        return period if is_split and apart == 1 else period.lasting(apart + 1)
    if is_split:
        return period.lasting(apart)
    # 2010-11 beside 2011-12 is likelier a financial year than a rolling window.
    return replace(period.lasting(1) if apart == 1 else period, reading="doubtful")
