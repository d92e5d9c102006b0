"""One population's rows as age groups: its totals, its unknown ages, and the rows it lacks."""

import math
from collections import Counter
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayes_le.data.age_groups import AGE_FORMS, Groups, age_groups, relabel_advice
from bayes_le.data.age_labels import Age, Kind, parse_age, settle_above, span
from bayes_le.data.remarks import Note, Remark
from bayes_le.data.validation import AgeGroupError, Array, listed
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Column, Rows
from bayes_le.io.headings import MEASURES
from bayes_le.io.limits import check_limit
from bayes_le.io.options import ReadOptions
from bayes_le.io.tidy.table import Table


class AgeRows(NamedTuple):
    """The rows that are the groups, in order, and each sum: its row and the groups it covers."""

    groups: Groups
    rows: Rows
    totals: tuple[int, ...]
    unknown: tuple[int, ...]
    subtotals: tuple[tuple[int, slice], ...]


@lru_cache(maxsize=2048)
def age_rows(labels: tuple[str, ...], empty: tuple[int, ...], ends_early: bool = False) -> AgeRows:
    """Sort out the labels. The rows `empty` have no figures, and give way to ones that have.

    A table that `ends_early` stops at its last figure, whatever ages are listed after it.
    """
    ages: dict[int, Age] = {}
    apart: dict[Kind, list[int]] = {Kind.TOTAL: [], Kind.UNKNOWN: [], Kind.REST: []}
    for row, label in enumerate(labels):
        age = parse_age(label) if label else Age(Kind.TOTAL)
        if age is None:
            raise AgeGroupError(
                f"the age {label[:40]!r} is not understood. {relabel_advice(label)}", row
            )
        if age.kind not in apart:
            ages[row] = age
        elif row not in empty:
            apart[age.kind].append(row)
    # Beside a total that is labelled, a row with no age is somebody's workings.
    apart[Kind.TOTAL] = [row for row in apart[Kind.TOTAL] if labels[row]] or apart[Kind.TOTAL]
    if not ages:
        raise AgeGroupError(f"there is no age group, only {labels[0]!r}. Write {AGE_FORMS}.", 0)
    if ends_early:
        last = max((age.lower for row, age in ages.items() if row not in empty), default=math.inf)
        ages = {
            r: a
            for r, a in ages.items()
            if r not in empty or (a.lower < last and a.upper != math.inf)
        }
    names = list(labels)
    for row, age in zip(list(ages), settle_above(list(ages.values())), strict=True):
        if age != ages[row] and age.kind is Kind.OPEN:
            ages[row], names[row] = age, f"{age.lower:g}+"
    for row in apart[Kind.REST]:
        start = max((_end(age) for r, age in ages.items() if r not in empty), default=0)
        ages = {r: age for r, age in ages.items() if age.lower < start}
        ages[row], names[row] = Age(Kind.OPEN, start, math.inf), f"{start:g}+"
    order = sorted(ages, key=lambda row: span(ages[row]))
    for row, following in pairwise(order):
        if span(ages[row]) == span(ages[following]):
            raise AgeGroupError(
                f"the age {labels[following]!r} is repeated. Each age group may appear once in a "
                "population; if these are several, a column must tell them apart (see --by).",
                following,
            )
    subtotals: tuple[tuple[int, slice], ...] = ()
    try:
        groups = _groups(names, order)
    except AgeGroupError:
        tiling = _tiling(ages, order, empty)
        if tiling is None or len(tiling[0]) == len(order):
            raise
        order, subtotals = tiling
        groups = _groups(names, order)
    totals, unknown = tuple(apart[Kind.TOTAL]), tuple(apart[Kind.UNKNOWN])
    return AgeRows(groups, np.array(order), totals, unknown, subtotals)


def _groups(labels: list[str], order: list[int]) -> Groups:
    try:
        return age_groups(tuple(labels[row] for row in order))
    except AgeGroupError as error:
        raise AgeGroupError(error.fault, order[error.index]) from None


def _end(age: Age) -> float:
    return span(age)[1]


def _tiling(
    ages: dict[int, Age], order: list[int], empty: tuple[int, ...]
) -> tuple[list[int], tuple[tuple[int, slice], ...]] | None:
    """The finest groups that cover all ages, if each other row is a sum of some of them."""
    best: dict[float, tuple[tuple[int, int], list[int]]] = {ages[order[0]].lower: ((0, 0), [])}
    for row in order:
        if start := best.get(ages[row].lower):
            (filled, count), rows = start
            score, end = (filled - (row in empty), count + 1), _end(ages[row])
            if end not in best or score > best[end][0]:
                best[end] = score, [*rows, row]
    end = max((_end(ages[row]) for row in order if row not in empty), default=math.nan)
    if end not in best:
        return None
    chosen = best[end][1]
    position = {ages[row].lower: n for n, row in enumerate(chosen)} | {end: len(chosen)}
    subtotals = []
    for row in sorted(set(order) - set(chosen) - set(empty)):
        first, last = position.get(ages[row].lower), position.get(_end(ages[row]))
        if first is not None and last is not None:
            subtotals.append((row, slice(first, last)))
        elif not any(
            ages[r].lower <= ages[row].lower
            and _end(ages[row]) <= _end(ages[r])
            and _has_hole(ages, r, empty)
            for r in chosen
        ):
            return None
    return chosen, tuple(subtotals)


