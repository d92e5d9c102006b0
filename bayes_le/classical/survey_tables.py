"""A survey's table of answers by respondent's age: which column holds what, and whose rows."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_le.data.age_labels import Kind, parse_age
from bayes_le.data.remarks import Note, Remark
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import column_id, plain, sex_named
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.io.grid.sources import sheets
from bayes_le.io.headings import is_age_heading
from bayes_le.io.options import ReadOptions
from bayes_le.io.populations.selection import rows_where
from bayes_le.io.tidy.frame import Frame, frame_under
from bayes_le.io.tidy.numbers import read_numbers

_ALIVE = r"(alive|living|surviving|survived|survivors)"
_DEAD = r"(dead|died|deceased|deaths)"
_CHILDREN = r"(child|children|sons|daughters)?"
_RELATIVES = ("mothers", "brothers", "sisters")
# The first pattern that matches a heading, in lower case without spaces, gives its role.
_PATTERNS = {
    **{
        f"{kin}_{state}": rf".*({kin}?(still)?{words}|{words}{kin}?)"
        for kin in _RELATIVES
        for state, words in (("alive", _ALIVE), ("dead", _DEAD))
    },
    "brothers": r"brothers((who)?reach(ed|ing)(age)?15)?",
    "sisters": r"sisters((who)?reach(ed|ing)(age)?15)?",
    "respondents": r"respondents|women|n",
    "children_born": rf"ceb|parity|births|{_CHILDREN}(ever)?born(alive)?",
    "children_dead": rf"ced|cd|{_CHILDREN}(ever)?{_DEAD}|{_DEAD}children",
    "children_alive": rf"cs|ces|{_CHILDREN}{_ALIVE}|{_ALIVE}children",
    "mothers_age": r"mothersage|mac|ageatchildbearing",
    "survey_date": r"surveydate|surveyyear|censusdate",
}
ROLES = ("age", "sex", *_PATTERNS)
_FILLER = {"n", "no", "number", "of", "total", "mean", "average"}
_NUMBER = r"[-+\d.,e %]*|NA"
_SHARE = {"share", "proportion", "prop", "percent", "pct"}


@dataclass(frozen=True)
class Answers:
    """One population's answers. `columns` are keyed by role, and by the sex that a heading names.

    `shares` are those whose headings call them a proportion. `unread` has the headings of those
    that no method has yet taken, and is one dictionary for all the populations of a table.
    """

    labels: dict[str, str]
    sex: str | None
    ages: Array
    columns: dict[tuple[str, str | None], Array]
    shares: frozenset[tuple[str, str | None]]
    unread: dict[tuple[str, str | None], str]


def read_answers(
    source: Any,
    by: Sequence[str],
    where: Mapping[str, Any],
    columns: Mapping[str, str],
    notes: list[Remark],
    **form: Any,
) -> tuple[list[Answers], list[str]]:
    """Each population's answers, and the headings of any figures that have no role.

    `form` is `decimal`, `encoding` and `sheet`.
    """
    if unknown := columns.keys() - set(ROLES):
        raise InputError(
            f"--column names the role {min(unknown)!r}. The roles are {', '.join(ROLES)}."
        )
    options = ReadOptions(where=where, **form)
    frame = _frame(source, columns, options, notes)
    texts = pd.DataFrame({h: np.array(c.texts)[c.codes] for h, c in frame.columns.items()})
    named = {role: _heading(name, texts, frame.name) for role, name in columns.items()}
    age = named.get("age") or next((h for h in texts if _is_age(h)), "n")
    if age == "n":
        notes.append(
            Note(
                "age_column",
                "The column n was read as the age at which each group of respondents ends.",
            )
        )
    sex = named.get("sex") or next((h for h in texts if column_id(h) == "sex"), None)
    keep = texts[age].map(lambda text: bool((a := parse_age(text)) and np.isfinite(a.lower)))
    odd = texts[age][~keep & (texts != "").sum(axis=1).gt(1)]
    for row, text in odd.items():
        if parse_age(text) is None:
            raise InputError(
                f"{frame.name}, row {frame.lines[row]}: the age {text!r} is not understood."
            )
    for name, wanted in options.where.items():
        heading = _heading(name, texts, frame.name)
        keep &= rows_where(frame.columns[heading], column_id(heading), wanted)
    if not keep.any():
        raise InputError(
            f"{frame.name} has no rows by age" + (" that --where keeps." if where else ".")
        )
    frame.keep(keep.to_numpy())
    texts = texts[keep].reset_index(drop=True)
    by = [_heading(name, texts, frame.name) for name in by]
    free = [h for h in texts if h not in (age, sex, *by, *named.values())]
    roles = _roles(free, {h: role for role, h in named.items() if role in _PATTERNS}, frame.name)
    others = [h for h in free if h not in roles]
    by = [h for h in by if h != sex] or [
        h for h in others if texts[h].nunique() > 1 and _names_populations(h, texts, age)
    ]
    kept = {_heading(name, texts, frame.name) for name in options.where}
    idle = [h for h in others if h not in (*by, *kept) and texts[h].any()]
    figures = [h for h in idle if _holds_figures(h, texts)]
    if words := listed(h for h in idle if h not in figures):
        said = "These columns were not used (see --column): {names}."
        notes.append(Note("unused_labels", said, names=words))
    numbers = _numbers(frame, roles, options.decimal)
    shares = frozenset(key for h, key in roles.items() if _SHARE & set(_words(h)) or "%" in h)
    keys = [*by, *([sex] if sex else [])]
    found, unread = [], {key: heading for heading, key in roles.items()}
    groups: Any = texts.groupby(keys, sort=False) if keys else [((), texts)]
    for key, rows in groups:
        whose = sex_named(key[-1]) if sex else None
        if sex and whose is None:
            raise InputError(f"{frame.name}: the sex {key[-1]!r} is not female, male or total.")
        ages = _lower_bounds(rows[age].tolist(), frame.name) - 5 * (age == "n")
        held = {role: values[rows.index] for role, values in numbers.items()}
        found.append(Answers(dict(zip(by, key, strict=False)), whose, ages, held, shares, unread))
    return found, figures


def _frame(
    source: Any, columns: Mapping[str, str], options: ReadOptions, notes: list[Remark]
) -> Frame:
    book = sheets(source, options, notes)
    for sheet in book:
        for row, cells in enumerate(sheet.head):
            aged = any(_is_age(cell) or cell in ("n", columns.get("age")) for cell in cells)
            if aged and sum(map(bool, cells)) > 1:
                if len(book) > 1:
                    notes.append(
                        Note(
                            "sheet",
                            "Only the sheet {sheet!r} was read; see --sheet.",
                            sheet=sheet.tab,
                        )
                    )
                return frame_under(sheet, row)
    raise InputError(
        f"{book[0].name if book else 'The workbook'} has no column of respondents' ages. Name it "
        "with --column age=NAME."
    )


def _words(heading: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+", plain(heading).replace("'", "").replace("’", ""))


def _is_age(heading: str) -> bool:
    whose = {"of", "respondent", "respondents", "woman", "women", "womens", "mother"}
    return is_age_heading(" ".join(word for word in _words(heading) if word not in whose))


def _heading(name: str, texts: pd.DataFrame, file: str) -> str:
    for heading in texts:
        if column_id(heading) == column_id(name):
            return heading
    raise InputError(f"{file} has no column {name!r}. It has {listed(texts, 15)}.")


def _holds_figures(heading: str, texts: pd.DataFrame) -> bool:
    """Numbers that are neither years nor the other end of the age groups."""
    is_label = column_id(heading) == "year" or _words(heading)[:1] == ["age"]
    return texts[heading].str.fullmatch(_NUMBER).all() and not is_label


def _names_populations(heading: str, texts: pd.DataFrame, age: str) -> bool:
    """Words or years that go across the ages, as a region's name does."""
    words = not texts[heading].str.fullmatch(_NUMBER).all()
    across = texts[heading].nunique() * 2 <= len(texts) and texts[age].duplicated().any()
    return across and (words or column_id(heading) == "year")


