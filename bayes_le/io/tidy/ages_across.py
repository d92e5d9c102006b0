"""Tables that have a column for each age, or for each week or month."""

import math
import re
from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np

from bayes_le.data.age_labels import parse_age, span
from bayes_le.data.remarks import Note, unused
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import PARTS_OF_A_YEAR, compact, meanings, mentions, plain
from bayes_le.io.dates import month_named
from bayes_le.io.grid.cells import Column, Mask, Sheet, group_numbers
from bayes_le.io.headings import CHECKS, MEASURES, is_age_heading, parse_heading, split_age
from bayes_le.io.limits import check_limit
from bayes_le.io.tidy.age_labels import sign_of_ages
from bayes_le.io.tidy.frame import Frame, frame_of, holds_figures, lines_of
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
_Groups = dict[str, dict[str, int]]  # under each heading, the position of each age


def ages_across(sheet: Sheet, guess: bool = False) -> Frame | None:
    """The table under a row such as `1-4`, `5-9`. To `guess`, bare ages and `Males 0-4` will do."""
    for split in (False, True) if guess else (False,):
        for row, cells in enumerate(sheet.head[: 15 if split else -1]):
            aged = _ages_in(sheet.head, row, guess, split) if sum(map(bool, cells)) > 4 else {}
            if aged and (frame := _frame(sheet, row, aged, split)):
                if guess and sum(map(is_number, aged.values())) > len(aged) / 2:
                    said = "The headings {names} were taken to give the ages."
                    names = listed((cells[position] for position in aged), 4)
                    frame.notes.append(Note("ages_across", said, names=names))
                return frame
    return None


def _ages_in(head: list[list[str]], row: int, guess: bool, split: bool) -> dict[int, str]:
    """A row's labels by position, if groups meet or numbers rise as ages do, and counts do not."""
    pairs = [split_age(cell) if split else (cell, "") for cell in head[row]]
    rests, tops = Counter(rest for _, rest in pairs), set(head[max(row - 1, 0)][1:]) - {""}
    spanned = len(tops) == 1 and is_age_heading(*tops) and not is_number(head[row][0])
    # Bare numbers are a guess, unless `Age` alone stands over them. A lone `Admin1` is no age.
    bare = {rest for rest, count in rests.items() if count > 1 and (guess or spanned)}
    aged = {p: x for p, (x, rest) in enumerate(pairs) if rest in bare or not is_number(x)}
    ages = {x: age for x in aged.values() if (age := parse_age(x)) and age.lower < _OLDEST}
    aged = {position: label for position, label in aged.items() if label in ages}
    if ages and all(age.unit in ("weeks", "months") for age in ages.values()):
        stubs = list(zip(*head[row:], strict=True))[: min(aged)]
        if any(sign_of_ages(stub, is_age_heading(stub[0]), []) for stub in stubs):
            return {}  # the calendar's weeks, beside a column of ages
    if sum(map(is_number, ages)) <= len(ages) / 2:
        neighbours = pairwise(sorted(ages.values(), key=span))
        return aged if sum(b.lower in (span(a)[1], a.upper) for a, b in neighbours) >= 4 else {}
    lower = list(dict.fromkeys(age.lower for age in ages.values()))
    below = [[cells[p] for p in aged] for cells in head[row + 1 : row + 12]]
    # `Pop1`, `Pop2` number the groups; and so does a row with a number over the rows' names.
    numbering = lower[:2] == [1, 2] if split else is_decoration(head[row]) and not spanned
    if numbering and (lower[0] or not any(is_number(cells[0]) for cells in below)):
        return {}
    named = mentions(lines_of(head[max(row - 3, 0) : row + 1]), "age")
    rising = len(lower) > 4 and lower == sorted(lower)
    return aged if rising and sign_of_ages(ages, named, below) else {}


