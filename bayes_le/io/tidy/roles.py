"""Deciding what each column of a frame holds."""

import re
from pathlib import PurePath

import numpy as np

from bayes_le.data.remarks import Doubt
from bayes_le.data.validation import COUNTS
from bayes_le.data.vocabulary import compact, mentions, sexes_by_initial, terms
from bayes_le.errors import InputError
from bayes_le.io.headings import (
    CHECKS,
    FIGURES,
    MEASURES,
    POPULATIONS,
    TOTALS,
    Heading,
    Roles,
    is_called,
    is_value_heading,
    is_written,
    parse_heading,
    roles_in,
    scale_in,
    shown,
)
from bayes_le.io.options import ReadOptions
from bayes_le.io.tidy.checks import some_causes
from bayes_le.io.tidy.frame import Frame, holds_figures
from bayes_le.io.tidy.guesses import Guesser, figure_columns
from bayes_le.io.tidy.numbers import is_missing
from bayes_le.io.tidy.unheaded import one_each, role_of_file, unheaded

_BY_AGE_IF_VARYING = {"total_deaths": "deaths", "survivors": "lx"}
_LIFE_TABLE = ("mx", "qx", "lx", "dx", "ax")
_SYMBOLS = {"Nx": "population", "Px": "population", "Ex": "exposure"}
_SYMBOLS |= dict.fromkeys(("nx", "alive"), "at_risk")
_WOMEN = re.compile(r"\b([qlmd]\(?)y\b")
COUNTED = (*COUNTS[:-1], "annual_deaths", "births", "infant_deaths")


def assign_roles(frame: Frame, options: ReadOptions) -> Roles:
    """The headings that hold figures. What is learned on the way is kept in the frame."""
    parsed = _with_initials({n: parse_heading(n) for n in frame.columns if n != frame.age})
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
    frame.harmless |= {name for name, heading in free.items() if heading.role in taken}
    written = {
        name: free.pop(name) for name, h in parsed.items() if is_written(h.role) and name in free
    }
    roles = {n: h for n, h in free.items() if h.role in (*FIGURES, *CHECKS) and h.role not in taken}
    roles = {n: h for n, h in roles.items() if not (h.role == "years" and _are_dates(frame, n))}
    roles = _symbols(_without_flags(frame, roles), free, given)
    known = one_each(frame, {n: h for n, h in roles.items() if h.exact}) | one_each(frame, given)
    known = _by_age_after_all(frame, known, given)
    hinted = {n: h for n, h in roles.items() if not h.exact and h.role in _lacking(known)}
    guesser = Guesser(frame, options)
    hinted = one_each(frame, guesser.from_headings(known, hinted) if frame.age else hinted)
    roles = known | hinted
    for name, heading in roles.items():
        if heading.role == "deaths" and name not in given and mentions(name, "disease"):
            frame.notes.append(some_causes(f"The heading {shown(name)!r}"))
    if (
        not _has_measure(frame, roles)
        or role_of_file(frame, options)
        or _lacks_deaths(frame, roles)
    ):
        roles = unheaded(frame, free, roles, options)
    if frame.age and not frame.measures:
        roles |= one_each(frame, _partners(guesser, roles, hinted, free))
    roles = _two_counts(frame, _scaled_by_title(frame, roles))
    if not any(heading.role in ("deaths", "mx", "qx", "lx") for heading in roles.values()):
        # With no deaths to check, a rate may be the file's only word on mortality.
        roles = {name: heading for name, heading in roles.items() if heading.role != "_rate"}
    for heading in list(roles.values()) if frame.age else ():
        date = f"{heading.role}_date"
        if heading.year and date in FIGURES and date not in (h.role for h in roles.values()):
            frame.add(date, heading.year)  # as in `U5MR 2015`
            roles[date] = Heading(date)
    return roles | written


