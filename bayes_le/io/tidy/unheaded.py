"""Figures whose headings do not say what they count, and columns that share one role."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from bayes_le.data.remarks import Doubt, Note, unused
from bayes_le.data.validation import COUNTS, listed
from bayes_le.data.vocabulary import PARTS_OF_A_YEAR, column_id, compact, mentions, plain
from bayes_le.io.dates import find_date
from bayes_le.io.headings import (
    CHECKS,
    DERIVED,
    FIGURES,
    MEASURES,
    Heading,
    Roles,
    is_value_heading,
    parse_heading,
    roles_in,
    scale_in,
    shown,
)
from bayes_le.io.options import ReadOptions
from bayes_le.io.remarks import Question
from bayes_le.io.tidy.frame import Frame, NoTable
from bayes_le.io.tidy.numbers import NUMBER_LIKE
from bayes_le.io.tidy.shapes import likely_roles, profile

_MOST_MEASURES = 40
# With fewer, figures under strange headings are a side table.
_FEWEST_AGES = 8


def role_of_file(frame: Frame, options: ReadOptions) -> str | None:
    """The role that `--column ROLE=FILE` gives to a whole file or sheet."""
    names = {frame.name, _file(frame), frame.tab or None}
    headings = set(map(compact, frame.columns))
    for role, name in options.columns.items():
        if name in names and role in FIGURES and compact(name) not in headings:
            return role
    return None


def _file(frame: Frame) -> str:
    return "-" if frame.name == "standard input" else PurePath(frame.name).name


def one_each(frame: Frame, roles: Roles) -> Roles:
    """The columns, with `rest` cut down to what tells those of one role, sex and year apart.

    Where some have nothing left, such as `Total` beside `Rural` and `Urban`, they are the ones.
    """
    by_role: dict[str | None, Roles] = defaultdict(dict)
    for name, heading in roles.items():
        by_role[heading.role][name] = heading
    chosen: Roles = {}
    for alike in by_role.values():
        if len({(h.sex, h.year, h.rest, h.date) for h in alike.values()}) > len(
            {(h.sex, h.year, h.rest) for h in alike.values()}
        ):
            alike = {
                n: h._replace(year="{}-{:02}-{:02}".format(*h.date), date=None) if h.date else h
                for n, h in alike.items()
            }
        if len({(h.sex or "total", h.year) for h in alike.values()}) == len(alike) and (
            len(alike) == 1
            or len({h.rest for h in alike.values()}) == 1
            or any(h.role for h in alike.values())
        ):
            chosen |= {name: heading._replace(rest="") for name, heading in alike.items()}
            continue
        common = set.intersection(*(set(heading.rest.split()) for heading in alike.values()))
        alike = {
            name: h._replace(rest=_as_typed([w for w in h.rest.split() if w not in common], name))
            for name, h in alike.items()
        }
        whole = {name: heading for name, heading in alike.items() if not heading.rest} or alike
        if others := [shown(name) for name in alike if name not in whole]:
            frame.auxiliary |= alike.keys() - whole.keys()
            said = "These columns were passed over (see --column): {names}."
            if all(mentions(name, "part") for name in others):  # the whole holds them
                frame.notes.append(Note("parts_passed_over", said, names=listed(others)))
            else:
                frame.notes += unused(said, others)
        chosen |= whole
    return {name: chosen[name] for name in roles if name in chosen}


def _as_typed(found: list[str], heading: str) -> str:
    typed = {plain(word): word for word in re.findall(r"[^\W_]+", heading)}
    return " ".join(typed.get(word, word) for word in found)


def unheaded(frame: Frame, free: Roles, roles: Roles, options: ReadOptions) -> tuple[Frame, Roles]:
    """Figures under `Value`, a sex or a year: something else must say what they count."""
    numeric = {
        name: heading
        for name, heading in free.items()
        if heading.role in (None, "_rate")
        and frame.columns[name].matches(r"^[\d.:-]").mean() > 0.2
        and column_id(name) not in ("sex", "year", *PARTS_OF_A_YEAR)
        and (name not in frame.auxiliary or is_value_heading(name))
    }
    plain_ones = {n: h for n, h in numeric.items() if h.role is None}
    bare = {n: h for n, h in plain_ones.items() if h.sex or h.year}
    if not bare and (headed := list(filter(is_value_heading, plain_ones))):
        # Of a value and its rounded twin, the one with more digits.
        bare = {max(headed, key=lambda name: len(frame.columns[name].values)): Heading()}
        frame.harmless |= set(headed)
    if bare:
        _keep_counts(frame)
    others = {n: h for n, h in (plain_ones or numeric).items() if _varies_by_age(frame, n)}
    values = one_each(frame, bare or others)
    roles = {name: heading for name, heading in roles.items() if name not in values}
    if role := role_of_file(frame, options):
        options.used_roles.add(role)
        measures = {n: h for n, h in roles.items() if h.role in MEASURES}
        values = measures if len({h.role for h in measures.values()}) == 1 else values
        if values:
            frame.moment = frame.moment or _moment_in(frame.title)
            return frame, roles | {n: h._replace(role=role) for n, h in values.items()}
    for name in (name for name in frame.columns if name in free and name not in values and values):
        if _split_by_measure(frame, name):
            return frame, roles | {n: h._replace(role="deaths") for n, h in values.items()}
    if not values or frame.age is None:
        if values and (frame.measure == "births" or roles_in(frame.title) == ["births"]):
            return frame, roles | {n: h._replace(role="births") for n, h in values.items()}
        raise NoTable(_nothing_by_age(frame, roles))
    if not bare and plain_ones and len(frame.columns[frame.age].distinct()) < _FEWEST_AGES:
        raise NoTable(_nothing_by_age(frame, roles))
    role = frame.measure or _measure(frame, values, guess=bool(bare))
    frame.moment = frame.moment or _moment_in(frame.title)
    return frame, roles | {name: h._replace(role=role) for name, h in values.items()}


def _keep_counts(frame: Frame) -> None:
    """Where a column says `Number`, `Rate` or `Percent`, only the numbers are wanted."""
    for name, column in frame.columns.items():
        texts = column.distinct() if len(column.values) < 8 else []
        counts = list(filter(is_value_heading, texts))
        others = [text for text in texts if parse_heading(text).role in ("_rate", DERIVED)]
        if len(counts) == 1 and others and len(others) + 1 == len(texts):
            frame.keep(column.test(counts[0].__eq__))
            frame.notes.append(_left_out(name, others))


def _varies_by_age(frame: Frame, name: str) -> bool:
    """A name stays the same from one age to the next, and a row's number only counts up."""
    if frame.age is None or (
        mentions(name, "age") and not parse_heading(name).role and len(name) < 20
    ):
        return False
    codes, ages = frame.columns[name].codes, frame.columns[frame.age].codes
    texts = frame.columns[name][:20].distinct()
    counting = (
        len(texts) > 3
        and all(map(str.isdecimal, texts))
        and set(np.diff([int(x) for x in texts])) == {1}
    )
    later = np.diff(ages) != 0
    return bool(later.any() and (np.diff(codes) != 0)[later].mean() > 0.4 and not counting)


