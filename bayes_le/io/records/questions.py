"""Which columns could hold a role of records: to ask between them, or to suggest them."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from bayes_le.data.validation import Array, listed
from bayes_le.data.vocabulary import terms
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Sheet, group_numbers
from bayes_le.io.headings import RECORD_ROLES, age_unit, is_age_heading, is_called
from bayes_le.io.options import ReadOptions
from bayes_le.io.records import finding
from bayes_le.io.records.finding import FATES, SPANS, TIMES, Records, fates, is_like, numbers
from bayes_le.io.remarks import Question, as_choice, as_flags
from bayes_le.io.tidy.frame import frame_under
from bayes_le.io.tidy.heading_rows import is_number

# How surely a heading names a role. An identifier, a sex or a group names something else.
_OTHER, _SILENT, _HINTED, _VAGUE, _KNOWN = range(5)
_HINTS = {
    "exit_age": r"time|surv|follow|stop|years|\b(dur|life|(age|t|fu|os|(hour|day|week|month)s)\b)",
    "died": r"dea[dt]|died|deceas|event|stat(us)?\b|cens|alive|surviv|fail|delta|^[cde]( \d)?$",
}
_KIN = {"exit_age": TIMES, "died": FATES, "entry_age": ("entry_age",)}
_OPPOSITE = r"(?i)censored|alive|surviv"
_REVERSED_KEY = r"(?i)0\W+(dead|died|death)|2\W+(alive|cens)|1\W+(alive|cens)(?!.*2)"
_CALENDAR = r"^(1[89]|20)\d\d([.,]\d+)?$"
_OLDEST = 110  # few studies of people have anyone older; it is judgement


def _sureness(heading: str, role: str) -> int:
    rank, meant = finding.role_of(heading)
    if meant in _KIN[role] and rank < finding.GUESSED:
        return _VAGUE if meant in SPANS or re.match(finding.VAGUE_FATE, heading) else _KNOWN
    if meant in _KIN[role] or (role in _HINTS and is_like(f".*({_HINTS[role]}).*", heading)):
        return _HINTED
    is_code = is_like(rf"{finding.GROUPS}|{finding.ID}|.*(id|male|sex|trt)\b.*", heading)
    return _OTHER if is_code else _SILENT


def _figures(records: Records, heading: str, role: str) -> Array | None:
    """A column's fates or times, if they look like those of individuals."""
    column = records.frame.columns[heading]
    if role == "died":
        found = fates(column, "censored" if re.search(_OPPOSITE, heading) else role)
        return found if np.isnan(found).mean() < 0.1 and 0 in found and 1 in found else None
    found = numbers(column)
    is_time = (found >= 0).mean() > 0.9 and len(np.unique(found)) > 2
    is_time = is_time and not (finding.is_grid(column) or column.matches(_CALENDAR).all())
    return found if is_time else None


def _choices(records: Records, headings: Iterable[str], role: str) -> list[dict[str, str]]:
    """Each way to name one of these, the likeliest first. `cens` is written for either fate."""

    def doubt(name: str) -> tuple[bool, int, bool, bool]:
        is_named = any(is_called(name, wanted) for wanted in records.options.columns.values())
        # A follow-up is likelier to be the exit than another time, and an age to be a covariate.
        is_last = role == "exit_age" and re.search(r"(?i)^fu|follow|last|exit|death", name)
        return not is_named, -_sureness(name, role), not is_last, "age" in terms(name)

    def roles(name: str) -> Sequence[str]:
        if role == "died" and re.search(_OPPOSITE, name):
            return ["censored"]
        return FATES if role == "died" and "cens" in name.casefold() else [role]

    return [{one: name} for name in sorted(headings, key=doubt) for one in roles(name)]


def ask(records: Records, fault: str, *answers: dict[str, str]) -> Question:
    """A question whose answers each name some columns."""
    tried = [{"columns": answer} for answer in answers]
    return Question(f"In {records.frame.name}, {fault}", tried, f"Say {as_flags(tried[0])}.")


def check_guesses(records: Records) -> None:
    """Ask about a role that the user did not name, if it has a rival or its figures belie it."""
    for role, kin in _KIN.items():
        if not (held := records.first(*kin)) or records.is_named(held):
            continue
        name = records.roles[held]
        names = [name, *_rivals(records, held, role)]
        if held in SPANS and "entry_age" not in records.roles:
            _check_baseline(records, name, names)
        if len(names) > 1:
            what = "who died" if role == "died" else f"the {role.replace('_', ' ')}"
            fault = f"any of {listed(names)} could tell {what}."
            raise ask(records, fault, *_choices(records, names, role))
        if role == "died":
            _check_codes(records, held)
        elif held in TIMES and (counts := _counted_in(records)):
            fault = f"{counts} seems to count individuals. If so, give counts under the headings "
            fault += "age, deaths and censored. Or is each row one individual?"
            raise ask(records, fault, {role: name})
        elif held in TIMES and "year" in terms(name) and records[held].matches(_CALENDAR).all():
            fault = f"{name} holds calendar years. Give ages, or whole dates."
            raise InputError(f"In {records.frame.name}, {fault}")


