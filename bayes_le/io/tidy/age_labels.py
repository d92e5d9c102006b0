"""Age labels that only their neighbours explain: unknown words, codes, and spreadsheets' dates."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from enum import IntEnum

import numpy as np
import pandas as pd

from bayes_le.data.age_labels import Age, Kind, parse_age, span
from bayes_le.data.conventions import OLDEST_HUMAN
from bayes_le.data.validation import Array
from bayes_le.data.vocabulary import plain
from bayes_le.io.dates import from_serial, month_named

_PART = r"(\d{1,4}|[a-z]{3,9})"
_DATE = re.compile(rf"{_PART}[-/., ]+{_PART}(?:[-/., ]+(\d{{1,4}}))?\.?(?:[ t]0?0:00[:0.z]*)?")


class Sign(IntEnum):
    """What shows that labels are ages, from the weakest sign to the strongest."""

    NONE = 0
    COUNTING = 1  # 0, 1, 2, … through a human life, with figures that follow them
    STEPS = 2  # 0, 1, 5, 10, … through a human life
    NAMED = 3  # regular numbers, under a word for age or among groups such as `85+`
    GROUPS = 4  # most are such as `1-4` or `3 years`


def loose_age(cell: str) -> Age | None:
    """The age in a cell, even if a word of an unknown language follows it."""
    unit = re.fullmatch(r"([\d –-]+)[^\W\d]{2,10}", cell)
    return parse_age(cell) or (parse_age(unit[1].strip()) if unit else None)


def sign_of_ages(labels: Iterable[str], named: bool, figures: Iterable[Sequence[str]]) -> Sign:
    """Tell ages from an index, codes, weeks or counts. Each of `figures` runs along the labels."""
    # From 998 up, numbers are years or the codes for a total and an unknown age.
    ages = [age for age in map(loose_age, labels) if age and age.lower < 998]
    lower = list(dict.fromkeys(age.lower for age in ages))
    steps = set(np.diff(sorted(lower)))
    if len(lower) < 3:
        return Sign.NONE
    # Groups of ages meet one another, as confidence intervals do not.
    ends = {*lower, math.inf}
    groups = [a for a in ages if a.unit or (a.upper > 0 and ends & {a.upper, span(a)[1]})]
    if 2 * len(groups) > len(ages):
        return Sign.GROUPS
    if len(steps) <= 4 and (named or max(ages, key=span).upper == math.inf or len(groups) > 2):
        return Sign.NAMED
    ordered = lower in (sorted(lower), sorted(lower, reverse=True))
    if not (ordered and len(lower) > 12 and len(steps) <= 3 and 60 <= max(lower) <= OLDEST_HUMAN):
        return Sign.NONE
    if max(steps) > 1:
        return Sign.STEPS
    return Sign.COUNTING if min(lower) == 0 and any(map(_is_gradual, figures)) else Sign.NONE


def _is_gradual(cells: Sequence[str]) -> bool:
    """Whether each figure is like the one before, as by age and not by area; 0.5 by judgement."""
    texts = [re.sub(r"(?<!^0)[ ,.'](?=\d{3}\b)", "", cell).replace(",", ".") for cell in cells]
    ranks = pd.to_numeric(pd.Series(texts), errors="coerce").dropna().rank()
    return ranks.nunique() > 3 and ranks.autocorr() > 0.5


def date_ranges(label: str) -> list[tuple[int, int]]:
    """The ranges that, typed into a spreadsheet, could have come out as this date."""
    match = _DATE.fullmatch(plain(label[:40]))
    parts = [part for part in match.groups() if part] if match else []
    if not parts or (len(parts) == 2 and all(part.isdigit() for part in parts)):
        return []
    numbers = [int(part) if part.isdigit() else month_named(part) for part in parts]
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


def restore_dates(labels: Sequence[str]) -> dict[str, str]:
    """The range that each date among the labels was, where its neighbours leave only one."""
    ages = {label: parse_age(label) for label in labels}
    has_ranges = any(age and age.kind is Kind.RANGE for age in ages.values())
    spans: dict[str, list[tuple[float, float]]] = {}
    dates = []
    for label, age in ages.items():
        text = label
        if has_ranges and re.fullmatch(r"[34]\d{4}", label):  # a date shown as its serial number
            text, age = str(from_serial(label)), None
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


def infer_labels(labels: Sequence[str], sums: Array | None) -> dict[str, str]:
    """What labels in words that are not known must mean. `sums` are each label's counts."""
    unknown = [label for label in labels if label and not parse_age(label)]
    meant = _without_unit(unknown) if len(unknown) > max(3, len(labels) / 2) else {}
    ages = {label: age for label in labels if (age := parse_age(meant.get(label, label)))}
    ages = {label: age for label, age in ages.items() if not math.isnan(age.lower)}
    if len(ages) < 5:
        return {}
    left = [label for label in unknown if label not in meant and re.match(r"[^#]*?[^\W\d]", label)]
    oldest = max(ages, key=lambda label: ages[label].lower)
    lower = sorted({age.lower for age in ages.values()})
    is_bare = ages[oldest].kind is Kind.NUMBER
    following = 2 * lower[-1] - lower[-2] if is_bare else span(ages[oldest])[1]
    for label in left:
        numbers = [float(number) for number in re.findall(r"\d+", label)]
        if numbers in ([following], [following - 1]) and math.isfinite(following):
            meant[label] = f"{following:g}+"
        elif numbers in ([0], [1]) and lower[0] == 1:
            meant[label] = "<1"
    if sums is not None:
        of = dict(zip(labels, sums, strict=True))
        coded = [oldest] if is_bare and lower[-1] >= 98 else []
        rest = [label for label in unknown if label not in meant]
        whole = sum(of[label] for label in {*ages, *meant, *rest})
        whole += sum(of[x] for x in labels if (a := parse_age(x)) and a.kind is Kind.UNKNOWN)
        for label in (*rest, *coded):
            if of[label] >= 100 and abs(whole - 2 * of[label]) <= 0.001 * of[label]:
                meant[label] = "Total"
    return meant


def _without_unit(labels: Sequence[str]) -> dict[str, str]:
    """A word that stands beside the number in most labels is their unit."""
    word = r"[^\W\d]+\.?"
    counts = Counter(found for label in labels for found in set(re.findall(word, label)))
    common = {found for found, count in counts.items() if count > len(labels) / 2}
    bare = {x: re.sub(word, lambda m: "" if m[0] in common else m[0], x).strip() for x in labels}
    meant = {label: text for label, text in bare.items() if parse_age(text)}
    # The unit has other endings for one year, or for a few.
    stems = {found[:2] for found in common}
    for label in set(labels) - meant.keys():
        single = re.fullmatch(rf"([\d\s–-]+)({word})", label)
        if single and (single[2][:2] in stems or re.match(r"[0-4]\b", label)):
            meant[label] = single[1].strip()
    return meant
