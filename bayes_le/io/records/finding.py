"""Knowing a table of individuals by its headings, and what each of them holds."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd

from bayes_le.data.remarks import Remark
from bayes_le.data.validation import Array
from bayes_le.data.vocabulary import column_id, compact, plain, terms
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
    "died": "died dead death event status fate outcome isdead observed exitstatus vitalstatus",
    "censored": "censored iscensored alive",
    "birth_date": "birthdate datebirth dob born birth hatchdate hatched emerged emergencedate",
    "entry_date": "entrydate dateentry firstseen datefirstseen startdate marked datemarked",
    "capture_date": "capturedate datecapture datecaptured captured",
    "exit_date": "exitdate dateexit lastseen datelastseen lastseendate enddate departdate",
    "death_date": "deathdate datedeath dod datedied",
}
_UNITS = r"\b(at|of|in|(hour|day|week|month|year|yr)s?)\b"
_WHEN = r"(?!.*age).+(year|month)"  # a date as often as a length of time
FIRST_SEEN = (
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
GROUPS = "sex|treatment|group|arm|diet|strain|genotype|line|species|site|population|cohort"
# The roles that a user may name. One individual's exposure is its time from entry to exit.
_ALIASES = {"age": "time", "exposure": "duration"}
FATES, SPANS = ("died", "censored"), ("duration", "time")
TIMES, LAST_DATES = ("exit_age", "death_age", "captivity", *SPANS), ("exit_date", "death_date")
ENTRIES, ENDS = ("entry_age", "entry_date", "capture_date"), TIMES + LAST_DATES
_YES, _NO = r"1([.,]0+)?(e\+0+)?|true|t|yes|y", r"0([.,]0+)?(e\+0+)?|false|f|no|n"
_DEAD, _ALIVE = "dead|died|death|deceased|d", "alive|a|censored|c|lost|withdrawn|escaped|survived"
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
DATE = (
    rf"(?i)^\d{{1,4}}[-./]\d\d?[-./]\d{{1,4}}|{_MONTH}.*\d\d|^\d{{4}}.{_MONTH}"
    r"|^[12]\d{3}[01]\d[0-3]\d$"
)
DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
BLANK = r"(?i)^(|na|n/a|nan|nat|null|none|\.|-)$"


@dataclass
class Records:
    """A table of individuals, the heading that holds each role, and what the user is told."""

    frame: Frame
    roles: dict[str, str]
    options: ReadOptions
    remarks: list[Remark] = field(default_factory=list)
    relabelled: set[str] = field(default_factory=set)

    def __getitem__(self, role: str) -> Column:
        return self.frame.columns[self.roles[role]]

    @property
    def free(self) -> dict[str, Column]:
        """The columns that have no role."""
        return {k: v for k, v in self.frame.columns.items() if k not in self.roles.values()}

    def first(self, *roles: str) -> str:
        """The first of these roles that a column holds, if any does."""
        return next(filter(self.roles.get, roles), "")

    def is_named(self, role: str) -> bool:
        """Whether the user named this role's column."""
        return role in (_ALIASES.get(one, one) for one in self.options.columns)

    def fault(self, wrong: Mask, role: str, why: str) -> str:
        """Name the first row that is wrong, and count the others."""
        row, more = int(wrong.argmax()), int(wrong.sum()) - 1
        value = repr(self[role].at(row)[:40]) if self[role].at(row) else "missing"
        place = f"{self.frame.name}, row {self.frame.lines[row]}"
        others = f" The same holds on {more:,} more row{'s' * (more > 1)}." if more else ""
        return f"{place}: {self.roles[role]} is {value}; {why}.{others}"

    def refuse(self, wrong: Mask, role: str, why: str) -> None:
        """Raise the `fault`, if any row is wrong."""
        if wrong.any():
            raise InputError(self.fault(wrong, role, why))