def _rivals(records: Records, held: str, role: str) -> list[str]:
    """The unused columns that are as likely to hold a role, and that disagree with its own."""
    least = _sureness(name := records.roles[held], role)
    if (role, least) == ("died", _VAGUE):  # a status need not be the vital one
        least = _HINTED
    own = fates(records[held], held) if role == "died" else numbers(records[held])
    likely = (other for other in records.free if name != role and _sureness(other, role) >= least)
    found = {other: _figures(records, other, role) for other in likely}
    return [k for k, v in found.items() if v is not None and not np.array_equal(v, own, True)]


def _check_baseline(records: Records, held: str, names: Sequence[str]) -> None:
    """Beside a time, a bare age is as a rule the age at entry, and often in another unit."""
    age = next((n for n in (held, *records.free) if is_age_heading(n) and len(n) > 1), "")
    times = _choices(records, (name for name in names if not is_age_heading(name)), "exit_age")
    if not (age and times) or (ages := _figures(records, age, "entry_age")) is None:
        return
    time = times[0]["exit_age"]
    fault = f"{age} seems to be the age at entry, and {time} the time since then"
    reached = ages + numbers(records.frame.columns[time])
    if age_unit(age) != age_unit(time) or (reached > _OLDEST).any():
        raise InputError(
            f"In {records.frame.name}, {fault}, perhaps in another unit. Head them with their own "
            "units, as in 'entry age (years)' and 'follow up (days)'. Only for survival since "
            f"entry, whatever the age, say {as_flags({'columns': times[0]})}."
        )
    answers = {"entry_age": age, "exposure": time}, times[0], {"exit_age": age}
    raise ask(records, f"{fault}. Make sure that they are in the same unit.", *answers)


def _check_codes(records: Records, role: str) -> None:
    """Ask if there is a reason to read the numbers that stand for fates the other way round."""
    name, column, exit = records.roles[role], records[role], records.first(*TIMES)
    if not column.matches(r"^\d").any() or np.isnan(died := fates(column, role)).any():
        return
    times = np.nan_to_num(numbers(records[exit])) if exit else np.zeros(len(column))
    is_vague, ties = re.match(finding.VAGUE_FATE, name), np.unique(times, return_counts=True)[1]
    # The end of a study leaves a heap of the living. That five make a heap is judgement.
    is_heap = ties[-1] >= max(5, ties.max()) and died[times == times.max()].all()
    if role == "died" and re.search(_REVERSED_KEY, name):
        why, ways = "its heading gives the higher one to the living", ["censored"]
    elif finding.has_twos(column) and not is_vague and (name != "died" or all(np.diff(times) > 0)):
        why, ways = "2 could mean died as in R, or censored, or be a count", [*FATES, "deaths"]
    elif is_vague and is_heap and not died.all():
        why, ways = f"the {ties[-1]:,} seen last would all have died together", ["censored", "died"]
    else:
        return
    raise ask(records, f"the codes of {name} are unclear: {why}.", *({way: name} for way in ways))


def _counted_in(records: Records) -> str | None:
    """A column that seems to say how many each row stands for, since no two rows are alike."""
    columns, rows = records.frame.columns, len(records.frame.lines)
    for name in () if any(is_like(finding.ID, name) for name in columns) else records.free:
        if is_like(rf"{finding.COUNTS}|(n |at |n at )?risk|alive", name):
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
    row = next(above, None)
    if row is None or any(map(is_number, head[row])) or finding.find_records(sheets, options):
        return refusal
    records = Records(frame_under(sheets[0], row), {}, options)
    columns = records.frame.columns
    exits, deads = (
        _choices(records, (n for n in columns if _figures(records, n, role) is not None), role)
        for role in ("exit_age", "died")
    )
    is_by_age = any(is_age_heading(n) and finding.is_grid(c) for n, c in columns.items())
    if is_by_age or not (exits and deads):
        return refusal
    records.roles = exits[0] | deads[0]
    exit, dead = records.roles.values()
    # Most tables by age have some column of two codes, such as sex.
    is_code = _sureness(dead, "died") < (_HINTED if finding.has_twos(columns[dead]) else _SILENT)
    if exit == dead or is_code or _counted_in(records) or any(map(finding.is_count, records.free)):
        return refusal
    pairs = [one | deads[0] for one in exits[:6]] + [exits[0] | one for one in deads[1:6]]
    flags = as_choice([{"columns": pair} for pair in pairs if len({*pair.values()}) == 2])
    advice = f"If each row of {records.frame.name} is one individual, say {flags}"
    if wrong := {k: v for k, v in options.columns.items() if k not in RECORD_ROLES}:
        advice += f", and leave out {as_flags({'columns': wrong})}"
    is_likely = _sureness(exit, "exit_age") >= _HINTED
    return InputError(f"{advice}. If not: {refusal}" if is_likely else f"{refusal} {advice}.")
