"""Finding the columns that tell populations apart, and those on which files are matched."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_le.data.age_labels import Kind, parse_age
from bayes_le.data.readers.cells import Column, group_numbers
from bayes_le.data.readers.frame import UNNAMED
from bayes_le.data.readers.selection import canonical
from bayes_le.data.readers.table import Table
from bayes_le.data.validation import listed
from bayes_le.errors import InputError

_LAST_RESORT = ("sheet", "file")


class Naming(NamedTuple):
    """The columns that name populations in the result, and those that match rows across tables."""

    by: list[str]
    match: list[str]


def one_spelling(table: Table) -> None:
    """Make `F` and `female` in one column the same population, under the first spelling."""
    if "sex" in table.text:
        first: dict[str, str] = {}
        column = table.text["sex"].compact()
        if {"h", "m"} <= {text.lower() for text in column.texts}:
            # Beside H for hombres or homens, M is not male.
            column = column.map(lambda text: {"h": "male", "m": "female"}.get(text.lower(), text))
        table.text["sex"] = column.map(lambda text: first.setdefault(canonical("sex", text), text))


def without_grand_totals(table: Table) -> Table:
    """A total over several populations, whose names no row with an age has, is no population."""
    if table.age is None:
        return table
    total = table.age.test(
        lambda text: not text or ((a := parse_age(text)) and a.kind is Kind.TOTAL)
    )
    stray = np.zeros(len(table), bool)
    for key, column in table.text.items() if total.any() else ():
        if key not in table.auxiliary:
            names = np.unique(column.codes[~total])
            # A column of other figures, such as a rate, has a new value on nearly every row.
            if 1 < len(names) <= (~total).sum() / 3:
                stray |= total & ~np.isin(column.codes, names) & column.matches(r"^\D*$")
    return table[~stray] if stray.any() else table


def align(tables: Sequence[Table], notes: list[str]) -> None:
    """Match `area` in one file to `region` in another, where they hold the same names."""
    for position, table in enumerate(tables):
        for earlier in tables[:position]:
            for key in [
                k for k in table.text if k not in earlier.text and k not in table.auxiliary
            ]:
                if other := _same_names(table.text[key], earlier, table):
                    notes.append(
                        f"{table.headings[key]!r} in {table.name} was matched to "
                        f"{earlier.headings[other]!r} in {earlier.name}."
                    )
                    table.text[other] = table.text.pop(key)
                    table.headings[other] = table.headings.pop(key)


def _same_names(column: Column, earlier: Table, table: Table) -> str | None:
    if not 1 < len(column.values) <= len(column) / 2:
        return None
    mine = set(column.distinct())
    for key, other in earlier.text.items():
        if (
            key not in table.text
            and key not in earlier.auxiliary
            and len(other.values) <= 2 * len(mine)
        ):
            theirs = set(other.distinct())
            small_numbers = all(text.isdecimal() and len(text) < 3 for text in mine)
            if 2 * len(mine & theirs) > len(mine | theirs) and not small_numbers:
                return key
    return None


def _count(columns: Sequence[Column], length: int) -> int:
    """How many different combinations the columns hold."""
    return int(group_numbers(columns, length).max(initial=-1)) + 1


def distinguishing(table: Table, given: Sequence[str]) -> list[str]:
    """The columns that, with those given, leave no age repeated in a population."""
    if table.age is not None:
        apart = (Kind.TOTAL, Kind.UNKNOWN)
        aged = table.age.test(lambda text: (age := parse_age(text)) and age.kind not in apart)
        table = table if aged.all() else table[aged]
    length = len(table)
    age = table.age or Column.constant("", length)
    known = [key for key in (*given, *table.summed) if key in table.text]

    def count(keys: Sequence[str]) -> int:
        return _count([age, *(table.text[key] for key in (*known, *keys))], length)

    # A name spans many ages. A figure such as ex changes from each to the next.
    ages = len(pd.unique(age.codes))
    spans = {}
    for key, column in table.text.items():
        values = 0 if key in known or key in table.auxiliary else len(pd.unique(column.codes))
        if values > 1 and values * min(ages, 1.5) <= length:
            spans[key] = _count([age, column], length) / values
    least = min(ages, max(1.5, 0.15 * ages))
    candidates = [key for key, span in spans.items() if span >= least or key == "sex"]
    candidates.sort(key=lambda key: (key in _LAST_RESORT, key not in ("sex", "year"), -spans[key]))
    chosen: list[str] = []
    best = count([])
    for key in candidates:
        if best < length and (found := count([*chosen, key])) > best:
            chosen.append(key)
            best = found
    for key in chosen[-2::-1]:
        if key not in ("sex", "year") and count([k for k in chosen if k != key]) == best:
            chosen.remove(key)
    twins = [
        key
        for key in candidates
        if key not in _LAST_RESORT
        and any(_are_twins(table.text[key], table.text[k]) for k in chosen)
    ]
    return [key for key in table.text if key in chosen or key in twins]


def _are_twins(one: Column, other: Column) -> bool:
    """Whether one is the name and the other its code. A few places share a name."""
    if one is other:
        return True
    size = len(pd.unique(other.codes))
    return len(pd.unique(one.codes)) >= 0.9 * size and size == _count([one, other], len(one))


def is_constant(column: Column) -> bool:
    """Whether every row has the same text."""
    return bool(np.all(column.codes == column.codes[:1]))


def unused_figures(tables: Sequence[Table], used: Sequence[str]) -> list[str]:
    """Columns of numbers that have no role and name nothing: a misspelt `deaths`, perhaps."""
    headings = [
        table.headings[key]
        for table in tables
        # A life table's other columns are no surprise.
        if not table.figures.keys() & {"mx", "qx", "lx"}
        for key, column in table.text.items()
        if key not in (*used, *table.summed, *table.auxiliary, "year", "sex")
        and not table.headings[key].startswith(UNNAMED)
        and len(table)
        and re.match(r"[-+.]?\d[\d.,]*$", column.at(0))
    ]
    return list(dict.fromkeys(headings))


def naming(tables: Sequence[Table], asked: Sequence[str]) -> Naming:
    """Decide what names a population. Rows that would still be confused are refused."""
    aged = [table for table in tables if table.age is not None and not table.borrowed]
    found = dict.fromkeys(key for table in aged for key in distinguishing(table, asked))
    if asked and found:
        table = next(table for table in aged if next(iter(found)) in table.text)
        raise InputError(f"{_varies(table, next(iter(found)))}. Add it to --by, {_OTHERWISE}.")
    by = list(asked or found)
    if len(tables) == 1:
        return Naming(by, by)
    common = [
        key
        for key in tables[0].text
        if all(key in t.text and key not in t.summed for t in tables) and key not in _LAST_RESORT
    ]
    match = [key for key in by if all(key in table.text for table in tables)]
    match += [
        key
        for key in common
        if key not in match
        and key not in tables[0].auxiliary
        and any(is_constant(table.text[key]) for table in aged)
    ]
    for table in tables:
        if extra := distinguishing(table, match):
            if lacking := [other.name for other in tables if extra[0] not in other.text]:
                raise InputError(
                    f"{_varies(table, extra[0])}, and {lacking[0]} has no such column. "
                    f"Add one there, {_OTHERWISE}."
                )
            match += [key for key in extra if key in common]
    return Naming(by, match)


_OTHERWISE = "or choose one value with --where, or add them up with --sum-over"


def _varies(table: Table, key: str) -> str:
    values = listed(table.text[key].distinct(), 3)
    return (
        f"Ages are repeated in {table.name} for each {table.headings[key]!r} ({values})"
        if table.age
        else f"{table.name} has a row for each {table.headings[key]!r} ({values})"
    )
