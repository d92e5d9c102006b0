"""Finding the columns that tell populations apart, and those on which files are matched."""

from collections.abc import Sequence

import pandas as pd

from bayes_le.data.age_labels import Kind, parse_age
from bayes_le.data.validation import listed
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Column, group_numbers, is_constant
from bayes_le.io.tidy.table import Table

_LAST_RESORT = ("sheet", "file")
_OTHERWISE = "or choose one value with --where, or add them up with --sum-over"


def count_distinct(columns: Sequence[Column], length: int) -> int:
    """How many different combinations the columns hold."""
    return int(group_numbers(columns, length).max(initial=-1)) + 1


def distinguishing(table: Table, given: Sequence[str]) -> list[str]:
    """The columns that, with those given, leave no age repeated in a population."""
    if "study_design" in table.stated and not given:  # its populations may have no age in common
        names = table.text.keys() - {*table.stated.values(), *table.summed}
        return [key for key in table.text if key in names and not is_constant(table.text[key])]
    if table.age is not None:
        apart = (Kind.TOTAL, Kind.UNKNOWN)
        aged = table.age.test(lambda text: (age := parse_age(text)) and age.kind not in apart)
        table = table if aged.all() else table[aged]
    length = len(table)
    age = table.age or Column.constant("", length)
    known = [key for key in (*given, *table.summed) if key in table.text]

    def count(keys: Sequence[str]) -> int:
        return count_distinct([age, *(table.text[key] for key in (*known, *keys))], length)

    # A name spans many ages. A figure such as ex changes from each to the next.
    ages = len(pd.unique(age.codes))
    spans = {}
    for key, column in table.text.items():
        values = 0 if key in known or key in table.auxiliary else len(pd.unique(column.codes))
        if values > 1 and values * min(ages, 1.5) <= length:
            spans[key] = count_distinct([age, column], length) / values
    least = min(ages, max(1.5, 0.15 * ages))
    candidates = [key for key, span in spans.items() if span >= least or key == "sex"]
    last = (*_LAST_RESORT, *table.stated.values())
    candidates.sort(key=lambda key: (key in last, key not in ("sex", "year"), -spans[key]))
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
        if key not in last and any(_are_twins(table.text[key], table.text[k]) for k in chosen)
    ]
    return [key for key in table.text if key in chosen or key in twins]


def _are_twins(one: Column, other: Column) -> bool:
    """Whether one is the name and the other its code. A few places share a name."""
    own, size = len(pd.unique(one.codes)), len(pd.unique(other.codes))
    return one is other or (own >= 0.9 * size and size == count_distinct([one, other], len(one)))


def naming(tables: Sequence[Table], asked: Sequence[str]) -> tuple[list[str], list[str]]:
    """The columns that name populations, and those that match rows across tables.

    Rows that would still be confused are refused.
    """
    aged = [table for table in tables if table.age is not None and not table.borrowed]
    found = dict.fromkeys(key for table in aged for key in distinguishing(table, asked))
    if asked and found:
        table = next(table for table in aged if next(iter(found)) in table.text)
        raise InputError(f"{_varies(table, next(iter(found)))}. Add it to --by, {_OTHERWISE}.")
    by = list(asked or found)
    if len(tables) == 1:
        return by, by
    shared = [key for key in tables[0].text if all(key in table.text for table in tables)]
    apart = {*_LAST_RESORT, *(key for table in tables for key in table.summed)}
    match = [key for key in by if key in shared]
    unfit = {*match, *apart, *tables[0].auxiliary, *tables[0].stated.values()}
    match += [k for k in shared if k not in unfit and any(is_constant(t.text[k]) for t in aged)]
    for table in tables:
        if extra := distinguishing(table, match):
            if lacking := [other.name for other in tables if extra[0] not in other.text]:
                raise InputError(
                    f"{_varies(table, extra[0])}, and {lacking[0]} has no such column. "
                    f"Add one there, {_OTHERWISE}."
                )
            match += [key for key in extra if key not in apart and key in shared]
    return by, match


def _varies(table: Table, key: str) -> str:
    each = f"for each {table.headings[key]!r} ({listed(table.text[key].distinct(), 3)})"
    fault = f"Ages are repeated in {table.name}" if table.age else f"{table.name} has a row"
    return f"{fault} {each}"
