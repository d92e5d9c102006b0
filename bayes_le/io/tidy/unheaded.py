"""Figures whose headings do not say what they count, and columns that share one role."""

import re
from dataclasses import replace

from bayes_le.data.remarks import Doubt, Note, Remark, unused
from bayes_le.data.validation import COUNTS, listed
from bayes_le.data.vocabulary import compact, mentions, plain
from bayes_le.io.dates import find_date
from bayes_le.io.headings import (
    CHECKS,
    DERIVED,
    FIGURES,
    MEASURES,
    Heading,
    Roles,
    having,
    held,
    is_value_heading,
    parse_heading,
    roles_in,
    shown,
    with_role,
)
from bayes_le.io.options import ReadOptions
from bayes_le.io.tidy.frame import TIDY_EXAMPLE, Frame, NoTable
from bayes_le.io.tidy.guesses import Guesser, figure_columns, file_name
from bayes_le.io.tidy.numbers import NUMBER_LIKE
from bayes_le.io.tidy.shapes import passes

_MOST_MEASURES = 40


def role_of_file(frame: Frame, options: ReadOptions) -> str | None:
    """The role that `--column ROLE=FILE` gives to a whole file or sheet."""
    names = {frame.name, file_name(frame), frame.tab or None}
    headings = set(map(compact, frame.columns))
    for role, name in options.columns.items():
        if name in names and role in FIGURES and compact(name) not in headings:
            return role
    return None


def one_each(frame: Frame, roles: Roles) -> Roles:
    """The columns, with `rest` cut down to what tells those of one role, sex and year apart.

    Where some have nothing left, such as `Total` beside `Rural` and `Urban`, they are the ones.
    """
    chosen: Roles = {}
    for role in dict.fromkeys(heading.role for heading in roles.values()):
        alike = having(roles, role)
        keys = {(h.sex, h.year, h.rest, h.date) for h in alike.values()}
        if len(keys) > len({key[:3] for key in keys}):  # only their dates tell some apart
            days = {n: "{}-{:02}-{:02}".format(*h.date) for n, h in alike.items() if h.date}
            alike |= {name: alike[name]._replace(year=day, date=None) for name, day in days.items()}
        is_apart = len({(h.sex or "total", h.year) for h in alike.values()}) == len(alike)
        if is_apart and (role or len({h.rest for h in alike.values()}) == 1):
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


def unheaded(frame: Frame, free: Roles, roles: Roles, options: ReadOptions) -> Roles:
    """The roles, with that of figures under `Value`, a sex or a year, which others must name."""
    numeric = figure_columns(frame, free)
    numeric = {n: h for n, h in numeric.items() if n not in frame.auxiliary or is_value_heading(n)}
    bare = {n: h for n, h in numeric.items() if h.role is None and (h.sex or h.year)}
    if not bare and (headed := list(filter(is_value_heading, numeric))):
        # Of a value and its rounded twin, the one with more digits.
        bare = {max(headed, key=lambda name: len(frame.columns[name].values)): Heading()}
        frame.harmless |= set(headed) - bare.keys()
    if bare:
        _keep_counts(frame)
    guesser = Guesser(frame, options)
    others = {
        name: heading._replace(rest=heading.rest or name * (not heading.role))
        for name, heading in numeric.items()
        if name not in bare and frame.age and guesser.profile({name: heading}).varies
    }
    values = one_each(frame, bare or having(others, None) or others)
    measures = having(roles, *MEASURES)
    frame.moment = frame.moment or ("" if measures else _moment_in(frame.title))
    if role := role_of_file(frame, options):
        options.used_roles.add(role)
        if values := measures if len(held(measures)) == 1 else values:
            return roles | with_role(role, values)
    for name in (name for name in frame.columns if name in free and name not in roles | values):
        if values and _split_by_measure(frame, name, values, options):
            return roles | with_role("deaths", values)
    if measures:
        return roles
    if values and frame.age is None and "births" in (frame.measure, *roles_in(frame.title)):
        return roles | with_role("births", values)
    if values and frame.age and frame.measure:
        return roles | with_role(frame.measure, values)
    if values and frame.age and (bare or not _is_aside(frame)):
        others = {name: heading for name, heading in others.items() if name not in values}
        taken = guesser.from_words(values, others, bool(bare))
        roles = {name: h for name, h in roles.items() if name not in values} | taken
        if having(roles, *MEASURES):
            return roles
    raise NoTable(_nothing_by_age(frame, roles))


