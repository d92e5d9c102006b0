"""Text files: their size, their encoding, and the splitting of lines into cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from statistics import mode
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bayes_le.data.remarks import Note, Remark
from bayes_le.data.vocabulary import SEXES, mentions
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import HEAD, Sheet, cleaned, sheet_from_rows
from bayes_le.io.headings import is_age_heading
from bayes_le.io.limits import LIMITS, check_limit

# Each code page, and the characters that make up most of what is written in it.
_OTHER_SCRIPTS = {
    "cp1251": r"\b[А-ЯЁІЇЄ]?[а-яёіїє]+\b|\b[А-ЯЁІЇЄ]+\b",
    "cp1253": r"\b[Ά-Ω]?[ά-ώ]+\b|\b[Ά-Ω]+\b",
    "cp932": "[ぁ-ヿ一-鿿]",
    "cp949": "[가-깋나-딯라-빟사-싷아-짛차-힣]",
    "gbk": "[一-鿿]",
    "big5": "[一-鿿]",
    "cp1255": "[א-ת]",
    "cp1256": "[ء-ي]",
    "cp874": "[ก-๛]",
}
# The rarer half of a script is outside its older standard.
_COMMON = {"cp932": "shift_jis", "cp949": "euc_kr", "gbk": "gb2312"}
_LONGEST = csv.field_size_limit()
_WIDE_GAP, _ANY_GAP = r"\s{2,}|\t", r"\s+"
_FIGURE = re.compile(r"\d[\d., ]*")
_BLOCK = 2**22


def text_sheet(name: str, file: IO[bytes], given: str | None, notes: list[Remark]) -> Sheet:
    """The cells of delimited or aligned text."""
    foreign = _survey(name, file)
    file.seek(0)
    encoding = _encoding(name, file.read(4096), foreign, given, notes)
    errors = "bayes_le.mend" if encoding == "utf-8-sig" and not given else "strict"
    file.seek(0)
    try:
        with io.TextIOWrapper(file, encoding, errors) as text:
            return _split_text(name, text)
    except UnicodeError:
        advice = "Name its code page with --encoding, as in cp1250."
        raise InputError(f"{name} is not {encoding} text. {advice}") from None


def _check_sample(name: str, sample: list[str]) -> None:
    text = "".join(sample)
    is_binary = len(re.findall("[\0-\b]", text)) > max(len(text) / 100, 3)
    for row, line in enumerate(sample, 1):
        place = f"{name}, row {row}"
        if "\0" in line and (row == 1 or row < len(sample)):
            raise InputError(
                f"{name} is not text, a workbook or Parquet. Save it as CSV."
                if is_binary
                else f"{place}: there is a NUL character, which text may not hold. Take it out."
            )
        if len(line) > _LONGEST and max(map(len, re.split("[,;|\t]", line))) > _LONGEST:
            raise InputError(f"{place}: a cell has more than {_LONGEST:,} characters, the limit.")


def _mend(error: UnicodeError) -> tuple[str, int]:
    """Read a stray byte in UTF-8 as Windows would."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("bayes_le.mend", _mend)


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


def _encoding(
    name: str, start: bytes, foreign: bytes, given: str | None, notes: list[Remark]
) -> str:
    for marked in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if start.startswith("\ufeff".encode(marked)):
            return marked[:-3]
    if start.startswith(codecs.BOM_UTF8) and not foreign:
        return "utf-8-sig"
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
    text = foreign.decode(errors="replace")
    if sum(map(len, re.findall("[\x80-\ufffc]", text))) > 5 * text.count("\ufffd"):
        said = "{file} is UTF-8 but for a few bytes, which were read as cp1252."
        notes.append(Note("encoding_mended", said, file=name))
        return "utf-8-sig"
    encoding = _code_page(foreign)
    said = "{file} is not UTF-8 and was read as {encoding}; if wrongly, give --encoding."
    notes.append(Note("encoding_guessed", said, file=name, encoding=encoding))
    return encoding


def _code_page(piece: bytes) -> str:
    # A name that is repeated on every row is still only one name.
    cells = dict.fromkeys(re.split(rb'[,;\t\r\n"]', piece[:100_000]))
    words = b" ".join(cell for cell in cells if not cell.isascii())
    # Scattered accents are too little to detect from. Whole words in another script are enough.
    if len(re.findall(rb"[\x80-\xff]", words)) > len(re.findall(rb"[A-Za-z]", words)) + 1:
        scores = {page: _likeness(words, page) for page in _OTHER_SCRIPTS}
        if max(scores.values()) > 0.5:
            return max(scores, key=scores.__getitem__)
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", piece) else "cp1252"