def _has_hole(ages: dict[int, Age], wide: int, empty: tuple[int, ...]) -> bool:
    """Whether a wide group was chosen because one of the narrow ones in it has no figures."""
    lower, end = ages[wide].lower, _end(ages[wide])
    return any(row in ages and lower <= ages[row].lower < end for row in empty)


_OPEN = (Kind.OPEN, Kind.ABOVE, Kind.REST)


class OmittedAges:
    """What all the ages of a table show of those that one of its populations should have."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        ages = [age for age in map(parse_age, table.age.texts if table.age else []) if age]
        lower = sorted({age.lower for age in ages if not math.isnan(age.lower)})
        self.first = lower[0] if lower and table.whole_lives else None
        self.is_open = table.whole_lives and any(a.kind in _OPEN for a in ages)
        self.start: float | None = None
        self.oldest = lower[-1] if lower else 0
        deaths_alone = table.figures.keys() & set(MEASURES) <= {
            "deaths",
            "dx",
            "censored",
            "entered",
        }
        self.usual = {} if deaths_alone or table.age is None else _usual_ages(table.age)
        self._compared: dict[Groups, list[Remark]] = {}
        if deaths_alone and len(lower) > 1 and all(age.kind is Kind.NUMBER for age in ages):
            fractions = {age % 1 for age in lower}
            midpoints = fractions == {0.5} and options.absent != "missing"
            if np.diff(lower).min() == 1 and (
                midpoints or (options.absent == "zero" and fractions == {0})
            ):
                self.start = lower[0] % 1 if lower[0] == 1.5 else lower[0]

    def fill(self, labels: list[str], values: dict[str, Array], notes: list[Remark]) -> int:
        """Add a row of no deaths for each age that a cohort lacks. Give how many were added."""
        if self.start is None:
            return 0
        present = {age.lower for age in map(parse_age, labels) if age}
        check_limit("A population", "age groups", int(max(present, default=0) - self.start))
        ages = np.arange(self.start, max(present, default=0)).tolist()
        absent = [f"{age:g}" for age in ages if age not in present]
        if absent:
            labels += absent
            for role, column in values.items():
                values[role] = np.append(column, [np.nan if role[0] == "_" else 0] * len(absent))
            notes.append(
                Note(
                    "absent_ages",
                    "Ages with no row, from {start} on, were taken to have no deaths.",
                    start=int(self.start),
                )
            )
        return len(absent)

    def check_ends(self, groups: Groups) -> None:
        """A missing first or last row leaves no gap, and must not pass for a shorter table."""
        first = min(self.usual, default=0) if self.first is None else self.first
        is_open = self.is_open or self.usual.get(max(self.usual, default=0), False)
        if (self.usual or self.first is not None) and groups.lower[0] > first:
            absent = f"below {groups.lower[0]:g}"
        elif (is_open and groups.end != math.inf) or len(groups.lower) == 1 < len(self.usual):
            absent = f"above {groups.lower[-1]:g}"
        else:
            return
        raise InputError(
            f"There are no figures for the ages {absent}, which the rest of the file has. Is a "
            "name misspelt? If rows were left out as zero or suppressed, export them too."
        )

    def compare(self, groups: Groups) -> list[Remark]:
        """With lower bounds alone, a missing row looks like a wider group."""
        if groups not in self._compared:
            absent = [f"{age:g}" for age in sorted(self.usual.keys() - set(groups.lower))]
            note = Note(
                "wider_group",
                "There is no row for age {ages}, which most populations in the file have; the "
                "group before was taken to include it.",
                ages=listed(absent),
            )
            self._compared[groups] = [note] if absent and groups.end is None else []
        return [] if groups.notes else self._compared[groups]


def _usual_ages(labels: Column) -> dict[float, bool]:
    """The lower bounds that most of a file's populations have, and whether each is open."""
    rows: Counter[float] = Counter()
    opening: Counter[float] = Counter()
    counts = np.bincount(labels.codes, minlength=len(labels.values)).tolist()
    for age, count in zip(map(parse_age, labels.texts), counts, strict=True):
        if age and count and not math.isnan(age.lower):
            rows[age.lower] += count
            opening[age.lower] += count * (age.kind in _OPEN)
    most = max(rows.values(), default=0)
    return {age: 2 * opening[age] >= n for age, n in rows.items() if 2 * n > most > 1}