def _frame(sheet: Sheet, anchor: int, aged: dict[int, str], split: bool) -> Frame | None:
    head, first = sheet.head, min(aged)
    below = [row for row in range(anchor + 1, len(head)) if not is_decoration(head[row])]
    start = next((row for row in below if has_figures([head[row][p] for p in aged])), None)
    if start is None:
        return None
    data = head[start]
    while start > anchor + 1 and not any(head[start - 1][max(first - 1, 1) :]):
        start -= 1  # a line such as `Males` may head the first rows
    # A label that is not known, or that is broken over two rows, may come before the known ones.
    while first > 0 and is_number(data[first - 1]):
        text = " ".join(head[row][first - 1] for row in range(max(anchor - 1, 0), start)).strip()
        own = head[anchor][first - 1]
        infant = (age := parse_age(aged.get(first, ""))) and age.lower == 1
        within = split and not is_number(label := split_age(own)[0]) and parse_age(label)
        if not (infant or within or parse_age(own) or parse_age(text)):
            break
        first -= 1
    headed = [any(cells) for cells in zip(*head[anchor:start], strict=True)]
    over = [p for p in range(first, len(data)) if headed[p] or p < min(aged)]
    broken = [r for r in below if r < start and any(re.search(r"\d", head[r][p]) for p in over)]
    rows = sorted({*heading_rows(head, anchor, start, over), *broken})
    grid, names = spread(head, rows, over), with_stub(head, rows, anchor, over)
    labelled = {p: _label([cells[p] for cells in grid], rows.index(anchor), split) for p in over}
    # What spans the ages and speaks of them is their heading; if it says more, a title as well.
    spanning = [line for p in aged for line in labelled[p][1]]
    spanning = [x for x, n in Counter(spanning).items() if n >= len(aged) and mentions(x, "age")]
    of_ages = [line for line in spanning if _says_nothing(line)]
    groups: _Groups = defaultdict(dict)
    closed = any((age := parse_age(x)) and age.upper == math.inf for x, _ in labelled.values())
    for position, (label, lines) in labelled.items():
        if parse_age(label) or not closed or position < max(aged):
            lines = [x for x in lines if x and x not in of_ages and not is_age_heading(x)]
            heading = "\n".join(lines)
            while label in groups[heading]:
                heading += " "
            groups[heading][label], names[position] = position, ""
    kept = [p for p, name in enumerate(names) if name or p < first]
    title = [[line] for line in spanning if line not in of_ages]
    title += [*head[: rows[0]], *(head[row][:first] for row in rows if row < anchor)]
    frame = frame_of(sheet.between(kept), [names[p] for p in kept], start, lines_of(title))
    # A population or a crude rate beside the ages is for them all, and must not be given to each.
    measures = [name for name in frame.columns if parse_heading(name).role in (*MEASURES, *CHECKS)]
    overall = {x: frame.columns.pop(x) for x in measures if holds_figures(frame.columns[x])}
    frame.notes += unused("These columns are not by age, and were not used: {names}.", overall)
    of_ages += filter(is_age_heading, frame.columns)
    frame.columns = {"measure" if is_age_heading(k) else k: v for k, v in frame.columns.items()}
    _bring_down(frame, [*of_ages, "age"][0], groups, [c[start:] for c in sheet.columns])
    return frame


def _says_nothing(line: str) -> bool:
    """Whether a heading is silent on what is counted, of whom and when."""
    said = parse_heading(line)
    return said.role in (None, "years") and said.scale == 1 and not (said.sex or said.year)


def _label(lines: list[str], level: int, split: bool) -> tuple[str, list[str]]:
    """A column's age, and the other lines of its heading."""
    for first, last in ((level, 99), (level, level + 2), (level, level + 1), (0, 99)):
        if not split and parse_age(label := " ".join(filter(None, lines[first:last]))):
            return label, lines[:first] + lines[last:]
    label, rest = split_age(lines[level]) if split else (lines[level], "")
    return label, [*lines[:level], rest, *lines[level + 1 :]]


