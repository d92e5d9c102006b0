"""Finding the tables in a sheet: their ages, their headings, and what is only title or footer."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayes_le.data.age_groups import relabel_advice
from bayes_le.data.age_labels import Age, Kind, parse_age
from bayes_le.data.remarks import Note
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import column_id, compact, mentions
from bayes_le.io.dates import is_period
from bayes_le.io.grid.cells import HEAD, Mask, Sheet
from bayes_le.io.headings import (
    MEASURES,
    TOTALS,
    is_age_heading,
    parse_heading,
    sex_in,
    shown,
    split_age,
)
from bayes_le.io.limits import check_limit
from bayes_le.io.tidy.age_labels import date_ranges
from bayes_le.io.tidy.ages_across import labelled_across, numbered_across
from bayes_le.io.tidy.frame import (
    UNNAMED,
    Frame,
    NoTable,
    frame_of,
    frame_under,
    lines_of,
)
from bayes_le.io.tidy.heading_rows import (
    Cells,
    has_figures,
    heading_rows,
    is_decoration,
    is_number,
    with_stub,
)
from bayes_le.io.tidy.numbers import NUMBER_LIKE

_REMARK = re.compile(
    r"(?i)#|©|\(c\)|\*|_{3}|(data )?sources?\b|notes?\b|quelle|fuente|fonte|stand:"
)
_OLDEST = 150


def find_frames(sheet: Sheet, given: dict[str, str]) -> list[Frame]:
    """The tables in a sheet, side by side or one under another. `given` maps roles to headings."""
    head = sheet.head
    if not any(map(any, head)):
        raise NoTable(f"{sheet.name} is empty.")
    wanted = compact(given.get("age", ""))
    if wanted and (found := _headed_ages(head, lambda cell: compact(cell[:200]) == wanted)):
        return _side_by_side(sheet, *found)
    if frame := labelled_across(sheet):
        return [frame]
    if found := _headed_ages(head, is_age_heading):
        return _side_by_side(sheet, *found)
    if found := _unheaded_ages(sheet):
        frames = _side_by_side(sheet, *found)
        if not (name := str(frames[0].age)).startswith(UNNAMED):
            frames[0].notes.append(
                Note(
                    "age_column",
                    "The column {heading!r} was taken to hold the ages.",
                    heading=shown(name),
                )
            )
        return frames
    if frame := numbered_across(sheet) or _totals(sheet, given.values()):
        return [frame]
    if freed := _with_ages_apart(sheet):
        return find_frames(freed, given)
    raise NoTable(_why_not(sheet))


def _with_ages_apart(sheet: Sheet) -> Sheet | None:
    """The sheet with a column such as `Females aged 5-9` made into two, if it has one."""
    for position, column in enumerate(sheet.columns[:16]):
        worded = [x for x in column[:HEAD].distinct() if re.search(r"[^\W\d]", x) and not _age(x)]
        worded = [text for text in worded if re.search(r"\d", text)][:12]
        ages = {age for text in worded if (age := parse_age(split_age(text)[0]))}
        rests = {split_age(text)[1] for text in worded}
        if len(ages) > 3 >= len(rests) and any(a.unit or a.kind is not Kind.NUMBER for a in ages):
            check_limit(sheet.name, "age groups", len(column.values) // 4)
            pairs = [(x, "") if is_age_heading(x) else split_age(x) for x in column.texts]
            columns = list(sheet.columns)
            columns[position : position + 1] = [
                column.recode([pair[n] for pair in pairs]) for n in (1, 0)
            ]
            return replace(sheet, columns=columns, separator="")
    return None


def _headed_ages(head: Cells, is_heading: Callable[[str], bool]) -> tuple[int, list[int]] | None:
    """The row that names the ages, and the columns in which it does."""
    for row, cells in enumerate(head):
        found = [p for p, cell in enumerate(cells) if is_heading(cell)]
        found = [p for p in found if _has_ages_below(head, row, p)]
        if found and _has_headings(head, row, found[0]):
            return row, found
    return None


def _unheaded_ages(sheet: Sheet) -> tuple[int, list[int]] | None:
    """A column known by labels such as `1-4` and `85+`, or by numbers that can only be ages."""
    head = sheet.head
    for position, column in enumerate(sheet.columns[:12]):
        beside = [cells[:position] + cells[position + 1 :] for cells in head]
        ages = {row: _age(cells[position]) for row, cells in enumerate(head)}
        rows = [row for row, age in ages.items() if age and has_figures(beside[row])]
        rows = [row for row in rows if not is_decoration(head[row])]
        lower = sorted({age.lower for row in rows if (age := ages[row]) and age.lower < _OLDEST})
        if len(lower) < 3 or rows[0] == 0:
            continue
        above = [row for row in range(rows[0]) if not has_figures(beside[row])]
        named = [
            row for row in above[-10:] if mentions(head[row][position], "age") and any(beside[row])
        ]
        labels = [_age(text) for text in column.values[:2000].to_pylist()]
        labelled = any(
            a and a.lower < _OLDEST and (a.unit or a.kind is not Kind.NUMBER) for a in labels
        )
        steps = np.diff(lower)
        regular = len(lower) > 12 and lower[0] == 0 and lower[-1] >= 60 and len(set(steps)) <= 3
        # An index also counts from 0, but only one that has no heading.
        regular = regular and (
            bool(steps.max() > 1) or any(head[row][position] for row in above[-1:])
        )
        headed = [
            row
            for row in above
            if any(beside[row][min(position, len(beside[row]) - 1) :])
            and not is_decoration(head[row])
        ]
        if headed and (labelled or regular or (named and len(set(steps)) <= 4)):
            full = [row for row in headed[-2:] if sum(map(bool, beside[row])) > 1]
            anchor = (named or full or headed)[-1]
            same = [p for p, cell in enumerate(head[anchor]) if cell == head[anchor][position]]
            return anchor, same if named else [position]
    return None


def _age(cell: str) -> Age | None:
    """The age in a cell, even if a word of an unknown language follows it."""
    unit = re.fullmatch(r"([\d –-]+)[^\W\d]{2,10}", cell)
    return parse_age(cell) or (parse_age(unit[1].strip()) if unit else None)


def _side_by_side(sheet: Sheet, row: int, ages: list[int]) -> list[Frame]:
    cells = sheet.head[row]
    repeats = [position for position in ages if cells[position] == cells[ages[0]]]
    if len(repeats) == 1 or any(right - left < 2 for left, right in pairwise(repeats)):
        return _one_under_another(sheet, row, ages)
    lead = repeats[0]
    own_lead = cells[:lead] == cells[max(repeats[1] - lead, 0) : repeats[1]]
    starts = [position - lead * own_lead for position in repeats]
    blocks = []
    for start, stop in pairwise([*starts, len(cells)]):
        part = sheet.between([*([] if own_lead else range(lead)), *range(start, stop)])
        # The ages may be repeated at the right-hand edge.
        if any(has_figures(cells[lead + 1 :]) for cells in part.head[row:]):
            blocks.append(_one_under_another(part, row, [lead]))
    measures = [{parse_heading(name).role for name in b[0].columns} & {*MEASURES} for b in blocks]
    if any(measures):  # whatever else has an age column is somebody's workings
        blocks = [block for block, found in zip(blocks, measures, strict=True) if found]
    if len(blocks) > 1:
        firsts = [block[0] for block in blocks]
        _share_title(firsts)
        names = _told_apart([frame.caption for frame in firsts], "table")
        for number, (block, own) in enumerate(zip(blocks, names, strict=True), 1):
            alike = len({frozenset(found) for found in measures if found}) < 2
            numbered = {"table": str(number)} if len({f.caption for f in firsts}) == 1 else {}
            for frame in block:
                # Deaths beside population are to be joined, and not to be told apart.
                _name(
                    frame, (own or numbered) if alike else {k: own[k] for k in own if k != "table"}
                )
    return [frame for block in blocks for frame in block] or _one_under_another(sheet, row, ages)


def _one_under_another(sheet: Sheet, anchor: int, ages: list[int]) -> list[Frame]:
    """The table whose ages are named on the row `anchor`, and any that follow it."""
    frame, rows, over = _frame(sheet, anchor, ages)
    start, age = len(sheet.lines) - len(frame.lines), sheet.columns[ages[0]]
    aged = age[start:].test(lambda text: (a := _age(text)) and not math.isnan(a.lower))
    if (
        aged.all()
        and not age[start:].matches(r"^\D").any()
        and sheet.columns[over[-1]][start:].matches(NUMBER_LIKE).all()
    ):
        return [frame]
    blocks, end = _blocks(sheet, start, aged, ages[0], over, sheet.head[anchor][ages[0]])
    footer = lines_of(sheet.rows(slice(end, end + 100)).head)
    frame.keep(np.arange((blocks[1][0] if len(blocks) > 1 else end) - start))
    frames = [frame]
    for (gap, first), (stop, _) in pairwise([*blocks[1:], (end, end)]):
        between = sheet.rows(slice(gap, first)).head
        own = [
            gap + n for n, cells in enumerate(between) if cells not in [sheet.head[r] for r in rows]
        ]
        own = [row for row in own if not _REMARK.match(lines_of([between[row - gap]]))][-20:]
        headed = [
            n
            for n, cells in enumerate(between)
            if cells[ages[0]] == sheet.head[anchor][ages[0]]
            and sum(bool(cells[p]) for p in over) > (not cells[ages[0]])
        ]
        if any(sum(bool(between[row - gap][p]) for p in over) > 1 for row in own) or any(
            gap + n in own for n in headed
        ):
            part = sheet.rows(slice(gap, stop))
            filled = [n for n, cells in enumerate(between) if any(cells[p] for p in over)]
            frames.append(_frame(part, (headed or filled)[-1 if not headed else 0], ages)[0])
        else:
            frames.append(_frame(sheet.rows(np.r_[rows, first:stop]), rows.index(anchor), ages)[0])
            frames[-1].title = lines_of(between[row - gap] for row in own)
    if len(frames) > 1:
        _share_title(frames)
        for one, names in zip(
            frames, _told_apart([f.caption for f in frames], "section"), strict=True
        ):
            _name(one, names)
    for one in frames:
        one.footer = footer
    return frames


def _frame(sheet: Sheet, anchor: int, ages: list[int]) -> tuple[Frame, list[int], list[int]]:
    """The frame of all rows under the headings; the rows of those; and the columns of figures."""
    head, age = sheet.head, ages[0]

    def is_data(cells: list[str]) -> bool:
        others = cells[:age] + cells[age + 1 :]
        aged = _is_age(cells[age]) and (
            any(map(is_number, others))
            or (re.search(r"\d", cells[age]) and not is_period(cells[age]))
        )
        return bool(aged or has_figures(cells[age + 1 :])) and not is_decoration(cells)

    start = next((row for row in range(anchor + 1, len(head)) if is_data(head[row])), anchor + 1)
    numeric = [
        p for p in range(len(head[0])) if any(is_number(c[p]) for c in head[start : start + 20])
    ]
    over = [p for p in numeric if p > age] or [p for p in numeric if p < age]
    over = over or [p for p in range(len(head[0])) if p != age] or [age]
    rows = heading_rows(head, anchor, start, over)
    title = [
        cells for row, cells in enumerate(head[:start]) if row not in rows and cells != head[anchor]
    ]
    title += [head[row][: over[0]] for row in rows if row < anchor]
    title = [cells for cells in title if not is_decoration(cells)]
    frame = frame_of(sheet, with_stub(head, rows, anchor, over), start, lines_of(title))

    def fineness(position: int) -> tuple[int, bool]:
        labels = sheet.columns[position][start:].distinct()
        return len(labels), not all(map(is_number, labels))

    # Of `age` and `age_group`, the finer is the one that the rows go by.
    values = sheet.columns[max(ages, key=fineness)].values
    frame.age = next(name for name, column in frame.columns.items() if column.values is values)
    return frame, rows, over


def _blocks(
    sheet: Sheet, start: int, aged: Mask, age: int, over: list[int], heading: str
) -> tuple[list[tuple[int, int]], int]:
    """Where the gap before each table begins and its figures begin, and where all figures end."""
    cells = [sheet.columns[position][start:] for position in over]
    labels = sheet.columns[age][start:]
    numeric = np.any([column.matches(NUMBER_LIKE) for column in cells], axis=0)
    written = np.any([column[start:].matches(r"[^-=_ ]") for column in sheet.columns], axis=0)
    aged = aged & (numeric | ~labels.test(is_period))
    data = numeric | (aged & ~np.any([c.matches(r"[^\d .,]{3}.* .* ") for c in cells], axis=0))
    for row in np.flatnonzero(numeric & (~aged | labels.matches(r"^\(?1\)?$")))[:20_000]:
        texts = [column.at(row) for column in cells]
        dated = labels.at(row) in (heading, "") and not has_figures(texts)
        numbering = is_decoration([labels.at(row), *texts]) and not data[row - 1]
        data[row] = not (
            dated
            or numbering
            or (_REMARK.match(labels.at(row)) and not labels.at(row).startswith("#"))
        )
    rows = np.flatnonzero(data)
    breaks = np.cumsum(written & ~data)[rows]
    blocks, end = [(start, start)], start
    seen: set[int] = set()
    for run in np.split(rows, np.flatnonzero(np.diff(breaks)) + 1):
        own = set(labels.codes[run[(aged & numeric)[run]]].tolist())
        known = labels[run[numeric[run]]].distinct()
        # An age that is merely misspelt must still be refused.
        if (
            not own
            and end > start
            and not any(re.match(r"\D{0,6}\d{1,3}(\D.{0,20})?$", x) or parse_age(x) for x in known)
        ):
            continue
        if len(own & seen) > 1:
            blocks.append((end, start + int(run[0])))
            seen = set()
        seen |= own
        end = start + int(run[-1]) + 1 if len(run) else len(sheet.lines)
    return blocks, end


def _share_title(frames: list[Frame]) -> None:
    """The first table's title is the sheet's, and then its own caption. The rest have captions."""
    lines = frames[0].title.split("\n")
    own = max(1, min(len(frame.title.split("\n")) for frame in frames[1:]))
    frames[0].title = "\n".join(lines[-own:])
    if not any(frame.title for frame in frames[1:]):
        own, frames[0].title = -len(lines), ""
    for frame in frames:
        frame.caption, frame.title = frame.title, "\n".join(lines[:-own])


def _told_apart(captions: list[str], otherwise: str) -> list[dict[str, str]]:
    """The naming columns that captions make: a sex, a year, and whatever else differs."""
    common = set.intersection(*(set(caption.split("\n")) for caption in captions))
    texts = [" ".join(x for x in caption.split("\n") if x not in common) for caption in captions]
    said = [parse_heading(text) for text in texts]
    shared = set.intersection(*(set(one.rest.split()) for one in said))
    sexes = [
        sex_in(text) or (one.sex if one.sex == "total" or not one.rest else "")
        for text, one in zip(texts, said, strict=True)
    ]
    if {"female", "male"} <= set(sexes):
        sexes = [sex or "total" for sex in sexes]
    years = [one.year for one in said]
    columns = {"sex": sexes} if {"female", "male"} & set(sexes) and len(set(sexes)) > 1 else {}
    columns |= {"year": years} if len(set(years)) > 1 and all(years) else {}
    rests = [" ".join(word for word in one.rest.split() if word not in shared) for one in said]
    if not columns and len({one.role for one in said}) == 1:
        rests = texts
    keys = {(one.role, *row) for one, *row in zip(said, *columns.values(), strict=True)}
    if len(set(rests)) > 1 and len(keys) < len(captions):
        columns[otherwise] = rests
    return [{name: values[n] for name, values in columns.items()} for n in range(len(captions))]


def _name(frame: Frame, names: dict[str, str]) -> None:
    for name, text in names.items():
        if (text or name != "sex") and name not in map(column_id, frame.columns):
            frame.add(name, text)


def _is_age(cell: str) -> bool:
    return _age(cell) is not None or bool(date_ranges(cell))


def _has_ages_below(head: Cells, row: int, position: int) -> bool:
    below = [cells[position] for cells in head[row + 1 : row + 14] if _is_age(cells[position])]
    return bool(below) and not all(map(is_period, below))


def _has_headings(head: list[list[str]], row: int, age: int) -> bool:
    """Tell the headings from a line above them such as `Age: all`."""
    if not any(any(cells[age + 1 :] + cells[:age]) for cells in head[max(row - 1, 0) : row + 2]):
        return False
    following = [cells for cells in head[row + 1 : row + 12] if any(cells)]
    data = next((n for n, cells in enumerate(following) if _is_age(cells[age])), 0)
    return not any(is_age_heading(cell) for cells in following[:data] for cell in cells)


def _totals(sheet: Sheet, given: Iterable[str]) -> Frame | None:
    """A table of births or the like, with no ages, to be joined to one that has them."""
    named = set(map(compact, given))
    for row, cells in enumerate(sheet.head[:-1]):
        roles = {heading.role for cell in cells if not (heading := parse_heading(cell)).rest}
        asked = any(compact(cell) in named for cell in cells)
        figures = any(is_number(cell) for cell in sheet.head[row + 1])
        if (asked or roles & set(TOTALS) - {"years"}) and figures and not roles & set(MEASURES):
            return frame_under(sheet, row)
    return None


def _why_not(sheet: Sheet) -> str:
    widest = max(sheet.head[:20], key=lambda cells: sum(map(bool, cells)))
    aged = [tuple(cells[:2]) for cells in sheet.head if any(map(is_age_heading, cells[:2]))]
    if len(aged) > HEAD / 2 and len(set(aged)) < 3:
        return f"{sheet.name} repeats its row of headings past row {HEAD}. Delete the repeats."
    for row, cells in enumerate(sheet.head):
        if found := [position for position, cell in enumerate(cells) if is_age_heading(cell)]:
            below = [c[found[0]] for c in sheet.head[row + 1 :] if c[found[0]]]
            if not below:
                return f"{sheet.name} has headings and no rows under them."
            return f"{sheet.name}: the age {below[0][:40]!r} is not understood. " + relabel_advice(
                below[0]
            )
    if all(is_number(cell) or _is_age(cell) for cell in widest if cell):
        return (
            f"{sheet.name} has no headings. Add a first row such as age,deaths,population; or, "
            "for a bare list by age, give it as --mx, --qx or --dx."
        )
    if "death_registration" in widest:
        return (
            f"{sheet.name} states the completeness of death registration, which is not read from "
            "files. Choose each area with --where, and give its --death-registration."
        )
    return (
        f"{sheet.name} has no age column. Its headings seem to be {listed(filter(None, widest))}. "
        "Name the ages with --column age=NAME, or give totals alone with --population."
    )
