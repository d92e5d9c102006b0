"""From the cells of records to each individual's ages at entry and exit, and its fate."""

import re
import shlex

import numpy as np

from bayes_le.data.lives import Lives
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import Array, listed
from bayes_le.data.vocabulary import column_id
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Mask
from bayes_le.io.headings import age_unit, is_age_heading
from bayes_le.io.options import ReadOptions
from bayes_le.io.records.dates import check_dates, read_dates
from bayes_le.io.records.finding import (
    BLANK,
    DAYS,
    ENDS,
    FATES,
    GROUPS,
    VAGUE_FATE,
    Records,
    fates,
    has_twos,
)
from bayes_le.io.remarks import Question, as_flags
from bayes_le.io.tidy.numbers import read_numbers

_BEYOND_CHANCE = 5  # if five are expected, there is none once in 150 studies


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
    entered = records.first(("entry_age", "entry_date", "capture_date"))
    entry = np.nan_to_num(values[entered]) if entered else np.zeros(len(frame.lines))
    death = next((values[role] for role in ends if role.startswith("death")), None)
    exit = values[ends[0]]
    if ends[0] in ("duration", "time") and entry.any():
        exit = exit + entry * _runs_from_entry(records, ends[0], exit, entry, options, remarks)
    exit = exit if death is None else np.where(np.isnan(death), exit, death)
    records.refuse(np.isnan(exit), ends[0], "each needs the age or date when it was last seen")
    if (early := exit < entry).any():
        began = records[entered].at(early.argmax())
        records.refuse(early, ends[0], f"that is before its {roles[entered]}, {began}")
    if fate := records.first(FATES):
        died = _died(records, fate, remarks)
    else:
        died = np.ones(len(exit), bool) if death is None else ~np.isnan(death)
        if died.all():
            _note_all_died(records, remarks)
    if not (died | (exit > entry)).any():
        raise InputError(f"Nobody in {frame.name} was at risk: each left as soon as it entered.")
    return Lives(entry, exit, died), unit or "years"


def _runs_from_entry(
    records: Records, role: str, time: Array, entry: Array, options: ReadOptions, told: list[Remark]
) -> bool:
    """Whether a time is counted from entry, or from birth as in lifelines and R."""
    name, start = records.roles[role], records.roles["entry_age"]
    below = int((time < entry).sum())
    # How many times would lie below their entry by chance, if they ran from it.
    expected = np.sum(1 - np.searchsorted(np.sort(entry), time, "right") / len(entry))
    is_age = not below and expected > _BEYOND_CHANCE
    if records.is_named(role, options) or is_age_heading(name):
        from_entry = role == "duration"
    elif below if role == "duration" else is_age:
        from_entry = below > 0
    else:
        answers = [{"columns": {one: name}} for one in ("exposure", "exit_age")]
        raise Question(
            f"In {records.frame.name}, {name} could be the time since {start}, in the same unit "
            "(exposure)" + ", or since birth, as in lifelines (exit_age)" * (not below) + ".",
            answers[::-1] if expected > 1 or role == "time" else answers,
        )
    said = "{heading!r} was taken to run from {origin}."
    origin = f"{start!r}, and was added to it" if from_entry else f"birth, and not from {start!r}"
    # A few below their entry, where chance would put many, may be slips in ages at exit.
    is_odd = 0 < below < expected / 10 and not records.is_named(role, options)
    told.append((Doubt if is_odd else Note)("time_origin", said, heading=name, origin=origin))
    return from_entry


def _note_all_died(records: Records, remarks: list[Remark]) -> None:
    remarks.append(Note("all_died", "Every individual was taken to have been seen to die."))
    said = "If {names!r} tells who died, say {died} or {censored}; all were taken to have died."
    for name in (name for name in records.free if column_id(name) not in GROUPS):
        if not np.isnan(fates(records.frame.columns[name], "died")).any():
            flags = {role: as_flags({"columns": {role: name}}) for role in FATES}
            remarks.append(Doubt("unused", said, names=name, **flags))


def _died(records: Records, role: str, remarks: list[Remark]) -> Mask:
    column, heading = records[role], records.roles[role]
    found = fates(column, role)
    if (unknown := np.isnan(found)).any():
        other = column.at(unknown.argmax())
        hint = f". If that is a death, say --relabel {shlex.quote(f'{heading}:{other}=dead')}"
        why = "it must be 1 or 0, yes or no, or dead or alive"
        records.refuse(unknown, role, why + hint * bool(other and len(column.distinct()) < 10))
    if has_twos(column) or (re.match(VAGUE_FATE, heading) and column.matches(r"^\d").any()):
        said = "In {heading!r}, {code} was read as {role}; {died:,} of {rows:,} died."
        kind, code = ("two_is_died", 2) if has_twos(column) else ("fate_codes", 1)
        counts = {"died": int(found.sum()), "rows": len(found)}
        remarks.append(Note(kind, said, heading=heading, code=code, role=role, **counts))
    return found == 1


def _from_dates(
    records: Records, values: dict[str, Array], unit: str | None, remarks: list[Remark]
) -> str:
    """Add the ages that the dates give to `values`, and give their unit."""
    days = read_dates(records, remarks)
    origin = records.first(("birth_date", "entry_date", "capture_date"))
    if not origin:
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
