"""Sources whose cells have types: workbooks, Parquet and DataFrames."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_le.data.validation import listed
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Column, Sheet, cleaned, sheet_from_rows
from bayes_le.io.grid.percentages import SHEET_XML, with_percent_signs
from bayes_le.io.limits import check_limit

# A true number 1.234 is written 1.234e0, so that nobody asks whether its point marks thousands.
_LIKE_THOUSANDS = r"^(-?[1-9]\d{0,2}\.\d{3})$"


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.encode(errors="replace").decode() if not cell.isascii() else cell
    if isinstance(cell, bytes):  # R gives these for text that is not UTF-8
        return cell.decode("cp1252", "replace")
    if isinstance(cell, float):
        text = "" if cell != cell else repr(float(cell)).removesuffix(".0")
        return f"{text}e0" if text[-4:-3] == "." and re.match(_LIKE_THOUSANDS, text) else text
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, datetime.date) else str(cell)


def as_typed(column: Column) -> Column:
    """A column that is no figure, without the mark that sets true numbers apart."""
    return column.sub(r"^(-?\d+\.\d{3})e0$", r"\1")


@contextmanager
def read_as(name: str, kind: str, advice: str = "") -> Iterator[None]:
    """Refuse a file on which a library fails. Damage can make one raise nearly anything."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # Calamine's Rust panics are no Exception
        cause = str(error).strip()[:200].rstrip(".") or "it is damaged or unusual"
        raise InputError(f"{name} is not {kind} that can be read: {cause}.{advice}") from None


def chosen_tabs(name: str, tabs: list[str], wanted: str | None) -> list[str]:
    """The sheet that is wanted, or else all."""
    chosen = [tab for tab in tabs if wanted is None or tab.strip().lower() == str(wanted).lower()]
    if wanted is not None and not chosen:
        raise InputError(f"{name} has no sheet {wanted!r}, only {listed(tabs)}.")
    return chosen


def workbook_sheets(name: str, file: IO[bytes], wanted: str | None) -> Iterator[Sheet]:
    """The visible sheets of an xlsx, xls or ods file, or the one that is wanted."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    if file.read(2) == b"PK":
        _check_unpacked(name, file)
        file = with_percent_signs(file)
    file.seek(0)
    with read_as(name, "a workbook"):
        book = CalamineWorkbook.from_filelike(file)
        shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        for tab in chosen_tabs(name, shown if wanted is None else book.sheet_names, wanted):
            sheet = book.get_sheet_by_name(tab, load_merged_cells=False)
            rows = (list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False))
            yield sheet_from_rows(name, enumerate(rows, 1), tab=tab.strip())


def _check_unpacked(name: str, file: IO[bytes]) -> None:
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{name} is protected by a password. Save it without one.")
        check_limit(f"{name}, unpacked,", "bytes of workbook", sum(m.file_size for m in members))
        empty = 0
        for member in members:
            if re.fullmatch(SHEET_XML, member.filename):
                cells, filled, last = _extent(archive.read(member))
                # A sparse table is not what this guards against.
                empty += max(cells - 10 * filled, 0)
                advice = f"A sheet reaches as far as {last}: delete that cell if it is a stray."
                check_limit(name, "empty cells", empty, advice)
                check_limit(name, "cells in a sheet", cells)


def _extent(xml: bytes) -> tuple[int, int, str]:
    """How many cells a sheet's values span, all of which load; how many are filled; the last."""
    rows = columns = filled = 0
    last = b""
    for match in re.finditer(rb'<(?:\w+:)?c r="(([A-Z]{1,3})(\d{1,9}))"[^<>/]*>', xml):
        column = 0
        for letter in match[2]:
            column = 26 * column + letter - 64
        if int(match[3]) > rows or column > columns:
            rows, columns, last = max(rows, int(match[3])), max(columns, column), match[1]
        filled += 1
    return rows * columns, filled, last.decode()


def parquet_sheet(name: str, file: IO[bytes]) -> Sheet:
    """The columns of a Parquet file."""
    import pyarrow.parquet as pq

    with read_as(name, "a Parquet file"):
        parquet = pq.ParquetFile(file)
        about = parquet.metadata
        _check_shape(name, about.num_rows, about.num_columns)
        sizes = (about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_limit(f"{name}, unpacked,", "bytes", sum(sizes))
        frame = parquet.read().to_pandas()
    return frame_sheet(name, frame)


def _check_shape(name: str, rows: int, columns: int) -> None:
    check_limit(name, "rows", rows)
    check_limit(name, "columns", columns)
    check_limit(name, "cells", rows * columns)


def frame_sheet(name: str, frame: pd.DataFrame, tab: str = "") -> Sheet:
    """A DataFrame's columns, and its index unless that only numbers the rows."""
    _check_shape(name, *frame.shape)
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    named = [(level, pd.Series(frame.index.get_level_values(level))) for level in levels]
    if frame.index.names == [None] and frame.index.dtype.kind == "O":
        named = [("", frame.index.to_series())]
    columns = []
    for heading, values in (*named, *frame.items()):
        parts = heading if isinstance(heading, tuple) else (heading,)
        title = " ".join(_text(part) for part in parts).strip()
        columns.append(Column.concat([Column.constant(title, 1), _column(values)]))
    return Sheet(name, columns, np.arange(len(frame) + 1), tab)


def _column(values: pd.Series) -> Column:
    if values.dtype.kind == "f" and (values.abs() >= 1e10).any():
        values = values.astype(object)  # Arrow would write a long code as 1.2e+10
    if values.dtype.kind in "iuf":
        texts = pc.cast(pa.array(values, from_pandas=True), pa.string()).fill_null("")
        return Column.of(texts).sub(_LIKE_THOUSANDS, r"\1e0")
    try:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    except TypeError:
        codes, distinct = pd.factorize(values.map(str))
    return cleaned([_text(cell) for cell in distinct])[codes]
