"""Which rows above the figures are headings, and what each column's heading is."""

import re
from collections.abc import Sequence
from itertools import dropwhile, pairwise

from bayes_le.data.age_labels import Kind, parse_age
from bayes_le.io.dates import is_period
from bayes_le.io.headings import MEASURES, parse_heading, scale_in, shown

Cells = list[list[str]]

_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,' \u202f]*([eE][-+]?\d+|%)?")
_MOST_ROWS = 10


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number."""
    return bool(_NUMBER.fullmatch(cell))


def has_figures(cells: Sequence[str]) -> bool:
    """Whether cells hold numbers other than years."""
    return any(is_number(cell) and not is_period(cell) for cell in cells)


def is_decoration(cells: Sequence[str]) -> bool:
    """A ruled line, or a row that numbers the columns from 0 or 1, after any that it letters."""
    filled = [cell for cell in cells if cell]
    if filled and (last := parse_age(filled[-1])) and last.kind is Kind.TOTAL:
        filled.pop()
    filled = list(dropwhile(lambda cell: len(cell) == 1 and cell.isalpha(), filled))
    marks = [cell.strip("()[]-") for cell in filled]
    counted = marks == [str(n + (marks[0] != "0")) for n in range(len(marks))]
    numbered = counted and (len(marks) > 3 or marks != filled)
    return numbered or bool(re.fullmatch(r"[-=:_ ]*", "".join(cells)))


def heading_rows(head: Cells, anchor: int, start: int, over: Sequence[int]) -> list[int]:
    """The rows of headings, among which is `anchor`, for figures from `start` in columns `over`."""
    rows = [anchor]
    for row in range(anchor + 1, min(start, anchor + _MOST_ROWS)):
        filled = sum(bool(head[row][position]) for position in over)
        # Numbers under one word, such as `Week`, are the columns' own headings.
        spanning = [p for p in over if head[row][p] and head[rows[-1]][p]]
        spanned = len(spanning) == 1 < filled and has_figures(head[row])
        if filled and head[row] != head[anchor] and (spanned or not is_decoration(head[row])):
            # One word under headings that are already whole is a caption, such as `Males`,
            # unless it is the unit of a column that has its own role.
            found, position = headings(head, rows, over), next(p for p in over if head[row][p])
            unit = scale_in(head[row][position]) != 1 and parse_heading(found[position]).role
            if unit or not (filled == 1 < len(over) and _are_whole(found, over)):
                rows.append(row)
    for row in range(anchor - 1, max(anchor - _MOST_ROWS, -1), -1):
        found = headings(head, rows, over)
        whole = _are_whole(found, over)
        texts = [head[row][position] for position in over if head[row][position]]
        # Until the columns are told apart, a spanning heading may stand any distance above.
        if not whole and (not texts or is_decoration(head[row])):
            continue
        beside = any(head[row][p] not in ("", head[anchor][p]) for p in range(over[0]))
        if not texts or is_decoration(head[row]) or (beside and len(texts) == 1 and whole):
            break
        said = [parse_heading(text) for text in texts]
        telling = all(not one.rest and (one.sex or one.year) for one in said)
        named = any(parse_heading(found[position]).role in MEASURES for position in over)
        if whole and not (telling and len(texts) > 1) and (beside or (named and not telling)):
            break
        rows.insert(0, row)
    return rows


def _are_whole(found: Sequence[str], over: Sequence[int]) -> bool:
    return len({found[position] for position in over} - {""}) == len(over)


def spread(head: Cells, rows: Sequence[int], over: Sequence[int]) -> Cells:
    """The rows of headings, with each merged cell written over all the columns that it spans."""
    grid = [list(map(shown, head[row])) for row in rows]
    first, width = over[0], len(grid[0])
    walls = {first}
    for level, cells in enumerate(grid[:-1]):
        below = [any(lower[p] for lower in grid[level + 1 :]) for p in range(width)]
        written = [position for position in range(first, over[-1] + 1) if cells[position]]
        # A label may stand over the middle of its columns, which what repeats beneath marks out.
        lowest = grid[-1]
        starts = [p for p in range(first, over[-1] + 1) if lowest[p] and lowest[p] == lowest[first]]
        blocks = list(pairwise([*starts, width]))
        if len(blocks) == len(written) > 1 and all(
            start <= at < stop for at, (start, stop) in zip(written, blocks, strict=True)
        ):
            for at, start in zip(written, starts, strict=True):
                cells[at], cells[start] = "", cells[at]
            written = starts
        for position in range(first + 1, width):
            if below[position] and not cells[position] and position not in walls:
                cells[position] = cells[position - 1]
        walls |= set(written)
    return grid


def headings(head: Cells, rows: Sequence[int], over: Sequence[int]) -> list[str]:
    """Each column's heading, with a line for each row."""
    columns = zip(*spread(head, rows, over), strict=True)
    return ["\n".join(dict.fromkeys(filter(None, lines))) for lines in columns]


def with_stub(head: Cells, rows: Sequence[int], anchor: int, over: Sequence[int]) -> list[str]:
    """The headings. Left of the figures, what is above `anchor` names a row and not the column."""
    found = headings(head, rows, over)
    for position in range(over[0]):
        own = [head[row][position] for row in rows if row >= anchor and head[row][position]]
        own = own or found[position].split("\n")[-1:]
        found[position] = "\n".join(dict.fromkeys(map(shown, own)))
    return found
