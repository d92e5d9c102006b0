"""Knowing a table of individuals by its headings, and what each of them holds."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd

from bayes_le.data.validation import Array
from bayes_le.data.vocabulary import column_id, compact, plain
from bayes_le.errors import InputError
from bayes_le.io.dates import SERIAL
from bayes_le.io.grid.cells import Column, Mask, Sheet
from bayes_le.io.headings import MEASURES, RECORD_ROLES, is_age_heading, is_called, parse_heading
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
_WHEN = r"(?!.*age).+(year|month)"  # a date as often as a length of time
_FIRST_SEEN = (
    r"(first|initial)?(captured?|caught|(tagg|mark|collar|ring|band)(ed|ing)|enroll?(ed|ment)|"
    r"released?|recruit(ed|ment)|admission|baseline)|first(sighting|sighted|observed|observation)"
)
GUESSED = 99  # the rank of a heading that is not wholly in the vocabulary
VAGUE_FATE = r"(?i)event|status|fate|outcome|observed"
ID = (
    r"((individual|indiv|ind|animal|subject|patient|participant|person|specimen|record|bird|fish|"
    r"fly|mouse|ring|tag|band|chip|unique|u) ?)?(id|identifier)|"
    r"(individual|animal|subject|patient|participant|specimen|ring|tag|chip)( ?(no|number|code))?"
)
COUNTS = "n|no|num|number|counts?|freq|frequency|value|total|population|(fe)?males?"
# The roles that a user may name. One individual's exposure is its time from entry to exit.
_ALIASES = {"age": "time", "exposure": "duration"}
FATES = ("died", "censored")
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

    def first(self, roles: Iterable[str]) -> str:
        """The first of these roles that a column holds, if any does."""
        return next(filter(self.roles.get, roles), "")

    def is_named(self, role: str, options: ReadOptions) -> bool:
        """Whether the user named this role's column."""
        return role in (_ALIASES.get(one, one) for one in options.columns)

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
        tried = (_records(sheet, row, options) for row in range(len(sheet.head[:20])))
        if records := next(filter(None, tried), None):
            _keep_needed(records, options)
            found.append(records)
    return found


def _keep_needed(records: Records, options: ReadOptions) -> None:
    """Take the role from each column that another makes needless, so that it is seen as unused."""
    roles = records.roles
    if records.first(ENDS[5:]) and not records.is_named("time", options):
        roles.pop("time", None)
    needless = [role for role in roles if role.endswith("_date") and not records.is_dated]
    for kin in (ENDS[:5], FATES):
        held = sorted(filter(roles.get, kin), key=lambda role: not records.is_named(role, options))
        needless += [role for role in held[1:] if (held[0], role) != ENDS[:2]]
    exit = records.first(role for role in ENDS if role not in needless)
    entry = roles.get("entry_age", "")
    if role_of(entry) == (GUESSED, "entry_age") and not records.is_named("entry_age", options):
        # A start_year is a date, and an age at enrolment is likely a covariate of a time since.
        when = re.fullmatch(_WHEN, compact(entry))
        if when[1] not in compact(roles[exit]) if when else exit in ENDS[2:5]:
            needless.append("entry_age")
    if "entry_date" in roles:
        needless.append("capture_date")
    if {"birth_date", "entry_age"} <= roles.keys():
        needless += ["entry_date", "capture_date"]
    records.roles = {role: name for role, name in roles.items() if role not in needless}


