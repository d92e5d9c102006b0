"""Signs that a table's figures are not what their headings say."""

import re

import numpy as np

from bayes_le.data.age_labels import Kind, parse_age
from bayes_le.data.remarks import Conflict, Doubt, Remark
from bayes_le.data.validation import COUNTS, ScaleError
from bayes_le.data.vocabulary import column_id, mentions, sex_named, terms
from bayes_le.errors import InputError
from bayes_le.io.headings import (
    MEASURES,
    POPULATIONS,
    Heading,
    Roles,
    having,
    held,
    is_called,
    shown,
)
from bayes_le.io.options import ReadOptions
from bayes_le.io.remarks import Question, as_flags
from bayes_le.io.tidy.frame import Frame
from bayes_le.io.tidy.numbers import Numbers
from bayes_le.io.tidy.shapes import PERS, has_radix, profile, readings
from bayes_le.io.tidy.table import Table

# `Cause of death: Neoplasms`, as a query's settings are printed.
_SETTING = re.compile(r"([^:.]{3,45}):(.+)")


def some_causes(where: str, advice: str = "") -> Conflict:
    """The conflict for deaths that are not from all causes."""
    said = "{where} shows deaths from only some causes, so life expectancy is too high."
    return Conflict("some_causes", said + advice, where=where)


def part_of_a_year(where: str) -> Conflict:
    """The conflict for deaths that are not a whole year's."""
    said = "{where} shows deaths for only part of a year, so life expectancy is too high."
    return Conflict("part_of_a_year", said, where=where)


def is_all_causes(text: str) -> bool:
    """Whether a cause is a word, or a range of the ICD, for all of them."""
    if re.search(r"(?i)A00 ?- ?[UYZ]\d\d|^A-R_V-Y$|^00[01]-999$", text):
        return True
    is_some = mentions(text, "disease") or re.search(r"(?i)other|\bT\d\d", text)
    return mentions(text, "total") and not is_some


def check_columns(
    frame: Frame, roles: Roles, numbers: dict[str, Numbers], options: ReadOptions
) -> None:
    """Ask about, or warn of, columns that may be something else."""
    if frame.age is None:
        return
    _check_shares(frame, roles, numbers, options)
    _check_rates(frame, roles, options)
    present, deaths = held(roles), next(iter(having(roles, "deaths")), None)
    if present & {"deaths", "annual_deaths", "mx", "qx", "lx"}:
        _read_small_print(frame)
    if deaths is None or is_called(deaths, options.columns.get("deaths", "\0")):
        return
    annual, whole, alive = (
        {"columns": {x: shown(deaths)}} for x in ("annual_deaths", "deaths", "lx")
    )
    ends = [numbers[name].values for name in having(roles, "year_start", "year_end")]
    is_long = len(ends) == 2 and (abs(ends[1] - ends[0]) > 1.01).any()
    if is_long and "years" not in {*options.facts, *present}:
        fault = (
            f"{frame.name} has counts from two dates, and does not say whether {shown(deaths)!r} "
            "is for one year (annual_deaths) or for all of them (deaths)."
        )
        raise Question(fault, [annual, whole], "Say which with --column ROLE=NAME.")
    own = (
        profile(frame, having(roles, "deaths"), options)
        if present & set(MEASURES) == {"deaths"}
        else None
    )
    if own and has_radix(own) and own.highest[0] >= 1000:
        fault = (
            f"{frame.name}: {shown(deaths)!r} falls from {own.highest[0]:,.0f} at every age, as "
            "the survivors of a life table (lx) do, and deaths do not."
        )
        raise Question(fault, [alive], besides=f"If they are deaths, say {as_flags(whole)}.")


