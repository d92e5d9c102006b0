"""The rows under the headings: which are data, and which are footers, subheadings or repeats."""

import re
from collections.abc import Collection

import numpy as np

from bayes_le.data.age_labels import parse_age
from bayes_le.data.limits import check_limit
from bayes_le.data.readers.age_dates import restore_dates
from bayes_le.data.readers.cells import Column, Mask
from bayes_le.data.readers.frame import Frame, NoTable
from bayes_le.data.readers.headings import is_age_heading, parse_heading, sex_in, shown
from bayes_le.data.readers.numbers import NUMBER_LIKE
from bayes_le.data.readers.shifted_cells import refuse_shifted_cells
from bayes_le.data.readers.typed_cells import as_typed
from bayes_le.data.validation import listed

_CELL_ERROR = r"^#([A-Z/0]+[!?]|N/A|#+)$"
_REMARK = r"(?i)^(#|©|\(c\)|\*|_{3}|(data )?sources?\b|notes?\b|quelle|fuente|stand:|copyright)"


def trim(frame: Frame, figures: Collection[str]) -> None:
    """Leave only the rows of data, with merged cells filled and ages restored from dates."""
    numeric = np.any([frame.columns[name].matches(NUMBER_LIKE) for name in figures], axis=0)
    if frame.age is None:
        frame.keep(numeric)
        return
    ages = as_typed(frame.columns[frame.age].compact())
    check_limit(frame.name, "age groups", len(ages.values) // 4)
    if restored := restore_dates(ages.texts):
        ages = ages.map(lambda label: restored.get(label, label))
        changes = listed(f"{date} as {group}" for date, group in restored.items())
        frame.notes.append(f"Ages that a spreadsheet had turned into dates were read: {changes}.")
    frame.columns[frame.age] = ages
    aged = ages.test(parse_age)
    if not (aged & numeric).any():
        name, row = next(iter(figures)), aged.argmax()
        found = frame.columns[name].at(row)[:40]
        raise NoTable(
            f"{frame.name} has no row with both an age and a number. On row {frame.lines[row]}, "
            f"{shown(name)} is {found!r}; it must be a plain number."
        )
    first = next(iter(frame.columns.values()))
    remark = first.matches(_REMARK) & ~first.matches(_CELL_ERROR) & ~aged
    data = aged | (numeric & ~remark & ~ages.test(is_age_heading))
    _drop_footer(frame, aged, data)
    if not data.all():
        _sections(frame, figures, data, remark)
        frame.keep(data)
    refuse_shifted_cells(frame, figures)
    _fill_merged(frame, figures)


def _drop_footer(frame: Frame, aged: Mask, data: Mask) -> None:
    """What follows the last age and a row without figures is a footer, numbers and all."""
    end = len(aged) - int(aged[::-1].argmax())
    if not data[end:].all():
        rest = end + int(data[end:].argmin())
        labels = frame.columns[str(frame.age)][rest:]
        # An age that is merely misspelt must still be refused.
        data[rest:] &= labels.matches(r"^\D{0,6}\d{1,3}(\D.{0,20})?$")


def _sections(frame: Frame, figures: Collection[str], data: Mask, remark: Mask) -> None:
    """Tables one under another, each below a line such as `Males`."""
    ages = frame.columns[str(frame.age)]
    names = [name for name in frame.columns if name not in figures]
    filled = np.array([column.matches(".") for column in frame.columns.values()])
    last = len(data) - int(data[::-1].argmax())
    alone = (filled.sum(axis=0) == 1) & ~data & ~remark & (np.arange(len(data)) < last)
    rows = np.flatnonzero(alone & ~ages.matches(r"^[-=_ ]+$"))
    if not len(rows) or len(ages[data].distinct()) == data.sum():
        return
    columns = [frame.columns[name] for name in (*names, *figures)]
    texts = [frame.title.rpartition("\n")[2]]
    texts += ["".join(column.at(row) for column in columns) for row in rows]
    sections = Column.of(texts)[np.searchsorted(rows, np.arange(len(data)), side="right")]
    sexes = {text: sex_in(text) or parse_heading(text).sex for text in sections[data].distinct()}
    if all(sexes.values()) and len(set(sexes.values())) == len(sexes) and "sex" not in names:
        frame.add("sex", sections.map(lambda text: sexes.get(text, "")))
    else:
        frame.add("section", sections)
    frame.title = ""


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
