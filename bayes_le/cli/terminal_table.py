"""A table as plain text that fits the terminal. Text is wrapped; a number is never cut."""

import math
import shutil
import textwrap
from itertools import groupby, zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from rich.cells import cell_len

_GAP = "  "
_TEXT_WIDTH = 36


class _Column(NamedTuple):
    name: str
    cells: list[str]
    numeric: bool
    width: int


def printable(text: Any) -> str:
    """Text in which control characters, which a terminal would obey, are spelled out."""
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in str(text))


def terminal_table(frame: pd.DataFrame, width: int | None = None) -> str:
    """The frame in `width` characters, by default the terminal's."""
    width = width or shutil.get_terminal_size().columns
    columns = [_column(name, values) for name, values in frame.items()]
    rows = range(len(frame))
    names = [column.name for column in columns]
    if _width(columns) <= width or not rows:
        parts = [_lines(columns, rows)]
    elif len(frame) == 1:
        parts = [_record(columns, width)]
    elif "age" in names[1:]:
        # Many life tables: the naming columns become a heading over each.
        naming, rest = columns[: names.index("age")], columns[names.index("age") :]
        parts = []
        for heading, group in groupby(rows, lambda row: ", ".join(c.cells[row] for c in naming)):
            first, *others = _blocks(rest, list(group), width)
            parts += [[*textwrap.wrap(heading, width), *first], *others]
    else:
        parts = _blocks(columns, rows, width)
    return "\n\n".join("\n".join(part) for part in parts) + "\n"


def _column(name: Any, values: pd.Series) -> _Column:
    numeric = values.dtype.kind in "iuf"
    if numeric:
        cells = _numbers(values.to_numpy(dtype=float, na_value=np.nan))
    else:
        cells = ["" if pd.isna(value) else _mixed(value) for value in values]
    widest = max(map(cell_len, set(cells)), default=0)
    name = printable(name)
    return _Column(
        name, cells, numeric, max(cell_len(name), widest if numeric else min(widest, _TEXT_WIDTH))
    )


def _mixed(value: Any) -> str:
    return _numbers(np.array([value]))[0] if isinstance(value, float) else printable(value)


def _numbers(values: Any) -> list[str]:
    """One count of decimals for the column, suited to the size of its numbers."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if (sizes == sizes.round()).all() or sizes.max() >= 10_000:
        decimals = 0
    elif sizes.max() >= 1 and sizes.min() >= 0.005:
        decimals = 2
    else:
        decimals = min(6, 2 - math.floor(math.log10(sizes.min())))
        decimals = 2 if sizes.max() >= 10 else decimals
    cells = []
    for value in values.tolist():
        plain = value == 0 or 0.5 * 10**-decimals < abs(value) < 1e15
        cells.append(
            "" if math.isnan(value) else format(value, f".{decimals}f" if plain else ".2g")
        )
    return cells


def _width(columns: list[_Column]) -> int:
    return sum(column.width + len(_GAP) for column in columns) - len(_GAP)


def _lines(columns: list[_Column], rows: Any) -> list[str]:
    def line(cells: Any) -> str:
        padded = []
        for column, cell in zip(columns, cells, strict=True):
            space = " " * (column.width - cell_len(cell))
            padded.append(space + cell if column.numeric else cell + space)
        return _GAP.join(padded).rstrip()

    lines = [line(c.name for c in columns), line("-" * c.width for c in columns)]
    for row in rows:
        wrapped = [
            textwrap.wrap(cell, c.width) if len(cell := c.cells[row]) > c.width else [cell]
            for c in columns
        ]
        lines += map(line, zip_longest(*wrapped, fillvalue=""))
    return lines


def _record(columns: list[_Column], width: int) -> list[str]:
    """One row, turned on its side."""
    indent = max(cell_len(column.name) for column in columns) + len(_GAP)
    lines = []
    for column in columns:
        wrapped = textwrap.wrap(column.cells[0], max(20, width - indent)) or [""]
        for name, text in zip_longest([column.name], wrapped, fillvalue=""):
            lines.append((name.ljust(indent) + text).rstrip())
    return lines


def _blocks(columns: list[_Column], rows: Any, width: int) -> list[list[str]]:
    """The columns in as many tables as it takes, each led by those that name the row."""
    count = 1
    while count < len(columns) - 1 and not columns[0].numeric and not columns[count].numeric:
        count += 1
    keys, blocks = columns[:count], [columns[:count]]
    for column in columns[count:]:
        if len(blocks[-1]) > count and _width([*blocks[-1], column]) > width:
            blocks.append(list(keys))
        blocks[-1].append(column)
    return [_lines(block, rows) for block in blocks]
