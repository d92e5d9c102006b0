"""Adding extracts over years, sexes or areas, and joining those of several files."""

import math
from collections.abc import Sequence

import numpy as np

from bayes_le.data.age_groups import Groups
from bayes_le.data.evidence import SURVEYS
from bayes_le.data.period import Period
from bayes_le.data.regrouping import is_summed
from bayes_le.data.remarks import Doubt, Note, Remark, unused
from bayes_le.data.surveys import survey
from bayes_le.data.validation import (
    COUNTS,
    FOLLOW_UP,
    HEALTH,
    AgeGroupError,
    Array,
    check_prevalence,
    listed,
)
from bayes_le.data.vocabulary import PARTS_OF_A_YEAR, mentions
from bayes_le.errors import InputError
from bayes_le.io.headings import CHECKS, POPULATIONS
from bayes_le.io.populations.adding import NO_WEIGHTS, NOT_IN_ALL, is_same_people, lived
from bayes_le.io.populations.extracts import Extract, years_between
from bayes_le.io.tidy.checks import part_of_a_year
from bayes_le.io.tidy.table import Table
from bayes_le.io.tidy.years import is_count, one_count_note


def share_grid(extracts: Sequence[Extract]) -> tuple[Groups | None, list[Remark]]:
    """Bring extracts to the finest grid that all can make, and say so if that changes any."""
    grids = {one.groups[:2]: (one.groups, one.name) for one in extracts if one.groups}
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
    for extract in extracts:
        extract.regroup(shared)
    said = "The ages were collapsed to the common grid, {grid}."
    return shared, [] if same else [Note("common_grid", said, grid=_described(shared))]


def _described(groups: Groups) -> str:
    labels = groups.grid(open_ended=True).labels
    return f"{len(labels)} groups from {labels[0]} to {labels[-1]}"


def add(extracts: dict[str, Extract], over: str) -> Extract:
    """One extract for several values of a column. Over years, populations are averaged."""
    groups, notes = share_grid(list(extracts.values()))
    if over not in ("sex", "year") and (whole := _sum_of_others(extracts)):
        extracts = {value: extract for value, extract in extracts.items() if value != whole}
        said = "The {over} {whole} is the sum of the others, and was not added to them."
        notes.append(Note("sum_of_others", said, over=over, whole=whole))
    members = list(extracts.values())
    first = members[0]
    total = Extract(first.name, groups, members=first.members | {over: frozenset(extracts)})
    total.notes = [*(note for extract in members for note in extract.notes), *notes]
    if len(extracts) < PARTS_OF_A_YEAR.get(over, 0):
        total.notes.append(part_of_a_year(f"The column {over!r}"))
    if any(_names(extract.members) != _names(first.members) for extract in members):
        raise InputError(f"{first.name}: the rows to be added differ from one {over} to another.")
    total.parts = [
        (at | {over: value}, part)
        for value, extract in extracts.items()
        for at, part in extract.parts or [({}, extract)]
    ]
    for value, extract in extracts.items() if over != "cause" else ():
        check_survey(extract, value)
    _add_scalars(total, members, over)
    _add_columns(total, members, over)
    return total


def _add_scalars(total: Extract, members: list[Extract], over: str) -> None:
    """Surveys are left to `add_surveys`, since their weights may be in another file."""
    lengths = [extract.scalars.get("years", 1) for extract in members]
    if over == "year":
        total.scalars["years"] = sum(lengths)
    elif len(set(lengths)) > 1:
        raise InputError(f"{total.name}: periods of different lengths cannot be added over {over}.")
    # Beside each cause's deaths stand the whole population's births.
    is_repeated = (over != "year" and is_same_people(over)) or _is_counted_once(members, over)
    for role in dict.fromkeys(role for extract in members for role in extract.scalars):
        values = [extract.scalars[role] for extract in members if role in extract.scalars]
        if role in SURVEYS or role in total.scalars:
            continue
        if role.startswith("year"):
            total.scalars[role] = max(values) if role == "year_end" else min(values)
        elif is_repeated and len(set(values)) == 1:
            total.scalars[role] = values[0]
        elif len(values) == len(members):
            total.scalars[role] = sum(values)
        else:
            total.notes += unused(NOT_IN_ALL, [role])


