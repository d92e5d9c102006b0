"""What a heading or a title says: a role, and perhaps a sex, a year or a scale."""

import re
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from bayes_le.data.age_labels import parse_age
from bayes_le.data.frames import BOUNDS, CAUSE
from bayes_le.data.validation import BY_AGE, COUNTS, HEALTH, SCALARS, SURVEYED
from bayes_le.data.vocabulary import SEXES, any_of, compact, meanings, plain, scan, terms
from bayes_le.io.dates import Date, find_date, find_period

POPULATIONS = ("population", "population_start", "population_end", "exposure")
MEASURES = (*BY_AGE, "annual_deaths")
TOTALS = (*SCALARS, "year_start", "year_end")
FIGURES = (*MEASURES, *HEALTH, *TOTALS)
RECORD_ROLES = ("entry_age", "exit_age", "died", "birth_date", "entry_date", "exit_date")
ROLES = ("age", "sex", "year", *FIGURES)
# A table's own results, which check the reading and can close the table. No Population has them.
CHECKS = ("_Lx", "_Tx", "_ex", "_rate")
DERIVED = "_derived"

_OWN = {"Lx": "_Lx", "Tx": "_Tx", "ex": "_ex", "rate": "_rate", "mortality": "_rate"}
_OWN |= dict.fromkeys(("share", "derived", "uncertainty", "unknown"), DERIVED)
_PHRASES = (*MEASURES, "births", "infant_deaths", *_OWN, *SEXES, "filler")
_SYMBOL = re.compile(
    r"(?<![A-Za-z])[n\d]?([a-zA-Z])[_ ]?"
    r"(?:[(\[][xX](?: ?, ?[^)]{1,5})?[)\]]|(?<! )[xX])(?![A-Za-z])"
)
_LETTERS = {"q": "qx", "m": "mx", "l": "lx", "d": "dx", "a": "ax", "t": "_Tx", "e": "_ex"}
_UNITS = {"day": "days", "week": "weeks", "month": "months", "hour": "hours"}
_PER = rf"(?:{any_of('per')}|/) ?(?:(10*(?:[, .]?000)*)(k?)\b|(thousand|mille?|mil|million)\b)"
# `100,000` and `10 thousand` are numbers, and no unit.
_THOUSANDS = (
    rf"(?<!\d )(?<!\d){any_of('thousands')}|\(miles\)|(?<![\d,. ]) ?'?\b000'?s?\b|[(']000'?s?\b"
    r"|(?:\bx|×|\bin|\ben|\(|unit:) ?1[, .]?000'?s?(?![a-z]|[, .]?\d)|\b1,?000'?s\b"
)
_MILLIONS = rf"(?<!\d )(?<!per )(?<!\d){any_of('millions')}"


class Heading(NamedTuple):
    """`Male deaths, 2017 (thousands)`, taken apart.

    `rest` is the words that were left over, and `exact` says that none was beside the role's own.
    """

    role: str | None = None
    sex: str = ""
    year: str = ""
    date: Date | None = None
    scale: float = 1
    rest: str = ""
    exact: bool = True

    @property
    def moment(self) -> str:
        """`start` or `end`, for a count on the first or last day of a year."""
        return self.date.moment if self.date else ""


Roles = dict[str, Heading]


def held(columns: Roles) -> set[str]:
    """The roles that some columns hold."""
    return {heading.role for heading in columns.values() if heading.role}


def having(columns: Roles, *roles: str | None) -> Roles:
    """The columns that hold any of these roles."""
    return {name: heading for name, heading in columns.items() if heading.role in roles}


def with_role(role: str, columns: Roles) -> Roles:
    """These columns, all with one role."""
    return {name: heading._replace(role=role) for name, heading in columns.items()}


def shown(heading: str) -> str:
    """A heading on one line."""
    return " ".join(heading.split())


def is_called(heading: str, name: str) -> bool:
    """Whether the user's name is this heading's, or that of some of its rows."""
    lines = heading.split("\n")
    parts = ("".join(lines[a:b]) for a, b in combinations(range(len(lines) + 1), 2))
    return (compact(name) or name) in (compact(part) or part for part in parts)


def is_written(role: str | None) -> bool:
    """Whether a role is one that only `read`'s own table has: a bound, or one cause's deaths."""
    return role is not None and (role in BOUNDS or role.startswith(CAUSE))


