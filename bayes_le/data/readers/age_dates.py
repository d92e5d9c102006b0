"""Age groups that a spreadsheet turned into dates: `1-4` became 4 January, or 1 April."""

import datetime
import re
from collections.abc import Sequence

from bayes_le.data.age_labels import Kind, parse_age, plain

_MONTHS = "jan|ene|gen feb|fev mar|mrz apr|avr|abr may|mai|mag jun|juin|giu jul|juil|lug "
_MONTHS += "aug|aou|ago sep|set oct|okt|out|ott nov dec|dez|dic"
_PART = r"(\d{1,4}|[a-z]{3,9})"
_DATE = re.compile(rf"{_PART}[-/., ]+{_PART}(?:[-/., ]+(\d{{1,4}}))?\.?(?:[ t]0?0:00[:0.z]*)?")


def date_ranges(label: str) -> list[tuple[int, int]]:
    """The ranges that, typed into a spreadsheet, could have come out as this date."""
    match = _DATE.fullmatch(plain(label[:40]))
    parts = [part for part in match.groups() if part] if match else []
    if not parts or (len(parts) == 2 and all(part.isdigit() for part in parts)):
        return []
    numbers = [int(part) if part.isdigit() else _month(part) for part in parts]
    if 0 in numbers:
        return []
    if len(numbers) == 2:
        pairs = [(numbers[0] % 100, numbers[1] % 100)]
    else:
        year, *others = numbers if numbers[0] > 31 else numbers[::-1]
        pairs = [(others[0], others[1])]
        if 1 in others:  # `10-14` becomes 1 October 2014
            pairs.append((max(others), year % 100))
    return [(min(pair), max(pair)) for pair in pairs if min(pair) <= 12 and pair[0] != pair[1]]


def _month(word: str) -> int:
    return next((n for n, names in enumerate(_MONTHS.split(), 1) if re.match(names, word)), 0)


def restore_dates(labels: Sequence[str]) -> dict[str, str]:
    """The range that each date among the labels was, where its neighbours leave only one."""
    ages = {label: parse_age(label) for label in labels}
    has_ranges = any(age and age.kind is Kind.RANGE for age in ages.values())
    spans: dict[str, list[tuple[float, float]]] = {}
    dates = []
    for label, age in ages.items():
        text = label
        if has_ranges and re.fullmatch(r"[34]\d{4}", label):  # a date shown as its serial number
            text, age = str(datetime.date(1899, 12, 30) + datetime.timedelta(int(label))), None
        if age is None:
            spans[label] = list(date_ranges(text))
            dates += [label] if spans[label] else []
        else:
            last = {Kind.NUMBER: age.lower, Kind.EXACT: age.upper - 1}.get(age.kind, age.upper)
            spans[label] = [(age.lower, last)]
    restored = {}
    for label in dates[:50]:
        others = [span for other, found in spans.items() if other != label for span in found]
        starts, ends = {first for first, _ in others}, {last for _, last in others}
        fitting = [
            (first, last)
            for first, last in spans[label]
            if {last, last + 1} & starts and ({first - 1, first} & ends or first < min(starts))
        ]
        if len(fitting) == 1:
            restored[label] = "{}-{}".format(*fitting[0])
    return restored
