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

_Subtotals = tuple[tuple[int, slice], ...]
_Tiling = tuple[list[int], _Subtotals]


class AgeRows(NamedTuple):
    """The rows that are the groups, in order, and each sum: its row and the groups it covers."""

    groups: Groups
    rows: Rows
    totals: tuple[int, ...]
    unknown: tuple[int, ...]
    subtotals: _Subtotals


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
            raise AgeGroupError(relabel_advice(label), row)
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
        early = {row for row, age in ages.items() if age.lower < last and age.upper != math.inf}
        ages = {row: age for row, age in ages.items() if row not in empty or row in early}
    names = list(labels)
    for row, age in zip(list(ages), settle_above(list(ages.values())), strict=True):
        if age != ages[row] and age.kind is Kind.OPEN:
            ages[row], names[row] = age, f"{age.lower:g}+"
    for row in apart[Kind.REST]:
        start = max((span(age)[1] for r, age in ages.items() if r not in empty), default=0)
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
    subtotals: _Subtotals = ()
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


def _tiling(ages: dict[int, Age], order: list[int], empty: tuple[int, ...]) -> _Tiling | None:
    """The finest groups that cover all ages, if each other row is a sum of some of them."""
    spans = {row: span(ages[row]) for row in order}
    if all(age.kind is not Kind.RANGE for age in ages.values()):  # a lower bound runs to the next
        following = dict(pairwise([*sorted({age.lower for age in ages.values()}), math.inf]))
        bare = {row: age.lower for row, age in ages.items() if age.kind is Kind.NUMBER}
        spans |= {row: (lower, following[lower]) for row, lower in bare.items()}
    best: dict[float, tuple[tuple[int, int], list[int]]] = {ages[order[0]].lower: ((0, 0), [])}
    for row, (lower, end) in spans.items():
        if lower in best:
            (filled, count), rows = best[lower]
            score = filled - (row in empty), count + 1
            if end not in best or score > best[end][0]:
                best[end] = score, [*rows, row]
    end = max((spans[row][1] for row in order if row not in empty), default=math.nan)
    if end not in best:
        return None
    chosen = best[end][1]
    position = {ages[row].lower: n for n, row in enumerate(chosen)} | {end: len(chosen)}
    # A wide group is chosen if one of the narrow ones in it has no figures.
    holes = [spans[row][0] for row in empty if row in spans]
    wide = [(a, b) for a, b in map(spans.__getitem__, chosen) if any(a <= x < b for x in holes)]
    subtotals = []
    for row in sorted(set(order) - set(chosen) - set(empty)):
        lower, end = spans[row]
        if lower in position and end in position:
            subtotals.append((row, slice(position[lower], position[end])))
        elif not any(a <= lower and end <= b for a, b in wide):
            return None
    return chosen, tuple(subtotals)


_OPEN = (Kind.OPEN, Kind.ABOVE, Kind.REST)
_OF_A_COHORT = {"deaths", "dx", "censored", "entered"}


class OmittedAges:
    """What all the ages of a table show of those that one of its populations should have."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        ages = [age for age in map(parse_age, table.age.texts if table.age else []) if age]
        lower = sorted({age.lower for age in ages if not math.isnan(age.lower)})
        self.first = lower[0] if lower and table.whole_lives else None
        self.is_open = table.whole_lives and any(a.kind in _OPEN for a in ages)
        self.start: float | None = None
        self.oldest = lower[-1] if lower else 0
        deaths_alone = table.figures.keys() & set(MEASURES) <= _OF_A_COHORT
        self.usual = {} if deaths_alone or table.age is None else _usual_ages(table.age)
        if deaths_alone and len(lower) > 1 and all(age.kind is Kind.NUMBER for age in ages):
            fractions = {age % 1 for age in lower}
            midpoints = fractions == {0.5} and options.absent != "missing"
            whole = fractions == {0} and options.absent == "zero"
            if np.diff(lower).min() == 1 and (midpoints or whole):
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
            said = "Ages with no row, from {start} on, were taken to have no deaths."
            notes.append(Note("absent_ages", said, start=int(self.start)))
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
        absent = () if groups.notes or groups.end is not None else self.usual.keys() - groups.lower
        if not absent:
            return []
        said = (
            "There is no row for age {ages}, which most populations in the file have; the "
            "group before was taken to include it."
        )
        return [Note("wider_group", said, ages=listed(f"{age:g}" for age in sorted(absent)))]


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
