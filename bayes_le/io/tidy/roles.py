"""Deciding what each column of a frame holds."""

import re

from bayes_le.data.remarks import Doubt
from bayes_le.data.validation import COUNTS
from bayes_le.data.vocabulary import compact, mentions, sexes_by_initial, terms
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import is_constant
from bayes_le.io.headings import (
    CHECKS,
    FIGURES,
    MEASURES,
    POPULATIONS,
    TOTALS,
    Heading,
    Roles,
    having,
    held,
    is_called,
    is_value_heading,
    is_written,
    parse_heading,
    roles_in,
    scale_in,
    shown,
    with_role,
)
from bayes_le.io.options import ReadOptions
from bayes_le.io.tidy.checks import some_causes
from bayes_le.io.tidy.frame import Frame
from bayes_le.io.tidy.guesses import Guesser, file_name
from bayes_le.io.tidy.numbers import is_missing
from bayes_le.io.tidy.unheaded import one_each, role_of_file, unheaded

_BY_AGE_IF_VARYING = {"total_deaths": "deaths", "survivors": "lx"}
_LIFE_TABLE = ("mx", "qx", "lx", "dx", "ax")
_SYMBOLS = {"Nx": "population", "Px": "population", "Ex": "exposure"}
_SYMBOLS |= dict.fromkeys(("nx", "alive", "Alive"), "at_risk")
_WOMEN = re.compile(r"\b([qlmd]\(?)y\b")
COUNTED = (*COUNTS[:-1], "annual_deaths", "births", "infant_deaths")


def assign_roles(frame: Frame, options: ReadOptions) -> Roles:
    """The headings that hold figures. What is learned on the way is kept in the frame."""
    parsed = _with_initials({n: parse_heading(n) for n in frame.columns if n != frame.age})
    given = _given(frame, parsed, options)
    taken = held(given) | ({"deaths"} if "annual_deaths" in held(given) else set())
    naming = [name for role, name in options.columns.items() if role in ("sex", "year")]
    free = {n: h for n, h in parsed.items() if not any(is_called(n, other) for other in naming)}
    written = {n: h for n, h in free.items() if is_written(h.role) and n not in given}
    free = {name: heading for name, heading in free.items() if name not in given | written}
    frame.harmless |= having(free, *taken).keys()
    named = having(free, *{*FIGURES, *CHECKS} - taken)
    named = _symbols(_with_figures(frame, named), free, given)
    guesser = Guesser(frame, options)
    roles = one_each(frame, {n: h for n, h in named.items() if h.exact}) | one_each(frame, given)
    roles = _by_age_after_all(guesser, roles, given) if frame.age else roles
    hinted = {n: h for n, h in having(named, *_lacking(roles)).items() if not h.exact}
    hinted = one_each(frame, guesser.from_headings(roles, hinted) if frame.age else hinted)
    roles |= hinted
    for name in having(roles, "deaths").keys() - given.keys():
        frame.notes += [some_causes(f"The heading {shown(name)!r}")] * mentions(name, "disease")
    is_read = having(roles, *((*MEASURES, "_Lx", "prevalence") if frame.age else TOTALS))
    # Beside a population, another column may say that a `Value` is deaths.
    has_value = any(map(is_value_heading, free)) and held(is_read) <= {*POPULATIONS}
    if not is_read or has_value or role_of_file(frame, options):
        roles = unheaded(frame, free, roles, options)
    if frame.age and not frame.measures:
        roles |= one_each(frame, guesser.partners(having(roles, *MEASURES), hinted, free))
    roles = _two_counts(frame, _scaled_by_title(frame, roles))
    if not having(roles, "deaths", "mx", "qx", "lx"):
        # With no deaths to check, a rate may be the file's only word on mortality.
        roles = {name: heading for name, heading in roles.items() if heading.role != "_rate"}
    for heading in list(roles.values()) if frame.age else ():
        date = f"{heading.role}_date"
        if heading.year and date in FIGURES and date not in held(roles):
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


def _given(frame: Frame, parsed: Roles, options: ReadOptions) -> Roles:
    given: Roles = {}
    for role, wanted in options.columns.items():
        called = [name for name in parsed if is_called(name, wanted)]
        # `Ob` stands for `Ob males` and `Ob females`.
        alike = [name for name, h in parsed.items() if compact(h.rest) == (compact(wanted) or None)]
        for name in ([wanted] if wanted in parsed else called or alike) * (role in FIGURES):
            if name in given:
                raise InputError(
                    f"--column gives {shown(name)!r} two roles. If each file has such a column, "
                    f"name the file instead, as in --column {role}={file_name(frame)}."
                )
            given[name] = parsed[name]._replace(role=role, exact=True)
            options.used_roles.add(role)
    return given