def _with_initials(parsed: Roles) -> Roles:
    if {"A", "B"} <= parsed.keys():  # lettered columns, among which B and F are no sexes
        return {n: Heading(rest=n) if len(n) == 1 else h for n, h in parsed.items()}
    letters = {n: [term for term in terms(n) if len(term) == 1] for n in parsed}
    sexes = sexes_by_initial([letter for own in letters.values() for letter in own])
    for name, own in letters.items():
        for letter in sexes.keys() & own:
            rest = " ".join(word for word in parsed[name].rest.split() if word != letter)
            parsed[name] = parsed[name]._replace(sex=sexes[letter], rest=rest, exact=not rest)
    # Actuaries write qx for men and qy for women.
    women = {name: _WOMEN.sub(r"\1x", name) for name in parsed if _WOMEN.search(name)}
    if women and not any(heading.sex for heading in parsed.values()):
        parsed = {
            n: h._replace(sex="male") if h.role in _LIFE_TABLE else h for n, h in parsed.items()
        }
        parsed |= {name: parse_heading(text)._replace(sex="female") for name, text in women.items()}
    return parsed


def _are_dates(frame: Frame, name: str) -> bool:
    """`Years` over 2020 or 2018-2020 names the period, and is not its length."""
    column = frame.columns[name]
    return bool(column.matches(r"^(1[6-9]|2[01])\d\d\b").sum() > column.matches(".").sum() / 2)


def _given(frame: Frame, parsed: Roles, options: ReadOptions) -> Roles:
    given: Roles = {}
    for role, wanted in options.columns.items():
        exact = [name for name in parsed if name == wanted]
        called = [name for name in parsed if is_called(name, wanted)]
        # `Di` stands for `Di males` and `Di females`.
        alike = [name for name, h in parsed.items() if compact(h.rest) == (compact(wanted) or None)]
        for name in exact or called or alike:
            if role not in FIGURES:
                continue
            if name in given:
                raise InputError(
                    f"--column gives {shown(name)!r} two roles. If each file has such a column, "
                    f"name the file instead, as in --column {role}={PurePath(frame.name).name}."
                )
            given[name] = parsed[name]._replace(role=role, exact=True)
            options.used_roles.add(role)
    return given


def _by_age_after_all(frame: Frame, roles: Roles, given: Roles) -> Roles:
    """`Total deaths` and `Survivors` are by age if they have more values than populations."""
    if frame.age is None:
        return roles
    populations = np.bincount(frame.columns[frame.age].codes).max()
    for name, heading in list(roles.items()):
        if heading.role == "_rate" and len(frame.columns[name].distinct()) <= populations:
            del roles[name]  # one figure for all ages can check none of them
        role = _BY_AGE_IF_VARYING.get(heading.role or "")
        if role and name not in given:
            varies = len(frame.columns[name].distinct()) > 2 + populations
            others = [other for other in roles.values() if other.role == role]
            sexes = any(other.sex for other in others)
            if (varies and not others) or sexes:
                roles[name] = Heading(role, sex="total" if sexes else "")
    return roles


def _has_measure(frame: Frame, roles: Roles) -> bool:
    wanted = (*MEASURES, "_Lx", "prevalence") if frame.age else TOTALS
    return any(heading.role in wanted for heading in roles.values())


def _without_flags(frame: Frame, roles: Roles) -> Roles:
    """A column of letters under the same heading as one of figures holds their flags."""
    worded = {name for name in roles if not frame.columns[name].matches(r"\d").any()}
    figured = {roles[name][:3] for name in roles.keys() - worded}
    flags = {
        n
        for n in worded
        if roles[n][:3] in figured or not roles[n].exact or roles[n].role in CHECKS
    }
    # A `population` may be a name.
    named = {n: frame.columns[n] for n in worded if roles[n].role == "population"}
    names = {n for n, c in named.items() if not (c.test(is_missing).any() or holds_figures(c))}
    frame.auxiliary |= {name for name in flags - names if roles[name][:3] in figured}
    return {name: heading for name, heading in roles.items() if name not in flags | names}


def _lacking(known: Roles) -> set[str]:
    """The roles for which a heading that says more, such as `expected_lx`, is of use."""
    present = {heading.role for heading in known.values()}
    if not present & set(MEASURES):
        return {*MEASURES, "_ex", "_Lx"} - present
    if present & set(MEASURES) <= {"deaths", "annual_deaths", "dx", "censored", "entered"}:
        return {"at_risk"} if "dx" in present else {"population", "exposure", "at_risk"}
    return {"deaths"} - present if present & set(POPULATIONS) and "dx" not in present else set()


