"""Opening a source, whatever its name says it is, and giving its sheets."""

import gzip
import io
import os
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
from bayes_le.io.grid.text import text_sheet
from bayes_le.io.grid.workbooks import frame_sheet, parquet_sheet, workbook_sheets
from bayes_le.io.limits import check_limit
from bayes_le.io.options import ReadOptions
from bayes_le.io.remarks import unused_options

_NOT_TABLES = {
    b"%PDF": "a PDF",
    b"\x89HDF": "a netCDF file (a saved fit opens with load or report)",
    b"CDF\x01": "a netCDF file",
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    **dict.fromkeys((b"CHARSET=", b"AXIS-VERSION=", b"MATRIX="), "a PC-Axis file"),
    b"<stata_dta>": "a Stata file",
    b"$FL2": "an SPSS file",
    b"HEADER RECORD": "a SAS transport file",
    b"RDX": "an R data file",
    b"X\n\0\0\0": "an R data file",
    b"SQLite format": "an SQLite database",
    b"ARROW1": "an Arrow file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"version https://": "a Git LFS pointer",
    b"<": "a web page or XML",
    b"{": "JSON",
    b"[{": "JSON",
    b"[\n{": "JSON",
}
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, zipfile.BadZipFile, NotImplementedError)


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
        raise InputError(
            f"A {type(source).__name__} cannot be read. Give a path, a DataFrame or a Dataset."
        )
    name = "standard input" if source == "-" else os.fspath(source) if is_path else "the input"
    try:
        with ExitStack() as stack:
            file = stack.enter_context(_open(name, source))
            return list(_sheets(name, _unpacked(name, file, stack), options, notes))
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no file {name[:200]}.") from None
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"Cannot read {name[:200]}: {cause}.") from None


def _open(name: str, source: Any) -> IO[bytes]:
    if source == "-":
        return _in_memory(name, getattr(sys.stdin, "buffer", sys.stdin))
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


def _magic(file: IO[bytes]) -> bytes:
    start = file.read(16)
    file.seek(0)
    return start


def _seekable(name: str, inner: Any) -> IO[bytes]:
    """Text is unpacked as it is read; a workbook or Parquet is read out of order."""
    binary = _magic(inner).startswith((b"PK", b"PAR1", b"\xd0\xcf"))
    return _in_memory(name, inner) if binary else inner


def _unpacked(name: str, file: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """The file inside a compressed one."""
    start = _magic(file)
    if start.startswith(b"\x1f\x8b"):
        return _seekable(name, stack.enter_context(gzip.open(file)))
    if start.startswith(b"PK\x03\x04"):
        archive = stack.enter_context(zipfile.ZipFile(file))
        members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
        names = [member.filename for member in members]
        if not {"[Content_Types].xml", "mimetype", "xl/workbook.xml"} & set(names):
            if len(members) != 1 or members[0].flag_bits & 1:
                raise InputError(f"{name} is an archive of {listed(names)}. Unpack it first.")
            check_limit(name, "bytes", members[0].file_size)
            return _seekable(name, stack.enter_context(archive.open(members[0])))
        file.seek(0)
    return file


def _sheets(
    name: str, file: IO[bytes], options: ReadOptions, notes: list[Remark]
) -> Iterator[Sheet]:
    start = _magic(file)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        notes += _unused(options, "encoding")
        yield from workbook_sheets(name, file, options.sheet)
    elif start.startswith(b"PAR1"):
        notes += _unused(options, "sheet", "encoding")
        yield parquet_sheet(name, file)
    else:
        for magic, kind in _NOT_TABLES.items():
            if start.removeprefix(b"\xef\xbb\xbf").startswith(magic) and start[1:2] not in b"1 ":
                raise InputError(
                    f"{name} is {kind}, which is not read. Give CSV or xlsx, plain or zipped."
                )
        notes += _unused(options, "sheet")
        yield text_sheet(name, file, options.encoding, notes)


def _unused(options: ReadOptions, *names: str) -> list[Remark]:
    """Where there are several sources, another may have a use for them."""
    return unused_options(vars(options), *names) if options.alone else []