@cache
def role_of(heading: str) -> tuple[int, str] | None:
    """A heading's rank among those of its role, and the role."""
    bare, _, aside = heading.replace("[", "(").partition("(")
    text = plain(re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", bare))
    # In brackets, a unit or a key to the codes changes nothing. Other words may.
    is_whole = bool(re.search(rf"(?i){_UNITS}|\d|/|^\w?\W*$", aside))
    is_whole &= not re.fullmatch(_WHEN, compact(text))
    for name in (re.sub(_UNITS, " ", text), re.sub("at(?=[de])", "", text, count=1)):
        for role, words in _HEADINGS.items():
            if compact(name) in words.split():
                return words.split().index(compact(name)) if is_whole else GUESSED, role
    event = compact(re.sub(rf"{_UNITS}|\b(age|date|when)\b", " ", text))
    if re.fullmatch(_FIRST_SEEN, event) and (unit := re.search(r"\b(age|date)\b", text)):
        is_capture = unit[0] == "date" and "capt" in event
        return GUESSED, "capture_date" if is_capture else f"entry_{unit[0]}"
    is_bare = is_age_heading(heading) or compact(text) in (*DAYS, "day", "week", "month")
    return (GUESSED, "time") if is_bare and compact(text) != "years" else None


def _roles(headings: Iterable[str], options: ReadOptions) -> dict[str, str]:
    headings = [name for name in headings if 0 < len(name) < 60]
    given = {
        _ALIASES.get(role, role): name
        for role, wanted in options.columns.items()
        for name in headings
        if is_called(name, wanted) and _ALIASES.get(role, role) in _HEADINGS
    }
    ranked = sorted((*found, name) for name in headings if (found := role_of(name)))
    return {role: name for _, role, name in reversed(ranked) if name not in given.values()} | given


def _records(sheet: Sheet, row: int, options: ReadOptions) -> Records | None:
    """The records under this row of headings, unless its columns count individuals."""
    roles = _roles(sheet.head[row], options)
    if not (roles.keys() & set(ENDS) or {"birth_date", "died"} <= roles.keys()):
        return None
    asked = options.columns.keys()
    is_told = bool(asked & set(RECORD_ROLES))
    others = (name for name in sheet.head[row] if name not in roles.values())
    is_by_age = "exposure" in asked and "entry_age" not in roles
    if not is_told and (
        is_by_age or asked & set(MEASURES) - {"censored", "exposure"} or any(map(is_count, others))
    ):
        return None
    frame = frame_under(sheet, row)
    records = Records(frame, roles := _roles(frame.columns, options))
    filled = [column.matches(".") for column in frame.columns.values()]
    frame.keep(np.any(filled, axis=0) & ~next(iter(frame.columns.values())).matches(_NO_ROW))
    _relabel(records, options)
    for role, dated in {"exit_age": "exit", "entry_age": "entry", "died": "death"}.items():
        is_serial = role == "died" and "birth_date" in roles
        if role in roles and records[role].matches(DATE + f"|^{SERIAL}" * is_serial).any():
            roles[f"{dated}_date"] = roles.pop(role)
    for role in () if "birth_date" in roles else ("entry", "exit"):
        is_vague = "date" not in roles.get(f"{role}_date", "date").casefold()
        if is_vague and not records[f"{role}_date"].matches(DATE).any():
            roles.setdefault(f"{role}_age", roles.pop(f"{role}_date"))
    end, fate = records.first(ENDS), records.first(FATES)
    if not end or not len(frame.lines):
        return None
    if is_told or roles.keys() & {"exit_date", "death_date"}:
        return records
    if not fate:
        is_list = end in ("death_age", "captivity", "exit_age") and _is_list(records, end)
        return records if is_list else None
    known = ~np.isnan(fates(records[fate], fate)) | records[fate].matches("^2$")
    is_sure = end == "exit_age" and compact(roles[end]) not in ("endage", "ageend")
    ages = records["entry_age" if "exposure" in asked else end]
    return records if known.mean() > 0.5 and (is_sure or not is_grid(ages)) else None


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


def is_count(heading: str) -> bool:
    """Whether a heading is that of a table by age. `population` may name a group."""
    parsed = parse_heading(heading)
    return parsed.role in MEASURES and parsed.role != "population" and not parsed.rest


def _is_list(records: Records, end: str) -> bool:
    """Whether these are ages at death, with no column that says how many died at each."""
    others = records.free
    if any(re.match(rf"(?i)({COUNTS})\b", name) for name in others) or [*records.roles] == [
        "exit_age"
    ]:
        return False
    is_rising = len(steps := np.diff(numbers(records[end]))) > 0 and (steps > 0).all()
    could_count = any(compact(name) != "id" for name in others)
    return not (could_count and (is_rising or is_grid(records[end])))


def is_grid(ages: Column) -> bool:
    """Whether the rows go up through the ages, as those of a table of counts do."""
    steps = np.diff(numbers(ages)).round(6)
    commonest = np.unique(steps[steps > 0], return_counts=True)[1].max(initial=0)
    return bool(commonest > 0.6 * len(steps) or ages.matches(r"^\d+ ?(-|–|\+$)").any())


def numbers(column: Column) -> Array:
    """The plain numbers, and NaN for the rest. It is enough for judging what a column holds."""
    column = column.sub(",", ".")
    found = pd.to_numeric(pd.Series(column.texts, dtype=object), errors="coerce")
    return found.where(np.isfinite(found)).to_numpy(float)[column.codes]


def has_twos(column: Column) -> bool:
    """Whether the codes are 2 and 1, as in R, and not 1 and 0."""
    return int(column.matches("^2$").sum()) > 1 and not column.matches(f"(?i)^({NO})$").any()


def fates(column: Column, role: str) -> Array:
    """1 for each that died, 0 for each that did not, and NaN where the cell says neither."""
    yes, no = ("2", YES) if has_twos(column) else (YES, NO)
    dead, alive = (yes, no) if role == "died" else (no, yes)
    said = [column.matches(f"(?i)^({one})$") for one in (f"{dead}|{DEAD}", f"{alive}|{ALIVE}")]
    return np.select(said, [1.0, 0.0], np.nan)