def _roles(
    headings: Sequence[str], given: dict[str, str], file: str
) -> dict[str, tuple[str, str | None]]:
    roles: dict[str, tuple[str, str | None]] = {h: (role, None) for h, role in given.items()}
    for heading, role, sex in _recognised(headings):
        if role not in given.values():
            if twin := next((h for h, key in roles.items() if key == (role, sex)), None):
                raise InputError(
                    f"{file} has both {twin!r} and {heading!r} for {role}. Choose one with "
                    f"--column {role}=NAME."
                )
            roles[heading] = role, sex
    return roles


def _recognised(headings: Sequence[str]) -> Iterator[tuple[str, str, str | None]]:
    sexes = dict.fromkeys(("male", "males", "boys", "sons"), "male")
    sexes |= dict.fromkeys(("female", "females", "girls", "daughters"), "female")
    for heading in headings:
        words = _words(heading)
        sex = next((sexes[word] for word in words if word in sexes), None)
        text = "".join(w for w in words if w not in {*_FILLER, *_SHARE, *sexes}) or "".join(words)
        role = next((r for r, form in _PATTERNS.items() if re.fullmatch(form, text)), None)
        if role and (sex is None or role.startswith("children")):
            yield heading, role, sex


def _numbers(
    frame: Frame, roles: dict[str, tuple[str, str | None]], decimal: str | None
) -> dict[tuple[str, str | None], Array]:
    cells = {heading: (heading, frame.columns[heading]) for heading in roles}
    found = {}
    for heading, read in read_numbers(frame.name, frame.lines, cells, decimal, None).items():
        if read.faults is not None:
            row = read.faults.matches(".").argmax()
            raise InputError(
                f"{frame.name}, row {frame.lines[row]}: {heading} {read.faults.at(row)}."
            )
        percent = "%" in heading or {"percent", "pct"} & set(_words(heading))
        found[roles[heading]] = read.scaled(0.01 if percent else 1)
    return found


def _lower_bounds(labels: list[str], file: str) -> Array:
    """Each five-year group's first age; NaN for a group of another width, such as 50+."""
    ages = [age for label in labels if (age := parse_age(label))]
    lower = np.array([age.lower for age in ages])
    if len(set(lower)) < len(lower):
        raise InputError(
            f"{file} has an age more than once. Name the columns that tell populations apart "
            "with --by."
        )
    if (lower[lower >= 5] % 5).any():
        raise InputError(f"{file} has the ages {listed(labels, 4)}; five-year groups are needed.")
    five = [age.kind is Kind.NUMBER or age.upper - age.lower in (4, 5) for age in ages]
    return np.where(five, lower, np.nan)
