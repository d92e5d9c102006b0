"""A table's cells under their headings, before anything is known of what they count."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayes_le.data.remarks import Remark
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Column, Mask, Rows, Sheet
from bayes_le.io.headings import Roles, shown
from bayes_le.io.limits import check_limit
from bayes_le.io.tidy.numbers import NUMBER_LIKE

UNNAMED = "column "
TIDY_EXAMPLE = """A table like this would be read, with a row for each age group:
age,deaths,population
0,9,2100
1-64,356,154700
65+,1540,34700"""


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
    notes: list[Remark] = field(default_factory=list)
    caption: str = ""  # what the title says of this table, and not of others in its sheet
    footer: str = ""
    measure: str | None = None  # what columns headed only by a sex or a year count
    measures: tuple[str, Roles] | None = None  # the column that says so row by row, and its texts
    moment: str = ""  # "start" or "end", if a population is counted at that end of its year
    scale: float = 1
    observed: str = ""  # the column of figures, in a format that gives their unit row by row
    powers: Rows | None = None  # that unit, as a power of ten
    ratio: str = ""  # its name, if it is that of a rate or a share
    decimal: str | None = None
    absent: str | None = None
    annual: bool = False  # each year's rows are one calendar year
    whole_lives: bool = False  # every population has the file's first age and an open last one
    by_cohort: bool = False  # its years are years of birth
    least_hidden: float = 0  # the least that a suppressed count can be
    auxiliary: set[str] = field(default_factory=set)  # columns that never name a population
    harmless: set[str] = field(default_factory=set)  # columns that it is safe to leave unused
    added: tuple[str, ...] = ()  # columns that were no columns in the file

    def keep(self, rows: Rows | Mask) -> None:
        """Keep only these rows."""
        self.columns = {name: column[rows] for name, column in self.columns.items()}
        self.lines = self.lines[rows]
        self.powers = None if self.powers is None else self.powers[rows]

    def add(self, name: str, texts: str | Column) -> None:
        """Add a column that the file implies; one text stands for all rows."""
        self.added += () if name in self.columns else (name,)
        length = len(self.lines)
        self.columns[name] = Column.constant(texts, length) if isinstance(texts, str) else texts

    def unpivot(self, headings: Sequence[str], across: str, labels: Sequence[str] = ()) -> None:
        """Stack these columns into one, `value`, with their headings or `labels` in `across`."""
        length = len(self.lines)
        check_limit(self.name, "values", length * len(headings))
        values = Column.concat([self.columns.pop(heading) for heading in headings])
        self.keep(np.tile(np.arange(length), len(headings)))
        names = Column.of([heading.strip() for heading in labels or headings])
        self.columns[across] = names[np.arange(len(headings)).repeat(length)]
        self.add("value", values)


def frame_under(sheet: Sheet, row: int) -> Frame:
    """The frame whose headings are one row, with all above it as its title."""
    return frame_of(sheet, list(map(shown, sheet.head[row])), row + 1, lines_of(sheet.head[:row]))


def frame_of(sheet: Sheet, headings: Sequence[str], start: int, title: str) -> Frame:
    """The frame of the rows from `start`, under these headings."""
    columns: dict[str, Column] = {}
    for position, (heading, column) in enumerate(zip(headings, sheet.columns, strict=True)):
        body = column[start:]
        if heading or body.matches(".").any():
            heading = heading or f"{UNNAMED}{position + 1}"
            while heading in columns:
                heading += " "
            columns[heading] = body
    return Frame(sheet.name, columns, sheet.lines[start:], None, title, sheet.tab, sheet.separator)


def holds_figures(column: Column) -> bool:
    """Whether most of the cells that say anything are numbers, with or without a per cent sign."""
    column = column.compact()
    silent = column.matches(r"(?i)^([-.:*…/? ]*|#?n[/.]?a\.?|nan|null|none)$")
    return bool(column.sub(" ?[%‰]$", "").matches(NUMBER_LIKE).sum() > (~silent).sum() / 2)


def lines_of(rows: Iterable[Sequence[str]]) -> str:
    """The text of some rows, a line for each that has any."""
    return "\n".join(filter(None, (shown(" ".join(row)) for row in rows)))
