"""Exports from CDC WONDER."""

import re

import numpy as np

from bayes_le.data.readers.cells import Sheet
from bayes_le.data.readers.frame import Frame, frame_under
from bayes_le.errors import InputError

_AGES = re.compile(r".*(-year age groups|-year ages)", re.IGNORECASE)


def read(sheet: Sheet) -> Frame | None:
    """A label and a code for each grouping, then deaths and population; notes at the foot."""
    for row, cells in enumerate(sheet.head[:8]):
        lower = [cell.lower() for cell in cells]
        coded = "deaths" in lower and any(f"{cell} code" in lower for cell in lower)
        if coded and (lower[0] == "notes" or any(map(_AGES.fullmatch, lower))):
            return _frame(frame_under(sheet, row))
    return None


def _frame(frame: Frame) -> Frame:
    names = {name.lower(): name for name in frame.columns}
    groupings = [names[name] for name in names if f"{name} code" in names]
    ages = [name for name in groupings if _AGES.fullmatch(name)]
    if not ages:
        raise InputError(f"{frame.name} is a CDC WONDER export with no ages. Group it by age.")
    frame.age = max(ages, key=lambda name: len(frame.columns[name].distinct()))
    footer = " ".join(next(iter(frame.columns.values())).distinct())
    others = [name for name in groupings if name not in ages]
    # Footer lines have no deaths. Of the total rows, only those over all ages are of use.
    needed = [frame.columns[name].matches(".") for name in (names["deaths"], *others)]
    aged = [frame.columns[name].matches(".") for name in ages]
    frame.keep(np.all(needed, axis=0) & (np.all(aged, axis=0) | ~np.any(aged, axis=0)))
    codes = [name for name in frame.columns if name.lower().endswith(" code")]
    columns = {name: frame.columns[name] for name in (*others, *codes, names["deaths"])}
    columns[frame.age] = frame.columns[frame.age].sub("^$", "Total")
    if "population" in names:
        # WONDER adds the populations of all the years asked for.
        columns["exposure"] = frame.columns[names["population"]]
    frame.columns, frame.auxiliary = columns, set(codes)
    frame.title, frame.separator, frame.whole_lives = "", "", True
    frame.least_hidden = float(columns[names["deaths"]].matches("^0$").any())
    columns[names["deaths"]] = columns[names["deaths"]].sub("(?i)^suppressed$", "<10")
    if "year" not in names and (years := _years(footer)) > 1:
        frame.add("years", str(years))
        frame.notes.append(f"The footer of {frame.name} shows a period of {years} years.")
    if any(col.matches("(?i)partial").any() for name, col in columns.items() if name in others):
        frame.notes.append(
            "A year marked partial sets part of a year's deaths against a whole year's "
            "population, and so overstates life expectancy."
        )
    return frame


def _years(footer: str) -> int:
    if chosen := re.search(r"Year/Month: ((?:\d{4}\b(?: \([^)]*\))?;? ?)+)", footer):
        return len(re.findall(r"\d{4}", chosen[1]))
    whole = re.search(r"Dataset: [^:]*?(\d{4})-(\d{4})", footer)
    return int(whole[2]) - int(whole[1]) + 1 if whole and "Year/Month" not in footer else 1
