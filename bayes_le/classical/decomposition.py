"""A gap in life expectancy, split by age."""

from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from bayes_le.classical.conventions import Conventions
from bayes_le.classical.tabulation import Tabulated, labelled
from bayes_le.data import Population, Populations
from bayes_le.demography import AgeGrid, Columns, decompose_gap
from bayes_le.errors import InputError
from bayes_le.io import read


def decompose(
    a: Any,
    b: Any = None,
    *,
    groups: ArrayLike | None = None,
    ax: str | None = None,
    closure: str | float = "default",
    **options: Any,
) -> pd.DataFrame:
    """Each age group's `contribution` to life expectancy in `a` less that in `b`.

    Each is anything that `read` takes, or `a` alone holds both, such as two sexes. `groups` are the
    lower bounds of wider age groups to report; by default, those that the two grids share. `ax` and
    `closure` are those of `life_table`. The split is symmetric, and adds up to `attrs["gap"]`.
    """
    pair = [one for data in (a, b) if data is not None for one in _members(read(data, **options))]
    if len(pair) != 2:
        raise InputError(f"There are {len(pair)} populations; a gap is between exactly two.")
    first, second = pair
    if (first.ages.bounds[0], first.unit) != (second.ages.bounds[0], second.unit):
        raise InputError(
            f"The ages start at {first.ages.bounds[0]:g} {first.unit} in one population and at "
            f"{second.ages.bounds[0]:g} {second.unit} in the other; they must start together."
        )
    ages = _reported(first.ages, second.ages, groups)
    conventions, answer, tables = Conventions(ax, closure), Tabulated(), []
    names = [one.name for one in pair] if first.name != second.name else ["first", "second"]
    for name, population in zip(names, pair, strict=True):
        schedules = [conventions.schedule(population, None)]
        table = conventions.table(schedules)
        (said,) = conventions.remarks(table, schedules)
        said.account_for(population)
        answer.assumptions += said.assumptions
        answer.warnings += [one.about(name) for one in said.warnings]
        # The split needs only l and e at each group's start, so the grids may differ.
        rows = [population.ages.bounds.index(age) for age in ages.bounds[:-1]]
        tables.append(Columns(*(column[0, rows] for column in table)))
    parts = decompose_gap(tables[0], tables[1], ages)
    answer.columns = {"age": ages.lower, "n": ages.widths, "contribution": parts}
    answer.summary = {
        "gap": float(parts.sum()),
        "names": names,
        "unit": first.unit,
        "ex": [float(table.ex[0]) for table in tables],
    }
    return labelled(answer, [*first.notes, *second.notes])


def _members(data: Population | Populations) -> list[Population]:
    if isinstance(data, Population):
        return [data]
    for key, reason in data.failures.items():
        raise InputError(f"{', '.join(key)}: {reason}")
    return list(data.values())


def _reported(a: AgeGrid, b: AgeGrid, groups: Any) -> AgeGrid:
    shared = sorted(set(a.bounds[:-1]) & set(b.bounds[:-1]))
    ages = AgeGrid(shared if groups is None else groups)
    if ages.bounds[0] != shared[0] or not set(ages.bounds[:-1]) <= set(shared):
        raise InputError(
            f"groups are {', '.join(ages.labels)}; they must start at {shared[0]:g}, and each must "
            "begin where a group of both populations does."
        )
    return ages