def _moment_in(title: str) -> str:
    lines = [line for line in title.split("\n") if "population" in roles_in(line)]
    dates = (find_date(plain(line))[0] for line in lines)
    return next((date.moment for date in dates if date), "")


def _measure(frame: Frame, values: Roles, guess: bool) -> str:
    """What the words around the figures say that they are, if their shape by age agrees."""
    first = next(iter(values))
    likely = likely_roles(*profile(frame, first))
    constant = [c for n, c in frame.columns.items() if n not in values and len(c.distinct()) < 5]
    sources = {
        "its heading": "rate" if values[first].role else "",
        "its caption": frame.caption,
        "its title": frame.title,
        "its sheet": frame.tab,
        "its name": PurePath(frame.name).stem,
        "its other columns": " ".join(column.at(0) for column in constant),
    }
    scale = min(values[first].scale, scale_in(frame.caption), scale_in(frame.title))
    whole = not frame.columns[first].matches(r"[.,](\d\d?|\d{4,})$").any()
    said: list[str] = []
    for source, text in sources.items():
        said = roles_in(text) or (["deaths"] if whole and mentions(text, "mortality") else [])
        fitting = [role for role, per in likely if role in said and math.isclose(per * scale, 1)]
        fitting += ["exposure"] if "exposure" in said and ("population", 1) in likely else []
        if fitting:
            frame.notes.append(
                Note(
                    "role_from_words",
                    "{file} was taken to hold {role}, from {source}.",
                    file=frame.name,
                    role=fitting[0],
                    source=source,
                )
            )
            return fitting[0]
        if said and source != "its name":
            break
    other = any(mentions(text, "other_events") for text in sources.values())
    sure = len(likely) == 1 and likely[0][0] in ("population", "deaths", "lx")
    if guess and sure and not (said or other or frame.whole_lives):
        doubt = Doubt(
            "role_from_shape",
            "{file} does not say what it counts. It was taken to hold {role}, from the shape of "
            "its figures by age; confirm it with --column {role}={short}.",
            file=frame.name,
            role=likely[0][0],
            short=_file(frame),
        )
        frame.notes.append(doubt)
        return likely[0][0]
    under = listed(map(shown, values), 4)
    fault = f"{frame.name} does not say what the figures under {under} count."
    if "_rate" in said:
        likely = [pair for pair in likely if pair[0] in ("mx", "qx")]
        fault = f"{frame.name}: {under!r} could be a death rate, a probability of dying or a share."
    if "_ex" in said or said == ["births"] or other or not (guess or said or len(values) != 2):
        raise NoTable(_nothing_by_age(frame, {first: Heading("_ex")} if "_ex" in said else {}))
    if not likely:
        raise NoTable(f"{frame.name}: {under!r} seem to be shares, or rates that are not of death.")
    name = shown(first) if len(values) == 1 else _file(frame)
    answers = [
        {"columns": {role: name}} | ({"per": per} if per > 1 else {}) for role, per in likely
    ]
    raise Question(fault, answers, "Say what they are with --column ROLE=NAME.")


