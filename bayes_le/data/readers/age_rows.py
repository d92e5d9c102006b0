"""Sorting one population's rows into age groups, totals, unknown ages and subtotals."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayes_le.data.age_groups import AGE_FORMS, Groups, age_groups
from bayes_le.data.age_labels import Age, Kind, parse_age, settle_above, span
from bayes_le.data.readers.cells import Rows
from bayes_le.data.validation import AgeGroupError


class AgeRows(NamedTuple):
    """The rows that are the groups, in order, and each sum: its row and the groups it covers."""

    groups: Groups
    rows: Rows
    totals: tuple[int, ...]
    unknown: tuple[int, ...]
    subtotals: tuple[tuple[int, slice], ...]


@lru_cache(maxsize=2048)
def age_rows(labels: tuple[str, ...], empty: tuple[int, ...]) -> AgeRows:
    """Sort out the labels. The rows `empty` have no figures, and give way to ones that have."""
    ages: dict[int, Age] = {}
    apart: dict[Kind, list[int]] = {Kind.TOTAL: [], Kind.UNKNOWN: [], Kind.REST: []}
    for row, label in enumerate(labels):
        age = parse_age(label) if label else Age(Kind.TOTAL)
        if age is None:
            raise AgeGroupError(
                f"the age {label[:40]!r} is not understood. Write {AGE_FORMS}.", row
            )
        if age.kind not in apart:
            ages[row] = age
        elif row not in empty:
            apart[age.kind].append(row)
    if not ages:
        raise AgeGroupError(f"there is no age group, only {labels[0]!r}. Write {AGE_FORMS}.", 0)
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
