"""The rows under the headings: which are data, and whether their cells are in place."""

import re
from collections.abc import Collection
from itertools import pairwise

import numpy as np

from bayes_le.data.age_labels import Kind, parse_age, span
from bayes_le.data.remarks import Doubt, Note
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import column_id, mentions, sex_named
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Column, Mask
from bayes_le.io.grid.workbooks import as_typed
from bayes_le.io.headings import is_age_heading, shown
from bayes_le.io.limits import check_limit
from bayes_le.io.tidy.age_labels import restore_dates
from bayes_le.io.tidy.frame import UNNAMED, Frame, NoTable
from bayes_le.io.tidy.numbers import NUMBER_LIKE

# Such a heading over 1, 2, 3, … may number some twenty age groups.
_CODED = re.compile(r"(?i)code|id$|gr(o?u)?p|band|cat")


def trim(frame: Frame, figures: Collection[str]) -> None:
    """Leave only the rows of data, with merged cells filled and ages restored from dates."""
    numeric = np.any([frame.columns[name].matches(NUMBER_LIKE) for name in figures], axis=0)
    if frame.age is None:
        frame.keep(numeric)
        return
    ages = as_typed(frame.columns[frame.age].compact())
    check_limit(frame.name, "age groups", len(ages.values) // 4)
    ages = ages.map(shown)
    if restored := restore_dates(ages.texts):
        ages = ages.renamed(restored)
        changes = listed(f"{date} as {group}" for date, group in restored.items())
        said = "Ages that a spreadsheet had turned into dates were read: {changes}."
        frame.notes.append(Note("ages_from_dates", said, changes=changes))
    frame.columns[frame.age] = ages = _without_sexes(frame, ages, numeric)
    aged = ages.test(lambda text: parse_age(text) or re.match(r"\d", text))
    if not (aged & numeric).any():
        name, row = next(iter(figures)), aged.argmax()
        found = frame.columns[name].at(row)[:40]
        raise NoTable(
            f"{frame.name} has no row with both an age and a number. On row {frame.lines[row]}, "
            f"{shown(name)} is {found!r}; it must be a plain number."
        )
    data = aged | numeric
    totals = ages.test(lambda text: (age := parse_age(text)) and age.kind is Kind.TOTAL)
    # Repeated headings, a median age, and whatever follows the table's total are no data.
    data &= aged | ~ages.test(lambda x: is_age_heading(x) or mentions(x, "statistic", "flag"))
    if totals[last := np.flatnonzero(aged)[-1]]:
        data[last + 1 :] = False
    data &= numeric | ~totals
    data &= ~_within_infancy(frame, ages)
    if not data.all():
        frame.keep(data)
    numbers = {int(text) for text in ages.texts if text.isdecimal()}
    if _CODED.search(frame.age) and 8 < max(numbers, default=0) <= len(numbers) < 30:
        said = "The numbers under {heading!r} were read as ages. If they are codes, give the ages."
        frame.notes.append(Doubt("age_codes", said, heading=shown(frame.age)))
    refuse_shifted_cells(frame, figures)
    _fill_merged(frame, figures)


def _without_sexes(frame: Frame, ages: Column, numeric: Mask) -> Column:
    """`Male` among the ages, with figures beside it, is the total of the rows beneath."""
    sexes = ages.map(lambda text: sex if (sex := sex_named(text)) in ("female", "male") else "")
    rows = sexes.matches(".") & numeric
    if len(sexes[rows].distinct()) < 2 or "sex" in map(column_id, frame.columns):
        return ages
    aged = ages.test(lambda text: (age := parse_age(text)) and age.lower >= 0)
    if aged[rows.argmax() :].sum() < 6:
        return ages
    frame.add("sex", sexes.filled_down().renamed({"": "total"}))
    numeric[: rows.argmax()] &= aged[: rows.argmax()].any()
    return ages.map(lambda text: "Total" if sex_named(text) in ("female", "male") else text)


def _within_infancy(frame: Frame, ages: Column) -> Mask:
    """The rows in days or months, where another row has the whole first year."""
    parsed = [age for age in map(parse_age, ages.texts) if age]
    years = [age for age in parsed if age.unit in (None, "years")]
    rows = ages.test(lambda text: (age := parse_age(text)) and age.unit not in (None, "years"))
    if len(years) < 5 or not rows.any() or not any(span(age) == (0, 1) for age in years):
        return np.zeros(len(ages), bool)
    said = "Rows in days or months were left out, since age 0 includes them."
    frame.notes.append(Note("infancy_rows", said))
    return rows


def _fill_merged(frame: Frame, figures: Collection[str]) -> None:
    """A name written once for a block of ages, or an age once for a block of sexes."""
    age = str(frame.age)
    names = list(frame.columns)
    naming = [name for name in names if name not in figures and name != age]
    aged = frame.columns[age].matches(".")
    if not aged.all() and aged[0]:
        for name in naming:
            column = frame.columns[name]
            once = len(column[aged].distinct()) == 1 and (column.codes[~aged] != column.codes[0])
            if np.all(once) and column.matches(".").all() and 2 * aged.sum() <= len(aged):
                frame.columns[age] = frame.columns[age].filled_down()
                break
    ages = frame.columns[age]
    for name in naming:
        column = frame.columns[name]
        written = column.matches(".")
        first_ages = ages.codes == ages.codes[0]
        merged = written[0] and not written.all() and first_ages[written].all()
        if merged and not first_ages.all() and not re.match("(?i)notes?|flag|comment", name):
            frame.columns[name] = column.filled_down()


_SPLIT = "If a number has a comma or a space in it, quote it or take that out"


def refuse_shifted_cells(frame: Frame, figures: Collection[str]) -> None:
    """An unquoted `1,234` becomes two cells, and a blank between aligned columns becomes none."""
    if not frame.separator:
        return
    names = [name for name in frame.columns if name not in frame.added]
    own = (*figures, frame.age, names[0])
    before = next(name for name in reversed(names) if name in own or not name.startswith(UNNAMED))
    beyond = names[names.index(before) + 1 :]
    if beyond and (before in figures or before == frame.age):
        spilt = frame.columns[beyond[0]].matches(NUMBER_LIKE)
        advice = f"{_SPLIT}; otherwise give every column a heading"
        _refuse(frame, spilt, f"there are more cells than headings. {advice}")
    if frame.separator in ", ":
        _refuse_split_numbers(frame, names, figures, beyond)
    if frame.separator == " " and not beyond:
        short = ~frame.columns[before].matches(".")
        if short.mean() < 0.5:
            _refuse(frame, short, "there are fewer cells than headings. Write NA for a blank")


def _refuse_split_numbers(
    frame: Frame, names: list[str], figures: Collection[str], beyond: list[str]
) -> None:
    """Three digits in a column of text, just after a figure, on rows that have one cell more."""
    for name, following in pairwise(names):
        if name not in figures or following in figures or following == frame.age:
            continue
        text = frame.columns[following]
        split = text.matches(r"^\d{3}(\.\d+)?$")
        if split.any():
            split &= frame.columns[name].matches(r"^\d{1,3}$")
            if beyond:
                split &= frame.columns[beyond[0]].matches(".")
            elif text.matches(".")[~split].any() or split.all():
                continue
            _refuse(frame, split, f"{name} seems to run on into the next cell. {_SPLIT}")


def _refuse(frame: Frame, rows: Mask, fault: str) -> None:
    if rows.any():
        raise InputError(f"{frame.name}, row {frame.lines[rows.argmax()]}: {fault}.")
