"""A table that checks itself: its columns are held against one another, and against its results."""

import math

import numpy as np

from bayes_le.data.age_groups import Groups
from bayes_le.data.conventions import infer_species
from bayes_le.data.plausibility import rough_expectancy
from bayes_le.data.population import Population
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import Array
from bayes_le.demography.ages import AgeGrid
from bayes_le.demography.table import life_table, life_table_from_qx, qx_from_lx
from bayes_le.errors import InputError
from bayes_le.io.headings import POPULATIONS

_SCHEDULES = ("lx", "qx", "mx", "dx")
# In years of a human life. Conventions for ax and rounding account for less.
_AGREEMENT = 0.3


def reconcile(
    columns: dict[str, Array], own: dict[str, Array], groups: Groups, unit: str, notes: list[Remark]
) -> Groups:
    """Keep the columns that agree, and let `own` Lx, Tx and ex close the table. Give its groups."""
    if not (columns.keys() & {*_SCHEDULES, "ax"} or own):
        return groups
    widths = groups.grid(open_ended=True).widths
    _drop_incomplete(columns, notes)
    _ax_in_units(columns, widths, notes)
    if "_Lx" not in own and "_Tx" in own:
        own["_Lx"] = -np.diff(own["_Tx"], append=0)
    with np.errstate(all="ignore"):
        if not columns and "_Lx" in own:
            return _from_person_years(columns, own["_Lx"], groups, notes)
        _drop_discordant(columns, widths, notes)
        if infer_species(groups, unit) == "human" and not columns.keys() & set(POPULATIONS):
            return _closed(columns, own, groups, notes)
    return groups


def _drop_incomplete(columns: dict[str, Array], notes: list[Remark]) -> None:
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
            said = "{role} is missing at some ages, and was not used."
            notes.append(Note("incomplete_column", said, role=name))


def _ax_in_units(columns: dict[str, Array], widths: Array, notes: list[Remark]) -> None:
    """Chiang, and the tools that follow him, give ax as a fraction of the group's width."""
    if "ax" not in columns:
        return
    wide = columns["ax"][(widths >= 4) & np.isfinite(widths)]
    if len(wide) > 2 and (wide <= 1).all():
        columns["ax"] = columns["ax"] * np.where(np.isfinite(widths), widths, np.nan)
        notes.append(Note("ax_as_fraction", "ax was read as a fraction of each group's width."))


def _survival(name: str, columns: dict[str, Array], widths: Array) -> Array:
    """The share alive at each age but the first, by one column."""
    values = columns[name]
    if name == "lx":
        return values[1:] / values[0]
    if name == "qx":
        return np.cumprod(1 - np.where(values[:-1] > 1, np.nan, values[:-1]))
    if name == "mx" and "ax" in columns:
        lower = np.append(0, np.cumsum(widths[:-1]))
        return life_table(values, AgeGrid(lower), ax=columns["ax"]).lx[1:]
    if name == "mx":
        return np.exp(-np.cumsum(values[:-1] * widths[:-1]))
    lx = columns["lx"]
    return 1 - np.cumsum(values[:-1]) / values[:-1].sum() * (1 - lx[-1] / lx[0])


def _drop_discordant(columns: dict[str, Array], widths: Array, notes: list[Remark]) -> None:
    """An actuary's M(x) is no death rate, nor is a(x) ax; and qx may be rounded to nothing."""
    names = [name for name in _SCHEDULES if name in columns and (name != "dx" or "lx" in columns)]
    if "ax" in columns and len(names) > 1 and (columns["ax"] > widths).mean() > 0.5:
        del columns["ax"]
        notes.append(
            Note("ax_too_large", "The column of ax exceeds the groups' widths, and was not used.")
        )
    if "lx" in columns and "deaths" in columns and not columns.keys() & set(POPULATIONS):
        names.append("deaths")
    if len(names) < 2 or len(widths) < 4:
        return
    curves = {name: _survival(name, columns, widths) for name in names}
    allowed = dict.fromkeys(names, _AGREEMENT)
    # Rates imply survival only roughly, in the wide groups of a short life.
    if (length := widths[:-1].sum()) <= 50:
        allowed["mx"] = 0.05 * length
    agreeing = {
        name: [
            x
            for x in names
            if np.abs(curves[x] - curves[name]) @ widths[:-1] < max(allowed[x], allowed[name])
        ]
        for name in names
    }
    best = max(agreeing.values(), key=len)
    for name in [name for name in names if best and name not in best]:
        fault = "The column of {role} does not agree with {others}"
        values = {"role": name, "others": " and ".join(best)}
        if name == "deaths":
            fault += ": some may have left or joined the cohort."
            notes.append(Doubt("deaths_disagree", fault, **values))
        else:
            del columns[name]
            severity = Note if len(best) > 1 else Doubt
            notes.append(severity("column_disagrees", fault + ", and was not used.", **values))


