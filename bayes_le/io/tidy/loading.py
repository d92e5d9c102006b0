"""From all the sources to tables whose naming columns agree."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from bayes_le.data.age_labels import Kind, parse_age
from bayes_le.data.frames import CAUSE
from bayes_le.data.remarks import Doubt, Note, Remark, unused
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import mentions, sex_named
from bayes_le.errors import InputError
from bayes_le.io.agencies import agency_frame
from bayes_le.io.descriptions import table_of_areas
from bayes_le.io.grid.cells import Column, Sheet
from bayes_le.io.headings import MEASURES, POPULATIONS, shown
from bayes_le.io.options import ReadOptions
from bayes_le.io.remarks import Question, unused_options
from bayes_le.io.tidy.frame import NoTable
from bayes_le.io.tidy.heading_rows import is_number
from bayes_le.io.tidy.layout import find_frames
from bayes_le.io.tidy.numbers import NUMBER_LIKE
from bayes_le.io.tidy.reshaping import tidy_tables
from bayes_le.io.tidy.surveys import dated_surveys, for_every_year
from bayes_le.io.tidy.table import Table, one_spelling_of_sexes, stack
from bayes_le.io.tidy.years import dated_counts, one_count_note, split_counts


def load(books: Iterable[list[Sheet]], options: ReadOptions, notes: list[Remark]) -> list[Table]:
    """Every table in the sources, ready for rows to be chosen."""
    found, ageless, is_workbook = [], [], False
    for book in books:
        first, is_workbook = book[:1], is_workbook or any(sheet.tab for sheet in book)
        try:
            found += _load(book, options, notes)
        except NoTable as error:
            ageless.append((first, error))
    for book, refusal in ageless:
        if (areas := table_of_areas(book, found, notes)) is None:
            raise refusal
        options.descriptions.append(areas)
    tables = list(stack([without_grand_totals(table) for table in found]))
    for role in options.columns.keys() - options.used_roles:
        known = dict.fromkeys(name for table in tables for name in table.headings.values())
        raise InputError(
            f"--column {role}={options.columns[role]}: there is no such column. Those without a "
            f"role are: {listed(known, 15) or 'none'}."
        )
    for old in options.relabel.keys() - options.used_labels:
        raise InputError(
            f"--relabel: there is no label {old!r}. For a number that is no age, or to skip rows, "
            "name the column too, as in sex:1=male."
        )
    if len({table.by_cohort for table in tables if table.age}) > 1:
        cohorts, periods = (next(t.name for t in tables if t.by_cohort is x) for x in (True, False))
        raise InputError(
            f"{cohorts} is by birth cohort and {periods} is by calendar year, so they cannot be "
            "joined. Give period figures in both, or cohort figures in both."
        )
    if not (options.alone or is_workbook):
        notes += unused_options(vars(options), "sheet")
    if options.per and "per" not in options.used_roles and options.per != 1:
        raise InputError("--per applies to mx or qx, and there is neither. See --column.")
    if all(table.age is None for table in tables):
        raise InputError(
            f"{tables[0].name} has {listed(tables[0].figures)} and no ages. Give it together with "
            "a file of population by age, or name the ages with --column age=NAME."
        )
    for table in tables:
        # A health survey has age groups of its own, and need not cover every population.
        table.borrowed |= table.is_survey
    if all(table.is_survey or table.age is None for table in tables):
        raise InputError(f"{tables[0].name} has prevalence alone. Give the deaths with it.")
    # Deaths alone are read as a cohort's, which an agency's deaths in a year are not.
    measures = {role for table in tables for role in table.figures if role in MEASURES}
    agency = next((table.name for table in tables if table.whole_lives and table.age), None)
    if agency and measures == {"deaths"} and "deaths" not in options.columns:
        raise InputError(
            f"{agency} holds a period's deaths and no population. Give the file of population or "
            "exposure by age with it."
        )
    for table in tables:
        _drop_blank_columns(table, tables, notes)
        one_spelling(table, notes)
    align(tables, notes)
    tables = [part for table in tables for part in dated_surveys(table, tables, options, notes)]
    if any(role.startswith(CAUSE) for table in tables for role in table.figures):
        options.cause = None  # `read` wrote this table, with a column for each cause
    tables = [part for table in dated_counts(tables, options) for part in split_counts(table)]
    for table in tables:
        if table.moment and "population" in table.figures:
            notes.append(one_count_note(table.moment))
    return [for_every_year(table, tables) for table in tables]


def _load(book: list[Sheet], options: ReadOptions, notes: list[Remark]) -> list[Table]:
    found: list[tuple[str, Table]] = []
    refused: list[InputError] = []
    skipped: list[str] = []
    while book:
        sheet = _relabelled(book.pop(0), options)
        try:
            agency = agency_frame(sheet)
            frames = [agency] if agency else find_frames(sheet, dict(options.columns))
        except NoTable as error:
            frames, refused = [], [*refused, error]
            skipped += [sheet.tab] * _has_figures(sheet)
        for frame in frames:
            try:
                found += [(sheet.tab, table) for table in tidy_tables(frame, options)]
                notes += frame.notes
            except (NoTable, Question) as error:
                refused.append(error)
                skipped.append(shown(frame.caption) or sheet.tab or f"one in {sheet.name}")
    refused.sort(key=lambda error: (isinstance(error, Question), len(str(error))), reverse=True)
    if not found:
        raise refused[0] if refused else InputError("There is no sheet.")
    if refused and isinstance(refused[0], Question):
        said = "A table by age was not read. {question}"
        notes.append(Doubt("table_not_read", said, question=str(refused[0])))
    skipped = [name for name in skipped if not mentions(name, "about", "flag")]
    notes += unused("These sheets or tables were not read; --sheet says why: {names}.", skipped)
    _name_sheets(found)
    return [table for _, table in found]


def _has_figures(sheet: Sheet) -> bool:
    """Whether a sheet has a table of numbers, and not only notes or a list of contents."""
    numbers = [c.matches(NUMBER_LIKE) & ~c.matches(r"^\d\d?$") for c in sheet.columns]
    worded = [column.matches(r"\S+ \S+ \S+ \S+ \S+") for column in sheet.columns]
    return bool(np.sum(numbers) > np.sum(worded))


def _relabelled(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Apply `--relabel` to words wherever they stand. A number could be a count, and is left."""
    olds = {shown(old): old for old, new in options.relabel.items() if new and not is_number(old)}
    names = {label: options.relabel[old] for label, old in olds.items()}
    columns = list(sheet.columns)
    for position, column in enumerate(columns if names else []):
        if present := names.keys() & {shown(text) for text in column.texts}:
            options.used_labels |= {olds[label] for label in present}
            columns[position] = column.map(lambda text: names.get(shown(text), text))
    return replace(sheet, columns=columns) if names else sheet