def _check_rates(frame: Frame, roles: Roles, options: ReadOptions) -> None:
    """A column of rates has one unit, whichever of its populations shows that it is not 1."""
    present = held(roles) & {"mx", "qx", "lx", "deaths"}
    if present not in ({"mx"}, {"qx"}):  # among several, one that disagrees is left out
        return
    own = profile(frame, columns := having(roles, role := present.pop()), options)
    per = options.per or 1 / min(1, *(heading.scale for heading in columns.values()))
    pers = [one.per for one in readings(own) if one.role == role]
    rates, is_young = own.highest[:-1] / per, own.lower[:-1] < 80
    most = 1 if role == "qx" else np.where(is_young, 2, np.inf)
    count = (rates > (most if own.is_human or role == "qx" else 10 / np.diff(own.lower))).sum()
    # One slip costs only its own population.
    if count >= max(3, 0 if own.is_human else len(rates) / 2):
        fault = f"{frame.name}: {role} reaches {rates.max():g}, and is too high at {count} ages."
        raise Question(fault, [{"per": one} for one in pers or PERS[1:4]], ScaleError.advice)
    if role == "mx" and "px" in frame.columns and role not in options.columns:
        alive, by_rates = (
            profile(frame, {"px": Heading()}, options).means[:-1],
            -rates * np.diff(own.lower),
        )
        if len(alive) == len(rates) and 2 * sum(abs(alive - np.exp(by_rates)) > 0.2) > len(alive):
            raise InputError(
                f"In {frame.name}, mx does not agree with px, and may be fecundity, as it is in "
                " ecology. Give the survivors as lx, or 1 - px as qx."
            )
    if role in options.columns and own.is_human and not pers:
        said = (
            "{heading!r} was read as {role}, as you said, though it does not rise with age as the "
            "death rates of people do. Check that it holds no counts."
        )
        frame.notes.append(Doubt("unlike_rates", said, heading=options.columns[role], role=role))


def _check_shares(
    frame: Frame, roles: Roles, numbers: dict[str, Numbers], options: ReadOptions
) -> None:
    """Counts that add up to 100 or to 1, over the ages or over the ages and sexes, are shares."""
    ages = frame.columns[str(frame.age)]
    rows = ages.test(lambda text: (age := parse_age(text)) and age.kind is not Kind.TOTAL)
    groups = len(ages[rows].distinct())
    for role in (*POPULATIONS, "deaths") if groups > 4 else ():
        values = np.array([numbers[name].values[rows] for name in having(roles, role)])
        mean = np.nansum(values) * groups / values.size if np.nansum(values % 1) else 0
        if (abs(mean / np.outer([1, 100], [1, 1 / 2, 2 / 3]) - 1) < 0.003).any():
            fault = "The {role} in {file} adds up to {total}, so these seem to be percentages or "
            fault += "shares, and not counts. "
            said = {"role": role, "file": frame.name, "total": 100 if mean > 1.5 else 1}
            if role != "deaths" and role not in options.columns:
                raise InputError(fault.format(**said) + "Give the file of counts.")
            frame.notes.append(Doubt("shares", fault + "They give no interval.", **said))


def _read_small_print(frame: Frame) -> None:
    """A title or a footer may say that the deaths are not all, or not by age at death."""
    dated, title = "year" in map(column_id, frame.columns), f"{frame.title}\n{frame.caption}"
    for place, text in {"title": f"{title}\n{frame.age}", "footer": frame.footer}.items():
        for line in text.split("\n"):
            where, setting = f"The {place} of {frame.name} ({line[:70]!r})", _SETTING.match(line)
            name, value = (
                setting.groups() if setting and not mentions(setting[1], "flag") else ("", "")
            )
            by_cause = mentions(name, "cause") and len(terms(name)) < 8 and not is_all_causes(value)
            if by_cause or (place == "title" and mentions(line, "disease")):
                frame.notes.append(some_causes(where))
            if mentions(line, "partial") and not dated:
                said = "{where} may mean that the deaths are those of only part of a year."
                maybe = Doubt("maybe_part_of_a_year", said, where=where)
                frame.notes.append(part_of_a_year(where) if name or place == "title" else maybe)
            if mentions(line, "age_reached"):
                said = (
                    "The ages in {file} are those reached during the year, which are half a year "
                    "more on average than ages at death. Life expectancy can be wrong by up to "
                    "that much; use deaths by age at last birthday if you can."
                )
                frame.notes.append(Doubt("age_reached", said, file=frame.name))


def check_sexes(table: Table, notes: list[Remark]) -> None:
    """Hold the figures for both sexes against those for each."""
    if "sex" not in table.text:
        return
    sexes = table.text["sex"].map(lambda text: sex_named(text) or "")
    rows = [sexes.test(sex.__eq__) for sex in ("total", "female", "male")]
    if len({int(mask.sum()) for mask in rows}) > 1 or not rows[0].any():
        return
    for role in table.figures.keys() & set(COUNTS[:-1]):
        both, female, male = (table.figures[role][mask].sum() for mask in rows)
        if abs(both - female - male) > 0.02 * both + rows[0].sum():
            said = (
                "The {role} of females and males in {file} add up to {added:,.0f}, and those of "
                "both sexes to {both:,.0f}. Check the headings with the command read."
            )
            told = {"role": role, "file": table.name, "added": female + male, "both": both}
            notes.append(Doubt("sexes_do_not_add_up", said, **told))
