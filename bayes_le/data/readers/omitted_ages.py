"""Rows that a file leaves out: a cohort's ages with no deaths, or an agency's suppressed ones."""

import math
from collections import Counter

import numpy as np

from bayes_le.data.age_groups import Groups
from bayes_le.data.age_labels import Kind, parse_age
from bayes_le.data.limits import check_limit
from bayes_le.data.readers.cells import Column
from bayes_le.data.readers.headings import MEASURES
from bayes_le.data.readers.options import Options
from bayes_le.data.readers.table import Table
from bayes_le.data.validation import Array, listed
from bayes_le.errors import InputError

_OPEN = (Kind.OPEN, Kind.ABOVE, Kind.REST)


class OmittedAges:
    """What all the ages of a table show of those that one of its populations should have."""

    def __init__(self, table: Table, options: Options) -> None:
        ages = [age for age in map(parse_age, table.age.texts if table.age else []) if age]
        lower = sorted({age.lower for age in ages if not math.isnan(age.lower)})
        self.first = lower[0] if lower and table.whole_lives else None
        self.is_open = table.whole_lives and any(a.kind in _OPEN for a in ages)
        self.start: float | None = None
        self.oldest = lower[-1] if lower else 0
        deaths_alone = table.figures.keys() & set(MEASURES) <= {"deaths", "dx"}
        self.usual = {} if deaths_alone or table.age is None else _usual_ages(table.age)
        self._compared: dict[Groups, list[str]] = {}
        if deaths_alone and len(lower) > 1 and all(age.kind is Kind.NUMBER for age in ages):
            fractions = {age % 1 for age in lower}
            midpoints = fractions == {0.5} and options.absent != "missing"
            if np.diff(lower).min() == 1 and (
                midpoints or (options.absent == "zero" and fractions == {0})
            ):
                self.start = lower[0] % 1 if lower[0] == 1.5 else lower[0]

    def fill(self, labels: list[str], values: dict[str, Array], notes: list[str]) -> int:
        """Add a row of no deaths for each age that a cohort lacks. Give how many were added."""
        if self.start is None:
            return 0
        present = {age.lower for age in map(parse_age, labels) if age}
        check_limit("A population", "age groups", int(max(present, default=0) - self.start))
        ages = np.arange(self.start, max(present, default=0)).tolist()
        absent = [f"{age:g}" for age in ages if age not in present]
        if absent:
            labels += absent
            for role, column in values.items():
                values[role] = np.append(column, [np.nan if role[0] == "_" else 0] * len(absent))
            notes.append(
                f"Ages with no row, from {int(self.start)} on, were taken to have no deaths."
            )
        return len(absent)

    def check_ends(self, groups: Groups) -> None:
        """A missing first or last row leaves no gap, and must not pass for a shorter table."""
        first = min(self.usual, default=0) if self.first is None else self.first
        is_open = self.is_open or self.usual.get(max(self.usual, default=0), False)
        if (self.usual or self.first is not None) and groups.lower[0] > first:
            absent = f"below {groups.lower[0]:g}"
        elif (is_open and groups.end != math.inf) or len(groups.lower) == 1 < len(self.usual):
            absent = f"above {groups.lower[-1]:g}"
        else:
            return
        raise InputError(
            f"There are no figures for the ages {absent}, which the rest of the file has. Is a "
            "name misspelt? If rows were left out as zero or suppressed, export them too."
        )

    def compare(self, groups: Groups) -> list[str]:
        """With lower bounds alone, a missing row looks like a wider group."""
        if groups not in self._compared:
            absent = [f"{age:g}" for age in sorted(self.usual.keys() - set(groups.lower))]
            note = (
                f"There is no row for age {listed(absent)}, which most populations in the file "
                "have; the group before was taken to include it."
            )
            self._compared[groups] = [note] if absent and groups.end is None else []
        return [] if groups.notes else self._compared[groups]


def _usual_ages(labels: Column) -> dict[float, bool]:
    """The lower bounds that most of a file's populations have, and whether each is open."""
    rows: Counter[float] = Counter()
    opening: Counter[float] = Counter()
    counts = np.bincount(labels.codes, minlength=len(labels.values)).tolist()
    for age, count in zip(map(parse_age, labels.texts), counts, strict=True):
        if age and count and not math.isnan(age.lower):
            rows[age.lower] += count
            opening[age.lower] += count * (age.kind in _OPEN)
    most = max(rows.values(), default=0)
    return {age: 2 * opening[age] >= n for age, n in rows.items() if 2 * n > most > 1}
