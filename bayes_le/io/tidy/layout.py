"""Finding the tables in a sheet: their ages, their headings, and what is only title or footer."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayes_le.data.age_groups import relabel_advice
from bayes_le.data.age_labels import parse_age
from bayes_le.data.remarks import Note
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import PARTS_OF_A_YEAR, column_id, compact, mentions
from bayes_le.io.dates import is_period
from bayes_le.io.grid.cells import HEAD, Mask, Sheet
from bayes_le.io.headings import (
    MEASURES,
    TOTALS,
    age_unit,
    is_age_heading,
    parse_heading,
    sex_in,
    shown,
    split_age,
)
from bayes_le.io.limits import check_limit
from bayes_le.io.remarks import as_flags
from bayes_le.io.tidy.age_labels import Sign, date_ranges, loose_age, sign_of_ages
from bayes_le.io.tidy.ages_across import ages_across, bring_weeks_down
from bayes_le.io.tidy.frame import TIDY_EXAMPLE, Frame, NoTable, frame_of, frame_under, lines_of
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
# Enough rows to meet every age, where each has a row for every area; by judgement.
_SAMPLE = 50_000


def find_frames(sheet: Sheet, given: dict[str, str]) -> list[Frame]:
    """The tables in a sheet, side by side or one under another. `given` maps roles to headings."""
    head = sheet.head
    if not any(map(any, head)):
        raise NoTable(f"{sheet.name} is empty.")
    wanted = compact(given.get("age", ""))
    found = _headed_ages(head, lambda cell: compact(cell[:200]) == wanted) if wanted else None
    if not found and (frame := ages_across(sheet)):
        return [frame]
    if found := found or _headed_ages(head, is_age_heading):
        return _side_by_side(sheet, *found)
    if found := _unheaded_ages(sheet):
        frames = _side_by_side(sheet, *found)
        said = "The ages were taken from {heading!r}."
        frames[0].notes.append(Note("age_column", said, heading=shown(str(frames[0].age))))
        return frames
    if frame := ages_across(sheet, guess=True) or _totals(sheet, given.values()):
        return [frame]
    if freed := _with_ages_apart(sheet):
        return find_frames(freed, given)
    if any("death_registration" in cells for cells in head[:20]):
        raise NoTable(
            f"{sheet.name} states the completeness of death registration, which is not read from "
            "files. Choose each area with --where, and give its --death-registration."
        )
    raise NoTable(f"{_why_not(sheet, wanted)} {TIDY_EXAMPLE}")


def _with_ages_apart(sheet: Sheet) -> Sheet | None:
    """The sheet with a column such as `Females aged 5-9` made into two, if it has one."""
    for position, column in enumerate(sheet.columns[:16]):
        worded = [x for x in column[:HEAD].distinct() if re.search(r"\d", x) and not loose_age(x)]
        pairs = [split_age(text) for text in worded[:12] if re.search(r"[^\W\d]", text)]
        ages, rests = {age for age, _ in pairs}, {rest for _, rest in pairs}
        if len(ages) > 3 >= len(rests) and sign_of_ages(ages, False, []) >= Sign.NAMED:
            check_limit(sheet.name, "age groups", len(column.values) // 4)
            pairs = [(x, "") if is_age_heading(x) else split_age(x) for x in column.texts]
            halves = [column.recode([pair[n] for pair in pairs]) for n in (1, 0)]
            columns = [*sheet.columns[:position], *halves, *sheet.columns[position + 1 :]]
            return replace(sheet, columns=columns, separator="")
    return None


def _headed_ages(head: Cells, is_heading: Callable[[str], bool]) -> tuple[int, list[int]] | None:
    """The row that names the ages, and the columns in which it does."""
    for row, cells in enumerate(head):
        if found := [p for p, x in enumerate(cells) if is_heading(x) and _heads_ages(head, row, p)]:
            return row, found
    return None


def _heads_ages(head: Cells, row: int, age: int) -> bool:
    """Tell the heading of a column of ages from a line above it such as `Age: all`."""
    below = [n for n in range(row + 1, min(row + 14, len(head))) if _is_age(head[n][age])]
    beside = any(any(cells[age + 1 :] + cells[:age]) for cells in head[max(row - 1, 0) : row + 2])
    if not beside or all(is_period(head[n][age]) for n in below):
        return False
    return not any(is_age_heading(cell) for cells in head[row + 1 : below[0]] for cell in cells)


def _unheaded_ages(sheet: Sheet) -> tuple[int, list[int]] | None:
    """The column whose labels give the strongest sign of being ages, and its row of headings."""
    head, best, found = sheet.head, Sign.NONE, None
    numbers = np.array([column[:_SAMPLE].matches(NUMBER_LIKE) for column in sheet.columns[:40]])
    rows = [row for row, cells in enumerate(head) if not is_decoration(cells)]
    for position, column in enumerate(sheet.columns[:12]):
        beside = [cells[:position] + cells[position + 1 :] for cells in head]
        aged = (row for row in rows if loose_age(head[row][position]))
        first = next((row for row in aged if has_figures(beside[row])), 0)
        above = [row for row in rows if row < first and any(beside[row])]
        named = [row for row in above[-10:] if mentions(head[row][position], "age")]
        headed = [row for row in above if any(beside[row][min(position, len(beside[row]) - 1) :])]
        if not (headed := [row for row in headed if row in named or not has_figures(beside[row])]):
            continue
        full = [row for row in headed[-2:] if sum(map(bool, beside[row])) > 1]
        anchor = (named or full or headed)[-1]
        heading = head[anchor][position]
        data = first + np.flatnonzero((numbers.sum(axis=0) > numbers[position])[first:])
        data = data[np.sort(np.unique(column.codes[data], return_index=True)[1])][:2000]
        others = [other[data] for other in sheet.columns[:40] if other is not column]
        figures = (other.values.take(other.codes).to_pylist() for other in others)
        sign = sign_of_ages(column[data].distinct(), bool(named), figures)
        # Bare numbers may be an index, which has no heading, or what their heading calls them.
        other = mentions(heading, "code", "derived", "statistic")
        other |= mentions(heading, *PARTS_OF_A_YEAR) and not named
        if sign > best and (sign is Sign.GROUPS or not other) and (heading or sign > Sign.COUNTING):
            same = [p for p, cell in enumerate(head[anchor]) if cell == heading]
            best, found = sign, (anchor, same if named else [position])
    return found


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
    names = _told_apart([block[0] for block in blocks], "table")
    alike = len({frozenset(found) for found in measures if found}) < 2
    uncaptioned = len({block[0].caption for block in blocks}) == 1 < len(blocks)
    for number, (block, own) in enumerate(zip(blocks, names, strict=True), 1):
        if not alike:  # deaths beside population are to be joined, and not to be told apart
            own.pop("table", None)
        for frame in block:
            _name(frame, {"table": str(number)} if alike and uncaptioned else own)
    return [frame for block in blocks for frame in block] or _one_under_another(sheet, row, ages)


def _one_under_another(sheet: Sheet, anchor: int, ages: list[int]) -> list[Frame]:
    """The table whose ages are named on the row `anchor`, and any that follow it."""
    frame, rows, over = _frame(sheet, anchor, ages)
    start, age = len(sheet.lines) - len(frame.lines), sheet.columns[ages[0]]
    aged = age[start:].test(lambda text: (a := loose_age(text)) and not math.isnan(a.lower))
    figures = sheet.columns[over[-1]][start:].matches(NUMBER_LIKE)
    if (aged & figures & age[start:].matches(r"^\d")).all():
        return [bring_weeks_down(frame)]
    heading, tops = sheet.head[anchor][ages[0]], [[sheet.head[r][p] for p in over] for r in rows]
    blocks = _blocks(sheet, start, aged, ages[0], over, heading, tops)
    frames = [_frame(sheet.rows(slice(blocks[0][2])), anchor, ages)[0]]
    for gap, first, stop in blocks[1:]:
        between = dict(enumerate(sheet.rows(slice(gap, first)).head, gap))
        between = {r: cells for r, cells in between.items() if not _REMARK.match(lines_of([cells]))}
        filled = {r: top for r, cells in between.items() if any(top := [cells[p] for p in over])}
        headed = [r for r, top in filled.items() if between[r][ages[0]] == heading != ""]
        wide = [row for row, top in filled.items() if sum(map(bool, top)) > 1]
        if (headed or wide) and any(top not in tops for top in filled.values()):
            own = min(headed or wide[-1:]) - gap
            frames.append(_frame(sheet.rows(slice(gap, stop)), own, ages)[0])
            continue
        # The first table's headings hold, but what stands beside a repeated one may be new.
        twins = {rows[tops.index(top)]: row for row, top in filled.items() if top in tops}
        again = [twins.get(row, row) for row in rows]
        frames.append(_frame(sheet.rows(np.r_[again, first:stop]), rows.index(anchor), ages)[0])
        lines = [c for r, c in between.items() if r not in again and c != sheet.head[anchor]]
        frames[-1].title = lines_of([*lines[-20:], [frames[-1].title] * bool(twins)])
    for frame, names in zip(frames, _told_apart(frames, "section"), strict=True):
        _name(frame, names)
        frame.footer = lines_of(sheet.rows(slice(blocks[-1][2], blocks[-1][2] + 100)).head)
    return list(map(bring_weeks_down, frames))


def _frame(sheet: Sheet, anchor: int, ages: list[int]) -> tuple[Frame, list[int], list[int]]:
    """The frame of all rows under the headings; the rows of those; and the columns of figures."""
    head, age = sheet.head, ages[0]

    def is_data(cells: list[str]) -> bool:
        others = cells[:age] + cells[age + 1 :]
        dateless = re.search(r"\d", cells[age]) and not is_period(cells[age])
        aged = _is_age(cells[age]) and (dateless or any(map(is_number, others)))
        return bool(aged or has_figures(cells[age + 1 :])) and not is_decoration(cells)

    start = next((row for row in range(anchor + 1, len(head)) if is_data(head[row])), anchor + 1)
    body = zip(*head[start : start + 20], strict=True)
    numeric = [position for position, cells in enumerate(body) if any(map(is_number, cells))]
    over = [p for p in numeric if p > age] or [p for p in numeric if p < age]
    over = over or [p for p in range(len(head[0])) if p != age] or [age]
    rows = heading_rows(head, anchor, start, over)
    title = [c for row, c in enumerate(head[:start]) if row not in rows and c != head[anchor]]
    title += [head[row][: over[0]] for row in rows if row < anchor]
    names = with_stub(head, rows, anchor, over)
    # What heads an empty column, or heads the ages and is no word for them, names the table.
    roleless = [p for p in range(over[0]) if not parse_heading(names[p]).role]
    empty = [p for p in roleless if not sheet.columns[p][start:].matches(".").any()]
    said = [line for p in (*empty, age) for line in names[p].split("\n")]
    names = ["" if position in empty else name for position, name in enumerate(names)]
    frame = frame_of(sheet, names, start, lines_of(c for c in title if not is_decoration(c)))
    frame.caption = lines_of([line] for line in said if sex_in(line) or not mentions(line, "age"))

    # Of `age` and `age_group`, the finer is the one that the rows go by.
    labels = {position: sheet.columns[position][start:].distinct() for position in ages}
    finest = max(ages, key=lambda p: (len(labels[p]), not all(map(is_number, labels[p]))))
    values = sheet.columns[finest].values
    frame.age = next(name for name, column in frame.columns.items() if column.values is values)
    return frame, rows, over


def _blocks(
    sheet: Sheet, start: int, aged: Mask, age: int, over: list[int], heading: str, tops: Cells
) -> list[list[int]]:
    """Where the gap before each table begins, and where its figures begin and end."""
    cells = [sheet.columns[position][start:] for position in over]
    labels = sheet.columns[age][start:]
    numeric = np.any([column.matches(NUMBER_LIKE) for column in cells], axis=0)
    written = np.any([column[start:].matches(r"[^-=_ ]") for column in sheet.columns], axis=0)
    aged = aged & (numeric | ~labels.test(is_period))
    data = numeric | (aged & ~np.any([c.matches(r"[^\d .,]{3}.* .* ") for c in cells], axis=0))
    for row in np.flatnonzero(numeric & (~aged | labels.matches(r"^\(?[01]\)?$")))[:20_000]:
        texts = [column.at(row) for column in cells]
        label = labels.at(row)
        dated = texts in tops or (label in (heading, "") and not has_figures(texts))
        numbering = is_decoration([label, *texts]) and not data[row - 1]
        data[row] = not (dated or numbering or (_REMARK.match(label) and label[0] != "#"))
    rows = np.flatnonzero(data)
    breaks = np.cumsum(written & ~data)[rows]
    blocks = [[start, start, start]]
    seen: set[int] = set()
    for run in np.split(rows, np.flatnonzero(np.diff(breaks)) + 1):
        own = set(labels.codes[run[(aged & numeric)[run]]].tolist())
        known = labels[run[numeric[run]]].distinct()
        # An age that is merely misspelt must still be refused.
        misspelt = any(re.match(r"\D{0,6}\d{1,3}(\D.{0,20})?$", x) or parse_age(x) for x in known)
        if not (own or misspelt) and blocks[-1][2] > start:
            continue
        if len(own & seen) > 1:
            blocks.append([blocks[-1][2], start + int(run[0]), 0])
            seen = set()
        seen |= own
        blocks[-1][2] = start + int(run[-1]) + 1 if len(run) else len(sheet.lines)
    return blocks


def _captions(frames: list[Frame]) -> list[str]:
    """Share out the titles. The first table's is the sheet's, and then its own caption."""
    lines = frames[0].title.split("\n")
    own = max(1, min(len(frame.title.split("\n")) for frame in frames[1:]))
    frames[0].title = "\n".join(lines[-own:])
    if not any(frame.title for frame in frames[1:]):
        own, frames[0].title = -len(lines), ""
    for frame in frames:
        frame.caption = f"{frame.title}\n{frame.caption}".strip()
        frame.title = "\n".join(lines[:-own])
    return [frame.caption for frame in frames]


def _told_apart(frames: list[Frame], otherwise: str) -> list[dict[str, str]]:
    """The naming columns that captions make: a sex, a year, and whatever else differs."""
    if len(frames) < 2:
        return [{} for _ in frames]
    captions = _captions(frames)
    common = set.intersection(*(set(caption.split("\n")) for caption in captions))
    texts = [" ".join(x for x in caption.split("\n") if x not in common) for caption in captions]
    said = [parse_heading(text) for text in texts]
    shared = set.intersection(*(set(one.rest.split()) for one in said))
    stated = [one.sex if one.sex == "total" or not one.rest else "" for one in said]
    sexes = [sex_in(text) or sex for text, sex in zip(texts, stated, strict=True)]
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
    return loose_age(cell) is not None or bool(date_ranges(cell))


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


def _why_not(sheet: Sheet, wanted: str) -> str:
    """What a sheet lacks. `wanted` is the user's name for the ages."""
    if sum(any(map(is_age_heading, cells[:2])) for cells in sheet.head) > HEAD / 2:
        return f"{sheet.name} repeats its row of headings past row {HEAD}. Delete the repeats."
    for row, cells in enumerate(sheet.head):
        named = [x for x in cells if is_age_heading(x) or compact(x[:200]) == wanted != ""]
        if named and not has_figures(cells):
            column = [lower[cells.index(named[0])] for lower in sheet.head[row + 1 :]]
            if not (below := list(filter(None, column))):
                return f"{sheet.name} has headings and no rows under them."
            if not _is_age(below[0]):
                return f"{sheet.name}: {relabel_advice(below[0])}"
    rows = [list(filter(None, cells)) for cells in sheet.head[:20]]
    # The headings may be one short, over a column of row numbers.
    rows = [cells for cells in rows if len(cells) >= max(map(len, rows)) - 1]
    widest = max(rows, key=lambda cells: sum(not is_number(cell) for cell in cells))
    if not any(re.search(r"\d", cell) for cells in sheet.head for cell in cells):
        return f"{sheet.name} has no figures in its first {HEAD} rows."
    if len(sheet.columns) == 1:
        return f"{sheet.name} has one column. Give a bare list by age as --mx, --qx or --dx."
    if all(is_number(cell) or loose_age(cell) for cell in widest):
        return f"{sheet.name} has no headings. Add a first row that names the columns."
    option = as_flags({"columns": {"age": shown(next(filter(age_unit, widest), "NAME"))}})
    return (
        f"{sheet.name} has no age column. Its headings seem to be {listed(map(shown, widest))}. "
        f"Name the ages with {option}, or give totals alone with --population."
    )