def _partners(guesser: Guesser, roles: Roles, guessed: Roles, free: Roles) -> Roles:
    """What a column with no role adds to deaths alone, or to a population alone."""
    frame, options = guesser.frame, guesser.options
    measures = {name: h for name, h in roles.items() if h.role in MEASURES}
    present = {heading.role for heading in measures.values()} - {"censored", "entered"}
    is_deaths = present <= {"deaths", "annual_deaths"}
    if not present or not (guessed or is_deaths or present <= set(POPULATIONS)):
        return {}
    spare = {n: h for n, h in free.items() if n not in measures and n not in frame.auxiliary}
    spare = figure_columns(frame, spare)
    guesser.ask_about_rivals(measures, guessed, spare)
    if spare and is_deaths and options.alone and not options.columns.keys() & present:
        return guesser.beside_deaths({n: h for n, h in roles.items() if h.role in present}, spare)
    return guesser.beside_population(measures, spare) if spare and present <= {*POPULATIONS} else {}


def _lacks_deaths(frame: Frame, roles: Roles) -> bool:
    """Whether a population stands beside a `Value`, which another column may say is deaths."""
    is_alone = {heading.role for heading in roles.values()} & set(MEASURES) <= set(POPULATIONS)
    return is_alone and any(is_value_heading(name) for name in frame.columns.keys() - roles.keys())


def _scaled_by_title(frame: Frame, roles: Roles) -> Roles:
    """Apply `in thousands` or `per 1,000`, from a title, a footer or a column of units."""
    units = [
        c.at(0) for c in frame.columns.values() if len(c.values) < 3 and len(c.distinct()) == 1
    ]
    units += [
        x for x in frame.footer.split("\n") if len(terms(x)) < 9 and not mentions(x, "rounded")
    ]
    lines = [line for line in f"{frame.caption}\n{frame.title}".split("\n") if scale_in(line) != 1]
    lines += [line for line in units if scale_in(line) > 1 and len(terms(line)) < 9]
    if (
        not lines
        or frame.scale != 1
        or any(h.scale != 1 for h in roles.values() if h.role in FIGURES)
    ):
        return roles
    scale, present = scale_in(lines[0]), {heading.role for heading in roles.values()}
    if scale < 1:
        meant = present & {"mx", "qx"} if len(present & set(MEASURES)) == 1 else set()
    else:
        counts, said = present & set(COUNTED), set(roles_in(lines[0]))
        said |= set(POPULATIONS) if said & set(POPULATIONS) else set()
        alone = len(counts) == 1 or counts <= set(POPULATIONS)
        meant = counts if alone and not said else counts & said
        if len(meant & set(POPULATIONS)) < len(meant) > 1 or (counts and not meant and not said):
            meant = set()
            frame.notes.append(
                Doubt(
                    "unit_not_applied",
                    "{file} gives a unit of {scale:,.0f}, and does not say of which figures; none "
                    "was multiplied. To have a column multiplied, add the unit to its heading, as "
                    "in --relabel 'Population=Population (thousands)'.",
                    file=frame.name,
                    scale=scale,
                )
            )
    return {n: h._replace(scale=scale) if h.role in meant else h for n, h in roles.items()}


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
    when = {
        h.role: f"{h.date.in_years:.4f}" if h.date and h.date.year else h.year
        for h in dated.values()
    }
    if when.keys() != {"population_start", "population_end"}:
        return roles
    roles = roles | {name: h._replace(year="", date=None) for name, h in dated.items()}
    for role, count in (("year_start", "population_start"), ("year_end", "population_end")):
        frame.add(role, when[count])
        roles[role] = Heading(role)
    return roles


def _symbols(roles: Roles, free: Roles, given: Roles) -> Roles:
    """Demographers' Dx, beside Nx, Px or Ex, is deaths and not a life table's dx."""
    present = {h.role for h in (roles | given).values() if h.exact or h.role == "dx"}
    if present & {"lx", "qx"} or not present & {"deaths", "dx"}:
        return roles
    is_counted = "deaths" in present or bool({"Dx", "nDx"} & roles.keys())
    hints = {
        name: Heading(role, rest=name, exact=False)
        for name in free
        if (role := _SYMBOLS.get(name.replace("Alive", "alive")))
        and (is_counted or role == "at_risk")
        and not present & {*POPULATIONS, "at_risk"}
    }
    if "deaths" in present or not {h.role for h in (roles | given | hints).values()} & {
        *POPULATIONS
    }:
        return roles | hints
    return {n: h._replace(role="deaths") if h.role == "dx" else h for n, h in roles.items()} | hints