def is_value_heading(text: str) -> bool:
    """Whether a heading says no more than `Value`."""
    return compact(text) in meanings("value")


def age_unit(text: str) -> str | None:
    """The unit, other than years, that an age column's heading names."""
    return next((unit for word, unit in _UNITS.items() if {word, unit} & set(terms(text))), None)


@lru_cache(maxsize=4096)
def is_age_heading(text: str) -> bool:
    """Whether a heading names the ages, and says no more."""
    if len(text) > 60:
        return False
    bare = compact(re.sub(r"\(.*?\)|\[.*?\]", "", text))
    return bare in meanings("age") or bool(
        re.fullmatch(r"age(group)?s?(in)?(completed)?(day|week|month|hour|year)s?", bare)
    )


@lru_cache(maxsize=8192)
def parse_heading(text: str) -> Heading:
    """Parse a heading. One that fills several rows has a line for each, the lowest last."""
    if bound := meanings(*BOUNDS).get(compact(text[:40])):
        return Heading(bound)
    if (parts := text.partition(":"))[2] and compact(parts[0]) == compact(CAUSE):
        return Heading(CAUSE + parts[2].strip())
    lines = [_parse_line(line[:200]) for line in text.split("\n")]
    if len(lines) == 1:
        return lines[0]
    # A symbol says most, and a unit such as `years` least.
    texts = sorted(text.split("\n"), key=lambda line: bool(_SYMBOL.search(line)))[::-1]
    named = [line for line in (_parse_line(one[:200]) for one in texts) if line.role]
    named.sort(key=lambda line: line.role == "years")
    whole = _parse_line(shown(text)[:400])
    if whole.role and whole.exact and not any(_SYMBOL.search(x) for x in text.split("\n")):
        return whole
    best = next((line for line in named if line.exact), named[0] if named else Heading())
    scale = next((line.scale for line in reversed(lines) if line.scale != 1), 1)
    sexes = sorted((line.sex for line in reversed(lines) if line.sex), key="total".__eq__)
    role = best.role
    return Heading(
        _per_head(role, scale) if scale < 1 else role,
        sexes[0] if sexes else "",
        next((line.year for line in lines if line.year), ""),
        next((line.date for line in lines if line.date), None),
        scale,
        " ".join(line.rest for line in lines if line.rest),
        best.exact,
    )


def _parse_line(line: str) -> Heading:
    line = re.sub("[¹²³⁰-⁹*†]|\\[(note )?\\d+\\]", "", line).strip()
    symbol = _SYMBOL.search(line)
    scale, role = scale_in(line), meanings(*FIGURES).get(compact(line))
    # Only a capital tells Lx from lx, and the population nPx from the probability npx.
    if role and scale == 1 and not (symbol and symbol[1] in "Lp"):
        return Heading(role)
    role = None
    if symbol:
        line = line.replace(symbol[0], " ", 1)
        role = None if symbol[1] == "p" else meanings("population").get(compact(symbol[0]))
        role = role or ("_Lx" if symbol[1] == "L" else _LETTERS.get(symbol[1].lower()))
    text = plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_|^[xX](?=\d{4})", " ", line))
    date, text = find_date(re.sub(f"{_PER}|{_THOUSANDS}|{_MILLIONS}", " ", text))
    year, text = (str(date.year), text) if date and date.year else find_period(text)
    found = scan(text, *_PHRASES)
    survey = _survey_in(text)
    sexes = {meaning for meaning, _ in found if meaning in SEXES}
    one = sexes - {"both_sexes"}
    sex = str(one.pop()) if len(one) == 1 else "total" if sexes else ""
    said = [(meaning, word) for meaning, word in found if meaning not in (*SEXES, "filler")]
    rest = [word for meaning, word in said if meaning is None]
    if survey:
        role, rest = survey
    elif any(meaning == "uncertainty" for meaning, _ in said) and role:
        role = DERIVED
    elif role is None:
        if role := meanings(*FIGURES).get(compact("".join(word for _, word in said))):
            rest = []
        else:
            role = _one_role({_OWN.get(meaning, meaning) for meaning, _ in said if meaning})
            role = DERIVED if symbol and role in (None, "_rate") else role
            rest = rest if role else [word for _, word in said]
    if scale < 1:
        role = _per_head(role, scale)
    return Heading(role, sex, year, date, scale, " ".join(rest), not rest)