def _add_columns(total: Extract, members: list[Extract], over: str) -> None:
    for role in dict.fromkeys(role for extract in members for role in extract.columns):
        is_in_all = all(role in extract.columns for extract in members)
        if role == "deaths_bounds":
            total.columns[role] = sum(map(_limits, members[1:]), _limits(members[0]))
        elif is_summed(role) and is_in_all:
            total.columns[role] = _added(role, members, over, total.notes)
        elif role in ("deaths", "annual_deaths", *POPULATIONS):
            raise InputError(f"{total.name}: {role} is blank for some {over}, so cannot be added.")
        elif not is_in_all and role not in (*CHECKS, *HEALTH):
            total.notes += unused(NOT_IN_ALL, [role])
    having = ["prevalence" in extract.columns for extract in members]
    if any(having) and not all(having) and not is_same_people(over):
        said = "Not every {over} has a prevalence. That of the others was taken to hold for all."
        total.notes.append(Doubt("partial_prevalence", said, over=over))
    total.columns |= _prevalence(members)
    left = []
    for role in (x for x in ("mx", "qx", "lx", "ax") if all(x in one.columns for one in members)):
        if (values := _mean(role, total, members)) is None:
            left.append(role)
        else:
            total.columns[role] = values
    is_lost = set(left) - {"ax"} or (total.groups and not total.columns)
    if is_lost and not total.columns.keys() & {"deaths", "annual_deaths", "mx"}:
        fault = f"{total.name} holds rates, which cannot be added over {over}"
        raise InputError(f"{fault}. Choose one.")
    if lived(total) is None or total.columns.keys() & set(FOLLOW_UP):
        total.notes += unused(NO_WEIGHTS, left)
    elif left:
        said = "These were not used, since the added counts make a new life table: {names}."
        total.notes.append(Note("redundant", said, names=", ".join(left)))


def _mean(role: str, total: Extract, members: list[Extract]) -> Array | None:
    """A life table's column for all together, if the counts beside it can weigh the parts."""
    columns, whole = np.array([one.columns[role] for one in members]), lived(total)
    has_deaths = "deaths" in total.columns
    if role == "mx" and whole is not None and not total.members.keys() & PARTS_OF_A_YEAR:
        events = np.sum(columns * np.array([lived(one) for one in members]), axis=0)
        return events / np.where(whole > 0, whole, 1)
    if role == "lx" and has_deaths and whole is None:
        return columns.sum(axis=0)  # the numbers alive in followed cohorts
    if role == "ax" and has_deaths:
        deaths = np.nan_to_num([one.columns["deaths"] for one in members])
        return np.average(columns, axis=0, weights=deaths + 1e-9)
    return None


def _is_counted_once(members: list[Extract], over: str) -> bool:
    """Deaths by cause each stand beside the whole population."""
    is_shared = any(_same(role, members) for role in POPULATIONS)
    return is_shared and over not in ("sex", "year") and not _same("deaths", members)


def _names(members: dict[str, frozenset[str]]) -> dict[str, frozenset[str]]:
    """What was added over, but for causes, which need not all have deaths everywhere."""
    return {over: values for over, values in members.items() if not mentions(over, "cause")}


def extend_cohorts(extracts: list[Extract]) -> None:
    """A cohort that died out early has no deaths at the later ages of the others."""
    grids = [extract.groups for extract in extracts if extract.groups]
    if len(grids) < len(extracts) or any(p.columns.keys() - {"deaths", "dx"} for p in extracts):
        return
    longest = max(grids, key=lambda groups: len(groups.lower))
    for extract, (lower, end, _) in zip(extracts, grids, strict=True):
        if end is None and lower == longest.lower[: len(lower)]:
            more = (0, len(longest.lower) - len(lower))
            extract.columns = {role: np.pad(v, more) for role, v in extract.columns.items()}
            extract.groups = longest


def _sum_of_others(extracts: dict[str, Extract]) -> str | None:
    """The country among its regions, which adding would count twice."""
    first = next(iter(extracts.values()))
    role = next((role for role in COUNTS if role in first.columns), "")
    if len(extracts) < 3 or any(len(one.columns.get(role, ())) < 3 for one in extracts.values()):
        return None
    counts = np.nan_to_num([extract.columns[role] for extract in extracts.values()])
    largest = counts.sum(axis=1).argmax()
    whole = counts[largest]
    # Below this, small counts could agree by chance.
    if whole.sum() >= 100 and np.abs(counts.sum(axis=0) - 2 * whole).sum() <= 0.002 * whole.sum():
        return list(extracts)[largest]
    return None


def _limits(extract: Extract) -> Array:
    deaths = extract.columns["deaths"][:, None]
    bounds = extract.columns.get("deaths_bounds", np.full((len(deaths), 2), np.nan))
    return np.where(np.isnan(deaths), np.where(np.isnan(bounds), [0, np.inf], bounds), deaths)


def _added(role: str, extracts: list[Extract], over: str, notes: list[Remark]) -> Array:
    columns = [extract.columns[role] for extract in extracts]
    if over in ("year", *PARTS_OF_A_YEAR) and role == "population":
        return np.mean(columns, axis=0)
    if over == "year" and role == "annual_deaths":
        return np.average(columns, 0, [extract.scalars.get("years", 1) for extract in extracts])
    if over == "year" and role in ("population_start", "population_end"):
        return columns[0 if role == "population_start" else -1]
    if role in POPULATIONS and _same(role, extracts) and _is_counted_once(extracts, over):
        said = "The {role} is the same for every {over}, and was counted once."
        notes.append(Note("counted_once", said, role=role, over=over))
        return columns[0]
    return np.sum(columns, axis=0)


def check_survey(extract: Extract, whose: str) -> None:
    """Refuse a prevalence that is no share, before a mean can hide it."""
    if extract.groups and "prevalence" in extract.columns:
        ages = extract.groups.grid(open_ended=True).labels
        try:
            check_prevalence(extract.columns["prevalence"], ages, whose)
        except AgeGroupError as error:
            raise InputError(f"{extract.name}: {error.fault}") from None