def _closed(
    columns: dict[str, Array], own: dict[str, Array], groups: Groups, notes: list[Remark]
) -> Groups:
    """Rates that give the table's own life expectancy at its last age, which qx and lx cannot."""
    lx, qx, lived = columns.get("lx"), columns.get("qx"), own.get("_Lx")
    is_open = groups.end == math.inf or (qx is not None and qx[-1] == 1)
    last = own["_ex"][-1] if "_ex" in own else math.nan
    if not last > 0 and lx is not None and (is_open or "_Tx" in own) and lived is not None:
        last = lived[-1] / lx[-1]
    if not 0 < last < math.inf or "ax" in columns or ("mx" in columns and (is_open or qx is None)):
        return groups
    groups = groups._replace(end=math.inf)
    if "mx" in columns:
        rates = columns["mx"][:-1]
    elif lx is not None and lived is not None and _is_lived_by(lx, lived, groups):
        rates = (-np.diff(lx) if qx is None else (lx * qx)[:-1]) / lived[:-1]
    else:
        dying = qx if lx is None else qx_from_lx(lx)
        if dying is None or not ((dying[:-1] >= 0) & (dying[:-1] < 1)).all():
            return groups
        rates = life_table_from_qx(dying, groups.grid(open_ended=True)).mx[:-1]
    columns["mx"] = np.append(rates, 1 / last)
    said = "The table's own life expectancy at {age:g}, {ex:.2f}, closes it."
    notes.append(Note("closed_by_own_ex", said, age=groups.lower[-1], ex=last))
    return groups


def _is_lived_by(lx: Array, lived: Array, groups: Groups) -> bool:
    """Whether Lx is on the scale of lx, within rounding; some tables leave out the widths."""
    alive = lived[:-1] / np.diff(groups.lower)
    return bool(lx.all() and alive.all() and 0.9 * sum(lx[1:]) < sum(alive) < 1.1 * sum(lx[:-1]))


def _from_person_years(
    columns: dict[str, Array], lived: Array, groups: Groups, notes: list[Remark]
) -> Groups:
    """Lx alone fixes life expectancy at birth, and nearly fixes lx."""
    groups = groups._replace(end=math.inf)
    ages = groups.grid(open_ended=True)
    widths = ages.widths[:-1]
    alive = lived[:-1] / widths
    if len(alive) < 3 or ages.lower[0] or not ((lived > 0).all() and (np.diff(alive) < 0).all()):
        raise InputError("Lx alone gives a life table only from birth, and if it falls with age.")
    radix = 10 ** np.ceil(np.log10(alive[0]))
    between = np.interp(ages.lower[1:-1], ages.lower[:-1] + widths / 2, alive)
    lx = np.r_[radix, between, alive[-1] ** 2 / between[-1]]
    dx = -np.diff(lx, append=0)
    columns["mx"] = dx / lived
    columns["ax"] = np.append((lived[:-1] - widths * lx[1:]) / dx[:-1], lived[-1] / lx[-1])
    notes.append(
        Note(
            "person_years_only",
            "There is only Lx, taken to be of {radix:,.0f} births. Life expectancy at birth is "
            "exact; the other columns rest on an interpolated lx.",
            radix=radix,
        )
    )
    return groups


def own_figures(population: Population, own: dict[str, Array]) -> list[Remark]:
    """The file's own life expectancy; and warnings where it or the rates are not the columns'."""
    found = _own_rates(population, own.get("_rate"))
    if not ("_ex" in own and (stated := own["_ex"][0]) > 0):
        return found
    said = "The file's own life expectancy at age {age:g} is {ex:.2f}"
    rounding, ours = 0.5 if stated % 1 == 0 else 0.05, rough_expectancy(population)
    values = {"age": population.ages.bounds[0], "ex": stated, "rounding": rounding}
    if abs(ours - stated) > max(_AGREEMENT, rounding):
        said += ", and its other columns give about {ours:.1f}. Check them with the command read."
        return [*found, Doubt("own_ex_differs", said, **values, ours=ours)]
    return [*found, Note("own_ex", said + ".", **values)]


def _own_rates(population: Population, stated: Array | None) -> list[Remark]:
    rates = population.mx if stated is None else stated
    deaths, lived, widths = population.deaths, population.person_years, population.ages.widths
    if rates is None or deaths is None or lived is None:
        return []
    rows = (deaths >= 10) & (rates > 0) & np.isfinite(widths)
    if rows.sum() < 3:
        return []
    # A rate is per some power of ten, and may be the probability over its group.
    logs = np.log10(rates[rows] * lived[rows] / deaths[rows])
    medians = np.median([logs, logs - np.log10(widths[rows])], axis=1)
    as_rate, as_probability = medians - medians.round()
    may_be_probability = stated is not None and np.ptp(logs) >= 0.1
    if abs(as_rate) <= 0.05 or (may_be_probability and abs(as_probability) <= 0.05):
        return []
    said = (
        "But for a power of ten, the file's own death rates are {ratio:.2g} times its deaths over "
        "its person-years. Check the period's length (--years) and the columns."
    )
    return [Doubt("own_rates_differ", said, ratio=10**as_rate)]
