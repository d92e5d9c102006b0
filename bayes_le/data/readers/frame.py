"""A table's cells under their headings, before anything is known of what they count."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from bayes_le.data.limits import check_limit
from bayes_le.data.readers.cells import Column, Mask, Rows, Sheet
from bayes_le.data.readers.headings import is_age_heading
from bayes_le.errors import InputError

UNNAMED = "column "


class NoTable(InputError):
    """A sheet holds nothing by age. In a workbook that is no fault, if another sheet does."""


@dataclass
class Frame:
    """Columns of text under their headings, and what a file's format says of how to read them."""

    name: str
    columns: dict[str, Column]
    lines: Rows
    age: str | None = None
    title: str = ""
    tab: str = ""
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    measure: str | None = None  # what columns headed only by a sex or a year count
    measures: str | None = None  # the column that says so row by row
    moment: str = ""  # "start" or "end", if a population is counted at that end of its year
    scale: float = 1
    decimal: str | None = None
    absent: str | None = None
    annual: bool = False  # each year's rows are one calendar year
    whole_lives: bool = False  # every population has the file's first age and an open last one
    least_hidden: float = 0  # the least that a suppressed count can be
    auxiliary: set[str] = field(default_factory=set)  # columns that never name a population
    added: tuple[str, ...] = ()  # columns that were no columns in the file

    def keep(self, rows: Rows | Mask) -> None:
        """Keep only these rows."""
        self.columns = {name: column[rows] for name, column in self.columns.items()}
        self.lines = self.lines[rows]

    def add(self, name: str, texts: str | Column) -> None:
        """Add a column that the file implies; one text stands for all rows."""
        self.added += () if name in self.columns else (name,)
        self.columns[name] = (
            Column.constant(texts, len(self.lines)) if isinstance(texts, str) else texts
        )

    def unpivot(self, headings: Sequence[str], across: str) -> None:
        """Stack these columns into one, `value`, with their headings in the column `across`."""
        length = len(self.lines)
        check_limit(self.name, "values", length * len(headings))
        values = Column.concat([self.columns.pop(heading) for heading in headings])
        self.keep(np.tile(np.arange(length), len(headings)))
        labels = Column.of([heading.strip() for heading in headings])
        self.columns |= {across: labels[np.arange(len(headings)).repeat(length)], "value": values}


def frame_under(sheet: Sheet, first: int, last: int | None = None) -> Frame:
    """The frame whose headings fill the rows from `first` to `last`."""
    last = first if last is None else last
    rows = [[" ".join(cell.split()) for cell in row] for row in sheet.head[first : last + 1]]
    for upper, lower in reversed(list(pairwise(rows))):
        # A merged cell is stored in the first of the columns that it spans.
        for position in range(1, len(upper)):
            if lower[position] and not upper[position] and not is_age_heading(upper[position - 1]):
                upper[position] = upper[position - 1]
    columns: dict[str, Column] = {}
    for position, column in enumerate(sheet.columns):
        heading = "\n".join(row[position] for row in rows if row[position])
        body = column[last + 1 :]
        if heading or body.matches(".").any():
            heading = heading or f"{UNNAMED}{position + 1}"
            while heading in columns:
                heading += " "
            columns[heading] = body
    title = "\n".join(filter(None, (" ".join(filter(None, row)) for row in sheet.head[:first])))
    lines = sheet.lines[last + 1 :]
    return Frame(sheet.name, columns, lines, None, title, sheet.tab, sheet.separator)
