"""The shared form of every file: one row an age group of one population."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from bayes_le.data.validation import HEALTH, Array
from bayes_le.data.vocabulary import column_id, sex_named, sexes_by_initial
from bayes_le.io.grid.cells import Column, Mask, Rows
from bayes_le.io.headings import sex_in, shown


@dataclass
class Table:
    """Figures by role, and the columns of text that may name populations, by `column_id`."""

    name: str
    lines: Rows
    age: Column | None
    figures: dict[str, Array]
    text: dict[str, Column]
    headings: dict[str, str]  # each text column's name as typed
    origin: Column  # the file and sheet of each row
    faults: dict[str, Column]  # what is wrong on each row, for the roles that have a fault
    auxiliary: frozenset[str] = frozenset()
    harmless: frozenset[str] = frozenset()  # headings that it is safe to leave unused
    stated: dict[str, str] = field(default_factory=dict)  # the id of each of `frames.STATED`
    unit: str | None = None
    moment: str = ""
    named_span: str = ""  # years that a title, a heading or a second column of years spans
    annual: bool = False
    whole_lives: bool = False
    by_cohort: bool = False
    borrowed: bool = False  # counts moved from the next or the last year; they may be absent
    summed: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: Any) -> "Table":
        return replace(
            self,
            lines=self.lines[rows],
            age=None if self.age is None else self.age[rows],
            figures={role: values[rows] for role, values in self.figures.items()},
            text={name: column[rows] for name, column in self.text.items()},
            origin=self.origin[rows],
            faults={role: column[rows] for role, column in self.faults.items()},
            summed=list(self.summed),
        )

    @property
    def faulty(self) -> Mask:
        """The rows on which a figure is wrong."""
        faults = (column.matches(".") for column in self.faults.values())
        return np.any([np.zeros(len(self), bool), *faults], axis=0)

    @property
    def is_survey(self) -> bool:
        """Whether it holds prevalence, and nothing else."""
        return "prevalence" in self.figures and self.figures.keys() <= set(HEALTH)

    def find(self, name: str) -> str | None:
        """The id of the text column that the user means."""
        exact = (key for key, heading in self.headings.items() if heading == name)
        alike = (k for k, h in self.headings.items() if column_id(name) in (k, column_id(h)))
        return next(exact, None) or next(alike, None)

    def place(self, row: Any) -> str:
        """Where a row came from, for a message."""
        return f"{self.origin.at(row)}, row {self.lines[row]}"


def stack(tables: Sequence[Table]) -> Iterator[Table]:
    """Put files, sheets or blocks with the same figures one under another."""
    alike = defaultdict(list)
    for table in tables:
        roles = frozenset(role for role in table.figures if not role.startswith("_"))
        roles = roles or frozenset(table.figures)
        alike[roles, table.age is None, table.moment, table.unit].append(table)
    for group in alike.values():
        yield group[0] if len(group) == 1 else _stacked(group)


def _stacked(tables: list[Table]) -> Table:
    def texts(parts: list[dict[str, Column]], keys: Iterable[str]) -> dict[str, Column]:
        blank = [(part, Column.constant("", len(t))) for part, t in zip(parts, tables, strict=True)]
        return {key: Column.concat([part.get(key, none) for part, none in blank]) for key in keys}

    def figures(role: str) -> Array:
        return np.concatenate([t.figures.get(role, np.full(len(t), np.nan)) for t in tables])

    headings = {name: heading for t in tables for name, heading in t.headings.items()}
    names = list(dict.fromkeys(table.name for table in tables))
    stacked = replace(
        tables[0],
        name=" and ".join(names) if len(names) < 3 else f"{names[0]} and the like",
        lines=np.concatenate([table.lines for table in tables]),
        age=Column.concat([t.age for t in tables if t.age]) if tables[0].age else None,
        figures={role: figures(role) for role in {r: 0 for t in tables for r in t.figures}},
        text=texts([table.text for table in tables], headings),
        headings=headings,
        origin=Column.concat([table.origin for table in tables]),
        faults=texts([t.faults for t in tables], {role: 0 for t in tables for role in t.faults}),
        harmless=frozenset().union(*(table.harmless for table in tables)),
        stated={name: key for table in tables for name, key in table.stated.items()},
        auxiliary=frozenset().union(*(table.auxiliary for table in tables)),
    )
    sexes = [sex_in(PurePath(table.name).name) or "" for table in tables]
    if "sex" not in headings and sorted(sexes) == ["female", "male"]:
        columns = [Column.constant(sex, len(t)) for sex, t in zip(sexes, tables, strict=True)]
        stacked.text["sex"], headings["sex"] = Column.concat(columns), "sex"
    elif len(names) > 1 and "file" not in headings:
        stacked.text["file"] = Column.concat([Column.constant(t.name, len(t)) for t in tables])
        headings["file"] = "file"
    return stacked


def one_spelling_of_sexes(column: Column) -> Column:
    """`F` and `female` as one name, the first that is used."""
    first: dict[str, str] = {}
    column = column.compact()
    initials = sexes_by_initial([text.lower() for text in column.texts])
    column = column.map(lambda text: initials.get(text.lower(), text))
    return column.map(lambda text: first.setdefault(canonical("sex", text), text))


def canonical(column: str, text: str) -> str:
    """The form in which two files' names for one thing are equal."""
    text = text.removesuffix(".0") if column == "year" else text
    return (column == "sex" and sex_named(text)) or unicodedata.normalize("NFC", shown(text))