def _name_sheets(found: list[tuple[str, Table]]) -> None:
    """Where sheets hold the same figures, their names tell the populations apart."""
    kinds = {(tab, frozenset(table.figures)) for tab, table in found}
    if len(kinds) == len({roles for _, roles in kinds}):
        return
    are_years = all(re.fullmatch(r"\d{4}([-–]\d{2,4})?", tab) for tab, _ in kinds)
    key = "sex" if all(sex_named(tab) for tab, _ in kinds) else "year" if are_years else "sheet"
    for tab, table in found:
        name = "sheet" if key in table.text else key
        table.text = {name: Column.constant(tab, len(table))} | table.text
        table.headings[name] = name


def _drop_blank_columns(table: Table, tables: list[Table], notes: list[Remark]) -> None:
    """A population with holes gives way to another file's; any other blank column is left out."""
    elsewhere = any(t.figures.keys() & set(POPULATIONS) for t in tables if t is not table)
    for role in [role for role in table.figures if role in MEASURES]:
        if len(table.figures.keys() & set(MEASURES)) == 1:
            return
        blank = np.isnan(table.figures[role])
        is_empty = blank.all() and not table.faulty.any()
        if role in POPULATIONS and elsewhere and blank.any() and "deaths" in table.figures:
            del table.figures[role]
            said = "The population in {file} is incomplete, and was not used."
            notes.append(Note("incomplete_population", said, file=table.name))
        elif role in POPULATIONS and is_empty:
            raise InputError(
                f"{table.name} has no population at any age: that column is blank or not "
                "applicable throughout. Give a second file with the population or, for a "
                "followed cohort, remove the column."
            )
        elif is_empty and "_at_most" not in table.figures:
            del table.figures[role]
            said = "{role} is blank throughout {file}, and was left out."
            notes.append(Note("blank_column", said, role=role, file=table.name))


def one_spelling(table: Table, notes: list[Remark]) -> None:
    """Make `F` and `female`, or `NIGER` on one row and `Niger` on the rest, the same name."""
    for key, column in table.text.items():
        if key != "sex" and 1 < len(column.values) < len(table) / 4:
            rows = np.bincount(column.codes, minlength=len(column.values))
            usual = {column.texts[code].casefold(): column.texts[code] for code in rows.argsort()}
            rare = [x for x, count in zip(column.texts, rows, strict=True) if 0 < count < 3]
            if strays := {x: usual[x.casefold()] for x in rare if usual[x.casefold()] != x}:
                table.text[key] = column.renamed(strays)
                changes = listed(f"{old!r} was read as {new!r}" for old, new in strays.items())
                notes.append(Note("respelt", "{changes}.", changes=changes))
    if "sex" in table.text:
        table.text["sex"] = one_spelling_of_sexes(table.text["sex"])


def without_grand_totals(table: Table) -> Table:
    """A total over several populations, whose names no row with an age has, is no population."""
    if table.age is None:
        return table
    total = table.age.test(lambda x: not x or ((age := parse_age(x)) and age.kind is Kind.TOTAL))
    stray = np.zeros(len(table), bool)
    for key, column in table.text.items() if total.any() else ():
        if key not in table.auxiliary:
            names = np.unique(column.codes[~total])
            # A column of other figures, such as a rate, has a new value on nearly every row.
            if 1 < len(names) <= (~total).sum() / 3:
                stray |= total & ~np.isin(column.codes, names) & column.matches(r"^\D*$")
    return table[~stray] if stray.any() else table


def align(tables: Sequence[Table], notes: list[Remark]) -> None:
    """Match `area` in one file to `region` in another, where they hold the same names."""
    for earlier, table in combinations(tables, 2):
        for key in [k for k in table.text if k not in (*earlier.text, *table.auxiliary)]:
            if other := _same_names(table.text[key], earlier, table):
                said = "{heading!r} in {file} was matched to {other!r} in {other_file}."
                files = {"file": table.name, "other_file": earlier.name}
                names = {"heading": table.headings[key], "other": earlier.headings[other]}
                notes.append(Note("columns_matched", said, **files, **names))
                table.text[other] = table.text.pop(key)
                table.headings[other] = table.headings.pop(key)


def _same_names(column: Column, earlier: Table, table: Table) -> str | None:
    mine = set(column.distinct()) if 1 < len(column.values) <= len(column) / 2 else set()
    if all(text.isdecimal() and len(text) < 3 for text in mine):  # any codes have small numbers
        return None
    for key, other in earlier.text.items():
        if key not in (*table.text, *earlier.auxiliary) and len(other.values) <= 2 * len(mine):
            theirs = set(other.distinct())
            if 2 * len(mine & theirs) > len(mine | theirs):
                return key
    return None