def find_records(book: Iterable[Sheet], options: ReadOptions) -> list[Records]:
    """The sheets whose rows are individuals, and not age groups."""
    found = []
    for sheet in book:
        tried = (_under(sheet, row, options) for row in range(len(sheet.head[:20])))
        if records := next((one for one in tried if one and _are_individuals(one)), None):
            _keep_needed(records)
            found.append(records)
    return found


@cache
def role_of(heading: str) -> tuple[int, str]:
    """A heading's rank among those of its role, and the role, if it has one."""
    bare, _, aside = heading.replace("[", "(").partition("(")
    text = plain(re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", bare))
    text = re.sub("stat$", "status", re.sub("dat$", "date", text))
    # In brackets, a unit or a key to the codes changes nothing. Other words may.
    is_whole = bool(re.search(rf"(?i){_UNITS}|\d|/|^\w?\W*$", aside))
    is_whole &= not re.fullmatch(_WHEN, compact(text))
    for name in (re.sub(_UNITS, " ", text), re.sub("at(?=[de])", "", text, count=1)):
        for role, words in _HEADINGS.items():
            if compact(name) in words.split():
                return words.split().index(compact(name)) if is_whole else GUESSED, role
    event = compact(re.sub(rf"{_UNITS}|\b(age|date|when)\b", " ", text))
    if re.fullmatch(FIRST_SEEN, event) and (unit := re.search(r"\b(age|date)\b", text)):
        is_capture = unit[0] == "date" and "capt" in event
        return GUESSED, "capture_date" if is_capture else f"entry_{unit[0]}"
    is_bare = is_age_heading(heading) or compact(text) in (*DAYS, "day", "week", "month")
    return GUESSED, "time" if is_bare and compact(text) != "years" else ""


def _roles(headings: Iterable[str], options: ReadOptions) -> dict[str, str]:
    headings = [name for name in headings if 0 < len(name) < 60]
    asked = {_ALIASES.get(role, role): wanted for role, wanted in options.columns.items()}
    given = {r: n for r in asked for n in headings if r in _HEADINGS and is_called(n, asked[r])}
    ranked = sorted((*role_of(name), name) for name in headings if name not in given.values())
    return {role: name for _, role, name in reversed(ranked) if role} | given


def _under(sheet: Sheet, row: int, options: ReadOptions) -> Records | None:
    """The table under this row of headings, if they name an end of life and no counts."""
    roles, asked = _roles(sheet.head[row], options), set(options.columns)
    if not (roles.keys() & set(ENDS) or {"birth_date", "died"} <= roles.keys()):
        return None
    counts = set(MEASURES) - {"censored", "exposure" if "entry_age" in roles else ""}
    others = (name for name in sheet.head[row] if name not in roles.values())
    if not asked & set(RECORD_ROLES) and (asked & counts or any(map(is_count, others))):
        return None
    frame = frame_under(sheet, row)
    records = Records(frame, roles := _roles(frame.columns, options), options)
    is_comment = next(iter(frame.columns.values())).matches(r"^(#( |$)|```)")
    frame.keep(np.any([column.matches(".") for column in frame.columns.values()], 0) & ~is_comment)
    _relabel(records)
    # Headings such as exit, died and last seen stand over ages and over dates.
    for role, dated in {"exit_age": "exit", "entry_age": "entry", "died": "death"}.items():
        is_serial = role == "died" and "birth_date" in roles
        if role in roles and records[role].matches(DATE + f"|^{SERIAL}" * is_serial).any():
            roles[f"{dated}_date"] = roles.pop(role)
    for role in () if "birth_date" in roles else ("entry", "exit"):
        is_vague = "dat" not in roles.get(f"{role}_date", "date").casefold()
        if is_vague and not records[f"{role}_date"].matches(DATE).any():
            roles.setdefault(f"{role}_age", roles.pop(f"{role}_date"))
    return records if records.first(*ENDS) and len(frame.lines) else None


def _relabel(records: Records) -> None:
    """Apply `--relabel` to words wherever they stand, and to a number in a column that it names."""
    frame = records.frame
    for old, new in records.options.relabel.items():
        wanted, colon, label = old.partition(":")
        texts = {} if is_number(old) else dict.fromkeys(frame.columns, old)
        texts |= {n: label for n in frame.columns if colon and column_id(n) == column_id(wanted)}
        for name, text in texts.items():
            if (rows := frame.columns[name].test(text.__eq__)).any():
                records.relabelled.add(old)
                frame.columns[name] = frame.columns[name].renamed({text: new})
                frame.keep(~rows | bool(new))


def _are_individuals(records: Records) -> bool:
    """Whether each row is one life, and not the number that died at an age."""
    end, fate, asked = records.first(*ENDS), records.first(*FATES), records.options.columns
    if asked.keys() & set(RECORD_ROLES) or records.first(*LAST_DATES):
        return True
    if fate:
        known = ~np.isnan(fates(records[fate], fate)) | records[fate].matches("^2$")
        is_sure = end == "exit_age" and compact(records.roles[end]) not in ("endage", "ageend")
        ages = records[records.first("entry_age", end) if "exposure" in asked else end]
        return bool(known.mean() > 0.5) and (is_sure or not is_grid(ages))
    has_counts = any(re.match(rf"(?i)({COUNTS})\b", name) for name in records.free)
    if has_counts or end in SPANS or [*records.roles] == ["exit_age"]:
        return False
    is_rising = len(steps := np.diff(numbers(records[end]))) > 0 and (steps > 0).all()
    could_count = any(compact(name) != "id" for name in records.free)
    return not (could_count and (is_rising or is_grid(records[end])))


def _keep_needed(records: Records) -> None:
    """Take the role from each column that another makes needless, so that it is seen as unused."""
    roles, needless = records.roles, []
    if records.first(*LAST_DATES) and not records.is_named("time"):
        roles.pop("time", None)
    for kin in (TIMES, FATES):
        held = sorted(filter(roles.get, kin), key=records.is_named, reverse=True)
        needless += [role for role in held[1:] if (held[0], role) != ("exit_age", "death_age")]
    exit, entry = records.first(*(r for r in ENDS if r not in needless)), roles.get("entry_age")
    if entry and role_of(entry)[0] == GUESSED and not records.is_named("entry_age"):
        # A start_year is a date, and an age at enrolment is likely a covariate of a time since.
        when = re.fullmatch(_WHEN, compact(entry))
        if when[1] not in compact(roles[exit]) if when else exit in ("captivity", *SPANS):
            needless.append("entry_age")
    if exit in TIMES:
        needless += [role for role in roles if role.endswith("_date")]
    if {"birth_date", "entry_age"} <= roles.keys():
        needless += ["entry_date", "capture_date"]
    needless += ["capture_date"] * ("entry_date" in roles)
    records.roles = {role: name for role, name in roles.items() if role not in needless}


def is_like(pattern: str, heading: str) -> bool:
    """Whether a heading's words, in plain form, are all of this pattern."""
    return any(re.fullmatch(pattern, x) for x in (" ".join(terms(heading)), column_id(heading)))


def is_count(heading: str) -> bool:
    """Whether a heading is that of a table by age. `population` may name a group."""
    parsed = parse_heading(heading)
    return parsed.role in MEASURES and parsed.role != "population" and not parsed.rest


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
    return int(column.matches("^2$").sum()) > 1 and not column.matches(f"(?i)^({_NO})$").any()


def fates(column: Column, role: str) -> Array:
    """1 for each that died, 0 for each that did not, and NaN where the cell says neither."""
    yes, no = ("2", _YES) if has_twos(column) else (_YES, _NO)
    dead, alive = (yes, no) if role == "died" else (no, yes)
    said = [column.matches(f"(?i)^({one})$") for one in (f"{dead}|{_DEAD}", f"{alive}|{_ALIVE}")]
    return np.select(said, [1.0, 0.0], np.nan)
