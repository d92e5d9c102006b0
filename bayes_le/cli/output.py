"""Writing a table to the terminal or to a file."""

import json
import math
import os
import re
import sys
from collections.abc import Iterable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_le._files import atomic_path
from bayes_le.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("table", "csv", "json", "xlsx")
# Under these names a rounded table for the eye would pass for data.
_NOT_WRITTEN = ("tsv", "xls", "ods", "parquet", "gz", "zip", "nc", "html")
_SHEET_ROWS = 1_048_575
_FORMULA = re.compile(r"\s*(?:[=@]|[-+](?![\d.]*$))")


def check_output(path: str | Path | None, inputs: Iterable[str | Path]) -> None:
    """Refuse, before any work is done, an output that is an input or that has no folder."""
    if path is None or str(path) == "-":
        return
    target = Path(path)
    if target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    if not target.is_file():
        return
    for source in inputs:
        if _is_same_file(target, source):
            raise InputError(f"{target} is an input, and would be overwritten. Give another name.")


def _is_same_file(target: Path, source: str | Path) -> bool:
    with suppress(OSError, ValueError):
        status = os.fstat(sys.stdin.fileno()) if str(source) == "-" else os.stat(source)
        return os.path.samestat(target.stat(), status)
    return False


def output_format(format: str | None, path: str | Path | None) -> str:
    """The format asked for; else the one that the path's suffix names; else `table`."""
    to_file = path is not None and str(path) != "-"
    if format is None:
        suffix = Path(path or "").suffix.lower().lstrip(".")
        if suffix in _NOT_WRITTEN:
            raise InputError(
                f"Cannot write {path}: the name must end in .csv, .json, .xlsx or .txt."
            )
        return suffix if suffix in FORMATS else "table"
    if format not in FORMATS:
        raise InputError(f"--format is {format!r}; it must be one of {', '.join(FORMATS)}.")
    if format == "xlsx" and not to_file:
        raise InputError("A workbook cannot be printed. Name a file, as in -o results.xlsx.")
    return format


def write_table(
    frame: "pd.DataFrame", format: str | None = None, path: str | Path | None = None
) -> None:
    """Write the frame's columns, without its index, to `path` or else to standard output."""
    format = output_format(format, path)
    if path is None or str(path) == "-":
        _print(_text(frame, format))
        return
    target = Path(path)
    # A device or a pipe must be written to, not replaced; and a link must stay a link.
    in_place = target.exists() and not (target.is_file() or target.is_dir())
    try:
        with nullcontext(target) if in_place else atomic_path(target.resolve()) as scratch:
            if format == "xlsx":
                _write_workbook(frame, scratch)
            else:
                scratch.write_text(_text(frame, format), encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from None


def _print(text: str) -> None:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
    sys.stdout.flush()


def _text(frame: "pd.DataFrame", format: str) -> str:
    if format == "csv":
        safe = frame.rename(columns=_no_formula)
        for position, dtype in enumerate(frame.dtypes):
            if dtype.kind == "O":
                safe.isetitem(position, frame.iloc[:, position].map(_no_formula))
        return safe.to_csv(index=False, lineterminator="\n")
    if format == "json":
        names = [str(name) for name in frame.columns]
        records = (json.dumps(dict(zip(names, row, strict=True))) for row in _rows(frame))
        return "[\n" + ",\n".join(records) + "\n]\n"
    from bayes_le.cli.terminal_table import terminal_table

    return terminal_table(frame)


def _no_formula(cell: Any) -> Any:
    """CSV has no types, so text that a spreadsheet would run gets a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _rows(frame: "pd.DataFrame") -> Iterable[list[Any]]:
    """Plain Python values, with None for whatever is missing or infinite."""
    for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False):
        cells = [cell.item() if hasattr(cell, "item") else cell for cell in row]
        yield [None if isinstance(c, float) and not math.isfinite(c) else c for c in cells]


def _write_workbook(frame: "pd.DataFrame", path: Path) -> None:
    import xlsxwriter

    if len(frame) > _SHEET_ROWS:
        raise InputError(f"{len(frame):,} rows do not fit a sheet's {_SHEET_ROWS:,}. Write CSV.")
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        sheet = book.add_worksheet("results")
        sheet.freeze_panes(1, 0)
        bold = book.add_format({"bold": True})
        for column, name in enumerate(frame.columns):
            sheet.set_column(column, column, max(12, len(str(name)) + 2))
            sheet.write_string(0, column, str(name), bold)
        for row, cells in enumerate(_rows(frame), 1):
            for column, cell in enumerate(cells):
                # `write` would take text for a formula or a link.
                write = sheet.write_string if isinstance(cell, str) else sheet.write
                write(row, column, cell)
