"""Finding the table in a sheet: its headings, its ages, and what is only title."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayes_le.data.age_labels import Kind, parse_age
from bayes_le.data.readers.age_dates import date_ranges
from bayes_le.data.readers.cells import Sheet
from bayes_le.data.readers.frame import UNNAMED, Frame, NoTable, frame_under
from bayes_le.data.readers.headings import (
    MEASURES,
    TOTALS,
    compact,
    is_age_heading,
    parse_heading,
    sex_in,
)
from bayes_le.data.validation import listed

_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,' \xa0\u202f]*([eE][-+]?\d+)?")


def find_frames(sheet: Sheet, given: dict[str, str]) -> list[Frame]:
    """The table in a sheet, or the tables side by side in it. `given` maps roles to headings."""
    head = sheet.head
    if not any(map(any, head)):
        raise NoTable(f"{sheet.name} is empty.")
    wanted = compact(given.get("age", ""))

    def is_wanted(cell: str) -> bool:
        return compact(cell[:200]) == wanted

    for is_heading in (is_wanted, is_age_heading) if wanted else (is_age_heading,):
        for row, cells in enumerate(head):
            found = [p for p, cell in enumerate(cells) if is_heading(cell)]
            found = [p for p in found if _has_ages_below(head, row, p)]
            if found and _has_headings(head, row, found[0]):
                return _side_by_side(sheet, row, found)
    frame = _labelled_ages(sheet) or _ages_across(sheet) or _totals(sheet, given.values())
    if frame is None:
        raise NoTable(_why_not(sheet))
    return [frame]


def _is_age(cell: str) -> bool:
    return parse_age(cell) is not None or bool(date_ranges(cell))


def _has_ages_below(head: list[list[str]], row: int, position: int) -> bool:
    return any(_is_age(cells[position]) for cells in head[row + 1 : row + 12])


def _has_headings(head: list[list[str]], row: int, age: int) -> bool:
    """Tell the headings from a line above them such as `Age: all`."""
    if not any(any(cells[age + 1 :] + cells[:age]) for cells in head[max(row - 1, 0) : row + 2]):
        return False
    following = [cells for cells in head[row + 1 : row + 12] if any(cells)]
    data = next((n for n, cells in enumerate(following) if _is_age(cells[age])), 0)
    return not any(is_age_heading(cell) for cells in following[:data] for cell in cells)


def _is_heading_row(cells: list[str], age: int) -> bool:
    others = [cell for position, cell in enumerate(cells) if cell and position > age]
    figures = any(_NUMBER.fullmatch(cell) and not parse_heading(cell).year for cell in others)
    return bool(others) and not figures and not _is_age(cells[age])


def _heading_rows(head: list[list[str]], row: int, age: int) -> tuple[int, int]:
    first = last = row
    while last + 1 < min(len(head), row + 4) and _is_heading_row(head[last + 1], age):
        if head[last + 1] == head[row] or re.fullmatch(r"[-=:_ ]*", "".join(head[last + 1])):
            break
        last += 1
    while first > max(0, row - 3) and not any(head[first - 1][: age + 1]):
        lower = [cells[age + 1 :] for cells in head[first : last + 1]]
        headings = ["\n".join(parts) for parts in zip(*lower, strict=True) if any(parts)]
        complete = len(set(headings)) == len(headings) and any(
            parse_heading(heading).role in MEASURES for heading in headings
        )
        if complete or not _is_heading_row(head[first - 1], age):
            break
        first -= 1
    return first, last


def _frame(sheet: Sheet, row: int, ages: list[int]) -> Frame:
    frame = frame_under(sheet, *_heading_rows(sheet.head, row, ages[0]))
    # Of `age` and `age_group`, the finer is the one that the rows go by.
    finest = max(ages, key=lambda position: len(sheet.columns[position][row + 1 :].distinct()))
    values = sheet.columns[finest].values
    frame.age = next(name for name, column in frame.columns.items() if column.values is values)
    return frame


def _side_by_side(sheet: Sheet, row: int, ages: list[int]) -> list[Frame]:
    cells = sheet.head[row]
    repeats = [position for position in ages if cells[position] == cells[ages[0]]]
    if len(repeats) == 1 or any(right - left < 2 for left, right in pairwise(repeats)):
        return [_frame(sheet, row, ages)]
    lead = repeats[0]
    own_lead = cells[:lead] == cells[max(repeats[1] - lead, 0) : repeats[1]]
    starts = [position - lead * own_lead for position in repeats]
    frames = []
    for number, (start, stop) in enumerate(pairwise([*starts, len(cells)]), 1):
        shared = [] if own_lead else range(lead)
        frame = _frame(sheet.between([*shared, *range(start, stop)]), row, [lead])
        caption = frame.title.rpartition("\n")[2]
        if sex := sex_in(caption) or parse_heading(caption).sex:
            frame.add("sex", sex)
        else:
            frame.add("table", caption or str(number))
        frames.append(frame)
    measures = [{parse_heading(name).role for name in f.columns} & {*MEASURES} for f in frames]
    if any(measures):  # whatever else has an age column is somebody's workings
        frames = [frame for frame, found in zip(frames, measures, strict=True) if found]
    if len({frozenset(found) for found in measures if found}) > 1:
        # Deaths beside population: tables to be joined, not populations to be told apart.
        for frame in frames:
            frame.columns.pop("table", None)
    return frames


def _labelled_ages(sheet: Sheet) -> Frame | None:
    """A column that no heading calls age, known by labels such as `1-4` and `85+`."""
    for position, column in enumerate(sheet.columns[:12]):
        ages = [parse_age(cells[position]) for cells in sheet.head]
        rows = [row for row, age in enumerate(ages) if age and age.lower < 150]
        if len(rows) < 3 or len({ages[row] for row in rows}) < 3 or rows[0] == 0:
            continue
        labels = map(parse_age, column.values[:2000].to_pylist())
        if any(age and age.kind is not Kind.NUMBER and age.lower < 150 for age in labels):
            above = [row for row in range(rows[0]) if not ages[row]]
            above = [row for row in above if _is_heading_row(sheet.head[row], position)]
            if above:
                frame = _frame(sheet, above[-1], [position])
                if not str(frame.age).startswith(UNNAMED):
                    frame.notes.append(f"The column {frame.age!r} was taken to hold the ages.")
                return frame
    return None


def _ages_across(sheet: Sheet) -> Frame | None:
    for row, cells in enumerate(sheet.head[:-1]):
        ages = [parse_age(cell) for cell in cells]
        lower = [age.lower for age in ages if age and age.lower < 1000]
        if len(lower) >= 5 and lower == sorted(set(lower)) and ages[0] is None:
            frame = frame_under(sheet, row)
            names = list(frame.columns)
            first = next(n for n, name in enumerate(names) if parse_age(name))
            across = [name for name in names[first:] if not name.startswith(UNNAMED)]
            frame.columns = {
                "measure" if is_age_heading(name) else name: column
                for name, column in frame.columns.items()
            }
            frame.keep(np.any([frame.columns[name].matches(r"\d") for name in across], axis=0))
            frame.unpivot(across, "age")
            return replace(frame, age="age", separator="")
    return None


def _totals(sheet: Sheet, given: Iterable[str]) -> Frame | None:
    """A table of births or the like, with no ages, to be joined to one that has them."""
    named = set(map(compact, given))
    for row, cells in enumerate(sheet.head[:-1]):
        roles = {heading.role for cell in cells if not (heading := parse_heading(cell)).rest}
        asked = any(compact(cell) in named for cell in cells)
        figures = any(_NUMBER.fullmatch(cell) for cell in sheet.head[row + 1])
        if (asked or roles & set(TOTALS) - {"years"}) and figures and not roles & set(MEASURES):
            return frame_under(sheet, row)
    return None


def _why_not(sheet: Sheet) -> str:
    widest = max(sheet.head[:20], key=lambda cells: sum(map(bool, cells)))
    for row, cells in enumerate(sheet.head):
        if found := [position for position, cell in enumerate(cells) if is_age_heading(cell)]:
            below = [c[found[0]] for c in sheet.head[row + 1 :] if c[found[0]]]
            if not below:
                return f"{sheet.name} has headings and no rows under them."
            return (
                f"{sheet.name}: the age {below[0][:40]!r} is not understood. "
                "Write 0, 1-4, 85+, <1, or each group's lower bound."
            )
    if all(_NUMBER.fullmatch(cell) or _is_age(cell) for cell in widest if cell):
        return (
            f"{sheet.name} has no headings. Add a first row such as age,deaths,population; or, "
            "for a bare list by age, give it as --mx, --qx or --dx."
        )
    return (
        f"{sheet.name} has no age column. Its headings seem to be {listed(filter(None, widest))}. "
        "Name the ages with --column age=NAME, or give totals alone with --population."
    )
