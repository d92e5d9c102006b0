"""The dates in records of individuals."""

import datetime
import time

import numpy as np
import pandas as pd

from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import Array
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Mask
from bayes_le.io.records.finding import BLANK, Records

_MONTH = r"[A-Za-z]{3,9}\.?"
_SHORT_YEAR = (
    rf"^(\d\d?[-./]\d\d?[-./]|\d\d?[-./ ]?{_MONTH}[-./ ]?|{_MONTH}[-./ ]\d\d?(?:, ?|[-./ ]))"
    r"(\d\d)(?= |$)"
)
_YEAR_LAST = r"^(\d\d?)([-./])(\d\d?)[-./](\d{4})"
_FIRST_YEAR, _LAST_YEAR = 1500, 2200


def read_dates(records: Records, remarks: list[Remark]) -> dict[str, Array]:
    """Each column of dates as days since 1970. All share one order of day and month."""
    columns = {role: records[role].compact() for role in records.roles if role.endswith("_date")}
    typed = pd.concat({role: pd.Series(c.texts, dtype=object) for role, c in columns.items()})
    texts = _with_century(typed, remarks)
    texts = texts.str.replace(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
    texts = _year_first(texts, typed, records.frame.name, remarks)
    years = texts.str.extract(r"(?<!\d)(\d{4})(?!\d)")[0].astype(float)
    is_absurd = (years < _FIRST_YEAR) | (years > _LAST_YEAR)
    usable = texts.str.contains(r"^\d{4}[-./](?:\d\d?|[A-Za-z]{3,})[-./]\d|[A-Za-z]{3}.*\d{4}")
    dates = pd.to_datetime(
        texts.where(usable & ~is_absurd), format="mixed", yearfirst=True, errors="coerce", utc=True
    )
    since = (dates.to_numpy("datetime64[s]") - np.datetime64(0, "s")) / np.timedelta64(1, "D")
    days = {}
    for role, column in columns.items():
        rows = np.flatnonzero(typed.index.get_level_values(0) == role)[column.codes]
        records.refuse(
            is_absurd.to_numpy()[rows],
            role,
            "that cannot be its year. For one that is still alive, give the date when last seen",
        )
        days[role] = since[rows]
        wrong = np.isnan(days[role]) & ~records[role].matches(BLANK)
        is_serial = column.matches(r"^\d{5}$")[wrong].any()
        hint = ", not a spreadsheet's serial number" if is_serial else ""
        records.refuse(wrong, role, f"it must be a date, such as 2020-01-31{hint}")
    return days


def _with_century(texts: pd.Series, remarks: list[Remark]) -> pd.Series:
    last = datetime.date.today().year
    full = texts.str.replace(
        _SHORT_YEAR, lambda date: f"{date[1]}{last - (last - int(date[2])) % 100}", regex=True
    )
    if (changed := full != texts).any():
        remarks.append(
            Note(
                "century",
                "Years of two digits were taken to lie from {lower} to {upper}, so that {typed} is "
                "{read}.",
                lower=last - 99,
                upper=last,
                typed=texts[changed].iloc[0],
                read=full[changed].iloc[0],
            )
        )
    return full


def _year_first(texts: pd.Series, typed: pd.Series, file: str, remarks: list[Remark]) -> pd.Series:
    parts = texts.str.extract(_YEAR_LAST).dropna()
    if parts.empty:
        return texts
    example = typed[parts.index[0]]
    day_first = (parts[0].astype(int) > 12).any() or (parts[1] == ".").any()
    if not day_first and not (parts[2].astype(int) > 12).any():
        raise InputError(
            f"In {file}, a date such as {example} could have the day or the month first. Write "
            "dates as 2020-01-31."
        )
    remarks.append(
        Note(
            "date_order",
            "Dates such as {typed} were read as {order} and year.",
            typed=example,
            order="day, month" if day_first else "month, day",
        )
    )
    return texts.str.replace(_YEAR_LAST, r"\4-\3-\1" if day_first else r"\4-\1-\3", regex=True)


def check_dates(records: Records, days: dict[str, Array], origin: str) -> list[Remark]:
    """Name a life that begins long before all the others, or ends long after them or today."""
    ends = [role for role in ("exit_date", "death_date") if role in days]
    end = np.fmax.reduce([days[role] for role in ends])
    lived, tomorrow = end - days[origin], time.time() / 86_400 + 1
    late, far = _strays(end, lived), "that is far from all the other dates"
    faults = [(_strays(-days[origin], lived), origin, far)]
    for role in ends:
        is_late, is_future = late & (days[role] == end), days[role] > tomorrow
        records.refuse(is_late & is_future, role, f"{far}, and has not yet come")
        faults += [(is_late, role, far), (is_future, role, "that has not yet come")]
    return [
        Doubt("stray_date", "{fault} A wrong date can move the answer far.", fault=said)
        for fault in faults
        if (said := records.fault(*fault))
    ]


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
