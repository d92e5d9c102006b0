"""Individuals that are listed twice, and columns of records that went unused."""

import re
import shlex
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayes_le.data.lives import Lives
from bayes_le.data.remarks import Doubt, Note, Remark, unused
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import column_id, terms
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Mask, Rows, group_numbers
from bayes_le.io.options import ReadOptions
from bayes_le.io.records.finding import BLANK, DATE, GROUPS, ID, Records
from bayes_le.io.records.lives import read_lives
from bayes_le.io.tidy.frame import UNNAMED
from bayes_le.io.tidy.numbers import NUMBER_LIKE

# So many different rows do not recur in order, or all equally often, by chance.
_BEYOND_CHANCE = 10


def id_columns(records: Records, by: Sequence[str]) -> list[str]:
    """The headings that tell individuals apart, or only number the rows."""
    columns, count = records.frame.columns, len(records.frame.lines)
    return [
        name
        for name in records.free
        if name not in by
        and (
            re.fullmatch(ID, " ".join(terms(name)))
            or (
                (name.startswith(UNNAMED) or terms(name)[-1:] == ["id"])
                and not columns[name].matches("[.,]").any()
                and len(columns[name].distinct()) == count
            )
        )
    ]


def drop_copies(records: Records, ids: Sequence[str], by: Sequence[str]) -> list[Remark]:
    """Count an individual once, if every id that recurs does so on a copy of its row."""
    frame = records.frame
    again = _is_repeat(_individuals(records, ids, by))
    others = [c for name, c in frame.columns.items() if not name.startswith(UNNAMED)]
    if not again.any() or not _is_repeat(group_numbers(others, len(again)))[again].all():
        return []
    doubt = Doubt(
        "repeated_records",
        "Rows that repeat an earlier one, with the same {heading}, were left out: {count:,} of "
        "{rows:,}, from row {row}. If they are other individuals, give each its own {heading}.",
        heading=ids[-1],
        count=again.sum(),
        rows=len(again),
        row=frame.lines[again.argmax()],
    )
    frame.keep(~again)
    return [doubt]


def repeats(records: Records, lives: Lives, ids: Sequence[str], by: Sequence[str]) -> list[Remark]:
    """Warn of any who seem to be counted twice. One may have a row for each spell of its life."""
    frame, who = records.frame, _individuals(records, ids, by)
    order = np.lexsort((lives.exit, lives.entry, who))
    before, after = order[:-1], order[1:]
    overlaps = lives.died[before] | (lives.entry[after] < lives.exit[before] - 1e-9)
    again = np.maximum(before, after)[overlaps & (who[before] == who[after])]
    what = f"repeat an earlier row's {listed(ids)}"
    if not len(again):
        others = [column for name, column in frame.columns.items() if name not in ids]
        rows = group_numbers(others, len(who))
        again, what = np.flatnonzero(_is_repeat(rows) & _are_copied(rows)), "repeat earlier rows"
    if not len(again):
        return []
    return [
        Doubt(
            "repeated_records",
            "{count:,} of {rows:,} rows {what}, from row {row}. Each was counted as another "
            "individual; if it is not one, the interval is too narrow.",
            count=len(again),
            rows=len(who),
            what=what,
            row=frame.lines[again.min()],
        )
    ]


def _individuals(records: Records, ids: Sequence[str], by: Sequence[str]) -> Rows:
    """A number for each individual. Ids may begin again in each group, and may be blank."""
    columns, count = records.frame.columns, len(records.frame.lines)
    ids = [name for name in ids if not name.startswith(UNNAMED)]
    names = [name for name in records.free if name in (*ids, *by) or column_id(name) in GROUPS]
    is_blank = np.all([columns[name].matches(BLANK) for name in ids], axis=0)
    numbers = group_numbers([columns[name] for name in names], count)
    return np.where(is_blank, count + np.arange(count), numbers)


def _is_repeat(numbers: Rows) -> Mask:
    again = np.ones(len(numbers), bool)
    again[np.unique(numbers, return_index=True)[1]] = False
    return again


def _are_copied(rows: Rows) -> bool:
    """Whether like rows are more than ties. They are numbered in order of first appearance."""
    counts = np.bincount(rows)
    if len(counts) < _BEYOND_CHANCE or len(counts) == len(rows):
        return False
    in_order = _is_repeat(rows)[1:] & (np.diff(rows) == 1)
    has_block = sliding_window_view(in_order, _BEYOND_CHANCE - 1).all(axis=1).any()
    return bool(has_block or np.gcd.reduce(counts) > 1)


def unused_columns(records: Records, used: Sequence[str], options: ReadOptions) -> list[Remark]:
    """A warning for columns of figures or dates, and a note for those of words."""
    remarks: list[Remark] = []
    figures, words = [], []
    for name in (name for name in records.free if name not in used):
        column = records.frame.columns[name]
        half = (~column.matches(BLANK)).sum() / 2
        role = "entry_date" if column.matches(DATE).sum() > half else "entry_age"
        if role == "entry_age" and column.matches(NUMBER_LIKE).sum() <= half:
            words.append(name)
        elif _could_be(records, role, name, options):
            remarks.append(
                Doubt(
                    "unused",
                    "{names!r} was not used, and never passes the exit. If it tells when each was "
                    "first seen, say --column {argument}; as it is, all were taken to have been "
                    "followed from birth, and life expectancy may be too high.",
                    names=name,
                    argument=shlex.quote(f"{role}={name}"),
                )
            )
        else:
            figures.append(name)
    said = "These columns were not used (see --by and --column): {names}."
    remarks += unused(said, figures)
    if words:
        remarks.append(Note("unused_labels", said, names=listed(words)))
    return remarks


def _could_be(records: Records, role: str, name: str, options: ReadOptions) -> bool:
    """Whether the records can be read with this column as their entry, which they lack."""
    has_entry = records.roles.keys() & {"entry_age", "entry_date", "capture_date", "captivity"}
    if not has_entry and (records.is_dated or role == "entry_age"):
        with suppress(InputError):
            roles = {"exit_age" if r == "time" else r: n for r, n in records.roles.items()}
            read_lives(Records(records.frame, roles | {role: name}), options, [])
            return True
    return False
