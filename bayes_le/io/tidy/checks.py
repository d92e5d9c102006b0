"""Signs that a table's figures are not what their headings say."""

import re

import numpy as np

from bayes_le.data.age_labels import Kind, parse_age
from bayes_le.data.remarks import Conflict, Doubt, Remark
from bayes_le.data.validation import COUNTS, ScaleError
from bayes_le.data.vocabulary import column_id, mentions, sex_named, terms
from bayes_le.errors import InputError
from bayes_le.io.headings import MEASURES, POPULATIONS, Roles, is_called, shown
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
    return Conflict(
        "part_of_a_year",
        "{where} shows deaths for only part of a year, so life expectancy is too high.",
        where=where,
    )


def is_all_causes(text: str) -> bool:
    """Whether a cause is a word, or a range of the ICD, for all of them."""
    return (
        mentions(text, "total") and not mentions(text, "disease") and "other" not in text.lower()
    ) or bool(re.search(r"(?i)A00 ?- ?[UYZ]\d\d|^A-R_V-Y$|^00[01]-999$", text))


def check_columns(
    frame: Frame, roles: Roles, numbers: dict[str, Numbers], options: ReadOptions
) -> None:
    """Ask about, or warn of, columns that may be something else."""
    if frame.age is None:
        return
    _check_shares(frame, roles, numbers, options)
    _check_rates(frame, roles, options)
    present = {heading.role for heading in roles.values()}
    deaths = next((name for name, heading in roles.items() if heading.role == "deaths"), None)
    if present & {"deaths", "annual_deaths", "mx"}:
        _read_small_print(frame)
    if deaths is None or is_called(deaths, options.columns.get("deaths", "\0")):
        return
    as_deaths = {"columns": {"deaths": shown(deaths)}}
    ends = [
        numbers[n].values
        for role in ("year_start", "year_end")
        for n, h in roles.items()
        if h.role == role
    ]
    if (
        len(ends) == 2
        and "years" not in {*options.facts, *present}
        and (ends[1] - ends[0] > 1.01).any()
    ):
        raise Question(
            f"{frame.name} has counts from two dates, and does not say whether {shown(deaths)!r} "
            "is for one year (annual_deaths) or for all of them (deaths).",
            [{"columns": {"annual_deaths": shown(deaths)}}, as_deaths],
            "Say which with --column ROLE=NAME.",
        )
    if present & set(MEASURES) == {"deaths"}:
        own = profile(frame, [deaths], options)
        if has_radix(own) and own.highest[0] >= 1000:
            raise Question(
                f"{frame.name}: {shown(deaths)!r} falls from {own.highest[0]:,.0f} at every age, "
                "as the survivors of a life table (lx) do, and deaths do not.",
                [{"columns": {"lx": shown(deaths)}}],
                besides=f"If they are deaths, say {as_flags(as_deaths)}.",
            )


def _check_rates(frame: Frame, roles: Roles, options: ReadOptions) -> None:
    """A column of rates has one unit, whichever of its populations shows that it is not 1."""
    for role in ("mx", "qx"):
        if not (own := {name: h for name, h in roles.items() if h.role == role}):
            continue
        shape = profile(frame, own, options)
        per = options.per or 1 / min(1, *(heading.scale for heading in own.values()))
        found = [one.per for one in readings(shape) if one.role == role]
        rates, lower = shape.highest[:-1] / per, shape.lower[:-1]
        if role == "qx" or shape.is_human:
            impossible = rates[lower < (80 if shape.is_human else np.inf)] > (1 + (role == "mx"))
        else:
            impossible = rates * np.diff(shape.lower) > 10
        # One slip costs only its own population.
        if impossible.sum() >= max(3, 0 if shape.is_human else len(rates) / 2) and (
            len({heading.role for heading in roles.values()} & {"mx", "qx", "lx", "deaths"}) == 1
        ):
            raise Question(
                f"{frame.name}: {role} reaches {rates.max():g}, and is too high at "
                f"{impossible.sum()} ages for a figure per head.",
                [{"per": one} for one in found or PERS[1:4]],
                ScaleError.advice,
            )
        if role in options.columns and shape.is_human and not found:
            said = (
                "{heading!r} was read as {role}, as you said, though it does not rise with age as "
                "the death rates of people do. Check that it holds no counts."
            )
            frame.notes.append(
                Doubt("unlike_rates", said, heading=options.columns[role], role=role)
            )


def _check_shares(
    frame: Frame, roles: Roles, numbers: dict[str, Numbers], options: ReadOptions
) -> None:
    """Counts that add up to 100 or to 1, over the ages or over the ages and sexes, are shares."""
    ages = frame.columns[str(frame.age)]
    rows = ages.test(lambda text: (age := parse_age(text)) and age.kind is not Kind.TOTAL)
    groups = len(ages[rows].distinct())
    for role in (*POPULATIONS, "deaths") if groups > 4 else ():
        names = [name for name, heading in roles.items() if heading.role == role]
        values = np.array([numbers[name].values[rows] for name in names])
        if not (names and np.nansum(values % 1) > 0):
            continue
        mean = np.nansum(values) * groups / values.size
        if any(
            abs(mean / (whole * part) - 1) < 0.003
            for whole in (1, 100)
            for part in (1, 1 / 2, 2 / 3)
        ):
            fault = (
                "The {role} in {file} adds up to {total}, so these seem to be percentages or "
                "shares, and not counts. "
            )
            said = {"role": role, "file": frame.name, "total": 100 if mean > 1.5 else 1}
            if role != "deaths" and role not in options.columns:
                raise InputError(fault.format(**said) + "Give the file of counts.")
            frame.notes.append(
                Doubt("shares", fault + "No interval can be had from shares.", **said)
            )


def _read_small_print(frame: Frame) -> None:
    """A title or a footer may say that the deaths are not all, or not by age at death."""
    dated = "year" in map(column_id, frame.columns)
    for place, text in (
        ("title", f"{frame.title}\n{frame.caption}\n{frame.age}"),
        ("footer", frame.footer),
    ):
        for line in text.split("\n"):
            where = f"The {place} of {frame.name} ({line[:70]!r})"
            setting = _SETTING.fullmatch(line)
            if setting and mentions(setting[1], "flag"):
                setting = None
            by_cause = setting and mentions(setting[1], "cause") and len(terms(setting[1])) < 8
            if (by_cause and setting and not is_all_causes(setting[2])) or (
                place == "title" and mentions(line, "disease")
            ):
                frame.notes.append(some_causes(where))
            if mentions(line, "partial") and not dated:
                stated = setting or place == "title"
                frame.notes.append(
                    part_of_a_year(where)
                    if stated
                    else Doubt(
                        "maybe_part_of_a_year",
                        "{where} may mean that the deaths are those of only part of a year.",
                        where=where,
                    )
                )
            if mentions(line, "age_reached"):
                frame.notes.append(
                    Doubt(
                        "age_reached",
                        "The ages in {file} are those reached during the year, which are half a "
                        "year more on average than ages at death. Life expectancy can be wrong by "
                        "up to that much; use deaths by age at last birthday if you can.",
                        file=frame.name,
                    )
                )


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
            notes.append(
                Doubt(
                    "sexes_do_not_add_up",
                    "The {role} of females and males in {file} add up to {added:,.0f}, and those "
                    "of both sexes to {both:,.0f}. Check the headings with the command read.",
                    role=role,
                    file=table.name,
                    added=female + male,
                    both=both,
                )
            )