def _split_by_measure(frame: Frame, name: str) -> bool:
    """Whether a column's cells say `deaths` or `nMx`. If so, its rows are to be read apart."""
    column = frame.columns[name].compact()
    if len(column.values) > _MOST_MEASURES or column.matches(NUMBER_LIKE).all():
        return False
    said = {text: parse_heading(text) for text in column.texts if text}
    named = {text: h for text, h in said.items() if h.role in (*MEASURES, *CHECKS[:-1])}
    # A census's `de jure` or a place's name may have such a word in it by chance.
    sure = (
        any(h.exact or h.role not in COUNTS[:-1] for h in named.values())
        or len({h.role for h in named.values()}) > 1
    )
    if not sure or not any(h.role in (*MEASURES, "_Lx") for h in named.values()):
        return False
    if len(roles := {h.role for h in named.values()}) == 1:
        # `Population`, `Male`, `Female`.
        sexes = {t: h for t, h in said.items() if h.sex and not h.role and not h.rest}
        named |= {text: h._replace(role=min(map(str, roles))) for text, h in sexes.items()}
    named = one_each(replace(frame, notes=[], auxiliary=set()), named)
    if any(h.sex in ("female", "male") for h in named.values()):
        named = {text: h._replace(sex=h.sex or "total") for text, h in named.items()}
    if others := [text for text in said if text not in named]:
        frame.notes.append(_left_out(name, others))
    frame.columns[name] = column = column.filled_down()
    frame.keep(column.test(named.__contains__))
    frame.measures = name, named
    return True


def _nothing_by_age(frame: Frame, roles: Roles) -> str:
    texts = [text for c in frame.columns.values() if len(c.values) < 5 for text in c.texts]
    if any(h.role == "_ex" for h in (*roles.values(), *map(parse_heading, texts))):
        return f"{frame.name} holds life expectancies, and nothing to compute them from."
    return (
        f"{frame.name} has no column of deaths, population, exposure, mx, qx, lx or dx. Its "
        f"columns are {listed(map(shown, frame.columns), 12)}. Name one with --column ROLE=NAME."
    )


def _left_out(column: str, values: list[str]) -> Note:
    said = "Rows whose {heading} is {names} were not used."
    return Note("rows_not_used", said, heading=shown(column), names=listed(values))
