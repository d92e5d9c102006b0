"""Deaths by cause, and a health survey's prevalence in age groups of its own."""

import math
import re
from collections.abc import Sequence

import numpy as np

from bayes_le.data.remarks import Note, Remark
from bayes_le.data.validation import HEALTH, listed
from bayes_le.errors import InputError
from bayes_le.io.headings import POPULATIONS
from bayes_le.io.populations.extracts import Extract
from bayes_le.io.populations.joining import add, share_grid
from bayes_le.io.populations.selection import is_total
from bayes_le.io.tidy.checks import some_causes
from bayes_le.io.tidy.table import Table, canonical

_MOST_CAUSES = 50
_THE_REST = re.compile(r"(?i)(all |the )?(others?|rest|remaining|remainder)([ _]causes?)?|")


def named_causes(tables: Sequence[Table], key: str, notes: list[Remark]) -> list[str]:
    """The causes in a column, without any that stands for all of them or for the rest."""
    table = next(table for table in tables if key in table.text)
    heading, texts = table.headings[key], table.text[key].distinct()
    if "deaths" not in table.figures:
        raise InputError(f"--cause names {heading!r}, and {table.name} has no deaths beside it.")
    parts = list(dict.fromkeys(canonical(key, x) for x in texts if not is_total("cause", x)))
    causes = [name for name in parts if not _THE_REST.fullmatch(name)]
    if not 0 < len(causes) <= _MOST_CAUSES:
        raise InputError(
            f"{heading!r} names {len(causes):,} causes ({listed(texts, 4)}); --cause needs from 1 "
            f"to {_MOST_CAUSES}. Group them in a column of their own, such as the ICD's chapters."
        )
    if len(parts) < len(texts):
        said = "The causes are {causes}, beside the rows for all causes."
        notes.append(Note("causes", said, causes=listed(causes)))
    elif len(parts) == 1:
        notes.append(some_causes(f"The column {heading!r}"))
    else:
        said = "The causes {causes} were taken to hold every death once."
        notes.append(Note("causes_are_all", said, causes=listed(parts)))
    return causes


def add_causes(extracts: dict[str, Extract], causes: Sequence[str]) -> Extract:
    """One extract with the deaths from all causes, and `cause_deaths`."""
    share_grid(list(extracts.values()))
    total = next((one for name, one in extracts.items() if is_total("cause", name)), None)
    if total is None:
        first = next(iter(extracts.values()))
        counted = {role: first.columns[role] for role in POPULATIONS if role in first.columns}
        for name, one in extracts.items():
            for role, values in counted.items():
                if not np.array_equal(one.columns.get(role, []), values, equal_nan=True):
                    raise InputError(
                        f"{first.name}: the {role} beside {name} is not that beside "
                        f"{next(iter(extracts))}. Each cause must have the whole {role}."
                    )
        total = add(extracts, "cause")
        total.columns |= counted
    none = np.zeros(len(total.columns["deaths"]))
    total.columns["cause_deaths"] = np.column_stack(
        [extracts[name].columns["deaths"] if name in extracts else none for name in causes]
    )
    return total


def spread_survey(survey: Extract, onto: Extract) -> None:
    """Give each age group the figures of the survey's group that holds its middle.

    One that holds several of the survey's groups gets them added together.
    """
    assert survey.groups is not None
    assert onto.groups is not None
    if "prevalence" in onto.columns:
        raise InputError(f"prevalence is in both {survey.name} and {onto.name}. Give it once.")
    own, ages = (one.grid(open_ended=True) for one in (survey.groups, onto.groups))
    middles = ages.lower + np.nan_to_num(ages.widths, posinf=5) / 2
    holding = np.searchsorted(own.lower, middles, "right") - 1
    holding[middles >= (survey.groups.end or math.inf)] = -1
    columns = {role: survey.columns[role] for role in HEALTH if role in survey.columns}
    spread = {role: np.append(values, np.nan)[holding] for role, values in columns.items()}
    for row, (lower, width) in enumerate(zip(ages.lower, ages.widths, strict=True)):
        inside = (own.lower >= lower) & (own.lower + own.widths <= lower + width)
        if (inside := inside & np.isfinite(columns["prevalence"])).sum() > 1:
            asked = np.nan_to_num(columns.get("prevalence_n", np.ones(len(own)))[inside])
            spread["prevalence"][row] = np.average(columns["prevalence"][inside], 0, asked + 1e-9)
            if "prevalence_n" in spread:
                spread["prevalence_n"][row] = asked.sum()
    onto.columns |= spread
    onto.notes += survey.notes
    if not set(own.lower) <= set(ages.lower):
        said = (
            "The ages in {file} do not all begin where those of the deaths do. Each age group has "
            "the prevalence at its middle, or the mean of the groups within it."
        )
        onto.notes.append(Note("prevalence_regrouped", said, file=survey.name))
