"""From the cells of records to each individual's ages at entry and exit, and its fate."""

import re
import shlex

import numpy as np

from bayes_le.data.lives import Lives
from bayes_le.data.remarks import Doubt, Note
from bayes_le.data.validation import Array, listed
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Mask
from bayes_le.io.headings import age_unit, is_age_heading
from bayes_le.io.records import finding
from bayes_le.io.records.dates import ages_from_dates
from bayes_le.io.records.finding import DAYS, FATES, TIMES, Records, fates, has_twos, is_like
from bayes_le.io.records.questions import ask
from bayes_le.io.remarks import as_flags
from bayes_le.io.tidy.numbers import read_numbers

BEYOND_CHANCE = 5  # if five are expected, there is none once in 150 studies


def read_lives(records: Records) -> tuple[Lives, str]:
    """The individuals, and the unit of their ages."""
    values, unit = _times(records)
    if not records.first(*TIMES):
        unit = ages_from_dates(records, values, unit)
    end, entered = records.first(*finding.ENDS), records.first(*finding.ENTRIES)
    exit = values[end]
    entry = np.nan_to_num(values[entered]) if entered else np.zeros(len(exit))
    if end in finding.SPANS and entry.any() and _runs_from_entry(records, end, exit, entry):
        exit = exit + entry
    death = values.get("death_age", values.get("death_date"))
    exit = exit if death is None else np.where(np.isnan(death), exit, death)
    records.refuse(np.isnan(exit), end, "each needs the age or date when it was last seen")
    if (early := exit < entry).any():
        began = records[entered].at(early.argmax())
        records.refuse(early, end, f"that is before its {records.roles[entered]}, {began}")
    died = np.ones(len(exit), bool) if death is None else ~np.isnan(death)
    if fate := records.first(*FATES):
        died = _died(records, fate)
    elif died.all():
        _note_all_died(records)
    if not (died | (exit > entry)).any():
        raise InputError(f"Nobody in {records.frame.name} was at risk: each left as it entered.")
    return Lives(entry, exit, died), unit or "years"


def _times(records: Records) -> tuple[dict[str, Array], str | None]:
    """The ages and times by role, all in one unit, and that unit if it is stated."""
    frame, options = records.frame, records.options
    timed = {r: ("years", records[r]) for r in records.roles if r in (*TIMES, "entry_age")}
    values, units = {}, {}
    for role, read in read_numbers(frame.name, frame.lines, timed, options.decimal, None).items():
        wrong = np.isnan(read.values) & ~records[role].matches(finding.BLANK)
        records.refuse(wrong, role, "it must be a number, zero or more")
        values[role], name = read.values, records.roles[role]
        if stated := age_unit(name) or "years" * is_like(r".*\b(year|yr)s\b.*", name):
            units[role] = stated
    unit = options.facts.get("unit") or max(units.values(), key=DAYS.__getitem__, default=None)
    if len(named := sorted({*units.values()})) < 2:
        is_unstated = "entry_age" in values.keys() - units.keys() and "unit" not in options.facts
        if is_unstated and units.keys() & set(finding.SPANS) and unit != "years":
            said = "{heading!r} was taken to be in {unit} too. If not, add (years) to its heading."
            heading = records.roles["entry_age"]
            records.remarks.append(Doubt("entry_unit", said, heading=heading, unit=unit))
        return values, unit
    if unit not in DAYS or len(units) < len(values):
        raise InputError(f"{frame.name} gives times in different units: {listed(named)}.")
    return {role: values[role] * DAYS[units[role]] / DAYS[unit] for role in values}, unit


def below_by_chance(time: Array, entry: Array) -> float:
    """How many times would lie below their entry, if the two were unrelated."""
    return float(np.sum(1 - np.searchsorted(np.sort(entry), time, "right") / len(entry)))


def _runs_from_entry(records: Records, role: str, time: Array, entry: Array) -> bool:
    """Whether a time is counted from entry, or from birth as in lifelines and R."""
    name, start = records.roles[role], records.roles["entry_age"]
    below, expected = int((time < entry).sum()), below_by_chance(time, entry)
    from_entry = role == "duration"
    is_borne_out = below > 0 if from_entry else not below and expected > BEYOND_CHANCE
    if not (is_borne_out or records.is_named(role) or is_age_heading(name)):
        fault = f"{name} could be the time since {start}, in the same unit (exposure)"
        fault += "." if below else ", or since birth, as in lifelines (exit_age)."
        ways = [{"exposure": name}] + [{"exit_age": name}] * (not below)
        raise ask(records, fault, *(ways[::-1] if expected > 1 or role == "time" else ways))
    said = "{heading!r} was taken to run from {origin}."
    origin = f"{start!r}, and was added to it" if from_entry else f"birth, and not from {start!r}"
    # A few below their entry, where chance would put many, may be slips in ages at exit.
    severity = Doubt if 0 < below < expected / 10 and not records.is_named(role) else Note
    records.remarks.append(severity("time_origin", said, heading=name, origin=origin))
    return from_entry


def _note_all_died(records: Records) -> None:
    records.remarks.append(Note("all_died", "Every individual was taken to have been seen to die."))
    said = "If {names!r} tells who died, say {died} or {censored}; all were taken to have died."
    for name, column in records.free.items():
        if not (is_like(finding.GROUPS, name) or np.isnan(fates(column, "died")).any()):
            flags = {role: as_flags({"columns": {role: name}}) for role in FATES}
            records.remarks.append(Doubt("unused", said, names=name, **flags))


def _died(records: Records, role: str) -> Mask:
    column, heading = records[role], records.roles[role]
    if (unknown := np.isnan(found := fates(column, role))).any():
        why = "it must be 1 or 0, yes or no, or dead or alive"
        if (other := column.at(unknown.argmax())) and len(codes := column.distinct()) < 10:
            dead, alive = (shlex.quote(f"{heading}:{other}={fate}") for fate in ("dead", "alive"))
            why += f". Say what each of {listed(sorted(filter(None, codes)), 9)} means, as in "
            why += f"--relabel {dead} or --relabel {alive}"
        records.refuse(unknown, role, why)
    if has_twos(column) or (re.match(finding.VAGUE_FATE, heading) and column.matches(r"^\d").any()):
        said = "In {heading!r}, {code} was read as {role}; {died:,} of {rows:,} died."
        kind, code = ("two_is_died", 2) if has_twos(column) else ("fate_codes", 1)
        counts = {"died": int(found.sum()), "rows": len(found)}
        records.remarks.append(Note(kind, said, heading=heading, code=code, role=role, **counts))
    return found == 1
