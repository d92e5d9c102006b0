"""Tables that have a column for each age."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from bayes_le.data.age_labels import Kind, parse_age, span
from bayes_le.data.remarks import unused
from bayes_le.io.grid.cells import Column, Mask, Sheet, group_numbers
from bayes_le.io.headings import is_age_heading, split_age
from bayes_le.io.limits import check_limit
from bayes_le.io.tidy.frame import Frame, frame_of, lines_of
from bayes_le.io.tidy.heading_rows import (
    has_figures,
    heading_rows,
    is_decoration,
    is_number,
    spread,
    with_stub,
)
from bayes_le.io.tidy.numbers import NUMBER_LIKE

_OLDEST = 1000


def labelled_across(sheet: Sheet) -> Frame | None:
    """The table under a row of labels such as `1-4`, `5-9`, or `0 years`, `1 year`."""
    return _across(sheet, lambda cell: ("", "") if is_number(cell) else (cell, ""))


def numbered_across(sheet: Sheet) -> Frame | None:
    """The table under a row of bare ages, or of headings such as `Males 0-4` and `pop_85plus`."""
    return _across(sheet, lambda cell: (cell, ""), bare=True) or _across(sheet, split_age)


def _is_run(labels: Sequence[str], bare: bool) -> bool:
    """Whether ages follow one another, as counts that look like ages do not."""
    ages = [age for age in map(parse_age, dict.fromkeys(labels)) if age and age.lower < _OLDEST]
    ages = ages if bare else sorted(ages, key=span)
    steps = [b.lower - a.lower for a, b in pairwise(ages)]
    if bare:
        return len(ages) >= 5 and min(steps) > 0 and len(set(steps)) <= 4
    meeting = sum(b.lower in (span(a)[1], a.upper) for a, b in pairwise(ages))
    return meeting >= 4


def _across(
    sheet: Sheet, split: Callable[[str], tuple[str, str]], bare: bool = False
) -> Frame | None:
    for row, cells in enumerate(sheet.head[: 15 if split is split_age else -1]):
        if sum(map(bool, cells)) >= 5 and not is_decoration(cells):
            labels = [split(cell)[0] for cell in cells]
            # `Pop1`, `Pop2` number the groups, and are no ages.
            counted = split is split_age and "0" not in labels and "1" in labels
            if not counted and _is_run(labels, bare) and (frame := _frame(sheet, row, split)):
                return frame
    return None


def _frame(sheet: Sheet, anchor: int, split: Callable[[str], tuple[str, str]]) -> Frame | None:
    head = sheet.head
    split = split if split is split_age else lambda cell: (cell, "")
    aged = [
        p
        for p, cell in enumerate(head[anchor])
        if (a := parse_age(split(cell)[0])) and a.lower < _OLDEST
    ]
    below = range(anchor + 1, len(head))
    start = next(
        (
            r
            for r in below
            if has_figures([head[r][p] for p in aged]) and not is_decoration(head[r])
        ),
        None,
    )
    if start is None:
        return None
    while start > anchor + 1 and not any(head[start - 1][max(aged[0] - 1, 1) :]):
        start -= 1  # a line such as `Males` may head the first rows
    data = next(cells for cells in head[start:] if any(cells[aged[0] :]))
    # A label that is not known, or that is broken over two rows, may come before the known ones.
    first = aged[0]
    while first > 0 and is_number(data[first - 1]):
        text = " ".join(head[row][first - 1] for row in range(max(anchor - 1, 0), start)).strip()
        own = head[anchor][first - 1]
        infant = (
            first == aged[0] and (a := parse_age(split(head[anchor][first])[0])) and a.lower == 1
        )
        if not (infant or parse_age(own) or parse_age(text) or parse_age(split(own)[0])):
            break
        first -= 1
    over = [
        p
        for p in range(first, len(head[anchor]))
        if any(head[r][p] for r in range(anchor, start)) or p < aged[0]
    ]
    rows = heading_rows(head, anchor, start, over)
    broken = [r for r in range(anchor, start) if any(re.search(r"\d", head[r][p]) for p in over)]
    rows = sorted({*rows, *(row for row in broken if not is_decoration(head[row]))})
    grid, level = spread(head, rows, over), rows.index(anchor)
    groups: dict[str, dict[str, Column]] = defaultdict(dict)
    names = with_stub(head, rows, anchor, over)
    closed = False
    for position in over:
        label, lines = _label([cells[position] for cells in grid], level, split)
        age = parse_age(label)
        if age is None and closed and position > aged[-1]:
            continue
        closed = closed or bool(age and age.upper == math.inf)
        heading = "\n".join(line for line in lines if line and not is_age_heading(line))
        while label in groups[heading]:
            heading += " "
        groups[heading][label], names[position] = sheet.columns[position][start:], ""
    kept = [p for p, name in enumerate(names) if name or p < first]
    title = lines_of([*head[: rows[0]], *(head[r][:first] for r in rows if r < anchor)])
    frame = frame_of(sheet.between(kept), [names[p] for p in kept], start, title)
    frame.columns = {"measure" if is_age_heading(k) else k: v for k, v in frame.columns.items()}
    return _brought_down(frame, groups)


def _label(
    lines: list[str], level: int, split: Callable[[str], tuple[str, str]]
) -> tuple[str, list[str]]:
    """A column's age, and the other lines of its heading."""
    for first, last in (
        (level, len(lines)),
        (level, level + 2),
        (level, level + 1),
        (0, len(lines)),
    ):
        if split is not split_age and parse_age(label := " ".join(filter(None, lines[first:last]))):
            return label, lines[:first] + lines[last:]
    label, rest = split(lines[level])
    return label, [*lines[:level], rest, *lines[level + 1 :]]


