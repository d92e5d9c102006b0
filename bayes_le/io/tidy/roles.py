"""Deciding what each column of a frame holds."""

import re
from pathlib import PurePath

import numpy as np

from bayes_le.data.remarks import Doubt
from bayes_le.data.validation import COUNTS
from bayes_le.data.vocabulary import mentions, sexes_by_initial, terms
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
    is_written,
    parse_heading,
    roles_in,
    scale_in,
    shown,
)
from bayes_le.io.options import ReadOptions
from bayes_le.io.tidy.checks import some_causes
from bayes_le.io.tidy.frame import Frame
from bayes_le.io.tidy.unheaded import one_each, role_of_file, unheaded

_BY_AGE_IF_VARYING = {"total_deaths": "deaths", "survivors": "lx"}
_LIFE_TABLE = ("mx", "qx", "lx", "dx", "ax")
_WOMEN = re.compile(r"\b([qlmd]\(?)y\b")
COUNTED = (*COUNTS[:-1], "annual_deaths", "births", "infant_deaths")


def assign_roles(frame: Frame, options: ReadOptions) -> tuple[Frame, Roles]:
    """The headings that hold figures, and the frame with what was learned on the way."""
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
    roles = _without_strays(frame, _without_flags(frame, roles), given) | one_each(frame, given)
    roles = _by_age_after_all(frame, roles, given)
    if not _has_measure(frame, roles) or role_of_file(frame, options):
        frame, roles = unheaded(frame, free, roles, options)
    roles = _symbols(_two_counts(frame, _scaled_by_title(frame, roles)), free, given)
    roles = _numbers_at_risk(roles, free)
    if not any(heading.role in ("deaths", "mx", "qx", "lx") for heading in roles.values()):
        # With no deaths to check, a rate may be the file's only word on mortality.
        roles = {name: heading for name, heading in roles.items() if heading.role != "_rate"}
    for heading in list(roles.values()) if frame.age else ():
        date = f"{heading.role}_date"
        if heading.year and date in FIGURES and date not in (h.role for h in roles.values()):
            frame.add(date, heading.year)  # as in `U5MR 2015`
            roles[date] = Heading(date)
    return frame, roles | written


def _with_initials(parsed: Roles) -> Roles:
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
        for name in exact or [name for name in parsed if is_called(name, wanted)]:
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
    if any(role in POPULATIONS for role, _, _ in figured):  # a `population` may be a name
        flags |= {
            n
            for n in worded
            if roles[n].role == "population" and frame.columns[n].matches(".").all()
        }
    frame.auxiliary |= {name for name in flags if roles[name][:3] in figured}
    return {name: heading for name, heading in roles.items() if name not in flags}


def _without_strays(frame: Frame, roles: Roles, given: Roles) -> Roles:
    """A heading that says more than its role, such as `expected_lx`, is used only if needed."""
    exact = {heading.role for heading in (roles | given).values() if heading.exact}
    named = {heading.role for heading in (roles | given).values()}
    if not exact & set(MEASURES):
        needed = {*MEASURES, "_ex", "_Lx"}
    elif exact & set(MEASURES) <= {"deaths", "annual_deaths"}:
        needed = {"population", "exposure"}
    else:
        needed = {"deaths"} if exact & {"population", "exposure"} and "dx" not in named else set()
    needed -= exact
    kept = one_each(frame, {n: h for n, h in roles.items() if h.exact or h.role in needed})
    for name, heading in kept.items():
        if heading.role == "deaths" and mentions(name, "disease"):
            frame.notes.append(some_causes(f"The heading {shown(name)!r}"))
    return kept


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


def _numbers_at_risk(roles: Roles, free: Roles) -> Roles:
    """Ecologists' nx, or `alive`, beside deaths and no other count of the living."""
    present = {heading.role for heading in roles.values()}
    named = [name for name in free if name == "nx" or name.casefold() in ("alive", "number alive")]
    is_wanted = present & {"deaths", "dx"} and not present & {*POPULATIONS, "at_risk", "lx"}
    return roles | {named[0]: Heading("at_risk")} if named and is_wanted else roles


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
