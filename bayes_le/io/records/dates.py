"""From the dates in records of individuals to their ages."""

import datetime
import re
import time

import numpy as np
import pandas as pd

from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import Array, listed
from bayes_le.errors import InputError
from bayes_le.io.dates import SERIAL, from_serial, parse_date
from bayes_le.io.grid.cells import Column, Mask
from bayes_le.io.records.finding import BLANK, DAYS, LAST_DATES, Records

_MONTH = r"[^\W\d]{3,9}\.?"
_SHORT_YEAR = re.compile(
    rf"(\d\d?[-./]\d\d?[-./]|\d\d?[-./ ]?{_MONTH}[-./ ]?|{_MONTH}[-./ ]\d\d?(?:, ?|[-./ ]))(\d\d)"
)
_YEAR_LAST = r"^(\d\d?)([-./])(\d\d?)[-./](\d{4})$"
_CLOCK = r"(?i)^(.*?)(?:,?[ T](\d\d?:\d\d[\d:.]*(?: ?[ap]m)?(?: ?(?:z|utc|gmt|[-+][\d:]+))?)(.*))?$"
_WEEKDAY = r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "


def ages_from_dates(records: Records, values: dict[str, Array], unit: str | None) -> str:
    """Add the ages that the dates give to `values`, and give their unit."""
    days, origin = _days(records), records.first("birth_date", "entry_date", "capture_date")
    if not origin:
        raise InputError(f"{records.frame.name} has dates of exit, and needs a column birth_date.")
    records.refuse(np.isnan(days[origin]), origin, "every individual needs one")
    spans = {role: days[role] - days[origin] for role in days if role != "birth_date"}
    for role, span in spans.items():
        began = records[origin].at((span < 0).argmax())
        hint = "" if re.search(r"\d{4}", began) else ". Write years with four digits"
        records.refuse(span < 0, role, f"that is before its {records.roles[origin]}, {began}{hint}")
    _check_strays(records, days, origin)
    if aged := origin != "birth_date" and "entry_age" in values:
        records.refuse(np.isnan(values["entry_age"]), "entry_age", "every individual needs one")
    elif origin == "entry_date":
        said = "With no birth_date or entry_age, ages were counted from entry. If individuals were "
        said += "caught at unknown ages, use the captive model."
        records.remarks.append(Doubt("ages_from_entry", said))
    if unit is None:
        is_brief = not aged and np.nan_to_num([*spans.values()]).max() < 2 * DAYS["years"]
        unit = "days" if is_brief else "years"
        said = "The dates were turned into ages in {unit}; --unit chooses another."
        records.remarks.append(Note("unit_of_dates", said, unit=unit))
    if unit not in DAYS:
        raise InputError(f"With dates, the unit must be one of {listed(DAYS)}; it is {unit!r}.")
    start = values["entry_age"] if aged else 0
    values |= {role: start + span / DAYS[unit] for role, span in spans.items()}
    return unit


def _days(records: Records) -> dict[str, Array]:
    """Each column of dates as days since 1970. All share one order of day and month."""
    roles, remarks = [role for role in records.roles if role.endswith("_date")], records.remarks
    cells = Column.concat([records[role].compact() for role in roles])
    # Without their times of day, a million cells have few distinct texts to parse.
    dates = cells.sub(_CLOCK, r"\1\3").sub(_WEEKDAY, "").sub(rf"^({SERIAL})[.,]\d+$", r"\1")
    dates = _in_order(_in_full(dates, remarks), records.frame.name, remarks)
    days = np.array([_day(text) for text in dates.texts])[dates.codes] + _time_of_day(cells)
    found = dict(zip(roles, np.split(days, len(roles)), strict=True))
    for role in roles:
        why = "it must be a date from 1500 to 2199, such as 2020-01-31"
        why += "; for one still alive, give the day last seen" * (role in LAST_DATES)
        records.refuse(np.isnan(found[role]) & ~records[role].matches(BLANK), role, why)
    return found


def _day(text: str) -> float:
    try:
        return (datetime.date(*parse_date(text) or (0, 0, 0)) - datetime.date(1970, 1, 1)).days
    except ValueError:  # no date, or one such as 30 February
        return np.nan