def _prevalence(extracts: list[Extract]) -> dict[str, Array]:
    """That of all together, weighted by their populations or else by the people asked."""
    having = [one.columns for one in extracts if "prevalence" in one.columns]
    if len(having) < 2 or _same("prevalence", extracts):
        # One survey's figures, repeated beside each year or cause.
        return {role: own[role] for own in having[:1] for role in HEALTH if role in own}
    shares, asked, _ = np.stack([survey(p["prevalence"], p.get("prevalence_n")) for p in having], 1)
    counted = next((role for role in POPULATIONS if all(role in own for own in having)), None)
    weights = np.array([own[counted] for own in having]) if counted else asked
    weights = (np.nan_to_num(weights) + 1e-9) * np.isfinite(shares)
    with np.errstate(all="ignore"):
        weights /= weights.sum(axis=0)
        given = np.isfinite([own["prevalence"] for own in having]).any(axis=0)
        added = {"prevalence": np.where(given, np.nansum(weights * shares, axis=0), np.nan)}
        if "prevalence_n" in having[0]:
            # The size of one survey that would be as precise as the weighted mean.
            sizes = 1 / np.sum(weights**2 / np.where(asked > 0, asked, np.inf), axis=0)
            added["prevalence_n"] = np.nan_to_num(sizes, posinf=0)
    return added


def _same(role: str, extracts: list[Extract]) -> bool:
    columns = [extract.columns[role] for extract in extracts if role in extract.columns]
    same = (np.array_equal(columns[0], other, equal_nan=role in HEALTH) for other in columns[1:])
    return len(columns) > 1 and all(same)


def join(extracts: Sequence[Extract]) -> Extract:
    """One extract with the columns and totals of all."""
    if len(extracts) == 1:
        return extracts[0]
    groups, notes = share_grid(extracts)
    joined = Extract(" and ".join(dict.fromkeys(extract.name for extract in extracts)), groups)
    for extract in extracts:
        if twice := joined.columns.keys() & extract.columns.keys() - set(CHECKS):
            raise InputError(f"{min(twice)} is in more than one of {joined.name}. Give it once.")
        for role, value in extract.scalars.items():
            if not math.isclose(other := joined.scalars.setdefault(role, value), value):
                first = next(one.name for one in extracts if role in one.scalars)
                hint = " Choose the same years with --where." if role == "years" else ""
                raise InputError(
                    f"{role} is {other:.12g} in {first} and {value:.12g} in {extract.name}. "
                    f"They must agree.{hint}"
                )
        for over, values in extract.members.items():
            if odd := joined.members.setdefault(over, values) ^ values:
                which = f"The {over} {listed(sorted(odd))}"
                raise InputError(f"{which} is not in each of {joined.name}.")
        joined.columns |= extract.columns
        joined.notes += extract.notes
    if {"year_start", "year_end"} <= joined.scalars.keys():
        joined.scalars.setdefault("years", years_between(joined.scalars))
    joined.notes += notes
    return joined


def add_years(extracts: dict[str, Extract], span: Period, table: Table) -> Extract:
    """One extract for the whole span."""
    if is_count(table):
        (extract,) = extracts.values()
        extract.scalars["years"] = span.length
        return extract
    if table.figures.keys() <= set(SURVEYS):  # a survey need not have been made every year
        extract = add(extracts, "year")
        del extract.scalars["years"], extract.members["year"]
        return extract
    wanted = [str(year) for year in range(span.first, span.last + 1)]
    absent = [year for year in wanted if year not in extracts]
    if absent and absent == wanted[1:-1] and table.figures.keys() == {"population"}:
        start, end = extracts[wanted[0]], extracts[wanted[-1]]
        start.columns = {"population_start": start.columns["population"]}
        end.columns = {"population_end": end.columns["population"]}
        start.scalars["years"] = span.length - 1
        said = "The counts of {first} and {last} begin and end the period."
        start.notes.append(Note("two_censuses", said, first=span.first, last=span.last))
        return join([start, end])
    if absent:
        raise InputError(f"{table.name} has nothing for {listed(absent)}; every year is needed.")
    return add({year: extracts[year] for year in wanted}, "year")


def counts_at_year_ends(extract: Extract) -> None:
    """Say how the counts that `split_counts` made were used."""
    ends = [role for role in ("population_start", "population_end") if role in extract.columns]
    if len(ends) == 1:
        extract.columns["population"] = extract.columns.pop(ends[0])
        extract.notes.append(one_count_note(ends[0].partition("_")[2]))
    elif ends:
        said = "Consecutive counts at the turn of the year begin and end the period."
        extract.notes.append(Note("consecutive_counts", said))
        start, end = (extract.columns[role].sum() for role in ends)
        if abs(end - start) > 0.1 * start * extract.scalars.get("years", 1):
            said = "The two counts differ by more than 10% a year: check that they cover the same "
            extract.notes.append(Note("counts_differ", said + "territory."))
