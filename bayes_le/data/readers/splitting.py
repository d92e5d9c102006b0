"""Splitting lines of text into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bayes_le.data.limits import check_limit
from bayes_le.data.readers.cells import HEAD, Sheet, cleaned, sheet_from_rows
from bayes_le.data.readers.headings import is_age_heading
from bayes_le.errors import InputError

_WIDE_GAP, _ANY_GAP = r"\s{2,}|\t", r"\s+"
_BLOCK = 2**22


def split_text(name: str, text: IO[str], sample: list[str]) -> Sheet:
    """The cells of a text whose first lines are `sample`."""
    separator = _separator(sample)
    if len(separator) == 1 and (sheet := _rectangle(name, text, separator)):
        return sheet
    text.seek(0)
    rows = _rows(name, text, separator)
    head = [row for _, row in zip(range(HEAD), rows, strict=False)]
    if _has_row_names([cells for _, cells in head if cells]):
        next(cells for _, cells in head if cells).insert(0, "")
    return sheet_from_rows(
        name, chain(head, rows), separator=separator if len(separator) == 1 else " "
    )


def _has_row_names(rows: list[list[str]]) -> bool:
    """R's `write.table` numbers the rows, and gives that column no place among the headings."""
    return len(rows) > 3 and all(
        len(row) == len(rows[0]) + 1 and row[0] == str(number) and row[-1]
        for number, row in enumerate(rows[1:], 1)
    )


def _rectangle(name: str, text: IO[str], separator: str) -> Sheet | None:
    """Arrow is ten times faster than `csv`, where every line is one row with as many cells."""
    blocks: list[pa.Table] = []
    length = 0
    while block := text.read(_BLOCK) + text.readline():
        if not blocks:
            width = block.partition("\n")[0].count(separator) + 1
            check_limit(name, "columns", width)
            names = list(map(str, range(width)))
        lines = block.count("\n") + (not block.endswith("\n"))
        length += lines
        check_limit(name, "cells", width * length)
        # Arrow does not see a quotation mark after a space, or one that is never closed.
        if '"' in block and (f'{separator} "' in block or block.count('"') % 2):
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(block.encode()),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != lines:
            return None
        blocks.append(table)
    if not blocks:
        return None
    texts = pa.concat_tables(blocks).columns
    blocks.clear()
    columns = [cleaned(texts.pop(0)) for _ in names]
    return Sheet(name, columns, np.arange(1, length + 1, dtype=np.int32), separator=separator)


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if len(separator) == 1:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True)
    # R quotes text in a file that spaces separate.
    cell = re.compile(
        r'"([^"]*)"|(\S+)' if separator == _ANY_GAP else r'"([^"]*)"(?! \S)|(\S+(?: \S+)*)'
    )
    return ([quoted or bare for quoted, bare in cell.findall(line)] for line in lines)


def _separator(sample: list[str]) -> str:
    """The separator that sets an age heading apart, or else the first that splits most lines."""
    filled = sum(bool(line.strip()) for line in sample)
    scores = {}
    for separator in ("\t", ";", "|", ",", _WIDE_GAP, _ANY_GAP):
        try:
            rows = [row for row in _split(sample, separator) if len(row) > 1]
        except csv.Error:
            continue
        if _has_row_names(rows):
            rows[0].insert(0, "")
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        delimiter = len(separator) == 1
        headed = any(
            (delimiter or len(row) == width) and any(map(is_age_heading, row))
            for row in rows[:HEAD]
            if not (delimiter and "\t" in "".join(map(str.strip, row)))
        )
        most = (len(rows) if delimiter else count) > filled / 2
        scores[separator] = (headed and delimiter and len(rows) > 1, most, headed and most)
        if separator == _WIDE_GAP and any(score[1] for score in list(scores.values())[:3]):
            del scores[separator]
            break
    return max(scores, key=scores.__getitem__)


def _rows(name: str, text: IO[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    rows = _split(text, separator)
    if len(separator) > 1:
        yield from enumerate(rows, 1)
        return
    swallowed = re.compile(rf"\n.*{re.escape(separator)}\s*\d[\d.]*({re.escape(separator)}|\n|$)")
    line = 0
    try:
        for row in rows:
            first, line = line + 1, rows.line_num  # type: ignore[attr-defined]
            if line > first and any(swallowed.search(cell) for cell in row):
                raise csv.Error
            yield first, row
    except csv.Error:
        raise InputError(
            f"{name}, near line {line}: a cell runs on over the following rows. "
            "Look for a quotation mark that is never closed."
        ) from None
