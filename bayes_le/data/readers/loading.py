"""From sources to tables."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_le.data.readers.agencies import agency_frame
from bayes_le.data.readers.cells import Column
from bayes_le.data.readers.frame import NoTable
from bayes_le.data.readers.headings import MEASURES, POPULATIONS
from bayes_le.data.readers.layout import find_frames
from bayes_le.data.readers.naming import align, one_spelling, without_grand_totals
from bayes_le.data.readers.options import Options
from bayes_le.data.readers.periods import one_count_note, split_counts
from bayes_le.data.readers.sources import sheets
from bayes_le.data.readers.table import Table, stack
from bayes_le.data.readers.tidy import tables as tidy_tables
from bayes_le.data.validation import listed, sex_named
from bayes_le.errors import InputError


def load(sources: Sequence[Any], options: Options, notes: list[str]) -> list[Table]:
    """Every table in the sources, ready for rows to be chosen."""
    found = [table for source in sources for table in _load(source, options, notes)]
    tables = list(stack([without_grand_totals(table) for table in found]))
    for role in options.columns.keys() - options.used_roles:
        known = dict.fromkeys(name for table in tables for name in table.headings.values())
        raise InputError(
            f"--column {role}={options.columns[role]}: there is no such column. Those without a "
            f"role are: {listed(known, 15) or 'none'}."
        )
    if options.per and "per" not in options.used_roles and options.per != 1:
        raise InputError("--per applies to mx or qx, and there is neither. See --column.")
    if all(table.age is None for table in tables):
        raise InputError(
            f"{tables[0].name} has {listed(tables[0].figures)} and no ages. Give it together with "
            "a file of population by age, or name the ages with --column age=NAME."
        )
    _refuse_period_deaths(tables, options)
    for table in tables:
        _drop_blank_columns(table, tables, notes)
        one_spelling(table)
    align(tables, notes)
    tables = [part for table in tables for part in split_counts(table)]
    for table in tables:
        if table.moment and "population" in table.figures:
            notes.append(one_count_note(table.moment))
    return tables


def _refuse_period_deaths(tables: list[Table], options: Options) -> None:
    """Deaths alone are read as a cohort's, which an agency's deaths in a year are not."""
    measures = {role for table in tables for role in table.figures if role in MEASURES}
    if measures == {"deaths"} and "deaths" not in options.columns:
        for table in (table for table in tables if table.whole_lives and table.age):
            raise InputError(
                f"{table.name} holds a period's deaths and no population. Give the file of "
                "population or exposure by age with it."
            )


def _load(source: Any, options: Options, notes: list[str]) -> list[Table]:
    found: list[tuple[str, Table]] = []
    refused: dict[str, NoTable] = {}
    book = sheets(source, options, notes)
    while book:
        sheet = book.pop(0)
        try:
            agency = agency_frame(sheet)
            frames = [agency] if agency else find_frames(sheet, dict(options.columns))
            found += [(sheet.tab, t) for frame in frames for t in tidy_tables(frame, options)]
            notes += [note for frame in frames for note in frame.notes]
        except NoTable as error:
            refused[sheet.tab] = error
    if not found:
        raise max(
            refused.values(), key=lambda e: len(str(e)), default=InputError("There is no sheet.")
        )
    if skipped := [tab for tab, error in refused.items() if not str(error).endswith("is empty.")]:
        notes.append(f"These sheets were not read; --sheet says why: {listed(skipped)}.")
    _name_sheets(found)
    return [table for _, table in found]


def _name_sheets(found: list[tuple[str, Table]]) -> None:
    """Where sheets hold the same figures, their names tell the populations apart."""
    tabs = {tab for tab, _ in found}
    if len({(tab, frozenset(t.figures)) for tab, t in found}) == len(
        {frozenset(t.figures) for _, t in found}
    ):
        return
    key = "sheet"
    if all(map(sex_named, tabs)):
        key = "sex"
    elif all(re.fullmatch(r"\d{4}([-–]\d{2,4})?", tab) for tab in tabs):
        key = "year"
    for tab, table in found:
        name = "sheet" if key in table.text else key
        table.text = {name: Column.constant(tab, len(table))} | table.text
        table.headings[name] = name


def _drop_blank_columns(table: Table, tables: list[Table], notes: list[str]) -> None:
    """A population with holes gives way to another file's; any other blank column is left out."""
    elsewhere = any(
        other.figures.keys() & set(POPULATIONS) for other in tables if other is not table
    )
    for role in [role for role in table.figures if role in MEASURES]:
        blank = np.isnan(table.figures[role])
        if len(table.figures.keys() & set(MEASURES)) == 1:
            return
        if role in POPULATIONS:
            if elsewhere and blank.any() and "deaths" in table.figures:
                del table.figures[role]
                notes.append(f"The population in {table.name} is incomplete, and was not used.")
            elif blank.all() and not table.faults.matches(".").any():
                raise InputError(
                    f"{table.name} has no population at any age: that column is blank or not "
                    "applicable throughout. Give a second file with the population or, for a "
                    "followed cohort, remove the column."
                )
        elif (
            blank.all() and "_at_most" not in table.figures and not table.faults.matches(".").any()
        ):
            del table.figures[role]
            notes.append(f"{role} is blank throughout {table.name}, and was left out.")