def _by_age_after_all(guesser: Guesser, roles: Roles, given: Roles) -> Roles:
    """`Total deaths` and `Survivors` are by age if they change with it."""
    for name, heading in having(roles, "_rate", *_BY_AGE_IF_VARYING).items():
        varies = guesser.profile({name: heading}).varies
        if heading.role == "_rate" and not varies:
            del roles[name]  # one figure for all ages can check none of them
        elif (role := _BY_AGE_IF_VARYING.get(str(heading.role))) and name not in given:
            sexes = [other.sex for other in having(roles, role).values()]
            if any(sexes) or (varies and not sexes):
                roles[name] = Heading(role, sex="total" * any(sexes))
    return roles


def _with_figures(frame: Frame, roles: Roles) -> Roles:
    """The roles, without flags under a figure's own heading, and without names and dates."""
    worded = {name for name in roles if not frame.columns[name].matches(r"[\d０-９]").any()}
    figured = {roles[name] for name in roles.keys() - worded}
    flags = {name for name in worded if roles[name][:3] in (h[:3] for h in figured if h.exact)}
    flags |= {name for name in worded if roles[name] in figured}
    frame.auxiliary |= flags
    for name, heading in roles.items():
        column = frame.columns[name]
        if heading.role == "years":  # over 2020 or 2018-2020, it names the period
            dated = column.matches(r"^(1[6-9]|2[01])\d\d\b")
            is_name = bool(dated.sum() > column.matches(".").sum() / 2)
        else:
            is_name = name in worded and (
                heading.role in CHECKS
                or (heading.role == "population" and not column.test(is_missing).any())
            )
        flags |= {name} if is_name else set()
    return {name: heading for name, heading in roles.items() if name not in flags}


def _lacking(known: Roles) -> set[str]:
    """The roles for which a heading that says more, such as `expected_lx`, is of use."""
    if not (present := held(known) & set(MEASURES)):
        return {*MEASURES, "_ex", "_Lx"} - held(known)
    if present <= {"deaths", "annual_deaths", "dx", "censored", "entered"}:
        return {"at_risk"} if "dx" in present else {"population", "exposure", "at_risk"}
    return {"deaths"} - present if present & set(POPULATIONS) and "dx" not in present else set()


def _scaled_by_title(frame: Frame, roles: Roles) -> Roles:
    """Apply `in thousands` or `per 1,000`, from a title, a footer or a column of units."""
    units = [c.at(0) for c in frame.columns.values() if len(c.values) < 3 and is_constant(c)]
    units += [line for line in frame.footer.split("\n") if not mentions(line, "rounded")]
    lines = [line for line in f"{frame.caption}\n{frame.title}".split("\n") if scale_in(line) != 1]
    lines += [line for line in units if len(terms(line)) < 9 and scale_in(line) > 1]
    if not lines or {frame.scale, *(h.scale for h in having(roles, *FIGURES).values())} != {1}:
        return roles
    scale, present = scale_in(lines[0]), held(roles)
    if scale < 1:
        meant = present & {"mx", "qx"} if len(present & set(MEASURES)) == 1 else set()
    else:
        counts, said = present & set(COUNTED), set(roles_in(lines[0]))
        said |= set(POPULATIONS) if said & set(POPULATIONS) else set()
        alone = len(counts) == 1 or counts <= set(POPULATIONS)
        meant = counts if alone and not said else counts & said
        if len(meant & set(POPULATIONS)) < len(meant) > 1 or (counts and not meant and not said):
            doubt = (
                "{file} gives a unit of {scale:,.0f}, and does not say of which figures; none was "
                "multiplied. To have a column multiplied, add the unit to its heading, as in "
                "--relabel 'Population=Population (thousands)'."
            )
            frame.notes.append(Doubt("unit_not_applied", doubt, file=frame.name, scale=scale))
            return roles
    return roles | {name: h._replace(scale=scale) for name, h in having(roles, *meant).items()}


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
    present = held({n: h for n, h in (roles | given).items() if h.exact or h.role == "dx"})
    if present & {"lx", "qx", "at_risk"} or not present & {"deaths", "dx"}:
        return roles
    is_counted = "deaths" in present or bool({"Dx", "nDx"} & roles.keys())
    for name in free if not present & set(POPULATIONS) else ():
        if (role := _SYMBOLS.get(name)) and (is_counted or role == "at_risk"):
            roles[name] = Heading(role, rest=name, exact=False)
    if "deaths" not in present and having(roles | given, *POPULATIONS):
        return roles | with_role("deaths", having(roles, "dx"))
    return roles
