"""Text files: their encoding, their separator and their rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import IO

from bayes_le.data.limits import LIMITS, check_limit
from bayes_le.data.readers.cells import HEAD, Sheet, sheet_from_rows
from bayes_le.data.readers.headings import is_age_heading
from bayes_le.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WIDE_GAP, _ANY_GAP = r"\s{2,}|\t", r"\s+"


def text_sheet(name: str, file: IO[bytes], encoding: str | None, notes: list[str]) -> Sheet:
    """The cells of delimited or aligned text."""
    start = file.read(4096)
    file.seek(0)
    foreign = _survey(name, file)
    file.seek(0)
    encoding = _encoding(name, start, foreign, encoding, notes)
    try:
        with io.TextIOWrapper(file, encoding, newline=None) as text:
            sample = [line for _, line in zip(range(HEAD * 2), text, strict=False)]
            if any("\0" in line for line in sample[:-1] or sample):
                raise InputError(f"{name} is not text, a workbook or Parquet. Save it as CSV.")
            text.seek(0)
            rows = _rows(name, text, _separator(sample))
            return sheet_from_rows(name, rows, delimited=True)
    except UnicodeError:
        raise InputError(
            f"{name} is not {encoding} text. Name its code page with --encoding, as in cp1250."
        ) from None


def _survey(name: str, file: IO[bytes]) -> bytes:
    """Check the limits before anything is kept. Give a piece that is not UTF-8, if any."""
    decoder, foreign = codecs.getincrementaldecoder("utf-8")(), b""
    size = lines = 0
    while chunk := file.read(LIMITS["bytes in one line"]):
        breaks = chunk.count(b"\n") or chunk.count(b"\r")
        size, lines = size + len(chunk), lines + breaks
        check_limit(f"{name}, unpacked,", "bytes", size)
        check_limit(name, "rows", lines)
        check_limit(name, "bytes in one line", 0 if breaks else len(chunk) + 1)
        if not foreign:
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                foreign = chunk
    return foreign


def _encoding(name: str, start: bytes, foreign: bytes, given: str | None, notes: list[str]) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark) and not (foreign and encoding == "utf-8-sig"):
            return encoding
    if given:
        try:
            b"a".decode(given, "ignore")
        except (LookupError, ValueError):
            raise InputError(f"--encoding is {given!r}; name one such as cp1252.") from None
        return given
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 5 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if not foreign:
        return "utf-8"
    encoding = _code_page(foreign)
    notes.append(f"{name} is not UTF-8 and was read as {encoding}; if wrongly, give --encoding.")
    return encoding


def _code_page(piece: bytes) -> str:
    runs = re.findall(rb"[\x80-\xff]+", piece)
    # Scattered accents are too little to detect from. Whole words in another script are enough.
    if sum(map(len, runs)) > 2.5 * len(runs):
        from charset_normalizer import from_bytes

        words = b"\n".join(line for line in piece.splitlines()[:2000] if not line.isascii())
        if best := from_bytes(words).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", piece) else "cp1252"


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if len(separator) == 1:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True)
    # R quotes text in a file that spaces separate.
    cell = re.compile(r'"([^"]*)"|(\S+)' if separator == _ANY_GAP else r'"([^"]*)"|(\S+(?: \S+)*)')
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
