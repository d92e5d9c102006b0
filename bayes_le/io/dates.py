"""Years, spans of years and dates, as they are written in headings and cells."""

import datetime
import re
from typing import NamedTuple

from bayes_le.data.period import parse_period
from bayes_le.data.vocabulary import plain

Span = tuple[int, int]

_MONTHS = (
    "jan|ene|gen feb|fev mar|mrz apr|avr|abr may|mai|mag jun|juin|giu jul|juil|lug "
    "aug|aou|ago sep|set oct|okt|out|ott nov dec|dez|dic"
)
_LATE_YEAR = r"(?P<year>1[5-9]\d\d|2[01]\d\d)(?!\d)"
_YEAR = rf"(?<![\d.,]){_LATE_YEAR}"
_DAY = r"(?<!\d)(?P<day>[0-3]?\d)(?!\d)(?:st|nd|rd|th|er|o)?"
_NAMED = rf"(?<![a-z])(?P<month>(?:{_MONTHS.replace(' ', '|')})[a-z]{{0,6}})(?![a-z])"
_GAP = r"(?:[-./, ]+(?:de |of )?)"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}[-./](?P<month>0?\d|1[0-2])[-./]{_DAY}",
        rf"^{_YEAR}[-./]{_NAMED}[-./]{_DAY}",
        rf"{_DAY}[-./](?P<month>[0-3]?\d)[-./] ?{_LATE_YEAR}",
        rf"{_DAY}{_GAP}?{_NAMED}(?:{_GAP}?{_LATE_YEAR})?",
        rf"{_NAMED}{_GAP}{_DAY}(?:{_GAP}{_LATE_YEAR})?",
        r"(?<![\d.])(?P<day>31|0?1)[./](?P<month>12|0?1)(?:\.|(?<=12))(?!\d)(?P<year>)",
    )
]
_PERIOD = re.compile(  # by itself, a number such as 1500 is likelier to be a count
    rf"(?!15){_YEAR}(?: ?[-/] ?(?:\d{{4}}|\d\d)|\.(?:0[1-9]|1[0-2])|[- ]?[qmw]\d\d?|\.0+)?"
    r"(?!\d|[.,]\d)"
)
SERIAL = r"[1-5]\d{4}"  # a spreadsheet's number for a day from 1927 to 2064


class Date(NamedTuple):
    """A day. The year is 0 if it was not written."""

    year: int
    month: int
    day: int

    @property
    def moment(self) -> str:
        """`start` or `end`, for the first or last day of a year."""
        return {(1, 1): "start", (12, 31): "end"}.get((self.month, self.day), "")

    @property
    def in_years(self) -> float:
        """The date as a number, in which the last day of a year is the first of the next."""
        return self.year + (self.month - 1) / 12 + (self.day - 1) / 360


def month_named(word: str) -> int:
    """The number of a month, from its name in plain form; else 0."""
    return next((n for n, names in enumerate(_MONTHS.split(), 1) if re.match(names, word)), 0)


def find_date(text: str) -> tuple[Date | None, str]:
    """The first date in plain text, and the text without it. In 1/7/2010 the day comes first."""
    for form in _FORMS:
        if match := form.search(text):
            month, day = match["month"], int(match["day"])
            number = int(month) if month.isdigit() else month_named(month)
            number, day = (day, number) if number > 12 else (number, day)
            if 1 <= number <= 12 and 1 <= day <= 31:
                return Date(int(match["year"] or 0), number, day), text.replace(match[0], " ")
    return None, text


def parse_date(cell: str) -> Date | None:
    """The date, if a cell holds one with its year, and nothing else."""
    date, rest = find_date(plain(cell[:40]))
    return date if date and date.year and not rest.strip(" t0:z") else None


def find_period(text: str) -> tuple[str, str]:
    """The first year, span of years or part of a year in plain text, and the text without it."""
    if match := _PERIOD.search(text):
        return re.sub(r" |\.0+$", "", match[0]).upper(), text.replace(match[0], " ")
    return "", text


def is_period(cell: str) -> bool:
    """Whether a cell holds a year, a span or a date, and nothing else."""
    return bool(_PERIOD.fullmatch(plain(cell[:40])) or parse_date(cell))


def parse_span(text: str) -> Span | None:
    """The first and last year of `2010:2014` or `2010-2014`."""
    period = parse_period(text) if re.fullmatch(r"\d{4} ?(?::|-|–|\.\.|to) ?\d{4}", text) else None
    return (period.first, period.last) if period else None


def in_years(cell: str) -> str:
    """A date, or a spreadsheet's serial number for one, as a number of years; else the cell."""
    if re.fullmatch(SERIAL, cell):
        cell = str(from_serial(cell))
    return f"{date.in_years:.4f}" if (date := parse_date(cell)) else cell


def from_serial(number: str) -> datetime.date:
    """The date that a spreadsheet stores as this number."""
    return datetime.date(1899, 12, 30) + datetime.timedelta(int(number))