def _survey_in(text: str) -> tuple[str, list[str]] | None:
    """The role of `U5MR per 1,000 live births` or `45q15 (SE)`, and the words left over."""
    details = {"standard_error": "_se", "year": "_date", "survey_date": "_date"}
    idle = ("rate", "births", "deaths", "share", "filler", *SEXES)
    found = scan(text, *SURVEYED[::2], *details, "uncertainty", *idle)
    said = [meaning for meaning, _ in found]
    if not (name := next((name for name in SURVEYED[::2] if name in said), None)):
        return None
    role = name + next((details[one] for one in details if one in said), "")
    return DERIVED if "uncertainty" in said else role, [w for m, w in found if m is None]


def _one_role(named: set[str]) -> str | None:
    """The role of a heading that has words for these."""
    for overriding in (DERIVED, "mx", "qx", "_rate", "_ex"):
        if overriding in named:
            return overriding
    return named.pop() if len(named) == 1 else None


def _per_head(role: str | None, scale: float) -> str:
    """The role of a column that is per 1,000, or in per cent."""
    if role in ("mx", "qx", "lx", "dx", "_rate", "prevalence", *SURVEYED):
        return str(role)
    return "_rate" if role in (None, "deaths") and scale < 0.01 else DERIVED


def scale_in(text: str) -> float:
    """What a heading or a title says that figures are to be multiplied by."""
    text = plain(text)
    if per := re.search(_PER, text):
        digits = {"million": "1000000"}.get(per[3], "1000") if per[3] else per[1]
        return 1 / float(re.sub(r"\D", "", digits) + "000" * len(per[2] or ""))
    units = {"‰": 0.001, "%": 0.01, _THOUSANDS: 1000, _MILLIONS: 1e6}
    return next((scale for form, scale in units.items() if re.search(form, text)), 1)


def roles_in(title: str) -> list[str]:
    """The figures that a title or a file's name speaks of. Shares and rates exclude counts."""
    found = scan(title[:1000], *_PHRASES, "life_table")
    passing = ("derived", "uncertainty", "unknown", "mortality")
    named = {_OWN.get(one, one) for one, _ in found if one and one not in passing}
    named |= {_parse_line(symbol[0]).role or "" for symbol in _SYMBOL.finditer(title)} - {DERIVED}
    if scale_in(title) < 1 or named & {DERIVED, "_rate", "_ex", "mx", "qx"}:
        named = named - {*COUNTS, "births"} | {"_rate"}
    if "life_table" in named:
        named |= {"qx", "lx"}
    return [role for role in (*MEASURES, "births", *CHECKS) if role in named]


def sex_in(title: str) -> str | None:
    """`female` or `male`, if a title speaks of that sex alone."""
    found = scan(plain(title[:1000]).replace("isle of man", ""), *SEXES)
    sexes = {sex for sex, word in found if sex and (len(word) > 2 or not word.isascii())}
    sexes -= {"both_sexes"}
    return sexes.pop() if len(sexes) == 1 else None


@lru_cache(maxsize=8192)
def split_age(text: str) -> tuple[str, str]:
    """The age within a text such as `Males 0-4` or `pop_85plus`, and the words beside it."""
    cuts = [match.start() for match in re.finditer(r"\b|_|(?<=\D)\d|$", text)]
    if len(cuts) > 40:
        return text, ""
    digits = [match.start() for match in re.finditer(r"(?<!\d)\d{1,3}(?!\d)", text)]
    # An age has all of the small numbers, in as many words as it can; a total in as few.
    spans = [
        (a, b) for a, b in combinations(cuts, 2) if not digits or a <= digits[0] <= digits[-1] < b
    ]
    for a, b in sorted(
        spans, key=lambda pair: (pair[0] - pair[1], 0) if digits else (-pair[0], -pair[1])
    ):
        label = text[a:b].strip("_ ,:").lstrip("- ").removesuffix(" -")
        if (age := parse_age(label)) and (age.lower < 1000 if digits else not age.lower > 0):
            return label, " ".join(
                filter(None, (side.strip("_ ,:.-") for side in (text[:a], text[b:])))
            )
    return text, ""
