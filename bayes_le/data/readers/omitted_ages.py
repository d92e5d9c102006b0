"""Rows that a file leaves out: a cohort's ages with no deaths, or an agency's suppressed ones."""

import math

import numpy as np

from bayes_le.data.age_groups import Groups
from bayes_le.data.age_labels import Kind, parse_age
from bayes_le.data.limits import check_limit
from bayes_le.data.readers.headings import MEASURES
from bayes_le.data.readers.options import Options
from bayes_le.data.readers.table import Table
from bayes_le.data.validation import Array
from bayes_le.errors import InputError


class OmittedAges:
    """What all the ages of a table show of those that one of its populations should have."""

    def __init__(self, table: Table, options: Options) -> None:
        ages = [age for age in map(parse_age, table.age.texts if table.age else []) if age]
        lower = sorted({age.lower for age in ages if not math.isnan(age.lower)})
        self.first = lower[0] if lower and table.whole_lives else None
        self.is_open = table.whole_lives and any(a.kind in (Kind.OPEN, Kind.REST) for a in ages)
        self.start: float | None = None
        self.oldest = lower[-1] if lower else 0
        deaths_alone = table.figures.keys() & set(MEASURES) <= {"deaths", "dx"}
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
        if self.first is not None and groups.lower[0] != self.first:
            absent = f"below {groups.lower[0]:g}"
        elif self.is_open and groups.end != math.inf:
            absent = f"above {groups.lower[-1]:g}"
        else:
            return
        raise InputError(
            f"There are no figures for the ages {absent}. If rows were left out as zero or "
            "suppressed, export the table again with them shown."
        )
