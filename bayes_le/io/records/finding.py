"""Knowing a table of individuals by its headings, and what each of them holds."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayes_le.data.validation import Array
from bayes_le.data.vocabulary import column_id, compact, plain
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Column, Mask, Sheet
from bayes_le.io.headings import MEASURES, is_age_heading, is_called, parse_heading
from bayes_le.io.options import ReadOptions
from bayes_le.io.tidy.frame import Frame, frame_under
from bayes_le.io.tidy.heading_rows import is_number

# Each role's headings, the surest first, without spaces, units or the words "at" and "of".
_HEADINGS = {
    "exit_age": "exitage ageexit agelastseen lastseenage lastage ageout endage ageend exit stop",
    "death_age": "agedeath deathage lifespan longevity lifetime lifelength lengthlife",
    "entry_age": "entryage ageentry agefirstseen firstseenage firstage agemarking agecapture "
    "agein startage agestart entry start",
    "captivity": "captivity timecaptivity remaininglife remaininglifespan remaininglifetime "
    "postcapturelifespan timesincecapture sincecapture",
    "duration": "duration followup followuptime timeobserved",
    "time": "survivaltime time t survival",
    "died": "died dead death event status fate outcome isdead observed",
    "censored": "censored iscensored alive",
    "birth_date": "birthdate datebirth dob born birth hatchdate hatched emerged emergencedate",
    "entry_date": "entrydate dateentry firstseen datefirstseen startdate marked datemarked",
    "capture_date": "capturedate datecapture datecaptured captured",
    "exit_date": "exitdate dateexit lastseen datelastseen lastseendate enddate departdate",
    "death_date": "deathdate datedeath dod datedied",
}
_UNITS = r"\b(at|of|in|(hour|day|week|month|year|yr)s?)\b"
_FIRST_SEEN = (
    r"(first|initial)?(captured?|caught|(tagg|mark|collar|ring|band)(ed|ing)|enroll?(ed|ment)|"
    r"released?|recruit(ed|ment)|admission|baseline)|first(sighting|sighted|observed|observation)"
)
_GUESSED = 99  # the rank of such a heading
_GROUPS = "sex treatment group arm diet strain genotype line species site population cohort"
GROUPS = frozenset(_GROUPS.split())
ENDS = ("exit_age", "death_age", "captivity", "duration", "time", "exit_date", "death_date")
YES, NO = r"1([.,]0+)?(e\+0+)?|true|t|yes|y", r"0([.,]0+)?(e\+0+)?|false|f|no|n"
DEAD, ALIVE = r"dead|died|death|deceased|d", r"alive|a|censored|c|lost|withdrawn|escaped|survived"
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
DATE = (
    rf"(?i)^\d{{1,4}}[-./]\d\d?[-./]\d{{1,4}}|{_MONTH}.*\d\d|^\d{{4}}.{_MONTH}"
    r"|^[12]\d{3}[01]\d[0-3]\d$"
)
DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
_NO_ROW = r"^(#( |$)|```)"
BLANK = r"(?i)^(|na|n/a|nan|nat|null|none|\.|-)$"


@dataclass
class Records:
    """A table of individuals, and the heading that holds each role."""

    frame: Frame
    roles: dict[str, str]
    relabelled: set[str] = field(default_factory=set)

    def __getitem__(self, role: str) -> Column:
        return self.frame.columns[self.roles[role]]

    @property
    def free(self) -> list[str]:
        """The headings that have no role."""
        return [name for name in self.frame.columns if name not in self.roles.values()]

    @property
    def is_dated(self) -> bool:
        """Whether the ages at exit come from dates."""
        return not self.roles.keys() & set(ENDS[:5])

    @property
    def is_since_capture(self) -> bool:
        """Whether the times run from a capture at an unknown age."""
        is_aged = self.roles.keys() & {"birth_date", "entry_age"}
        return "captivity" in self.roles or ("capture_date" in self.roles and not is_aged)

    def fault(self, wrong: Mask, role: str, why: str) -> str:
        """Name the first row that is wrong, if any is, and count the others."""
        if not wrong.any():
            return ""
        row, more = int(wrong.argmax()), int(wrong.sum()) - 1
        value = repr(self[role].at(row)[:40]) if self[role].at(row) else "missing"
        return (
            f"{self.frame.name}, row {self.frame.lines[row]}: {self.roles[role]} is {value}; "
            f"{why}." + f" The same holds on {more:,} more row{'s' * (more > 1)}." * (more > 0)
        )

    def refuse(self, wrong: Mask, role: str, why: str) -> None:
        """Raise the `fault`, if there is one."""
        if fault := self.fault(wrong, role, why):
            raise InputError(fault)


def find_records(book: Iterable[Sheet], options: ReadOptions) -> list[Records]:
    """The sheets whose rows are individuals, and not age groups."""
    found = []
    for sheet in book:
        for row, cells in enumerate(sheet.head[:20]):
            roles = _roles(cells, options)
            if roles.keys() & set(ENDS) and (records := _records(sheet, row, options)):
                _keep_needed(records, options)
                found.append(records)
                break
    return found


def _keep_needed(records: Records, options: ReadOptions) -> None:
    """Take the role from each column that another makes needless, so that it is seen as unused."""
    roles = records.roles
    needless = [role for role in roles if role.endswith("_date") and not records.is_dated]
    needless += [role for role in ENDS[:5] if role in roles and role != "death_age"][1:]
    if "death_age" in roles:
        needless += ENDS[2:5]
    if {"died", "censored"} <= roles.keys():
        needless.append("died" if "censored" in options.columns else "censored")
    # Beside a time that may run from entry, the age at enrolment is as likely to be a covariate.
    is_guessed = _role_of(roles.get("entry_age", "")) == (_GUESSED, "entry_age")
    if is_guessed and roles.keys() & set(ENDS[2:5]) and "entry_age" not in options.columns:
        needless.append("entry_age")
    if "entry_date" in roles:
        needless.append("capture_date")
    if {"birth_date", "entry_age"} <= roles.keys():
        needless += ["entry_date", "capture_date"]
    records.roles = {role: name for role, name in roles.items() if role not in needless}


@cache
def _role_of(heading: str) -> tuple[int, str] | None:
    text = plain(re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", re.sub(r"[(\[].*", "", heading)))
    for name in (
        compact(re.sub(_UNITS, " ", text)),
        compact(re.sub("at(?=[de])", "", text, count=1)),
    ):
        for role, words in _HEADINGS.items():
            if name in words.split():
                return words.split().index(name), role
    event = compact(re.sub(rf"{_UNITS}|\b(age|date|when)\b", " ", text))
    if re.fullmatch(_FIRST_SEEN, event) and (unit := re.search(r"\b(age|date)\b", text)):
        return _GUESSED, "capture_date" if unit[
            0
        ] == "date" and "capt" in event else f"entry_{unit[0]}"
    is_bare = is_age_heading(heading) or compact(text) in (*DAYS, "day", "week", "month")
    return (9, "time") if is_bare and compact(text) != "years" else None


def _roles(headings: Iterable[str], options: ReadOptions) -> dict[str, str]:
    headings = [name for name in headings if 0 < len(name) < 60]
    given = {
        "exit_age" if role == "age" else role: name
        for role, wanted in options.columns.items()
        for name in headings
        if is_called(name, wanted) and (role in _HEADINGS or role == "age")
    }
    ranked = sorted((*found, name) for name in headings if (found := _role_of(name)))
    roles = {role: name for _, role, name in reversed(ranked) if name not in given.values()} | given
    if "age" in options.columns and "exit_age" in given:
        roles["time"] = roles.pop("exit_age")
    elif roles.keys() & set(ENDS) - {"time"}:
        roles.pop("time", None)
    return roles


def _records(sheet: Sheet, row: int, options: ReadOptions) -> Records | None:
    """The records under this row of headings, unless its columns count individuals."""
    roles = _roles(sheet.head[row], options)
    others = (parse_heading(name) for name in sheet.head[row] if name not in roles.values())
    asked = options.columns.keys()
    is_told = bool(asked & _HEADINGS.keys() - {"censored"})
    if not is_told and (asked & set(MEASURES) - {"censored"} or any(map(_is_count, others))):
        return None
    frame = frame_under(sheet, row)
    records = Records(frame, _roles(frame.columns, options))
    roles = records.roles
    if not roles.keys() & set(ENDS):
        return None
    filled = [column.matches(".") for column in frame.columns.values()]
    frame.keep(np.any(filled, axis=0) & ~next(iter(frame.columns.values())).matches(_NO_ROW))
    _relabel(records, options)
    for role, dated in {"exit_age": "exit", "entry_age": "entry", "died": "death"}.items():
        if role in roles and records[role].matches(DATE).any():
            roles[f"{dated}_date"] = roles.pop(role)
    for role in () if "birth_date" in roles else ("entry", "exit"):
        is_vague = "date" not in roles.get(f"{role}_date", "date").casefold()
        if is_vague and not records[f"{role}_date"].matches(DATE).any():
            roles.setdefault(f"{role}_age", roles.pop(f"{role}_date"))
    if not len(frame.lines):
        return None
    if is_told or roles.keys() & {"exit_date", "death_date"}:
        return records
    fate = next((role for role in ("died", "censored") if role in roles), None)
    end = next(role for role in ENDS if role in roles)
    if fate is None:
        is_list = end in ("death_age", "captivity", "exit_age") and _is_list(records, end)
        return records if is_list else None
    known = records[fate].matches(f"(?i)^({YES}|{NO}|{DEAD}|{ALIVE}|2)$")
    is_sure = end == "exit_age" and compact(roles[end]) not in ("endage", "ageend")
    return records if known.mean() > 0.5 and (is_sure or not _is_grid(records[end])) else None


def _relabel(records: Records, options: ReadOptions) -> None:
    """Apply `--relabel` to words wherever they stand, and to a number in a column that it names."""
    frame = records.frame
    for old, new in options.relabel.items():
        wanted, colon, label = old.partition(":")
        for name in frame.columns:
            is_named = colon and column_id(name) == column_id(wanted)
            text = label if is_named else old
            if (is_named or not is_number(old)) and (
                rows := frame.columns[name].test(text.__eq__)
            ).any():
                records.relabelled.add(old)
                frame.columns[name] = frame.columns[name].renamed({text: new})
                if not new:
                    frame.keep(~rows)


def _is_count(heading: Any) -> bool:
    return heading.role in MEASURES and heading.role != "population" and not heading.rest


def _is_list(records: Records, end: str) -> bool:
    """Whether these are ages at death, with no column that says how many died at each."""
    counts = r"(?i)^(n|no|num|number|counts?|freq|frequency|value|total|population|(fe)?males?)\b"
    others = records.free
    if any(re.match(counts, name) for name in others) or records.roles.keys() == {"exit_age"}:
        return False
    is_rising = len(steps := _steps(records[end])) > 0 and (steps > 0).all()
    could_count = any(compact(name) != "id" for name in others)
    return not (could_count and (is_rising or _is_grid(records[end])))


def _is_grid(ages: Column) -> bool:
    """Whether the rows go up through the ages, as those of a table of counts do."""
    steps = _steps(ages)
    commonest = np.unique(steps[steps > 0], return_counts=True)[1].max(initial=0)
    return bool(commonest > 0.6 * len(steps) or ages.matches(r"^\d+ ?(-|–|\+$)").any())


def _steps(ages: Column) -> Array:
    ages = ages.sub(",", ".")
    numbers = pd.to_numeric(pd.Series(ages.texts, dtype=object), errors="coerce")
    return np.diff(numbers.to_numpy(float)[ages.codes]).round(6)
