"""Columns that describe areas, such as a region or an index, in the data or in a file of areas."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_le.data.populations import Key, Populations
from bayes_le.data.remarks import Note, Remark
from bayes_le.data.validation import Array, listed
from bayes_le.data.vocabulary import column_id
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Column, Sheet, group_numbers
from bayes_le.io.headings import MEASURES, POPULATIONS, parse_heading
from bayes_le.io.tidy.frame import NoTable, frame_under
from bayes_le.io.tidy.numbers import read_numbers
from bayes_le.io.tidy.table import Table, canonical


class AreaTable(NamedTuple):
    """A table's columns of text, by heading."""

    name: str
    columns: dict[str, Column]

    @classmethod
    def of(cls, table: Table) -> "AreaTable":
        """The columns of a table by age that hold none of its figures."""
        return cls(table.name, {table.headings[key]: texts for key, texts in table.text.items()})

    def find(self, heading: str) -> Column | None:
        """The column that the user means."""
        alike = (c for name, c in self.columns.items() if column_id(name) == column_id(heading))
        return self.columns.get(heading) or next(alike, None)

    def holding(self, names: set[str]) -> Column | None:
        """The column with the most of these names, if it has half of them."""
        found = [(len(names & set(_texts(c))), c) for c in self.columns.values()]
        count, column = max(found, key=lambda pair: pair[0], default=(0, None))
        return column if 2 * count >= max(len(names), 1) else None


def _first_table(book: Sequence[Sheet]) -> AreaTable:
    for sheet in book:
        widths = [sum(map(bool, cells)) for cells in sheet.head]
        if any(widths):
            return AreaTable(sheet.name, frame_under(sheet, widths.index(max(widths))).columns)
    raise NoTable("The table is empty.")


def table_of_areas(
    book: Sequence[Sheet], tables: Sequence[Table], notes: list[Remark]
) -> AreaTable | None:
    """A source without ages, if it names the areas of tables that need nothing more from it."""
    roles = {role for table in tables for role in table.figures}
    if not (roles & set(POPULATIONS) and roles & {"deaths", "mx"}):
        return None
    try:
        found = _first_table(book)
    except InputError:
        return None
    if {parse_heading(name).role for name in found.columns} & (set(MEASURES) - set(POPULATIONS)):
        return None
    areas = [
        (table.headings[key], names)
        for table in tables
        for key, column in table.text.items()
        if key not in ("sex", "year") and 1 < len(names := set(_texts(column))) < len(column)
    ]
    found, respelt = _in_the_case_of(found, set().union(*(names for _, names in areas)))
    for heading, names in areas:
        if found.find(heading) or found.holding(names):
            said = (
                "{file} has no ages, and was taken to describe each {heading}. Only the columns "
                "that an option names are used."
            )
            notes.append(Note("table_of_areas", said, file=found.name, heading=heading))
            if respelt:
                said = "Names in {file} were matched whatever their case: {changes}."
                changes = listed((f"{old!r} to {new!r}" for old, new in respelt.items()), 3)
                notes.append(Note("case_ignored", said, file=found.name, changes=changes))
            return found
    return None


def _in_the_case_of(table: AreaTable, names: set[str]) -> tuple[AreaTable, dict[str, str]]:
    """The table with these names in place of any that differ only in case, and the changes."""
    alike = defaultdict(list)
    for name in names:
        alike[name.casefold()].append(name)
    columns, changes = {}, dict[str, str]()
    for heading, column in table.columns.items():
        own = set(_texts(column))
        respelt = {
            text: same[0]
            for text in column.distinct()
            if len(same := alike[canonical("", text).casefold()]) == 1 and same[0] not in own
        }
        columns[heading] = column.renamed(respelt)
        changes |= respelt
    return AreaTable(table.name, columns), changes


def described(populations: Populations, heading: str, area: Sequence[int]) -> dict[Key, list[str]]:
    """Each population's distinct texts under a heading, over all the rows of its area.

    `area` holds the positions of the naming columns that tell areas apart.
    """
    order = populations.order
    own = {name: Column.of([key[at] for key in order]) for at, name in enumerate(populations.by)}
    tables = [*populations.descriptions, AreaTable("the data", own)]
    having = [(table, column) for table in tables if (column := table.find(heading))]
    if not having:
        known = dict.fromkeys(name for table in tables for name in table.columns)
        raise InputError(
            f"There is no column {heading!r}. Those that could describe an area are "
            f"{listed(known, 15)}. A file with a row for each area can be given beside the data."
        )
    found: dict[Key, dict[str, None]] = {key: {} for key in order}
    for table, column in having:
        keys = {at: c for at in area if (c := table.find(populations.by[at]))}
        for at in area:
            if not keys and (other := table.holding(set(_texts(own[populations.by[at]])))):
                keys[at] = other
        if not keys:
            raise InputError(
                f"{table.name} has {heading}, and no column with the areas' names. Head that "
                f"column {populations.by[area[0]]}, as in the data."
            )
        columns = [*keys.values(), column]
        rows = np.unique(group_numbers(columns, len(column)), return_index=True)[1]
        by_area = defaultdict(list)
        for *name, text in ([c.texts[c.codes[row]] for c in columns] for row in rows):
            by_area[tuple(canonical("", part) for part in name)].append(text)
        for key, texts in found.items():
            texts |= dict.fromkeys(by_area[tuple(canonical("", key[at]) for at in keys)])
    return {key: list(texts) for key, texts in found.items()}


def signed_numbers(heading: str, texts: Sequence[str]) -> Array:
    """The numbers in a describing column, and NaN for any other text."""
    column = Column.of(texts)
    # Thousands are set off in threes, so any other comma is a decimal mark.
    mark = "comma" if column.matches(r"^[-−]?0,|,(\d\d?|\d{4,})$").any() else "point"
    unsigned = {heading: (heading, column.sub("^[-−]", ""))}
    sizes = read_numbers(heading, np.arange(len(texts)), unsigned, mark, None)[heading].values
    return np.where(column.matches("^[-−]"), -sizes, sizes)


def _texts(column: Column) -> list[str]:
    return [canonical("", text) for text in column.distinct()]