def _brought_down(frame: Frame, groups: dict[str, dict[str, Column]]) -> Frame:
    """The frame with a row for each age, and a column for each other heading."""
    full = {heading: columns for heading, columns in groups.items() if len(columns) > 2}
    if len(full) == 1:
        full = {next(iter(full)): {k: v for columns in groups.values() for k, v in columns.items()}}
    elif lone := [
        f"{heading} {label}"
        for heading in groups.keys() - full.keys()
        for label in groups[heading]
        if not (age := parse_age(label)) or age.kind is not Kind.TOTAL
    ]:
        frame.notes += unused("These columns fit no others, and were not used: {names}.", lone)
    labels = list(dict.fromkeys(label for columns in full.values() for label in columns))
    filled = np.any(
        [c.matches(NUMBER_LIKE) for one in groups.values() for c in one.values()], axis=0
    )
    rows = np.flatnonzero(filled)
    check_limit(frame.name, "values", len(rows) * len(labels) * len(full))
    end = int(rows[-1]) + 1 if len(rows) else 0
    frame.footer = "\n".join(text for c in frame.columns.values() for text in c[end:].distinct())
    _name_rows(frame, filled)
    blank = Column.constant("", len(filled))
    frame.keep(np.repeat(rows, len(labels)))
    order = (np.arange(len(labels)) * len(filled) + rows[:, None]).ravel()
    frame.columns["age"] = Column.of(labels)[np.tile(np.arange(len(labels)), len(rows))]
    for heading, columns in full.items():
        stacked = Column.concat([columns.get(label, blank) for label in labels])
        frame.columns[name := heading if heading.strip() else f"value{heading}"] = stacked[order]
        frame.added += (name,) * (name != heading)
    frame.age, frame.separator = "age", ""
    return frame


def _name_rows(frame: Frame, filled: Mask) -> None:
    """Names that are written once for several rows: in a merged cell, or on a line above them."""
    names = list(frame.columns)
    if not names or _are_distinct(frame, filled):
        return
    for name in names[:-1]:
        frame.columns[name] = frame.columns[name].filled_down()
    first = frame.columns[names[0]]
    captions = ~filled & first.matches(".")
    if not _are_distinct(frame, filled) and captions[: len(filled) - filled[::-1].argmax()].any():
        above = np.maximum.accumulate(np.where(captions, np.arange(len(filled)) + 1, 0))
        frame.add(
            "section",
            Column.concat([Column.constant(frame.title.rpartition("\n")[2], 1), first])[above],
        )


def _are_distinct(frame: Frame, rows: Mask) -> bool:
    columns = [column[rows] for column in frame.columns.values()]
    whole = columns[0].matches(".").all()
    return bool(whole and group_numbers(columns, int(rows.sum())).max(initial=-1) + 1 == rows.sum())
