"""Which columns could hold a role of records: to ask between them, or to suggest them."""

import re
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from bayes_le.data.validation import Array, listed
from bayes_le.data.vocabulary import column_id, terms
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Sheet, group_numbers
from bayes_le.io.headings import RECORD_ROLES, is_age_heading, is_called
from bayes_le.io.options import ReadOptions
from bayes_le.io.records import finding
from bayes_le.io.records.finding import ENDS, FATES, GUESSED, Records, fates, is_grid, numbers
from bayes_le.io.remarks import Question, as_flags
from bayes_le.io.tidy.frame import frame_under
from bayes_le.io.tidy.heading_rows import is_number

# How surely a heading names a role. An identifier, a sex or a group names something else.
_OTHER, _SILENT, _HINTED, _VAGUE, _KNOWN = range(5)
_HINTS = {
    "exit_age": r"time|surv|follow|stop|years|\b(dur|life|(age|t|fu|os|(hour|day|week|month)s)\b)",
    "died": r"dea[dt]|died|deceas|event|stat(us)?\b|cens|alive|surviv|fail|delta|^[cde]( \d)?$",
}
_KIN = {"exit_age": ENDS[:5], "died": FATES, "entry_age": ("entry_age",)}
_OPPOSITE = r"(?i)censored|alive|surviv"
_REVERSED_KEY = r"(?i)0\W+(dead|died|death)|2\W+(alive|cens)|1\W+(alive|cens)(?!.*2)"
_CALENDAR = r"^(1[89]|20)\d\d([.,]\d+)?$"


def _sureness(heading: str, role: str) -> int:
    rank, meant = finding.role_of(heading) or (GUESSED, "")
    if meant in _KIN[role] and rank < GUESSED:
        is_vague = meant in ("time", "duration") or re.match(finding.VAGUE_FATE, heading)
        return _VAGUE if is_vague else _KNOWN
    words = " ".join(terms(heading))
    if meant in _KIN[role] or (role in _HINTS and re.search(_HINTS[role], words)):
        return _HINTED
    is_code = column_id(heading) in finding.GROUPS or re.search(r"(id|male|sex|trt)\b", words)
    return _OTHER if is_code or re.fullmatch(finding.ID, words) else _SILENT


def _figures(records: Records, heading: str, role: str) -> Array | None:
    """A column's fates or times, if they look like those of individuals."""
    column = records.frame.columns[heading]
    if role == "died":
        found = fates(column, "censored" if re.search(_OPPOSITE, heading) else role)
        return found if np.isnan(found).mean() < 0.1 and 0 in found and 1 in found else None
    found = numbers(column)
    is_time = (found >= 0).mean() > 0.9 and len(np.unique(found)) > 2
    return found if is_time and not (is_grid(column) or column.matches(_CALENDAR).all()) else None


def _choices(headings: Sequence[str], role: str, options: ReadOptions) -> list[dict[str, str]]:
    """Each way to name one of these, the likeliest first. `cens` is written for either fate."""

    def doubt(name: str) -> tuple[bool, int, bool]:
        is_named = any(is_called(name, wanted) for wanted in options.columns.values())
        return not is_named, -_sureness(name, role), is_age_heading(name)  # age is a covariate

    def roles(name: str) -> Sequence[str]:
        if role == "died" and re.search(_OPPOSITE, name):
            return ["censored"]
        return FATES if role == "died" and "cens" in name.casefold() else [role]

    return [{one: name} for name in sorted(headings, key=doubt) for one in roles(name)]


def check_guesses(records: Records, options: ReadOptions) -> None:
    """Ask about a role that the user did not name, if it has a rival or its figures belie it."""

    def ask(fault: str, *answers: dict[str, str]) -> Question:
        tried = [{"columns": answer} for answer in answers]
        return Question(f"In {records.frame.name}, {fault}", tried, f"Say {as_flags(tried[0])}.")

    for role, kin in _KIN.items():
        held = records.first(kin)
        if not held or records.is_named(held, options):
            continue
        name = records.roles[held]
        if rivals := _rivals(records, held, role):
            what = "who died" if role == "died" else f"the {role.replace('_', ' ')}"
            fault = f"any of {listed([name, *rivals])} could tell {what}."
            raise ask(fault, *_choices([name, *rivals], role, options))
        if role == "died" and (unclear := _against_codes(records, held)):
            why, ways = unclear
            raise ask(f"the codes of {name} are unclear: {why}.", *({way: name} for way in ways))
        if role == "exit_age" and (counts := _counted_in(records)):
            raise ask(
                f"{counts} seems to count individuals. If so, give counts under the headings age, "
                "deaths and censored. Or is each row one individual?",
                {role: name},
            )
        if role == "exit_age" and "year" in terms(name) and records[held].matches(_CALENDAR).all():
            raise InputError(
                f"In {records.frame.name}, {name} holds calendar years. Give ages, or whole dates."
            )