def _is_aside(frame: Frame) -> bool:
    """Whether this is a small table among others, by judgement; its columns are not asked about."""
    return bool(frame.tab or frame.caption) and len(frame.columns[str(frame.age)].distinct()) < 8


def _keep_counts(frame: Frame) -> None:
    """Where a column says `Number`, `Rate` or `Percent`, only the numbers are wanted."""
    for name, column in frame.columns.items():
        texts = column.distinct() if len(column.values) < 8 else []
        counts = list(filter(is_value_heading, texts))
        others = [text for text in texts if parse_heading(text).role in ("_rate", DERIVED)]
        if len(counts) == 1 and others and len(others) + 1 == len(texts):
            frame.notes.append(_left_out(frame, name, others))
            frame.keep(column.test(counts[0].__eq__))


def _moment_in(title: str) -> str:
    lines = [line for line in title.split("\n") if "population" in roles_in(line)]
    dates = (find_date(plain(line))[0] for line in lines)
    return next((date.moment for date in dates if date), "")


def _split_by_measure(frame: Frame, name: str, values: Roles, options: ReadOptions) -> bool:
    """Whether a column's cells say `deaths` or `nMx`. If so, its rows are to be read apart."""
    column = frame.columns[name].compact()
    if len(column.values) > _MOST_MEASURES or column.matches(NUMBER_LIKE).all():
        return False
    said = {text: parse_heading(text) for text in column.texts if text}
    named = having(said, *MEASURES, *CHECKS[:-1])
    column = column.filled_down()
    for text, heading in list(named.items()) if frame.age else ():
        # A census's `de jure` or a place's name may have such a word in it by chance.
        if not heading.exact and heading.role in MEASURES:
            rows = replace(frame)
            rows.keep(column.test(text.__eq__))
            if not passes(heading.role, Guesser(rows, options).readings(values, {})):
                del named[text]
    is_sure = any(h.exact or h.role not in COUNTS[:-1] for h in named.values())
    roles = held(named)
    if not (is_sure or len(roles) > 1) or not roles & {*MEASURES, "_Lx"}:
        return False
    if len(roles) == 1:
        # `Population`, `Male`, `Female`.
        sexes = {t: h for t, h in said.items() if h.sex and not h.role and not h.rest}
        named |= with_role(min(roles), sexes)
    named = one_each(replace(frame, notes=[], auxiliary=set()), named)
    if any(h.sex in ("female", "male") for h in named.values()):
        named = {text: h._replace(sex=h.sex or "total") for text, h in named.items()}
    if others := [text for text in said if text not in named]:
        frame.notes.append(_left_out(frame, name, others))
    frame.columns[name] = column
    frame.keep(column.test(named.__contains__))
    frame.measures = name, named
    return True


def _nothing_by_age(frame: Frame, roles: Roles) -> str:
    texts = [text for c in frame.columns.values() if len(c.values) < 5 for text in c.texts]
    if any(h.role == "_ex" for h in (*roles.values(), *map(parse_heading, texts))):
        return f"{frame.name} holds life expectancies, and nothing to compute them from."
    return (
        f"{frame.name} has no column of deaths, population, exposure, mx, qx, lx or dx. Its "
        f"columns are {listed(map(shown, frame.columns), 12)}. Name one with --column ROLE=NAME. "
        + TIDY_EXAMPLE
    )


def _left_out(frame: Frame, name: str, values: list[str]) -> Remark:
    """A label on only a row or two is likely to be a slip for one that was used."""
    is_slip = any(frame.columns[name].test(text.__eq__).sum() < 3 for text in values)
    said = "Rows whose {heading} is {names} were not used."
    severity = Doubt if is_slip and len(frame.lines) > 10 else Note
    return severity("rows_not_used", said, heading=shown(name), names=listed(values))
