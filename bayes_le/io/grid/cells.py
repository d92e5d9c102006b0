"""Cells as text, held by column with each distinct text once, so that large files stay small."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayes_le.io.limits import check_limit

Rows = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
HEAD = 120
_PADDING = " \t\r\n\xa0\u2007\u2009\u202f\u3000\ufeff\u200b\u200e\x1a"


@dataclass(frozen=True, eq=False)
class Column:
    """One text a row: `values[codes]`."""

    codes: Rows
    values: pa.Array

    @classmethod
    def of(cls, texts: Any) -> "Column":
        """From a list of texts or an Arrow array."""
        if isinstance(texts, pa.ChunkedArray):
            texts = texts.combine_chunks()
        elif not isinstance(texts, pa.Array):
            texts = pa.array(texts, pa.string())
        encoded = texts.dictionary_encode()
        return cls(encoded.indices.to_numpy(), encoded.dictionary)

    @classmethod
    def constant(cls, text: str, length: int) -> "Column":
        """The same text on every row."""
        return cls(np.zeros(length, np.int32), pa.array([text], pa.string()))

    @classmethod
    def concat(cls, columns: Sequence["Column"]) -> "Column":
        """The columns one under another."""
        merged = cls.of(pa.concat_arrays([column.values for column in columns]))
        starts = np.cumsum([0, *(len(column.values) for column in columns)])
        codes = [merged.codes[start:][c.codes] for start, c in zip(starts, columns, strict=False)]
        return cls(np.concatenate(codes), merged.values)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Column":
        return Column(self.codes[rows], self.values)

    @cached_property
    def texts(self) -> list[str]:
        """The text that each code stands for."""
        return self.values.to_pylist()

    def at(self, row: Any) -> str:
        """The text on one row."""
        return self.values[int(self.codes[row])].as_py()

    def distinct(self) -> list[str]:
        """The texts that occur, in order of first appearance."""
        return self.values.take(pd.unique(self.codes)).to_pylist()

    def compact(self) -> "Column":
        """The same column without the texts that no row has any longer."""
        used = np.bincount(self.codes, minlength=len(self.values)) > 0
        return Column((np.cumsum(used, dtype=np.int32) - 1)[self.codes], self.values.filter(used))

    def recode(self, values: Any) -> "Column":
        """The column with a new text for each code."""
        merged = Column.of(values)
        return Column(merged.codes[self.codes], merged.values)

    def map(self, change: Callable[[str], str]) -> "Column":
        """The column with each text changed."""
        return self.recode([change(text) for text in self.texts])

    def renamed(self, names: Mapping[str, str]) -> "Column":
        """The column with some texts exchanged for others."""
        return self.map(lambda text: names.get(text, text))

    def sub(self, pattern: str, replacement: str) -> "Column":
        """The column with a regular expression replaced."""
        return self.recode(pc.replace_substring_regex(self.values, pattern, replacement))

    def test(self, holds: Callable[[str], Any]) -> Mask:
        """The rows of whose text something holds."""
        return np.array([bool(holds(text)) for text in self.texts], bool)[self.codes]

    def matches(self, pattern: str) -> Mask:
        """The rows in whose text a regular expression is found."""
        return matching(self.values, pattern)[self.codes]

    def filled_down(self) -> "Column":
        """The column with each blank taking the text above it."""
        rows = np.where(self.matches("."), np.arange(len(self)), 0)
        return self[np.maximum.accumulate(rows)]


def matching(values: pa.Array, pattern: str) -> Mask:
    """The texts in which a regular expression is found."""
    return pc.match_substring_regex(values, pattern).to_numpy(zero_copy_only=False)


def group_numbers(columns: Iterable[Column], length: int) -> Rows:
    """A number for each row's combination of texts, from 0 in order of first appearance."""
    numbers = np.zeros(length, np.int64)
    for column in columns:
        numbers = pd.factorize(numbers * len(column.values) + column.codes)[0]
    return numbers


def combined(change: Callable[[str, str], str], one: Column, other: Column) -> Column:
    """A column made from the two texts on each row, once for each distinct pair."""
    pairs = group_numbers([one, other], len(one))
    firsts = np.unique(pairs, return_index=True)[1]
    texts = (column.values.take(column.codes[firsts]).to_pylist() for column in (one, other))
    return Column.of(list(map(change, *texts)))[pairs]


@dataclass(frozen=True)
class Sheet:
    """A rectangle of cells, titles and footers included."""

    name: str
    columns: list[Column]
    lines: Rows
    tab: str = ""
    separator: str = ""  # in text: a character, or a space if the columns are aligned

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows, among which the headings are."""
        columns = [column.values.take(column.codes[:HEAD]).to_pylist() for column in self.columns]
        return [list(row) for row in zip(*columns, strict=True)]

    def row_with(self, *patterns: str) -> int | None:
        """The first of the top rows in which each pattern is a whole cell, in lower case."""
        for row, cells in enumerate(self.head[:8]):
            if all(any(re.fullmatch(one, cell.lower()) for cell in cells) for one in patterns):
                return row
        return None

    def rows(self, rows: Any) -> "Sheet":
        """Only these rows."""
        columns = [column[rows].compact() for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def between(self, positions: Iterable[int]) -> "Sheet":
        """Only these columns."""
        return replace(self, columns=[self.columns[position] for position in positions])


def sheet_from_rows(name: str, rows: Iterable[tuple[int, Sequence[str]]], **facts: Any) -> Sheet:
    """Gather numbered rows of any lengths, a few thousand at a time."""
    chunks: list[list[pa.Array]] = []
    lines, length, rows, size = [np.zeros(0, np.int32)], 0, iter(rows), 16
    while batch := list(islice(rows, size)):
        numbers, cells = zip(*batch, strict=True)
        width = max(len(chunks), *map(len, cells))
        check_limit(name, "columns", width)
        check_limit(name, "cells", width * (length + len(batch)))
        chunks += [[pa.repeat("", length)] for _ in range(width - len(chunks))]
        blank = [""] * len(batch)
        for chunk, texts in zip_longest(chunks, zip_longest(*cells, fillvalue=""), fillvalue=blank):
            chunk.append(pa.array(texts, pa.string()))
        lines.append(np.array(numbers, np.int32))
        length += len(batch)
        size = max(16, 20_000 // max(width, 1))
    columns = [cleaned(pa.chunked_array(chunks.pop(0))) for _ in range(len(chunks))]
    return Sheet(name, columns, np.concatenate(lines), **facts)


def cleaned(texts: Any) -> Column:
    """A column without padding, invisible marks, or the wrapping that keeps text as text."""
    column = Column.of(texts)
    values = pc.utf8_trim(column.values, _PADDING)
    if pc.any(pc.match_substring_regex(values, "^['=]|\xa0")).as_py():
        values = pc.replace_substring(values, "\xa0", " ")
        values = pc.replace_substring_regex(values, r"""^(?:="(.*)"|'([-+=@].*))$""", r"\1\2")
    return column if values.equals(column.values) else column.recode(values)


def is_constant(column: Column) -> bool:
    """Whether every row has the same text."""
    return bool(np.all(column.codes == column.codes[:1]))
