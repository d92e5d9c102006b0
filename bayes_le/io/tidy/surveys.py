"""When the surveys of child and adult mortality in a table held."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from bayes_le.data.evidence import SURVEYS
from bayes_le.data.period import parse_period
from bayes_le.data.remarks import Note, Remark
from bayes_le.data.validation import SURVEY_DATES, SURVEYED
from bayes_le.data.vocabulary import column_id, compact, meanings
from bayes_le.errors import InputError
from bayes_le.io.dates import in_years, parse_span
from bayes_le.io.grid.cells import Column, group_numbers
from bayes_le.io.limits import check_limit
from bayes_le.io.options import ReadOptions
from bayes_le.io.tidy.numbers import Numbers
from bayes_le.io.tidy.table import Table, canonical


def survey_dates(column: Column) -> Numbers:
    """Dates in decimal years. A year or a span of years stands for its middle."""
    column = column.compact()
    values = np.array([_in_years(text) for text in column.texts])
    said = "is {!r}; it must be a date such as 2003.5, or a span such as 2000-2004"
    odd = {x for x, value in zip(column.texts, values, strict=True) if np.isnan(value)}
    faults = column.map(lambda x: said.format(x[:40]) if x in odd and re.search(r"\d", x) else "")
    wrong = faults if faults.matches(".").any() else None
    return Numbers(values[column.codes], wrong, None, np.zeros(len(column), bool))


def _in_years(cell: str) -> float:
    cell = re.sub(r"^(\d)[,. ](?=\d{3}([.,]\d+)?$)", r"\1", cell)  # a spreadsheet's 2,003.5
    if re.fullmatch(r"\d{4}\.\d+", text := in_years(cell).replace(",", ".")):
        return float(text)
    return period.middle if (period := parse_period(text)) else np.nan


def dated_surveys(
    table: Table, tables: Sequence[Table], options: ReadOptions, notes: list[Remark]
) -> list[Table]:
    """The table with its surveys dated by its column of dates, which need not match the deaths'."""
    undated = [x for x in SURVEYED[::2] if x in table.figures and f"{x}_date" not in table.figures]
    own = [k for k, name in table.headings.items() if compact(name) in meanings("survey_date")]
    years = [key for key in table.text if key.strip() == "year" and table.age is None]
    years.sort(key=lambda key: "date" not in table.headings[key].casefold())
    if not undated or not (key := next(iter(own + years), None)):
        return [table]
    dates = survey_dates(table.text[key])
    if dates.faults:
        if not own:
            return [table]
        row = dates.faults.matches(".").argmax()
        raise InputError(f"{table.place(row)}: {table.headings[key]} {dates.faults.at(row)}.")
    for name in undated:
        is_blank = np.isnan(table.figures[name])
        table.figures[f"{name}_date"] = np.where(is_blank, np.nan, dates.values)
    if key == "year" and not own and _pairs(table, [t for t in tables if t.age], options):
        return [table]
    said = "The column {heading!r} in {file} was taken to date the surveys."
    notes.append(Note("survey_date", said, heading=table.headings[key], file=table.name))
    # Births are of use only for their own year, so they keep it.
    others = {role: values for role, values in table.figures.items() if role not in SURVEYS}
    apart = []
    if others and key == "year" and not own and any("year" in t.text for t in tables if t.age):
        apart = [replace(table[:], figures=others, headings=dict(table.headings))]
        table.figures = {role: table.figures[role] for role in table.figures if role not in others}
    # It stays among the columns of text, so that --where can choose one survey of several.
    heading = table.headings.pop(key)
    table.text["surveydate"] = table.text.pop(key)
    table.headings["surveydate"] = heading if own else "survey_date"
    table.harmless |= {table.headings["surveydate"]}
    return [table, *apart]


def for_every_year(table: Table, tables: Sequence[Table]) -> Table:
    """A table of dated surveys, repeated for each year of the tables that it is to be joined to."""
    roles, years = table.figures.keys(), _years(tables)
    if "year" in table.text or not (years and roles & set(SURVEY_DATES) and roles <= set(SURVEYS)):
        return table
    check_limit(table.name, "values", len(table) * len(years))
    repeated = table[np.tile(np.arange(len(table)), len(years))]
    repeated.text["year"] = Column.of(sorted(years))[np.arange(len(years)).repeat(len(table))]
    return replace(repeated, headings=table.headings | {"year": "year"})


def _years(tables: Sequence[Table]) -> set[str]:
    columns = [table.text["year"] for table in tables if "year" in table.text]
    return {canonical("year", text) for column in columns for text in column.distinct()}


def _pairs(table: Table, aged: Sequence[Table], options: ReadOptions) -> bool:
    """Whether a table's years are there to match its rows to those of the tables by age."""
    theirs = _years(aged)
    wanted = [x for name, xs in options.where.items() if column_id(name) == "year" for x in xs]
    if wanted and not theirs:
        return True
    if len(wanted) == 1 and wanted[0][:1].isdecimal() and "," not in wanted[0]:
        first, last = parse_span(wanted[0]) or (1, 0)
        theirs &= {*wanted, *map(str, range(first, last + 1))}
    mine = _years([table])
    shared = {key for key, t in product(table.text, aged) if key in t.text} - {"year"}
    places = group_numbers([table.text[key] for key in shared], len(table)).max() + 1
    return mine <= theirs or (places < len(table) and bool(mine & theirs))
