"""Writing a table to the terminal or to a file."""

import json
import os
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_le._files import atomic_path
from bayes_le.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("table", "csv", "json", "xlsx")
# Under these names a rounded table for the eye would pass for data.
_NOT_WRITTEN = ("tsv", "xls", "ods", "parquet", "gz", "zip", "nc", "html")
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
    frame: "pd.DataFrame",
    format: str | None = None,
    path: str | Path | None = None,
    result: Any = None,
) -> None:
    """Write the frame's columns, without its index, to `path` or else to standard output.

    A workbook also gets the life tables and the assumptions of the `result` that it came from.
    """
    format = output_format(format, path)
    if path is None or str(path) == "-":
        _print(_text(frame, format), for_people=format == "table")
        return
    with atomic_path(path) as scratch:
        if format == "xlsx":
            from bayes_le.views.workbook import write_workbook

            write_workbook(frame, scratch, result)
        else:
            scratch.write_text(_text(frame, format), encoding="utf-8", newline="")


def _print(text: str, for_people: bool) -> None:
    """Data go out as a file would hold them. People get what their terminal can show."""
    # Bytes escape both the code page and Windows' line endings. A notebook's stream takes none.
    if not for_people and hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode("utf-8", "backslashreplace"))
    else:
        sys.stdout.write(text)
    sys.stdout.flush()


def _text(frame: "pd.DataFrame", format: str) -> str:
    if format == "csv":
        safe = frame.rename(columns=_no_formula)
        for position, dtype in enumerate(frame.dtypes):
            if dtype.kind == "O":
                safe.isetitem(position, frame.iloc[:, position].map(_no_formula))
        return safe.to_csv(index=False, lineterminator="\n")
    if format == "json":
        from bayes_le.views.workbook import plain_rows

        names = [str(name) for name in frame.columns]
        records = (json.dumps(dict(zip(names, row, strict=True))) for row in plain_rows(frame))
        return "[\n" + ",\n".join(records) + "\n]\n"
    from bayes_le.cli.terminal_table import terminal_table

    return terminal_table(frame)


def _no_formula(cell: Any) -> Any:
    """CSV has no types, so text that a spreadsheet would run gets a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
