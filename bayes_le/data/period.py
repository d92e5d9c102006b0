"""A date or a span of time, parsed once from the label that names it."""

import datetime
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise

_YEARS = re.compile(
    r"(?P<first>\d{4}|\d{1,3}$)(?:\.0+)?(?: ?(?P<to>[-–—:/_]|\.\.|to) ?(?P<last>\d{4}|\d\d))?"
    r"(?: ?\(\D*\))?"
)
_PART = re.compile(r"(\d{4})(?:[- ]?([QMW])|[-/])(\d\d?)", re.IGNORECASE)
_PARTS = {"Q": 4, "M": 12, "W": 53}


@dataclass(frozen=True, order=True)
class Period:
    """From `start` to `end` in decimal years, so that 2010 runs from 2010.0 to 2011.0.

    `2013-2015` is usually three calendar years, but the UN's `2010-2015` runs from one mid-year to
    the other. `is_settled` is false while only the label's own look says which is meant.
    """

    start: float
    end: float
    label: str = field(default="", compare=False)
    is_settled: bool = field(default=True, compare=False)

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
        if apart < 1000 and not (part and apart > 5 and 1 <= int(digits) <= 12):
            span = Period(first, first + apart + 1, label)
            is_halved = years["to"] == "/" if apart == 1 else apart > 0 and apart % 5 == 0
            span = span.lasting(apart) if is_halved else span
            return replace(span, is_settled=not apart)
    if part and 1 <= (nth := int(part[3])) <= (parts := _PARTS[(part[2] or "M").upper()]):
        return Period(int(part[1]) + (nth - 1) / parts, int(part[1]) + nth / parts, label)
    if re.fullmatch(r"\d{4}\.\d+", text):
        return Period(float(text), float(text), label)
    try:
        day = datetime.datetime.strptime(text[:10], "%Y-%m-%d")
    except ValueError:
        return None
    date = day.year + (day.timetuple().tm_yday - 0.5) / 365.25
    return Period(date, date, label)


def parse_periods(labels: Iterable[str]) -> dict[str, Period]:
    """The labels that name periods. A span whose end is its neighbour's start shares that year."""
    found = {label: period for label in labels if (period := parse_period(label))}
    spans = sorted({(one.first, one.last) for one in found.values() if one.last > one.first})
    steps = {later[0] - earlier[1] for earlier, later in pairwise(spans)}
    # Spans that overlap are rolling windows, which tell nothing.
    if not steps or min(steps) not in (0, 1):
        return found
    return {k: one.lasting(one.last - one.first + min(steps)) for k, one in found.items()}