def _time_of_day(cells: Column) -> Array:
    clocks = cells.sub(_CLOCK, r"1970-01-01 \2")
    times = pd.to_datetime(clocks.texts, format="mixed", errors="coerce", utc=True)
    parts = cells.sub(rf"^(?:{SERIAL}[.,](\d+)|.*)$", r"0.\1")
    days = (times - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)
    return days.to_numpy()[clocks.codes] + np.array(parts.texts, float)[parts.codes]


def _in_full(dates: Column, remarks: list[Remark]) -> Column:
    """Dates with a day, a month and a year of four digits. A month alone stands for its first."""
    last = datetime.date.today().year
    serials = {text: str(from_serial(text)) for text in dates.texts if re.fullmatch(SERIAL, text)}
    short = filter(None, map(_SHORT_YEAR.fullmatch, dates.texts))
    years = {date[0]: f"{date[1]}{last - (last - int(date[2])) % 100}" for date in short}
    for kind, said, changes in (
        ("serial_dates", "Numbers were taken to be a spreadsheet's dates", serials),
        ("century", f"Years of two digits were taken to lie from {last - 99} to {last}", years),
    ):
        for typed, read in list(changes.items())[:1]:
            remarks.append(Note(kind, said + ": {typed} is {read}.", typed=typed, read=read))
    dates = dates.renamed(serials | years).sub(r"^(\pL+\.?[- ]\d{4})$", r"1 \1")
    return dates.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")


def _in_order(dates: Column, file: str, remarks: list[Remark]) -> Column:
    if not (found := [date for text in dates.texts if (date := re.match(_YEAR_LAST, text))]):
        return dates
    day_first = any(int(date[1]) > 12 or date[2] == "." for date in found)
    if not day_first and all(int(date[3]) <= 12 for date in found):
        fault = f"a date such as {found[0][0]} could have the day or the month first"
        raise InputError(f"In {file}, {fault}. Write dates as 2020-01-31.")
    said = "Dates such as {typed} were read as {order} and year."
    order = "day, month" if day_first else "month, day"
    remarks.append(Note("date_order", said, typed=found[0][0], order=order))
    return dates.sub(_YEAR_LAST, r"\4-\3-\1" if day_first else r"\4-\1-\3")


def _check_strays(records: Records, days: dict[str, Array], origin: str) -> None:
    """Name a life that begins long before all the others, or ends long after them or today."""
    ends = [role for role in LAST_DATES if role in days]
    end = np.fmax.reduce([days[role] for role in ends])
    lived, tomorrow = end - days[origin], time.time() / 86_400 + 1
    late, far = _strays(end, lived), "that is far from all the other dates"
    faults = [(_strays(-days[origin], lived), origin, far)]
    for role in ends:
        is_late, is_future = late & (days[role] == end), days[role] > tomorrow
        records.refuse(is_late & is_future, role, f"{far}, and has not yet come")
        faults += [(is_late, role, far), (is_future, role, "that has not yet come")]
    said = "{fault} A wrong date can move the answer far."
    for fault in (records.fault(*fault) for fault in faults if fault[0].any()):
        records.remarks.append(Doubt("stray_date", said, fault=fault))


def _strays(dates: Array, lived: Array) -> Mask:
    """The last tenth or less, if the gap before them exceeds the spread of all the rest."""
    known = np.flatnonzero(~np.isnan(lived))
    order = known[np.argsort(dates[known], kind="stable")]
    if (count := len(order)) < 5:
        return np.zeros(len(dates), bool)
    ordered, lives = dates[order], lived[order]
    spread = np.maximum(
        ordered - ordered[0], np.maximum.accumulate(lives) - np.minimum.accumulate(lives)
    )
    # With this factor, a constant hazard leaves such a gap in under 1% of studies of ten or more.
    is_gap = (np.diff(ordered) > (1 + 30 / count) * spread[:-1]) & (spread[:-1] > 0)
    is_gap[: -max(count // 10, 1)] = False
    return dates > (ordered[is_gap.argmax()] if is_gap.any() else np.inf)
