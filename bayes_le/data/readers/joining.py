"""Adding parts over years, sexes or areas, and joining those of several files."""

import math
from collections.abc import Sequence

import numpy as np

from bayes_le.data.age_groups import Groups
from bayes_le.data.readers.headings import POPULATIONS
from bayes_le.data.readers.parts import Part
from bayes_le.data.validation import COUNTS, Array, listed
from bayes_le.errors import InputError

_ADDED = ("births", "infant_deaths", "survivors", "radix", "total_deaths", "net_migration")


def share_grid(parts: Sequence[Part]) -> tuple[Groups | None, list[str]]:
    """Bring parts to the finest grid that all of them can make, and say so if that changes any."""
    grids = {part.groups[:2]: (part.groups, part.name) for part in parts if part.groups}
    groups = [groups for groups, _ in grids.values()]
    if len(groups) < 2:
        return (groups[0] if groups else None), []
    described = "; ".join(f"{name} has {_described(one)}" for one, name in grids.values())
    lower = tuple(sorted(set.intersection(*(set(one.lower) for one in groups))))
    same = all(one.lower == lower for one in groups)
    ends = {one.end or math.inf for one in groups if one.end or not same}
    if len({one.lower[0] for one in groups}) > 1 or len(ends) > 1:
        raise InputError(
            f"The ages do not cover the same span: {described}. They must begin together, and "
            "end together or in open groups (see --open-age)."
        )
    if 3 * len(lower) < min(len(one.lower) for one in groups):
        raise InputError(f"The age groups have too few bounds in common to be joined: {described}.")
    shared = Groups(lower, ends.pop(), tuple(note for one in groups for note in one.notes))
    for part in parts:
        part.regroup(shared)
    return shared, [] if same else [
        f"The ages were collapsed to the common grid, {_described(shared)}."
    ]


def _described(groups: Groups) -> str:
    labels = groups.grid(open_ended=True).labels
    return f"{len(labels)} groups from {labels[0]} to {labels[-1]}"


def add(parts: dict[str, Part], over: str) -> Part:
    """One part for several values of a column. Over years, populations are averaged."""
    groups, notes = share_grid(list(parts.values()))
    if over not in ("sex", "year") and (whole := _sum_of_others(parts)):
        parts = {value: part for value, part in parts.items() if value != whole}
        notes.append(f"The {over} {whole} is the sum of the others, and was not added to them.")
    members = list(parts.values())
    first = members[0]
    total = Part(first.name, groups, members=first.members | {over: frozenset(parts)})
    total.notes = [*(note for part in members for note in part.notes), *notes]
    if any(part.members != first.members for part in members):
        raise InputError(f"{first.name}: the rows to be added differ from one {over} to another.")
    for role in dict.fromkeys(role for part in members for role in part.columns):
        if role == "deaths_bounds":
            total.columns[role] = sum(map(_limits, members[1:]), _limits(first))
        elif role in COUNTS:
            total.columns[role] = _added(role, members, over, total.notes)
    if groups and not total.columns.keys() - {"dx"} and first.columns.keys() != {"dx"}:
        raise InputError(
            f"{first.name} holds rates, which cannot be added over {over}. Choose one."
        )
    for role in _ADDED:
        if all(role in part.scalars for part in members):
            total.scalars[role] = sum(part.scalars[role] for part in members)
    lengths = [part.scalars.get("years", 1) for part in members]
    if over == "year":
        total.scalars["years"] = sum(lengths)
    elif len(set(lengths)) > 1:
        raise InputError(f"{first.name}: periods of different lengths cannot be added over {over}.")
    elif "years" in first.scalars:
        total.scalars["years"] = lengths[0]
    return total


def extend_cohorts(parts: list[Part]) -> None:
    """A cohort that died out early has no deaths at the later ages of the others."""
    grids = [part.groups for part in parts if part.groups]
    if len(grids) < len(parts) or any(p.columns.keys() - {"deaths", "dx"} for p in parts):
        return
    longest = max(grids, key=lambda groups: len(groups.lower))
    for part, (lower, end, _) in zip(parts, grids, strict=True):
        if end is None and lower == longest.lower[: len(lower)]:
            more = (0, len(longest.lower) - len(lower))
            part.columns = {name: np.pad(values, more) for name, values in part.columns.items()}
            part.groups = longest


def _sum_of_others(parts: dict[str, Part]) -> str | None:
    """The country among its regions, which adding would count twice."""
    first = next(iter(parts.values()))
    role = next((role for role in COUNTS if role in first.columns), None)
    if role is None or len(parts) < 3 or len(first.columns[role]) < 3:
        return None
    counts = np.nan_to_num([part.columns[role] for part in parts.values()])
    largest = counts.sum(axis=1).argmax()
    whole = counts[largest]
    # Below this, small counts could agree by chance.
    if whole.sum() >= 100 and np.abs(counts.sum(axis=0) - 2 * whole).sum() <= 0.002 * whole.sum():
        return list(parts)[largest]
    return None


def _limits(part: Part) -> Array:
    deaths = part.columns["deaths"][:, None]
    bounds = part.columns.get("deaths_bounds", np.full((len(deaths), 2), np.nan))
    return np.where(np.isnan(deaths), np.where(np.isnan(bounds), [0, np.inf], bounds), deaths)


def _added(role: str, parts: list[Part], over: str, notes: list[str]) -> Array:
    columns = [part.columns[role] for part in parts]
    if over == "year" and role == "population":
        return np.mean(columns, axis=0)
    if over == "year" and role in ("population_start", "population_end"):
        return columns[0 if role == "population_start" else -1]
    # Deaths by cause each stand beside the whole population.
    shared = role in POPULATIONS and over not in ("sex", "year") and _same(role, parts)
    if shared and not _same("deaths", parts):
        notes.append(f"The {role} is the same for every {over}, and was counted once.")
        return columns[0]
    return np.sum(columns, axis=0)


def _same(role: str, parts: list[Part]) -> bool:
    columns = [part.columns[role] for part in parts if role in part.columns]
    return len(columns) > 1 and all(np.array_equal(columns[0], other) for other in columns[1:])


def join(parts: Sequence[Part]) -> Part:
    """One part with the columns and totals of all."""
    if len(parts) == 1:
        return parts[0]
    groups, notes = share_grid(parts)
    joined = Part(" and ".join(dict.fromkeys(part.name for part in parts)), groups)
    for part in parts:
        if twice := joined.columns.keys() & part.columns.keys():
            raise InputError(f"{min(twice)} is in more than one of {joined.name}. Give it once.")
        for role, value in part.scalars.items():
            if not math.isclose(other := joined.scalars.setdefault(role, value), value):
                first = next(one.name for one in parts if role in one.scalars)
                hint = " Choose the same years with --where." if role == "years" else ""
                raise InputError(
                    f"{role} is {other:.12g} in {first} and {value:.12g} in {part.name}. "
                    f"They must agree.{hint}"
                )
        for over, values in part.members.items():
            if odd := joined.members.setdefault(over, values) ^ values:
                raise InputError(
                    f"The {over} {listed(sorted(odd))} is not in each of {joined.name}."
                )
        joined.columns |= part.columns
        joined.notes += part.notes
    joined.notes += notes
    return joined
