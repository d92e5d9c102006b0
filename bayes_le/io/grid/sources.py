"""Opening a source, whatever its name says it is, and giving its sheets."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import pandas as pd

from bayes_le.data.remarks import Remark
from bayes_le.data.validation import listed
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Sheet
from bayes_le.io.grid.statistical import R_DATA, STATA, r_sheets, stata_sheet
from bayes_le.io.grid.text import text_sheet
from bayes_le.io.grid.workbooks import frame_sheet, parquet_sheet, workbook_sheets
from bayes_le.io.limits import check_limit
from bayes_le.io.options import ReadOptions
from bayes_le.io.remarks import unused_options

_COMPRESSED: dict[Any, bytes] = {gzip: rb"\x1f\x8b", bz2: rb"BZh\d1AY", lzma: rb"\xfd7zXZ"}
_WORKBOOK, _PARQUET = rb"PK\x03\x04|\xd0\xcf\x11\xe0", b"PAR1"
_NOT_TABLES = {
    b"%PDF": "a PDF",
    b"\x89HDF|CDF\1": "a netCDF file (a saved fit opens with load or report)",
    b"CHARSET=|AXIS-VERSION=|MATRIX=": "a PC-Axis file",
    rb"\$FL2": "an SPSS file",
    b"HEADER RECORD": "a SAS transport file",
    b"SQLite format": "an SQLite database",
    b"ARROW1": "an Arrow file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"version https://": "a Git LFS pointer",
    b"<[^1 ]": "a web page or XML",
    rb"(\[\n?)?\{": "JSON",
}
_DAMAGE = (OSError, EOFError, ValueError, SyntaxError, NotImplementedError)
_DAMAGE_OF_ARCHIVES = (zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def sheets(source: Any, options: ReadOptions, notes: list[Remark]) -> list[Sheet]:
    """The sheets of a path, an open file, `-`, a DataFrame, a mapping of columns or a Dataset."""
    if hasattr(source, "data_vars"):
        from bayes_le.data.datasets import long_table

        source = long_table(source)
    elif isinstance(source, Mapping):
        try:
            source = pd.DataFrame(source)
        except ValueError as error:
            raise InputError(f"The columns do not make a table: {error}.") from None
    if isinstance(source, pd.DataFrame):
        notes += _unused(options, "sheet", "encoding")
        return [frame_sheet("the table", source)]
    is_path = isinstance(source, str | os.PathLike)
    if not (is_path or hasattr(source, "read")):
        kind = type(source).__name__
        raise InputError(f"A {kind} cannot be read. Give a path, a DataFrame or a Dataset.")
    name = "standard input" if source == "-" else os.fspath(source) if is_path else "the input"
    try:
        with ExitStack() as stack:
            file = stack.enter_context(_open(name, source))
            return list(_sheets(name, _unpacked(name, file, stack), options, notes))
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no file {name[:200]}.") from None
    except _DAMAGE + _DAMAGE_OF_ARCHIVES as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"Cannot read {name[:200]}: {cause}.") from None


def _open(name: str, source: Any) -> IO[bytes]:
    source = getattr(sys.stdin, "buffer", sys.stdin) if source == "-" else source
    if hasattr(source, "read"):
        return _in_memory(name, source)
    if "\0" in name:
        raise FileNotFoundError
    path = Path(os.path.expanduser(source))
    if path.is_dir():
        raise InputError(f"{name} is a folder. Name the files in it that are to be read.")
    if path.is_file():
        check_limit(name, "bytes", path.stat().st_size)
        return path.open("rb")
    with path.open("rb") as pipe:
        return _in_memory(name, pipe)


def _in_memory(name: str, stream: Any) -> IO[bytes]:
    """A pipe can be read only once, and a table is read twice."""
    file = io.BytesIO()
    while chunk := stream.read(2**20):
        file.write(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
        check_limit(name, "bytes", file.tell())
    file.seek(0)
    return file


def _begins(file: IO[bytes], *patterns: bytes) -> bool:
    start = file.read(20).removeprefix(b"\xef\xbb\xbf")
    file.seek(0)
    return any(re.match(pattern, start) for pattern in patterns)


def _unpacked(name: str, file: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """The file inside a compressed one."""
    inner = next((how.open(file) for how, mark in _COMPRESSED.items() if _begins(file, mark)), None)
    if inner is None and _begins(file, b"PK\3\4"):
        archive = stack.enter_context(zipfile.ZipFile(file))
        members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
        names = [member.filename for member in members]
        if not {"[Content_Types].xml", "mimetype", "xl/workbook.xml"} & set(names):
            if len(members) != 1 or members[0].flag_bits & 1:
                raise InputError(f"{name} is an archive of {listed(names)}. Unpack it first.")
            check_limit(name, "bytes", members[0].file_size)
            inner = archive.open(members[0])
    if inner is None:
        file.seek(0)
        return file
    stack.enter_context(inner)
    # Text is unpacked as it is read. Any other kind is read out of order, or all at once.
    return _in_memory(name, inner) if _begins(inner, _WORKBOOK, _PARQUET, STATA, R_DATA) else inner


def _sheets(
    name: str, file: IO[bytes], options: ReadOptions, notes: list[Remark]
) -> Iterator[Sheet]:
    if _begins(file, _WORKBOOK):
        notes += _unused(options, "encoding")
        yield from workbook_sheets(name, file, options.sheet)
    elif _begins(file, R_DATA):
        yield from r_sheets(name, file, options)
    elif _begins(file, _PARQUET, STATA):
        notes += _unused(options, "sheet", "encoding")
        yield (stata_sheet if _begins(file, STATA) else parquet_sheet)(name, file)
    elif kind := next((kind for magic, kind in _NOT_TABLES.items() if _begins(file, magic)), None):
        raise InputError(f"{name} is {kind}, which is not read. Give CSV or xlsx, plain or zipped.")
    else:
        notes += _unused(options, "sheet")
        yield text_sheet(name, file, options.encoding, notes)


def _unused(options: ReadOptions, *names: str) -> list[Remark]:
    """Where there are several sources, another may have a use for them."""
    return unused_options(vars(options), *names) if options.alone else []
