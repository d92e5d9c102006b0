"""Deciding what each column of a frame holds."""

from collections import Counter
from pathlib import PurePath

from bayes_le.data.readers.frame import Frame
from bayes_le.data.readers.headings import (
    FIGURES,
    MEASURES,
    POPULATIONS,
    TOTALS,
    Heading,
    Roles,
    in_thousands,
    is_called,
    measure_in,
    parse_heading,
    shown,
)
from bayes_le.data.readers.options import Options
from bayes_le.data.readers.unheaded import role_of_file, unheaded
from bayes_le.data.validation import COUNTS
from bayes_le.errors import InputError

_BY_AGE_IF_VARYING = {"total_deaths": "deaths", "survivors": "lx"}


def assign_roles(frame: Frame, options: Options) -> tuple[Frame, Roles]:
    """The headings that hold figures. A table with a column of measures is first widened."""
    parsed = {name: parse_heading(name) for name in frame.columns if name != frame.age}
    given = _given(frame, parsed, options)
    taken = {heading.role for heading in given.values()}
    if "annual_deaths" in taken:
        taken.add("deaths")
    naming = [name for role, name in options.columns.items() if role in ("sex", "year")]
    free = {
        name: heading
        for name, heading in parsed.items()
        if name not in given and not any(is_called(name, other) for other in naming)
    }
    roles = {n: h for n, h in free.items() if h.role in FIGURES and h.role not in taken}
    roles = {n: h for n, h in roles.items() if not (h.role == "years" and _are_dates(frame, n))}
    roles = _by_age_after_all(frame, _without_strays(roles) | given, given)
    if not _has_measure(frame, roles) or role_of_file(frame, options):
        frame, roles = unheaded(frame, free, roles, options)
    elif in_thousands(frame.title):
        roles = _scaled_by_title(frame, roles)
    return frame, _symbols(_two_counts(frame, roles), free, given)


def _are_dates(frame: Frame, name: str) -> bool:
    """`Years` over 2020 or 2018-2020 names the period, and is not its length."""
    column = frame.columns[name]
    return bool(column.matches(r"^(1[6-9]|2[01])\d\d\b").sum() > column.matches(".").sum() / 2)


def _scaled_by_title(frame: Frame, roles: Roles) -> Roles:
    if any(heading.scale > 1 for heading in roles.values()):
        return roles
    said = measure_in(frame.title)
    counts = {h.role for h in roles.values()} & set(COUNTS)
    meant = {said.role} if said else counts if len(counts) == 1 else set()
    if meant & set(POPULATIONS):
        meant = set(POPULATIONS)
    if counts and not meant & counts:
        frame.notes.append(
            f"The title of {frame.name} speaks of thousands, and not of which figures; none was "
            "multiplied. To have a column multiplied, add (thousands) to its heading."
        )
    return {n: h._replace(scale=1000) if h.role in meant else h for n, h in roles.items()}


def _has_measure(frame: Frame, roles: Roles) -> bool:
    return any(h.role in (MEASURES if frame.age else TOTALS) for h in roles.values())


def _given(frame: Frame, parsed: Roles, options: Options) -> Roles:
    given: Roles = {}
    for role, wanted in options.columns.items():
        exact = [name for name in parsed if name == wanted]
        for name in exact or [name for name in parsed if is_called(name, wanted)]:
            if role not in FIGURES:
                continue
            if name in given:
                raise InputError(
                    f"--column gives {shown(name)!r} two roles. If each file has such a column, "
                    f"name the file instead, as in --column {role}={PurePath(frame.name).name}."
                )
            given[name] = parsed[name]._replace(role=role, rest="")
            options.used_roles.add(role)
    return given


def _without_strays(roles: Roles) -> Roles:
    """`expected_lx` is not lx; but `ven.nKx, ven.nDx, usa.nKx, usa.nDx` are two populations."""
    exact = {name: heading for name, heading in roles.items() if not heading.rest}
    if any(heading.role in MEASURES for heading in exact.values()):
        return exact
    counts = Counter(heading.rest for heading in roles.values() if heading.rest)
    groups = {rest for rest, count in counts.items() if count > 1}
    return exact | {n: h for n, h in roles.items() if h.rest in groups and len(groups) > 1}


def _by_age_after_all(frame: Frame, roles: Roles, given: Roles) -> Roles:
    """`Total deaths` and `Survivors` are by age if they have more values than populations."""
    if frame.age is None:
        return roles
    for name, heading in roles.items():
        role = _BY_AGE_IF_VARYING.get(heading.role or "")
        if role and name not in given:
            ages = len(frame.columns[frame.age].distinct())
            varies = len(frame.columns[name].distinct()) > 2 + len(frame.lines) / ages
            others = [other for other in roles.values() if other.role == role]
            sexes = any(other.sex for other in others)
            if (varies and not others) or sexes:
                roles[name] = Heading(role, sex="total" if sexes else "")
    return roles


def _two_counts(frame: Frame, roles: Roles) -> Roles:
    """`census_2002` and `census_2010` are one population counted twice."""
    dated = {name: h for name, h in roles.items() if h.year}
    years = sorted({h.year for h in dated.values()})
    named = all(parse_heading(name).role == "population" for name in dated)
    if len(years) != 2 or not all(year.isdigit() for year in years):
        return roles
    if named and all(h.role == "population" for h in dated.values()):
        ends = dict(zip(years, ("population_start", "population_end"), strict=True))
        dated = {name: h._replace(role=ends[h.year]) for name, h in dated.items()}
    when = {h.role: h.year for h in dated.values()}
    if when.keys() != {"population_start", "population_end"}:
        return roles
    roles = roles | {name: h._replace(year="", moment="") for name, h in dated.items()}
    for role, count in (("year_start", "population_start"), ("year_end", "population_end")):
        frame.add(role, when[count])
        roles[role] = Heading(role)
    return roles


def _symbols(roles: Roles, free: Roles, given: Roles) -> Roles:
    """Demographers' Dx, beside Nx, Px or Ex, is deaths and not a life table's dx."""
    present = {heading.role for heading in roles.values()}
    if present & {"deaths", "lx", "qx"} or "dx" not in present:
        return roles
    if not present & set(POPULATIONS):
        symbols = {"Nx": "population", "Px": "population", "Ex": "exposure"}
        found = {name: Heading(symbols[name]) for name in free if name in symbols}
        if not found or not {"Dx", "nDx"} & roles.keys():
            return roles
        roles = roles | found
    return {
        name: h._replace(role="deaths") if h.role == "dx" and name not in given else h
        for name, h in roles.items()
    }
