"""Individuals that are listed twice, and columns of records that went unused."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayes_le.data.lives import Lives
from bayes_le.data.remarks import Doubt, Note, unused
from bayes_le.data.validation import listed
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Mask, Rows, group_numbers
from bayes_le.io.records import finding
from bayes_le.io.records.finding import BLANK, DATE, GROUPS, ID, Records, is_like, numbers
from bayes_le.io.records.lives import BEYOND_CHANCE, below_by_chance, read_lives
from bayes_le.io.tidy.frame import UNNAMED, holds_figures

_RUN = 10  # so many different rows do not recur in order, or all equally often, by chance


def id_columns(records: Records, by: Sequence[str]) -> list[str]:
    """The headings that tell individuals apart, or only number the rows."""

    def is_serial(name: str) -> bool:
        column = records.frame.columns[name]
        is_hinted = name.startswith(UNNAMED) or is_like(".* id", name)
        return is_hinted and not (column.matches("[.,]") | _is_repeat(column.codes)).any()

    return [n for n in records.free if n not in by and (is_like(ID, n) or is_serial(n))]


def drop_copies(records: Records, ids: Sequence[str], by: Sequence[str]) -> None:
    """Count an individual once, if every id that recurs does so on a copy of its row."""
    frame, again = records.frame, _is_repeat(_individuals(records, ids, by))
    others = [c for name, c in frame.columns.items() if not name.startswith(UNNAMED)]
    if again.any() and _is_repeat(group_numbers(others, len(again)))[again].all():
        said = "Rows that repeat an earlier one, with the same {heading}, were left out: {count:,} "
        said += "of {rows:,}, from row {row}. If they are other individuals, give each its own id."
        counts = {"count": again.sum(), "rows": len(again), "row": frame.lines[again.argmax()]}
        records.remarks.append(Doubt("repeated_records", said, heading=ids[-1], **counts))
        frame.keep(~again)


def check_repeats(records: Records, lives: Lives, ids: Sequence[str], by: Sequence[str]) -> None:
    """Warn of any who seem to be counted twice. One may have a row for each spell of its life."""
    frame, who = records.frame, _individuals(records, ids, by)
    order = np.lexsort((lives.exit, lives.entry, who))
    before, after = order[:-1], order[1:]
    overlaps = lives.died[before] | (lives.entry[after] < lives.exit[before] - 1e-9)
    again = np.maximum(before, after)[overlaps & (who[before] == who[after])]
    what = f"repeat an earlier row's {listed(ids)}"
    if not len(again):
        rows = group_numbers((c for name, c in frame.columns.items() if name not in ids), len(who))
        again, what = np.flatnonzero(_is_repeat(rows) & _are_copied(rows)), "repeat earlier rows"
    if len(again):
        said = "{count:,} of {rows:,} rows {what}, from row {row}. Each was counted as another "
        said += "individual; if it is not one, the interval is too narrow."
        counts = {"count": len(again), "rows": len(who), "row": frame.lines[again.min()]}
        records.remarks.append(Doubt("repeated_records", said, what=what, **counts))


def _individuals(records: Records, ids: Sequence[str], by: Sequence[str]) -> Rows:
    """A number for each individual. Ids may begin again in each group, and may be blank."""
    free, count = records.free, len(records.frame.lines)
    ids = [name for name in ids if not name.startswith(UNNAMED)]
    keys = [column for name, column in free.items() if name in (*ids, *by) or is_like(GROUPS, name)]
    is_blank = np.all([free[name].matches(BLANK) for name in ids], axis=0)
    return np.where(is_blank, count + np.arange(count), group_numbers(keys, count))


def _is_repeat(numbers: Rows) -> Mask:
    return pd.Index(numbers).duplicated()


def _are_copied(rows: Rows) -> bool:
    """Whether like rows are more than ties. They are numbered in order of first appearance."""
    if not _RUN <= len(counts := np.bincount(rows)) < len(rows):
        return False
    in_order = _is_repeat(rows)[1:] & (np.diff(rows) == 1)
    has_block = sliding_window_view(in_order, _RUN - 1).all(axis=1).any()
    return bool(has_block or np.gcd.reduce(counts) > 1)


def check_unused(records: Records, lives: Lives, used: Sequence[str]) -> None:
    """A warning for columns of figures or dates, and a note for those of words."""
    free = {name: column for name, column in records.free.items() if name not in used}
    dates = [n for n, c in free.items() if 2 * c.matches(DATE).sum() > (~c.matches(BLANK)).sum()]
    figures = [name for name in free if name in dates or holds_figures(free[name])]
    ways = {n: way for n in figures if (way := _as_entry(records, lives, n, n in dates))}
    if ways:
        said = "These columns were not used: {names}. If one tells when each was first seen, name "
        said += "it in the same unit as the exit, as in --column {argument}. As it is, all were "
        said += "taken to have been followed from birth, and life expectancy may be far out."
        argument = next(iter(ways.values()))
        records.remarks.append(Doubt("unused", said, names=listed(ways), argument=argument))
    said = "These columns were not used (see --by and --column): {names}."
    records.remarks += unused(said, (name for name in figures if name not in ways))
    if words := [name for name in free if name not in figures]:
        records.remarks.append(Note("unused_labels", said, names=listed(words)))


def _as_entry(records: Records, lives: Lives, name: str, is_date: bool) -> str:
    """What `--column` takes to make this the entry, if its heading or its figures suggest that."""
    if records.first(*finding.ENTRIES, "captivity"):
        return ""
    end, argument = records.first(*finding.ENDS), shlex.quote(f"entry_age={name}")
    if is_date and end in finding.LAST_DATES:
        with suppress(InputError):  # a date that lies within every life
            read_lives(replace(records, roles=records.roles | {"entry_date": name}, remarks=[]))
            return shlex.quote(f"entry_date={name}")
    ages = np.nan_to_num(numbers(records.free[name]))
    is_hinted = is_like(rf"(.* )?(age|entry|start|first|{finding.FIRST_SEEN})( .*)?", name)
    if ages.any() and (ages <= lives.exit).all():
        return argument * bool(is_hinted or below_by_chance(lives.exit, ages) > BEYOND_CHANCE)
    exit = records.roles[end]
    is_since = end in ("exit_age", *finding.SPANS) and not is_like(r".*\bage\b.*", exit)
    is_age = ages.any() and is_like(r".*\bage\b.*", name)
    return f"{argument} --column {shlex.quote(f'exposure={exit}')}" if is_since and is_age else ""
