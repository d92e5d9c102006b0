"""Deciding what each column of a frame holds."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from bayes_le.data.readers.headings import (
    MEASURES,
    POPULATIONS,
    TOTALS,
    Heading,
    compact,
    is_value_heading,
    measure_in,
    parse_heading,
)
from bayes_le.data.readers.layout import Frame, NoTable
from bayes_le.data.readers.options import Options
from bayes_le.data.validation import listed
from bayes_le.errors import InputError

Roles = dict[str, Heading]
_FIGURES = (*MEASURES, *TOTALS)
_BY_AGE_IF_VARYING = {"total_deaths": "deaths", "survivors": "lx"}


def shown(heading: str) -> str:
    """A heading on one line."""
    return " ".join(heading.split())


def is_called(heading: str, name: str) -> bool:
    """Whether the user's name is this heading's, or that of one of its rows."""
    return (compact(name) or name) in (
        compact(heading) or heading,
        *map(compact, heading.split("\n")),
    )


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
    roles = {n: h for n, h in free.items() if h.role in _FIGURES and h.role not in taken}
    roles = _by_age_after_all(frame, _without_strays(roles) | given, given)
    if not _has_measure(frame, roles) or _names_file(frame, options):
        frame, roles = _unheaded(frame, free, roles, options)
    return frame, _symbols(_two_counts(frame, roles), free, given)


def _has_measure(frame: Frame, roles: Roles) -> bool:
    return any(h.role in (MEASURES if frame.age else TOTALS) for h in roles.values())


def _given(frame: Frame, parsed: Roles, options: Options) -> Roles:
    given: Roles = {}
    for role, wanted in options.columns.items():
        exact = [name for name in parsed if name == wanted]
        for name in exact or [name for name in parsed if is_called(name, wanted)]:
            if role not in _FIGURES:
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


def _names_file(frame: Frame, options: Options) -> str | None:
    path = PurePath(frame.name)
    names = {
        frame.name,
        path.name,
        frame.tab or None,
        "-" if frame.name == "standard input" else None,
    }
    headings = set(map(compact, frame.columns))
    for role, name in options.columns.items():
        if name in names and role in _FIGURES and compact(name) not in headings:
            return role
    return None


def _unheaded(frame: Frame, free: Roles, roles: Roles, options: Options) -> tuple[Frame, Roles]:
    """Figures under `Value`, a sex or a year: something else must say what they count."""
    values = {n: h for n, h in free.items() if h.is_bare and _is_numeric(frame, n)}
    values = values or {n: Heading() for n in free if is_value_heading(n)}
    if role := _names_file(frame, options):
        options.used_roles.add(role)
        measures = {n: h for n, h in roles.items() if h.role in MEASURES}
        values = measures if len({h.role for h in measures.values()}) == 1 else values
        if values:
            moment = frame.moment if role == "population" else ""
            values = {n: h._replace(role=role) for n, h in values.items()}
            return replace(frame, moment=moment), roles | values
    if not values:
        raise NoTable(_nothing_by_age(frame, free))
    for name in free.keys() - values.keys():
        if widened := _widened(frame, name, values):
            return widened[0], roles | widened[1]
    said = Heading(frame.measure) if frame.measure else None
    titles = {
        "its title": frame.title,
        "its sheet": frame.tab,
        "its name": PurePath(frame.name).name,
    }
    for source, title in titles.items():
        if said is None and (said := measure_in(title)):
            frame.notes.append(f"{frame.name} was taken to hold {said.role}, from {source}.")
        if said is None and re.search(r"(?i)rate|percent|expectancy|probab", title):
            break
    if said is None:
        name = "-" if frame.name == "standard input" else PurePath(frame.name).name
        name = shown(next(iter(values))) if len(values) == 1 and name == "the table" else name
        raise InputError(
            f"{frame.name} does not say what the figures under {listed(map(shown, values), 4)} "
            f"count. Say so with --column deaths={name} or --column population={name}."
        )
    frame = replace(frame, moment=frame.moment or said.moment, scale=frame.scale * said.scale)
    return frame, roles | {name: h._replace(role=said.role) for name, h in values.items()}


def _is_numeric(frame: Frame, name: str) -> bool:
    return bool(frame.columns[name].matches(r"^[\d.:]").any())


def _widened(frame: Frame, name: str, values: Roles) -> tuple[Frame, Roles] | None:
    """A column whose cells say `deaths` or `population`: its rows are to be read apart."""
    column = frame.columns[name].compact()
    if len(column.values) > 30:
        return None
    said = [parse_heading(text) for text in column.texts]
    measures = [h.role in MEASURES and not h.rest for h in said]
    if not any(measures):
        return None
    if unused := [text for text, ok in zip(column.texts, measures, strict=True) if text and not ok]:
        frame.notes.append(f"Rows whose {shown(name)} is {listed(unused)} were not used.")
    frame.columns[name] = column = column.filled_down()
    frame.keep(np.array(measures)[column.codes])
    return replace(frame, measures=name), {n: h._replace(role="deaths") for n, h in values.items()}


def _nothing_by_age(frame: Frame, free: Roles) -> str:
    rates = [name for name in free if re.search(r"(?i)rate|mortality|probab", name)]
    if rates:
        name = shown(rates[0])
        scale = "" if free[rates[0]].scale < 1 else " Add --per 100000 if it is per 100,000."
        return (
            f"{frame.name}: {name!r} could be a death rate or a probability of dying. "
            f"Say --column 'mx={name}' or --column 'qx={name}'.{scale}"
        )
    return (
        f"{frame.name} has no column of deaths, population, exposure, mx, qx, lx or dx. Its "
        f"columns are {listed(map(shown, frame.columns), 12)}. Name one with --column ROLE=NAME."
    )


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
