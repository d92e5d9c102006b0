"""Labelled life tables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_le import demography
from bayes_le.classical.conventions import Conventions
from bayes_le.classical.schedules import Schedule
from bayes_le.classical.tabulation import Tabulated, not_used, tabulate
from bayes_le.data import Population
from bayes_le.data.validation import checked_scalar
from bayes_le.demography import Columns
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError


def life_table(
    data: Any,
    *,
    ax: str | ArrayLike | None = None,
    closure: str | float = "default",
    radix: float | None = None,
    level: float = 0.95,
    **options: Any,
) -> pd.DataFrame:
    """The life table of one population or many, one row an age group.

    `data` is anything that `read` takes, and `options` are passed to it. The table comes from the
    first of: deaths and a population, `mx`, `lx`, `qx`, a cohort's deaths.

    Args:
        ax: "default", "andreev-kingkade", "coale-demeny", "greville", "chiang", "half",
            "constant-hazard", "given" (the data's `ax` column, which is used if there is one), or
            a value for each group.
        closure: "default", "constant-hazard" (1/m), "kannisto", "last-survivor", or life
            expectancy where the closed groups end.
        radix: `lx` at the first age: 100,000, unless the data have their own. With a cohort's
            deaths it is the cohort's size, so any that it leaves over are survivors.
        level: The level of `ex_lower` and `ex_upper`, the Chiang–Silcocks interval that is given
            where there are deaths and a population.

    Returns:
        The table. Its `attrs` hold `assumptions` and `warnings`, and for the first age `ex`,
        `mean_age_at_death`, `radix`, `person_years`, `mean_deaths` (an age group), `disparity`,
        `birth_rate`, `death_rate` and `metabolism`; these are lists if there are many populations.
    """
    conventions = Conventions(ax, closure)
    size = None if radix is None else checked_scalar("radix", radix)
    _check_level(level)

    def compute(schedules: Sequence[Schedule]) -> list[Tabulated]:
        table = conventions.table(schedules)
        columns = _columns(table, schedules, level)
        summary = {name: x.tolist() for name, x in _summary(table, schedules[0]).items()}
        answers = conventions.remarks(table, schedules)
        for row, answer in enumerate(answers):
            answer.columns = {name: values[row] for name, values in columns.items()}
            answer.summary = {name: values[row] for name, values in summary.items()}
            answer.summary |= {"unit": schedules[row].population.unit, "level": level}
            if "ex_lower" not in columns and level != 0.95:
                answer.warnings += not_used({"level": level}, "an interval needs a population")
        return answers

    def prepare(population: Population) -> Schedule:
        return conventions.schedule(population, size)

    return tabulate(data, options, prepare, compute, ("age", "n", *Columns._fields))


def _check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"level is {level:g}; it must be between 0 and 1, such as 0.95.")


def _columns(table: Columns, schedules: Sequence[Schedule], level: float) -> dict[str, Array]:
    ages = schedules[0].ages
    whole = all(age.is_integer() for age in ages.bounds[:-1])
    grid = {"age": ages.lower.astype(int) if whole else ages.lower, "n": ages.widths}
    columns = {name: np.broadcast_to(values, table.ex.shape) for name, values in grid.items()}
    columns |= table._asdict()
    if schedules[0].deaths is not None:
        deaths = np.array([schedule.deaths for schedule in schedules])
        limits = demography.chiang_interval(table, deaths, ages, level)
        columns["ex_lower"], columns["ex_upper"] = limits
    certain = table.qx >= 1
    extinct = np.cumsum(certain, axis=-1) > certain
    if not schedules[0].from_rates and extinct.any():
        empty = {"mx": math.nan, "qx": 1.0, "ax": math.nan}
        for name in Columns._fields:
            columns[name] = np.where(extinct, empty.get(name, 0.0), columns[name])
    return columns


def _summary(table: Columns, schedule: Schedule) -> dict[str, Array]:
    ages, first = schedule.ages, table.ex[:, 0]
    return {
        "ex": first,
        "mean_age_at_death": ages.bounds[0] + first,
        "radix": table.lx[:, 0],
        "person_years": table.Tx[:, 0],
        "mean_deaths": table.dx.mean(axis=-1),
        "disparity": demography.lifespan_disparity(table, ages),
        **demography.stationary_rates(first)._asdict(),
    }
