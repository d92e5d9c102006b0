"""From a joined part to a Population."""

from typing import Any

import numpy as np

from bayes_le.data.age_groups import Groups
from bayes_le.data.population import Population
from bayes_le.data.readers.doubts import are_survivors, check_scale, remarks
from bayes_le.data.readers.headings import POPULATIONS, column_id
from bayes_le.data.readers.parts import Part
from bayes_le.data.validation import SCALARS, AgeGroupError, Array
from bayes_le.errors import InputError

_SCHEDULES = ("mx", "lx", "qx", "dx")


def finish(
    part: Part, facts: dict[str, Any], labels: dict[str, str], notes: list[str]
) -> Population:
    """The population. `facts`, which the user gave, take the place of the file's."""
    assert part.groups is not None
    columns, notes = dict(part.columns), [*notes, *part.notes]
    arguments: dict[str, Any] = {k: v for k, v in part.scalars.items() if k in SCALARS} | facts
    added = part.scalars.get("years", 1)
    if "year" in part.members and abs(facts.get("years", added) - added) >= 1:
        raise InputError(
            f"--years is {facts['years']:g}, and the years that were added make {added:g}. "
            "Leave --years out."
        )
    if "year_start" in part.scalars and "years" not in facts and "years" in arguments:
        notes.append(
            f"The two counts were taken to be {arguments['years']:g} years apart; give --years "
            "if that is not exact."
        )
    if "annual_deaths" in columns:
        columns["deaths"] = columns.pop("annual_deaths") * arguments.get("years", 1)
    groups = part.groups
    if _published_rates(columns):
        notes.append("Death rates were worked out from the table's own lx, qx, Lx and last ex.")
    _drop_incomplete(columns, notes)
    _ax_in_units(columns, groups, notes)
    counted = {"deaths", "population"} <= columns.keys()
    if counted and are_survivors(columns["population"], columns["deaths"]):
        columns["lx"] = columns.pop("population")
        notes.append("Each count is the last one less its deaths, so they were read as lx.")
    period = next((text for name, text in labels.items() if column_id(name) == "year"), None)
    notes += remarks(groups, period, columns.keys() | arguments.keys())
    try:
        population = Population(age=groups, labels=labels, notes=notes, **columns, **arguments)  # type: ignore[arg-type]
        check_scale(population)
    except AgeGroupError as error:
        place = part.source[0].place(part.source[1][error.index]) if part.source else part.name
        raise InputError(f"{place}: {error.fault}") from None
    except InputError as error:
        place = part.source[0].place(part.source[1][0]) if part.source else part.name
        raise InputError(f"{place.replace(', row ', ', from row ')}: {error}") from None
    return population


def _published_rates(columns: dict[str, Array]) -> bool:
    lived, expectancy = columns.pop("_Lx", None), columns.pop("_ex", None)
    if lived is None or expectancy is None or not ((lived > 0).all() and expectancy[-1] > 0):
        return False
    columns["mx"] = np.append((columns["lx"] * columns["qx"] / lived)[:-1], 1 / expectancy[-1])
    return True


def _drop_incomplete(columns: dict[str, Array], notes: list[str]) -> None:
    """Leave out a column with holes in it, where the others are enough."""
    if "qx" in columns and np.isnan(columns["qx"][-1]) and columns.keys() & {"mx", "lx"}:
        columns["qx"] = np.append(columns["qx"][:-1], 1)
    holed = [
        name
        for name in (*_SCHEDULES, "ax")
        if name in columns and np.isnan(columns[name][: -1 if name == "ax" else None]).any()
    ]
    counts = "deaths" in columns and any(name in columns for name in POPULATIONS)
    if counts or any(name in columns and name not in holed for name in _SCHEDULES):
        for name in holed:
            del columns[name]
            notes.append(f"{name} is missing at some ages, and was not used.")


def _ax_in_units(columns: dict[str, Array], groups: Groups, notes: list[str]) -> None:
    """Chiang, and the tools that follow him, give ax as a fraction of the group's width."""
    if "ax" not in columns:
        return
    widths = groups.grid(open_ended=True).widths
    wide = columns["ax"][(widths >= 4) & np.isfinite(widths)]
    if len(wide) > 2 and (wide <= 1).all():
        columns["ax"] = columns["ax"] * np.where(np.isfinite(widths), widths, np.nan)
        notes.append("ax was read as a fraction of each group's width.")
