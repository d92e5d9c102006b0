"""What one age label says, before its neighbours are consulted."""

import math
import re
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from bayes_le.data.vocabulary import any_of, plain

_LONGEST_LABEL = 80


class Kind(Enum):
    """The forms an age label takes."""

    NUMBER = auto()  # `5`: one year, a lower bound or a midpoint
    RANGE = auto()  # `1-4`: whether the upper age is inside depends on the next label
    EXACT = auto()  # `<1`, `5 to <10`: the upper age is outside
    OPEN = auto()  # `85+`
    ABOVE = auto()  # `>84` or `>85`: open, from where the group before it ends
    REST = auto()  # Eurostat's `Y_OPEN`: open, from wherever the others stop
    TOTAL = auto()
    UNKNOWN = auto()


class Age(NamedTuple):
    """A parsed age label."""

    kind: Kind
    lower: float = math.nan
    upper: float = math.nan
    unit: str | None = None


_TOTALS, _UNKNOWNS, _INFANTS = (re.compile(any_of(one)) for one in ("total", "unknown", "infant"))
_FOOTNOTE = re.compile(r"[¹²³⁰-⁹*†]|(?<=\S) ?(\(\w\)|\[(note )?\w\w?\])$")
_UNITS = {unit: any_of(f"in_{unit}") for unit in ("years", "months", "weeks", "days")}
# Some exports have lost the umlaut of `-Jährige`.
_UNITS["years"] = "-?j.{1,3}hrige|" + _UNITS["years"]
_FILLER = re.compile(any_of("aged"))
_N = r"(\d+(?:[.,]\d+)?|\.\d+)"
_TO = rf"(?:-+|_|{any_of('to')})"
_UNDER = rf"(?:<|{any_of('under')})"
_MORE = rf"(?:{any_of('and')} ?)?(?:\+|{any_of('more')})"
_FORMS = [
    (re.compile(pattern), kind)
    for pattern, kind in [
        (_N, Kind.NUMBER),
        (rf"{_N} ?{_TO} ?{_N}", Kind.RANGE),
        (rf"(){_UNDER} ?{_N}", Kind.EXACT),
        (rf"(){_N} ?{any_of('under_this')}", Kind.EXACT),
        (rf"{_N} ?(?:{_TO}|and|but)? ?{_UNDER} ?{_N}", Kind.EXACT),
        (rf"\[ ?{_N} ?[,;] ?{_N} ?[)\[]", Kind.EXACT),
        (rf"{_N}[ _-]?{_MORE}", Kind.OPEN),
        (rf"{_N} ?- ?[wω]?", Kind.OPEN),
        (rf"(?:>|{any_of('over')}) ?{_N}", Kind.ABOVE),
        (rf"(?:>=|≥|\+|{any_of('at_least')}) ?{_N}", Kind.OPEN),
        (rf"\[ ?{_N} ?[,;] ?(?:inf|∞) ?[)\]]", Kind.OPEN),
    ]
]


@lru_cache(maxsize=8192)
def parse_age(label: str) -> Age | None:
    """Parse one label, or give None if it is no age."""
    if len(label) > _LONGEST_LABEL:
        return None
    if coded := re.fullmatch(r"(Y\w[\w-]*|TOTAL|UNK): ?.+", label):  # SDMX's code, then its label
        return parse_age(coded[1])
    # A superscript is a footnote's mark, which normalising would turn into a digit.
    text = plain(_FOOTNOTE.sub("", label)).strip("'\"").rstrip(". ")
    if _INFANTS.fullmatch(text):
        return Age(Kind.EXACT, 0, 1, "years")
    for known, kind in ((_UNKNOWNS, Kind.UNKNOWN), (_TOTALS, Kind.TOTAL)):
        if _says(known, text):
            return Age(kind)
    if text in ("y_open", "open-ended age class"):
        return Age(Kind.REST, unit="years")
    text = re.sub(r"^age_?(?=\d|lt|ge)", "", text)
    text, units = _without_units(re.sub(r"^y_?(?=\d|lt|ge)", "years ", text))
    if len(units) > 1:
        return None
    unit = units.pop() if units else None
    # Without its accent, the German for `older` is also that for `age`.
    text = re.sub(rf"(?<=\d) *{_MORE} *$", "+", text)
    text = " ".join(_FILLER.sub(" ", text).split())
    text = re.sub(r"\bone$", "1", text)
    for pattern, kind in _FORMS:
        if match := pattern.fullmatch(text):
            if any(re.fullmatch(r"\d+,\d{3}", part) for part in match.groups()):
                return None
            lower, *upper = (float(part.replace(",", ".") or 0) for part in match.groups())
            return _checked(kind, lower, upper[0] if upper else math.nan, unit)
    return None


def _says(known: re.Pattern[str], text: str) -> bool:
    """Whether a label is such a word, or a few words around one that is not easily mistaken."""
    if known.fullmatch(text.replace(" ", "")):  # printers space out the letters of a total
        return True
    if (found := known.search(text)) is None:
        return False
    short = len(text.split()) <= 4 and not re.search(r"\d", text)
    return found[0] == text or (short and (len(found[0]) > 4 or not found[0].isascii()))


def _without_units(text: str) -> tuple[str, set[str]]:
    units = set()
    for unit, names in _UNITS.items():
        # Spanish `85 y mas` has a `y` that is no unit.
        text, found = re.subn(rf"(?:{names})(?! mas)", " ", text)
        if found:
            units.add(unit)
    return text, units


def _checked(kind: Kind, lower: float, upper: float, unit: str | None) -> Age | None:
    if kind is Kind.RANGE and upper == lower:
        return Age(Kind.EXACT, lower, lower + 1, unit)
    if upper <= lower:
        return None
    return Age(kind, lower, math.inf if kind in (Kind.OPEN, Kind.ABOVE) else upper, unit)


def span(age: Age) -> tuple[float, float]:
    """Where a group begins and ends, if `5` is one unit wide and `5-9` includes 9."""
    if age.kind is Kind.NUMBER:
        return age.lower, age.lower + 1
    return age.lower, age.upper + 1 if age.kind is Kind.RANGE else age.upper


def settle_above(ages: Sequence[Age]) -> list[Age]:
    """`>84` and `>85` are both written for 85+; the other groups show which is meant."""
    if all(age.kind is not Kind.ABOVE for age in ages):
        return list(ages)
    starts = {age.lower for age in ages if age.kind is not Kind.ABOVE}
    ends = {span(age)[1] for age in ages}
    shared_ends = any(age.kind is Kind.RANGE and age.upper in starts - {1} for age in ages)

    def start(age: Age) -> float:
        later = age.lower + 1 in ends or (age.lower not in ends and age.lower % 5 == 4)
        return age.lower + (later and not shared_ends)

    return [a._replace(kind=Kind.OPEN, lower=start(a)) if a.kind is Kind.ABOVE else a for a in ages]
