"""Text files: their size and their encoding."""

import codecs
import io
import re
from typing import IO

from bayes_le.data.limits import LIMITS, check_limit
from bayes_le.data.readers.cells import HEAD, Sheet
from bayes_le.data.readers.splitting import split_text
from bayes_le.errors import InputError

_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gbk", "big5"]
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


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
            return split_text(name, text, sample)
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
        if best := from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", piece) else "cp1252"
