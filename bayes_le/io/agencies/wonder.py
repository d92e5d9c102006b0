"""Exports from CDC WONDER."""

import re

import numpy as np

from bayes_le.data.remarks import Conflict, Note
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Sheet
from bayes_le.io.tidy.checks import part_of_a_year
from bayes_le.io.tidy.frame import Frame, frame_under

_AGES = re.compile(r".*(-year age groups|-year ages)|age groups?", re.IGNORECASE)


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
    first = next(iter(frame.columns.values()))
    is_footer = first.matches(".") & ~frame.columns[names["deaths"]].matches(".")
    lines = [first.at(row) for row in np.flatnonzero(is_footer)]
    footer = " ".join(lines)
    settings = lines[next((n for n, x in enumerate(lines) if x.startswith("Dataset:")), 0) :]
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
        said = "The footer of {file} shows a period of {years} years."
        frame.notes.append(Note("years_from_footer", said, file=frame.name, years=years))
    settings = settings[: settings.index("---")] if "---" in settings else settings
    frame.footer = "\n".join(settings)
    for line in settings:
        if re.match(r"Place of Death|Weekday|Autopsy|Drug/Alcohol|Infant Age", line):
            said = "{file} has only some deaths ({line!r})."
            frame.notes.append(Conflict("some_deaths", said, file=frame.name, line=line[:70]))
        elif re.match(r"Year/Month:.*[A-Z][a-z]{2}\.?, \d{4}", line) and line.count(",") % 12:
            frame.notes.append(part_of_a_year(f"The footer of {frame.name} ({line[:70]!r})"))
    return frame


def _years(footer: str) -> int:
    if chosen := re.search(r"Year(?:/Month)?: ((?:\d{4}\b(?: \([^)]*\))?;? ?)+)", footer):
        return len(re.findall(r"\d{4}", chosen[1]))
    whole = re.search(r"Dataset: [^:]*?(\d{4})-(\d{4})", footer)
    is_whole = not re.search("Year(/Month)?:", footer)
    return int(whole[2]) - int(whole[1]) + 1 if whole and is_whole else 1