def _bring_down(frame: Frame, age: str, groups: _Groups, body: list[Column]) -> None:
    """Give the frame a row for each age, and a column for each other heading over the `body`."""
    full = {heading: columns for heading, columns in groups.items() if len(columns) > 2}
    lone = [(h, x, p) for h, own in groups.items() if h not in full for x, p in own.items()]
    if len(full) == 1:
        ((heading, own),) = full.items()
        full[heading] = {label: position for _, label, position in lone} | own
    else:
        names = [f"{h} {x}" for h, x, _ in lone if not mentions(x, "total")]
        frame.notes += unused("These columns fit no others, and were not used: {names}.", names)
    labels = list(dict.fromkeys(label for columns in full.values() for label in columns))
    filled = np.any([body[p].matches(NUMBER_LIKE) for g in groups.values() for p in g.values()], 0)
    rows = np.flatnonzero(filled)
    check_limit(frame.name, "values", len(rows) * len(labels) * len(full))
    end = rows.max(initial=-1) + 1
    frame.footer = "\n".join(text for c in frame.columns.values() for text in c[end:].distinct())
    _name_rows(frame, filled)
    blank = Column.constant("", len(filled))
    frame.keep(np.repeat(rows, len(labels)))
    order = (np.arange(len(labels)) * len(filled) + rows[:, None]).ravel()
    frame.add(age, Column.of(labels)[np.tile(np.arange(len(labels)), len(rows))])
    for heading, own in full.items():
        stacked = Column.concat([body[own[x]] if x in own else blank for x in labels])[order]
        place = f"columns {min(own.values()) + 1} to {max(own.values()) + 1}"
        if heading.strip() or len(full) > 1:
            frame.columns[heading if heading.strip() else place] = stacked
        else:
            frame.add("value", stacked)
    frame.age, frame.separator = age, ""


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
        nearest = np.maximum.accumulate(np.where(captions, np.arange(len(filled)) + 1, 0))
        topmost = Column.constant(frame.title.rpartition("\n")[2], 1)
        frame.add("section", Column.concat([topmost, first])[nearest])


def _are_distinct(frame: Frame, rows: Mask) -> bool:
    columns = [column[rows] for column in frame.columns.values()]
    whole = columns[0].matches(".").all()
    return bool(whole and group_numbers(columns, int(rows.sum())).max(initial=-1) + 1 == rows.sum())


def bring_weeks_down(frame: Frame) -> Frame:
    """Give each week, month or quarter its rows, if no other figures would be added with them."""
    forms: dict[str, dict[str, int]] = defaultdict(dict)
    for name in frame.columns:
        text = " ".join(f"month {n}" if (n := month_named(x)) else x for x in plain(name).split())
        if number := re.search(r"[^\W\d]?(?<!\d)(\d\d?)\b", text):
            forms[text[: number.start()] + text[number.end() :]][name] = int(number[1])
    form, numbers = max(forms.items(), key=lambda pair: len(pair[1]), default=("", {}))
    part = next((part for part in PARTS_OF_A_YEAR if mentions(form, part)), None)
    if not part or len(numbers) < 4 or set(np.diff(list(numbers.values()))) != {1}:
        return frame
    beside = {x: parse_heading(x).role for x in frame.columns if x not in (*numbers, frame.age)}
    totals = [x for x in beside if compact(x.rpartition("\n")[2]) in meanings("total")]
    totals += [name for name, role in beside.items() if role == "total_deaths"]
    others = [frame.columns[x] for x in beside if x not in totals and beside[x] != "population"]
    # A name or a code has no more values than there are populations; other figures have.
    most = 2 * len(frame.lines) / len(frame.columns[str(frame.age)].distinct())
    if len(totals) < 2 and all(len(c[c.matches(NUMBER_LIKE)].distinct()) <= most for c in others):
        rest = " ".join(word for word in form.split() if not mentions(word, part))
        frame.unpivot([*numbers, *totals], part, [*map(str, numbers.values()), "Total"])
        frame.add("value" if _says_nothing(rest) else rest, frame.columns.pop("value"))
        frame.separator = ""
    return frame
