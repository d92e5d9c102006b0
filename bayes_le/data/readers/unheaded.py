"""Figures whose heading does not say what they count."""

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from bayes_le.data.readers.frame import Frame, NoTable
from bayes_le.data.readers.headings import (
    FIGURES,
    MEASURES,
    Heading,
    Roles,
    compact,
    is_value_heading,
    measure_in,
    parse_heading,
    shown,
)
from bayes_le.data.readers.options import Options
from bayes_le.data.validation import listed
from bayes_le.errors import InputError


def role_of_file(frame: Frame, options: Options) -> str | None:
    """The role that `--column ROLE=FILE` gives to a whole file or sheet."""
    path = PurePath(frame.name)
    names = {
        frame.name,
        path.name,
        frame.tab or None,
        "-" if frame.name == "standard input" else None,
    }
    headings = set(map(compact, frame.columns))
    for role, name in options.columns.items():
        if name in names and role in FIGURES and compact(name) not in headings:
            return role
    return None


def unheaded(frame: Frame, free: Roles, roles: Roles, options: Options) -> tuple[Frame, Roles]:
    """Figures under `Value`, a sex or a year: something else must say what they count."""
    values = {n: h for n, h in free.items() if h.is_bare and _is_numeric(frame, n)}
    values = values or {n: Heading() for n in free if is_value_heading(n)}
    if role := role_of_file(frame, options):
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
    rates = [name for name in free if re.search(r"(?i)rate|mortality|probab|deaths per", name)]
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