def _likeness(words: bytes, page: str) -> float:
    """How much of the text is usual in a code page's script, with a little for its fluency."""
    from charset_normalizer import from_bytes  # which alone often errs on a name or two

    try:
        text = words.decode(_COMMON.get(page, page))
    except UnicodeDecodeError:
        return 0
    usual = sum(map(len, re.findall(_OTHER_SCRIPTS[page], text)))
    match = from_bytes(words, cp_isolation=[page], threshold=1).best()
    known = mentions(text, *SEXES[:2], "age", "deaths", "population", "total", "in_years")
    fluency = match.coherence - match.chaos if match and len(text) > 30 else 0
    return usual / max(sum(not c.isascii() for c in text), 1) + 0.2 * fluency + 0.3 * known


def _split_text(name: str, text: IO[str]) -> Sheet:
    sample = list(islice(text, HEAD * 2))
    _check_sample(name, sample)
    separator = _separator(sample)
    text.seek(0)
    named = _has_row_names([cells for _, cells in _rows(name, sample[:20], separator) if cells])
    is_mark = len(separator) == 1
    if sample and is_mark and not named and (sheet := _rectangle(name, text, sample[0], separator)):
        return sheet
    text.seek(0)
    rows = _rows(name, text, separator)
    head = list(islice(rows, HEAD))
    if named:
        next(cells for _, cells in head if cells).insert(0, "")
    return sheet_from_rows(name, chain(head, rows), separator=separator if is_mark else " ")


def _has_row_names(rows: list[list[str]]) -> bool:
    """R's `write.table` names the rows, and gives that column no place among the headings."""
    if len(rows) < 4 or rows[1][0] != "1" or len({row[0] for row in rows}) < len(rows):
        return False
    headings, body = list(filter(None, rows[0])), rows[1:]
    return (
        rows[0][: len(headings)] == headings
        and all(len(row) == len(headings) + 1 and row[0].isdecimal() and row[-1] for row in body)
        and (body[1][0] == "2" or not is_age_heading(headings[0]) or body[0][1] in ("0", "<1"))
    )


def _rectangle(name: str, text: IO[str], first: str, separator: str) -> Sheet | None:
    """Arrow is ten times faster than `csv`, where every line is one row with as many cells."""
    width = first.count(separator) + 1
    check_limit(name, "columns", width)
    names, blocks, length = list(map(str, range(width))), [], 0
    while block := text.read(_BLOCK) + text.readline():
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
    sample = [line.replace(",\t", ",") for line in sample if line.strip()]
    # Titles and footers may have more lines than the table, but they have few figures.
    numbered = sum(bool(re.search(r'[,;|\t]"?[\d.]+"?[,;|\t]*\s*$', line)) for line in sample)
    scores = {}
    for separator in ("\t", ";", "|", ",", _WIDE_GAP, _ANY_GAP):
        try:
            rows = [row for row in _split(sample, separator) if len(row) > 1]
        except csv.Error:
            continue
        if _has_row_names(rows):
            rows[0].insert(0, "")
        is_mark, width = len(separator) == 1, mode(map(len, rows or [[]]))
        table = [row for row in rows if len(row) == width]
        figured = [any(map(_FIGURE.fullmatch, row)) for row in table]
        is_table = is_mark and sum(figured) > (numbered or len(sample)) / 2
        rows = rows if is_mark else table
        most = is_table or len(rows) > len(sample) / 2
        # Commas are also in titles, codes and figures, so their headings prove less.
        if (most and separator == "\t") or (is_table and separator in ";|" and not figured[0]):
            return separator
        heads = sum(any(is_age_heading(c.split(": ")[0]) for c in row) for row in rows[:HEAD])
        # Spaces also set apart the word `age` in every label.
        headed = heads > 0 and (is_mark or heads <= len(rows[:HEAD]) / 2)
        scores[separator] = (headed and is_mark and len(rows) > 1, most, headed and most)
    return max(scores, key=scores.__getitem__)


def _rows(name: str, text: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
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
        fault = f"{name}, near line {line}: a cell runs on over the following rows."
        raise InputError(f"{fault} Look for a quotation mark that is never closed.") from None
