"""Populations as a tidy table, from which `read` makes them again."""

import math
from collections.abc import Iterable
from contextlib import suppress
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_le.data.age_groups import Groups, age_groups
from bayes_le.data.conventions import infer_species
from bayes_le.data.period import parse_period
from bayes_le.data.validation import SURVEY_DATES
from bayes_le.errors import InputError

if TYPE_CHECKING:
    from bayes_le.data.population import Population

BOUNDS = ("deaths_at_least", "deaths_at_most")
CAUSE = "cause_deaths:"
"""What leads the heading of one cause's deaths."""
STATED = {
    "age_unit": r"\D.*",
    "is_human": "yes|no",
    "study_design": "register|census|cohort|captive|rates",
    "dates": r"\d.*",
    "conflicts": r"[a-z]+(?:_[a-z]+)+(?: \w+)*",
}
"""The columns that say what the figures cannot, and the form of their cells."""


def tidy_frame(populations: Iterable["Population"]) -> pd.DataFrame:
    """One row for each age group of each population."""
    members = list(populations)
    tables = [_columns(one) for one in members]
    # A blank column or a missing age would otherwise be taken for a slip.
    shapes = {
        (_design(one), one.ages.bounds[:3], math.isinf(one.ages.end), len(one.ages) > 1)
        for one in members
    }
    for one, table in zip(members, tables, strict=True):
        if one.since_capture or len(shapes) > 1:
            table["study_design"] = _design(one)
    frame = pd.concat(map(pd.DataFrame, tables), ignore_index=True)
    return frame.fillna({"sex": "total"})


def _columns(one: "Population") -> dict[str, Any]:
    named = any(name.casefold() == "sex" for name in one.labels)
    table: dict[str, Any] = one.labels | ({} if named or one.sex == "total" else {"sex": one.sex})
    table["age"] = _ages(one)
    table |= {name: values for name, values in one._columns().items() if values.ndim == 1}
    table |= one._scalars()
    if one.deaths_bounds is not None:
        limits = np.where(np.isinf(one.deaths_bounds), np.nan, one.deaths_bounds)
        table |= zip(BOUNDS, limits.T, strict=True)
    if one.cause_deaths is not None:
        table |= zip((CAUSE + name for name in one.causes), one.cause_deaths.T, strict=True)
    for name in SURVEY_DATES:
        if table.get(name, 0.5) % 1 == 0:  # a bare year would be read as its middle
            table[name] = f"{table[name] - 1:.0f}-{table[name]:.0f}"
    if one.unit != "years":
        table["age_unit"] = one.unit
    if one.species != infer_species(Groups.of(one.ages), one.unit):
        table["is_human"] = "yes" if one.is_human else "no"
    labelled = parse_period(one.period or "")
    if (dates := one.dates) and dates != (labelled and labelled.lasting(one.years)):
        span = f"{dates.first}-{dates.last}" if dates.length else f"{dates.start:.4f}"
        table["dates"] = dates.label or span
    if one.conflicts:
        kinds = (said.kind if "_" in said.kind else "other_conflict" for said in one.conflicts)
        table["conflicts"] = " ".join(dict.fromkeys(kinds))
    return table


def _design(one: "Population") -> str:
    if one.since_capture:
        return "captive"
    if one.mean_population is None or one.is_followed:
        return "rates" if one.deaths is None and one.dx is None else "cohort"
    return "census" if one.deaths is None else "register"


def _ages(one: "Population") -> list[str]:
    """The usual labels; but exact bounds where those would be read as other ages."""
    bounds = [np.format_float_positional(age, trim="-") for age in one.ages.bounds]
    exact = [f"{a}+" if math.isinf(float(b)) else f"{a} to <{b}" for a, b in pairwise(bounds)]
    for labels in (one.ages.labels, one.ages.labels[:-1] + exact[-1:]):
        with suppress(InputError):
            groups = age_groups(tuple(labels))
            is_same = groups.grid(open_ended=False) == one.ages
            # Whether a last age that is a bare number is open is decided by the figures.
            if is_same and (groups.end or one.replace(age=labels).ages == one.ages):
                return labels
    return exact
