"""Lexis triangles: the two cohorts that share an age in a year are halves of one population."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd

from bayes_le.data.age_labels import Kind, parse_age
from bayes_le.data.remarks import Doubt, Note, Remark, unused
from bayes_le.data.validation import Array
from bayes_le.data.vocabulary import mentions
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Column, Rows, group_numbers, matching
from bayes_le.io.headings import TOTALS
from bayes_le.io.options import ReadOptions
from bayes_le.io.populations.adding import NO_WEIGHTS
from bayes_le.io.populations.naming import count_distinct, distinguishing
from bayes_le.io.remarks import Question
from bayes_le.io.tidy.table import Table


def add_triangles(table: Table, options: ReadOptions, notes: list[Remark]) -> Table:
    """The table with one row in place of each two triangles, if it has triangles."""
    if table.age is None or not (found := _halves(table, table.age)):
        return table
    born, year, ages, half = found
    asked = {*map(table.find, [*options.by, *options.where])}
    # A cohort that is asked for keeps its name, and has its two triangles in two years.
    key, kept = (year, [born]) if born in asked and year else (born, [])
    split, side = np.isfinite(half), Column.of(half.astype(str))
    twins = {k for k, column in table.text.items() if _goes_with(column[split], side[split])}
    gone = {key} | twins - {"sex", *kept}
    text = {k: column for k, column in table.text.items() if k not in gone}
    keys = [*kept, *distinguishing(replace(table, text=text | {"": side}), ["", *kept])]
    names = [text[k] for k in keys]
    people, cells = (group_numbers(by, len(table)) for by in (names, [*names, table.age]))
    is_lone = np.bincount(cells)[cells] == 1
    fault = f"The rows of {table.name} are Lexis triangles, as {table.headings[born]!r} shows"
    if asked & gone or (kept and is_lone.all()):
        raise InputError(f"{fault}, and no populations. Leave them out of --by and --where.")
    if is_lone.all():
        return table
    is_repeated = count_distinct([*names, table.age, table.text[key]], len(table)) < len(table)
    if is_repeated or len(side[split].distinct()) > 2:
        raise InputError(f"{fault}, and not two at each age. Give one row for each age.")
    added = [role for role in table.figures if role in ("deaths", "annual_deaths", "exposure")]
    figures = {role: np.bincount(cells, table.figures[role]).astype(float) for role in added}
    if not figures or table.figures.keys() & {"population_start", "population_end"}:
        raise InputError(f"{fault}. Only their deaths and exposures can be added; give those.")
    for role in table.figures.keys() & {"population", *TOTALS}:
        if (both := pd.Series(table.figures[role]).groupby(cells)).nunique().max() < 2:
            figures[role] = np.array(both.first())  # one figure, on either row or on both
    said = "The Lexis triangles of each age in {file} were added."
    if "population" in table.figures and not figures.keys() & {"population", "exposure"}:
        heads, died = table.figures["population"], table.figures.get("deaths", 0 * half)
        if "population" not in options.columns:
            _check_entrants(heads, died, np.lexsort((half, ages, people)), fault)
        # The mean of those who enter a triangle and those who leave it live half a year in it.
        lived = np.where(is_lone & ~split, heads, (heads - np.nan_to_num(died) / 2) / 2)
        # A total of those who enter triangles counts most people twice, and checks nothing.
        lived[table.age.test(lambda text: (a := parse_age(text)) and a.kind is Kind.TOTAL)] = np.nan
        figures["population"] = np.bincount(cells, lived).astype(float)
        said += " The population was taken to be the number who enter each."
    notes.append(Note("triangles_added", said, file=table.name))
    if (split & is_lone).any() and options.absent != "zero":
        said = "Some ages in {file} lack a triangle. If it has no deaths, say --absent zero."
        notes.append(Doubt("one_triangle", said, file=table.name))
    notes += unused(NO_WEIGHTS, [r for r in table.figures if r not in figures and r[0] != "_"])
    rows = pd.Series(table.faulty).groupby(cells).idxmax().to_numpy()  # so that a fault is told
    return replace(replace(table, text=text)[rows], figures=figures)


def _halves(table: Table, age: Column) -> tuple[str, str, Array, Array] | None:
    """The columns of cohorts and of years; and each row's age and triangle, NaN if it is none."""
    parsed = map(parse_age, age.texts)
    lower = [a.lower if a and a.kind in (Kind.NUMBER, Kind.RANGE) else np.nan for a in parsed]
    if np.isfinite(lower).sum() < 4:  # so few ages could fit the rule by chance
        return None
    ages = np.array(lower)[age.codes]
    years = {
        key: np.array([x[:4] if x[:4].isdecimal() else "nan" for x in column.texts], float)
        for key, column in table.text.items()
        if 2 * matching(column.values, r"^(1[5-9]|2[01])\d\d(\D|$)").sum() >= len(column.values)
    }

    def gaps(born: str, year: str, rows: slice) -> Array:
        dates = {key: years[key][table.text[key].codes[rows]] for key in (born, year) if key}
        return dates.get(year, 0) - ages[rows] - dates[born]

    # The year of birth is the year less the age, or one less. A file of one year need not name it.
    for born, year in permutations(years, 2) if len(years) > 1 else [(key, "") for key in years]:
        if pd.Series(gaps(born, year, slice(1000))).nunique() <= 2:  # most files stop here
            half = gaps(born, year, slice(None))
            if np.diff(np.unique(half[np.isfinite(half)])).tolist() == [1]:
                return born, year, ages, half
    for key, column in table.text.items():
        if mentions(table.headings[key], "triangle"):
            return key, "", ages, np.where(np.isnan(ages), np.nan, column.codes)
    return None


def _goes_with(column: Column, side: Column) -> bool:
    """Whether a column only names the two triangles, as 1 and 2 or as lower and upper."""
    return len(column.distinct()) == 2 == count_distinct([column, side], len(side))


def _check_entrants(heads: Array, died: Array, order: Rows, fault: str) -> None:
    """Those who enter a triangle, less its deaths, enter the next. Person-years do not."""
    heads, died = heads[order], died[order][:-1]
    # Judgement: migration spoils the sum at young ages, and a tenth of the deaths is beyond chance.
    if np.nansum(died[np.abs(np.diff(heads) + died) <= 0.01 * died]) <= 0.1 * np.nansum(died):
        raise Question(
            f"{fault}, and their population may be the person-years in each (exposure) or the "
            "number who enter it (population).",
            [{"columns": {role: "population"}} for role in ("exposure", "population")],
            "Say which with --column ROLE=NAME.",
        )
