"""From the cells of records to each individual's ages at entry and exit, and its fate."""

import re

import numpy as np

from bayes_le.data.lives import Lives
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import Array, listed
from bayes_le.data.vocabulary import column_id
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Mask
from bayes_le.io.headings import age_unit
from bayes_le.io.options import ReadOptions
from bayes_le.io.records.dates import check_dates, read_dates
from bayes_le.io.records.finding import ALIVE, BLANK, DAYS, DEAD, ENDS, GROUPS, NO, YES, Records
from bayes_le.io.tidy.numbers import read_numbers


def read_lives(records: Records, options: ReadOptions, remarks: list[Remark]) -> tuple[Lives, str]:
    """The individuals, and the unit of their ages."""
    roles, frame = records.roles, records.frame
    timed = {r: ("years", records[r]) for r in roles if r.endswith("_age") or r in ENDS[:5]}
    values = {}
    for role, read in read_numbers(frame.name, frame.lines, timed, options.decimal, None).items():
        wrong = np.isnan(read.values) & ~records[role].matches(BLANK)
        records.refuse(wrong, role, "it must be a number, zero or more")
        values[role] = read.values
    units = {age_unit(roles[role]) for role in values} - {None}
    if len(units) > 1:
        raise InputError(f"{frame.name} gives times in different units: {listed(sorted(units))}.")
    unit = options.facts.get("unit") or next(iter(units), None)
    if records.is_dated:
        unit = _from_dates(records, values, unit, remarks)
    ends = [role for role in ENDS if role in values]
    entered = [role for role in ("entry_age", "entry_date", "capture_date") if role in roles]
    entry = np.nan_to_num(values[entered[0]]) if entered else np.zeros(len(frame.lines))
    death = next((values[role] for role in ends if role.startswith("death")), None)
    exit = values[ends[0]] + (entry if ends[0] == "duration" else 0)
    exit = exit if death is None else np.where(np.isnan(death), exit, death)
    records.refuse(np.isnan(exit), ends[0], "each needs the age or date when it was last seen")
    if (early := exit < entry).any():
        began = records[entered[0]].at(early.argmax())
        records.refuse(early, ends[0], f"that is before its {roles[entered[0]]}, {began}")
    if roles.keys() & {"died", "censored"}:
        died = _died(records, remarks)
    else:
        died = np.ones(len(exit), bool) if death is None else ~np.isnan(death)
        if died.all():
            _note_all_died(records, remarks)
    if not (died | (exit > entry)).any():
        raise InputError(f"Nobody in {frame.name} was at risk: each left as soon as it entered.")
    return Lives(entry, exit, died), unit or "years"


def _note_all_died(records: Records, remarks: list[Remark]) -> None:
    remarks.append(Note("all_died", "Every individual was taken to have been seen to die."))
    for name in records.free:
        is_fate = records.frame.columns[name].matches(f"(?i)^({YES}|{NO}|{DEAD}|{ALIVE})$").all()
        if is_fate and column_id(name) not in GROUPS:
            remarks.append(
                Doubt(
                    "unused",
                    "If {names!r} tells who died, say --column died={names} or --column "
                    "censored={names}; as it is, all were taken to have died.",
                    names=name,
                )
            )


def _died(records: Records, remarks: list[Remark]) -> Mask:
    role = "died" if "died" in records.roles else "censored"

    def matching(pattern: str) -> Mask:
        return records[role].matches(f"(?i)^({pattern})$")

    yes, no, two = matching(YES), matching(NO), matching("2")
    if role == "died" and two.sum() > 1 and not no.any():
        said = "In {heading!r}, 2 was read as died and 1 as censored."
        remarks.append(Note("two_is_died", said, heading=records.roles[role]))
        yes, no = two, yes
    dead, alive = (yes, no) if role == "died" else (no, yes)
    dead, alive = dead | matching(DEAD), alive | matching(ALIVE)
    records.refuse(~dead & ~alive, role, "it must be 1 or 0, yes or no, or dead or alive")
    return dead


def _from_dates(
    records: Records, values: dict[str, Array], unit: str | None, remarks: list[Remark]
) -> str:
    """Add the ages that the dates give to `values`, and give their unit."""
    days = read_dates(records, remarks)
    origin = next((r for r in ("birth_date", "entry_date", "capture_date") if r in days), None)
    if origin is None:
        raise InputError(f"{records.frame.name} has dates of exit, and needs a column birth_date.")
    records.refuse(np.isnan(days[origin]), origin, "every individual needs one")
    spans = {role: days[role] - days[origin] for role in days if role != "birth_date"}
    for role, span in spans.items():
        began = records[origin].at((span < 0).argmax())
        hint = "" if re.search(r"\d{4}", began) else ". Write years with four digits"
        records.refuse(span < 0, role, f"that is before its {records.roles[origin]}, {began}{hint}")
    remarks += check_dates(records, days, origin)
    aged = origin != "birth_date" and "entry_age" in values
    if unit is None:
        is_brief = not aged and np.nan_to_num([*spans.values()]).max() < 2 * DAYS["years"]
        unit = "days" if is_brief else "years"
        said = "The dates were turned into ages in {unit}; --unit chooses another."
        remarks.append(Note("unit_of_dates", said, unit=unit))
    if unit not in DAYS:
        raise InputError(f"With dates, the unit must be one of {listed(DAYS)}; it is {unit!r}.")
    if aged:
        records.refuse(np.isnan(values["entry_age"]), "entry_age", "every individual needs one")
    elif origin == "entry_date":
        remarks.append(
            Doubt(
                "ages_from_entry",
                "With no birth_date or entry_age, ages were counted from entry. If individuals "
                "were caught at unknown ages, use the captive model.",
            )
        )
    start = values["entry_age"] if aged else 0
    values |= {role: start + span / DAYS[unit] for role, span in spans.items()}
    return unit