def _rivals(records: Records, held: str, role: str) -> list[str]:
    """The unused columns that are as likely to hold a role, and that disagree with its own."""
    name = records.roles[held]
    least = _sureness(name, role)
    if (role, least) == ("died", _VAGUE):  # a status need not be the vital one
        least = _HINTED
    own = fates(records[held], held) if role == "died" else numbers(records[held])
    return [
        other
        for other in records.free
        if name != role
        and _sureness(other, role) >= least
        and (found := _figures(records, other, role)) is not None
        and not np.array_equal(found, own, equal_nan=True)
    ]


def _against_codes(records: Records, role: str) -> tuple[str, Sequence[str]] | None:
    """Any reason to read the numbers that stand for fates otherwise, and the roles to try."""
    name, column = records.roles[role], records[role]
    exit, is_vague = records.first(ENDS[:5]), re.match(finding.VAGUE_FATE, name)
    times = np.nan_to_num(numbers(records[exit])) if exit else np.zeros(len(column))
    if not column.matches(r"^\d").any():
        return None
    if role == "died" and re.search(_REVERSED_KEY, name):
        return "its heading gives the higher one to the living", ["censored"]
    if finding.has_twos(column) and not is_vague and (name != "died" or all(np.diff(times) > 0)):
        return "2 could mean yes as in R, or no as in surveys, or be a count", [*FATES, "deaths"]
    # The end of a study leaves a heap of the living. That five make a heap is judgement.
    died, ties = fates(column, role) == 1, np.unique(times, return_counts=True)[1]
    is_heap = ties[-1] >= max(5, ties.max()) and died[times == times.max()].all()
    if is_vague and is_heap and not died.all():
        return f"the {ties[-1]:,} that were seen last would all have died together", FATES[::-1]
    return None


def _counted_in(records: Records) -> str | None:
    """A column that seems to say how many each row stands for, since no two rows are alike."""
    columns, rows = records.frame.columns, len(records.frame.lines)
    if any(re.fullmatch(finding.ID, " ".join(terms(name))) for name in columns):
        return None
    for name in records.free:
        if re.fullmatch(rf"{finding.COUNTS}|(n |at |n at )?risk|alive", " ".join(terms(name))):
            counts = numbers(columns[name])
            kinds = group_numbers((columns[other] for other in columns if other != name), rows)
            is_serial = 2 * sum(np.diff(counts) == 1) > rows  # it numbers the rows
            if all(counts % 1 == 0) and max(counts) > 2 and not is_serial and kinds[-1] == rows - 1:
                return name
    return None


def with_advice(refusal: InputError, sheets: Sequence[Sheet], options: ReadOptions) -> InputError:
    """The refusal of a table by age, with the options that would read it as records, if any do."""
    head = sheets[0].head[:21] if sheets else []
    above = (n for n, (a, b) in enumerate(pairwise(head)) if all(a[1:2]) and any(map(is_number, b)))
    if (row := next(above, None)) is None or any(map(is_number, head[row])):
        return refusal
    if finding.find_records(sheets, options):  # then it was refused as records
        return refusal
    records = Records(frame_under(sheets[0], row), {})
    columns = records.frame.columns
    exits, deads = (
        _choices([n for n in columns if _figures(records, n, role) is not None], role, options)
        for role in ("exit_age", "died")
    )
    if not (exits and deads) or any(is_age_heading(n) and is_grid(c) for n, c in columns.items()):
        return refusal
    records.roles = exits[0] | deads[0]
    exit, dead = records.roles.values()
    # Most tables by age have some column of two codes, such as sex.
    least = _HINTED if finding.has_twos(columns[dead]) else _SILENT
    has_counts = _counted_in(records) or any(map(finding.is_count, records.free))
    if has_counts or _sureness(dead, "died") < least:
        return refusal
    pairs = [a | b for a, b in product(exits[:3], deads[:3])]
    pairs.sort(key=lambda pair: -sum(map(_sureness, pair.values(), ("exit_age", "died"))))
    pairs.sort(key=records.roles.__ne__)
    flags = " or, less likely, ".join(as_flags({"columns": pair}) for pair in pairs[:3])
    advice = f"If each row of {records.frame.name} is one individual, say {flags}"
    if wrong := {k: v for k, v in options.columns.items() if k not in RECORD_ROLES}:
        advice += f", and leave out {as_flags({'columns': wrong})}"
    if len(exits) * len(deads) > 3:
        times, codes = (dict.fromkeys(n for one in c for n in one.values()) for c in (exits, deads))
        advice += f". The exit age could be {listed(times, 30)}; and the fate {listed(codes, 30)}"
    is_likely = _sureness(exit, "exit_age") >= _HINTED
    return InputError(f"{advice}. If not: {refusal}" if is_likely else f"{refusal} {advice}.")
