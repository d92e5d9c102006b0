"""Accounting for the columns of numbers that no population received."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from copy import copy

import numpy as np
import pandas as pd

from bayes_le.data.population import Population
from bayes_le.data.populations import Populations
from bayes_le.data.remarks import Remark, unused
from bayes_le.data.vocabulary import PARTS_OF_A_YEAR, column_id, mentions, terms
from bayes_le.io.grid.cells import Column
from bayes_le.io.headings import CHECKS, DERIVED, MEASURES, POPULATIONS, parse_heading
from bayes_le.io.options import names
from bayes_le.io.populations.naming import count_distinct
from bayes_le.io.tidy.frame import UNNAMED, holds_figures
from bayes_le.io.tidy.table import Table

_BY_AGE = (
    "These columns change with age and were not used: {names}. If one bears on mortality, the "
    "result may be wrong; --column gives it a role."
)
_CONSTANT = "These columns of numbers were not used (see --column): {names}."
_NAMES = (
    "These columns of numbers only name the populations: {names}. If one bears on mortality, "
    "--column gives it a role; if it is a name, say so with --by."
)


def unused_columns(
    tables: Sequence[Table], found: Collection[str], asked: Collection[str]
) -> tuple[list[Remark], set[str]]:
    """Warnings of the columns of figures that have no role, and those columns' ids.

    `found` are the columns that name populations, and `asked` those that an option names.
    """
    faults = [fault for table in tables for fault in _unused(table, found, asked)]
    warnings = [
        warning
        for said in (_BY_AGE, _CONSTANT, _NAMES)
        for warning in unused(said, [heading for own, _, heading in faults if own == said])
    ]
    return warnings, {key for _, key, _ in faults}


def _unused(
    table: Table, found: Collection[str], asked: Collection[str]
) -> Iterator[tuple[str, str, str]]:
    naming = {key: table.text[key] for key in (*found, *asked, *table.summed) if key in table.text}
    known = {
        *asked,
        *table.summed,
        *table.auxiliary,
        "year",
        "sex",
        "sheet",
        "file",
        *table.stated.values(),
    }
    for key, column in table.text.items():
        heading = table.headings[key]
        if key in known or heading in table.harmless or not holds_figures(column):
            continue
        is_whole = not column.matches(r"[.,](\d*[1-9]\d*)$|%|[eE]-").any()
        is_measure = parse_heading(heading).role or mentions(heading, "other_events")
        if _is_code(key, heading, column, is_whole and not is_measure):
            continue
        # A few small whole numbers, such as deciles, are classes.
        is_class = 1 < len(column.texts) <= 20 and bool(column.matches(r"^([12]?\d)?$").all())
        is_class |= is_whole and key.strip().endswith(("id", "code", "cd"))
        if key in found:
            others = [other for name, other in naming.items() if name != key]
            is_needed = _varies(column, others, table)
            if not is_whole or is_measure or not (is_needed or is_class or _is_numbering(column)):
                yield _NAMES, key, heading
        elif not _varies(column, naming.values(), table):
            if mentions(heading, "uncertainty", "ex"):
                yield "", key, heading  # no evidence, and no name either
            elif is_measure or not is_class:
                yield _CONSTANT, key, heading
        elif not _is_derived(table, heading, column):
            yield _BY_AGE, key, heading


def _varies(column: Column, within: Iterable[Column], table: Table) -> bool:
    others = list(within)
    return count_distinct([*others, column], len(table)) > count_distinct(others, len(table))


def _is_code(key: str, heading: str, column: Column, could_name: bool) -> bool:
    """Whether a heading, or leading zeros, show that numbers stand for places or the like."""
    if mentions(heading, "code") or key in PARTS_OF_A_YEAR:
        return True
    is_named = mentions(heading, "place", "year") or heading == f"{UNNAMED}1"  # a frame's index
    return could_name and bool(is_named or column.matches(r"^0\d").any())


def _is_numbering(column: Column) -> bool:
    """Whether a column counts up from row to row, or from name to name."""
    numbers = pd.to_numeric(pd.Series(column.distinct()), errors="coerce").to_numpy(float)
    return len(numbers) > 1 and bool((np.diff(numbers) == 1).all())


def _is_derived(table: Table, heading: str, column: Column) -> bool:
    """Whether a column by age only repeats the ages, numbers the rows or follows from others."""
    parsed = parse_heading(heading)
    if parsed.role in (*CHECKS, DERIVED, "mx", "qx", "lx", "dx", "ax"):
        about = ("uncertainty", "derived", "Lx", "Tx", "ex", *MEASURES)
        is_checked = table.figures.keys() & {"deaths", "annual_deaths", "mx", "qx", "lx"}
        is_idle = parsed.role != "_rate" and not mentions(heading, "deaths")
        if (parsed.exact or mentions(heading, *about)) and (is_checked or is_idle):
            return True
    if parsed.role is None and mentions(heading, "age") and "by" not in terms(heading):
        return not mentions(heading, "other_events")
    is_width = column_id(heading) == "n" and len(column.distinct()) < 7
    # A life table's other rates are no surprise, but a count is.
    is_rate = table.figures.keys() & {"mx", "qx", "lx"} and column.matches(r"[.,]\d").any()
    is_index = (
        len(column.values) > 3 and _is_numbering(column) and not mentions(heading, "other_events")
    )
    return bool(
        is_width or is_index or (is_rate and not table.figures.keys() & {"deaths", *POPULATIONS})
    )


def counted_as_used(
    populations: Population | Populations, *headings: str | Iterable[str] | None
) -> Population | Populations:
    """The populations without the reader's warnings of these columns, which a pool uses."""
    if isinstance(populations, Population):
        return populations
    used = {column_id(name) for given in headings for name in names(given)}

    def without(said: Remark) -> list[Remark]:
        if "columns" not in said.values:
            return [said]
        return unused(
            said.template, [x for x in said.values["columns"] if column_id(x) not in used]
        )

    changed = copy(populations)
    changed._members = dict(populations)
    for key, one in populations.items():
        if (kept := tuple(x for said in one.warnings for x in without(said))) != one.warnings:
            changed._members[key] = one.replace(warnings=kept)
    return changed
