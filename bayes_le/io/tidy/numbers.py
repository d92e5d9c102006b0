"""Numbers as people write them."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import SURVEYED, Array
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Column, Mask, Rows, matching
from bayes_le.io.headings import FIGURES, MEASURES

_FLAG = r"(?: ?(?:\*+|[¹²³†]|\([a-z]\)|\[[a-z]\])| [bepr])"
NUMBER_LIKE = rf"^[-+−]?[.,]?[\d０-９][\d０-９.,'’ \x{{2009}}\x{{202f}}]*([eE][-+]?\d+|%|{_FLAG})?$"
_PERCENTAGE = re.compile(r"(\d{1,9}(?:[.,]\d*)?|[.,]\d+)\s?%")
_NEVER_SHARES = set(FIGURES) - {"mx", "qx", "lx", "dx", "prevalence", *SURVEYED}
_SPACE = r"['’ \x{a0}\x{2009}\x{202f}]"
_FORM = (
    r"^[-+]?((\d+|[1-9]\d{0,2}(G\d{3})+|[1-9]\d?(G\d\d)+G\d{3})(D\d*)?|D\d+)([eE][-+]?\d{1,3})?$"
)
_MARKS = {"point": (".", ","), "comma": (",", ".")}
_MISSING = re.compile(
    r"|\.+|…|:|\?|/|\*+|\[?[xcuz]\]?|#?n[/.]?a\.?|nan|null|none|n\.?p\.?|missing|unknown|"
    r"suppressed|unreliable|confidential|not (applicable|available)"
)
_SMALL_NUMBERS = ("mx", "qx", "ax", "years", *SURVEYED, "year_start", "year_end")


class Numbers(NamedTuple):
    """A column's numbers; what is wrong on each row; and the most that a hidden count can be."""

    values: Array
    faults: Column | None
    at_most: Array | None
    is_percentage: Mask  # the cell has a sign %, and its value is already the share

    def scaled(self, scale: float | Array) -> Array:
        """The values in the unit that a heading gives, which a cell's own sign % overrides."""
        return np.where(self.is_percentage, self.values, self.values * scale)


class _Parsed(NamedTuple):
    column: Column
    texts: pa.Array
    valid: dict[str, Mask]

    def votes(self) -> dict[str, int]:
        point, comma = self.valid["point"], self.valid["comma"]
        return {"point": int((point & ~comma).sum()), "comma": int((comma & ~point).sum())}


def read_numbers(
    name: str,
    lines: Rows,
    columns: Mapping[str, tuple[str, Column]],
    decimal: str | None,
    absent: str | None,
    separator: str = "",
    notes: list[Remark] | None = None,
) -> dict[str, Numbers]:
    """Read each heading's role and column. One may show which decimal mark the others use."""
    notes = [] if notes is None else notes
    parsed = {heading: _parse(column.compact()) for heading, (_, column) in columns.items()}
    shown = {mark for one in parsed.values() for mark, count in one.votes().items() if count}
    if not (decimal or shown):
        counts = (one for key, one in parsed.items() if columns[key][0] not in _SMALL_NUMBERS)
        shown = {mark for one in counts if (mark := _mark_beside_thousands(one, separator))}
        if len(shown) == 1:
            said = "1{mark}234 in {file} was read as 1234; if wrongly, give --decimal."
            notes.append(Note("thousands_mark", said, mark=_MARKS[min(shown)][1], file=name))
    numbers = {}
    for heading, one in parsed.items():
        role, votes = columns[heading][0], one.votes()
        if decimal:
            mark = decimal
        elif votes["point"] != votes["comma"]:
            mark = max(votes, key=votes.__getitem__)
        elif len(shown) == 1:
            (mark,) = shown
        else:
            if not role.startswith("_"):
                _refuse_ambiguous(name, lines, role, one)
            mark = "point"
        numbers[heading] = _numbers(role, one, mark, absent)
        if role not in _NEVER_SHARES and not role.startswith("_"):
            notes += _about_percentages(heading, role, numbers[heading])
    return numbers


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or has a mark for a figure that is not given."""
    return bool(_MISSING.fullmatch(cell.casefold().strip("-–—−")))


def _about_percentages(heading: str, role: str, numbers: Numbers) -> list[Remark]:
    bare = numbers.values[~numbers.is_percentage & (numbers.values > 0)]
    if numbers.is_percentage.any() and (bare != 1).any():
        said = "Only some figures under {heading!r} have a sign %. Check the unit of the others."
        return [Doubt("mixed_percentages", said, heading=heading)]
    # Where the format of the cells is lost, as in a DataFrame, only their size is left to tell.
    if role == "prevalence" and "%" in heading and len(bare) and bare.max() <= 1:
        said = (
            "No figure under {heading!r} is above 1, and they were read as percentages. If they "
            "are shares already, take % out of the heading."
        )
        return [Doubt("small_percentages", said, heading=heading)]
    return []


def _parse(column: Column) -> _Parsed:
    texts = column.values
    if matching(texts, r"[^\d.,]").any():
        texts = pc.replace_substring(texts, "−", "-")
        # A footnote's mark, or a flag such as `p` for provisional.
        texts = pc.replace_substring_regex(texts, rf"^([\d.,]*\d){_FLAG}$", r"\1")
        full_width = matching(texts, "^[０-９．，]+$")
        texts = pc.if_else(full_width, pc.utf8_normalize(texts, "NFKC"), texts)
        grouped = matching(texts, rf"^[-+]?\d{{1,3}}({_SPACE}\d{{3}})+([.,]\d+)?$")
        texts = pc.if_else(grouped, pc.replace_substring_regex(texts, _SPACE, ""), texts)
    valid = {
        mark: matching(texts, _FORM.replace("D", f"[{decimal}]").replace("G", f"[{group}]"))
        for mark, (decimal, group) in _MARKS.items()
    }
    return _Parsed(column, texts, valid)


def _mark_beside_thousands(parsed: _Parsed, separator: str) -> str | None:
    """The decimal mark, where the other can only be marking thousands.

    Figures with decimals would not all have three above 1 and none below. And those who write
    decimal commas do not put commas between cells.
    """
    bare = matching(parsed.texts, r"^[1-9]\d{0,2}$").sum()
    for mark, (_, group) in _MARKS.items():
        grouped = matching(parsed.texts, rf"^\d+[{group}]\d{{3}}$").sum()
        long = matching(parsed.texts, r"^\d{4,}$").any()
        if grouped and not long and (group == separator or min(bare, grouped) >= 3):
            return mark
    return None


def _refuse_ambiguous(name: str, lines: Rows, role: str, parsed: _Parsed) -> None:
    marked = matching(parsed.texts, "," if role in _SMALL_NUMBERS else r"[.,]\d{3}$")
    either = (marked & parsed.valid["point"] & parsed.valid["comma"])[parsed.column.codes]
    if either.any():
        row = either.argmax()
        text = parsed.column.at(row)
        whole, fraction = ("point", "comma") if "," in text else ("comma", "point")
        raise InputError(
            f"{name}, row {lines[row]}: {role} is {text}, which is ambiguous. Say "
            f"--decimal {whole} if it means {re.sub('[.,]', '', text)}, with a thousands "
            f"separator, or --decimal {fraction} if it has three decimals."
        )


def _numbers(role: str, parsed: _Parsed, mark: str, absent: str | None) -> Numbers:
    decimal, group = _MARKS[mark]
    valid, codes = parsed.valid[mark], parsed.column.codes
    texts = pc.replace_substring(pc.replace_substring(parsed.texts, group, ""), decimal, ".")
    values = np.array(pc.cast(pc.if_else(valid, texts, "nan"), pa.float64()))
    at_most = np.full(len(values), np.nan)
    negative = (values < 0) & (role not in ("net_migration", "prevalence"))
    impossible = negative | (np.abs(values) >= 1e18)
    odd = np.flatnonzero(~valid | impossible)
    is_percentage = np.zeros(len(values), bool)
    faults, fault_codes = [""], np.zeros(len(values), np.int32)
    for code, text in zip(odd, parsed.column.values.take(odd).to_pylist(), strict=True):
        word, allowed = text.casefold(), ""
        values[code] = np.nan
        if impossible[code]:
            allowed = "it must be zero or more" if negative[code] else "it must be below 1e18"
        elif role not in _NEVER_SHARES and (share := _PERCENTAGE.fullmatch(word)):
            values[code], is_percentage[code] = float(f"{share[1].replace(',', '.')}e-2"), True
        elif re.fullmatch("[-–—−]+", word):
            if role in MEASURES and absent == "zero":
                values[code] = 0
            elif role in MEASURES and role not in ("ax", "lx", "qx") and absent is None:
                allowed = "say what a dash means with --absent zero or --absent missing"
        elif role == "deaths" and (below := re.fullmatch(r"(<=?|≤) ?([1-9]\d{0,3})", word)):
            at_most[code] = int(below[2]) - (below[1] == "<")
        elif role == "net_migration" and word == "closed":
            values[code] = 0
        elif not _MISSING.fullmatch(word):
            other = any(mask[code] for mask in parsed.valid.values())
            allowed = "it must be a number" + ", not a percentage" * word.endswith("%")
            allowed += f" with a decimal {mark}, like the others (see --decimal)" if other else ""
        if allowed:
            fault_codes[code] = len(faults)
            faults.append(f"is {text[:40]!r}; {allowed}")
    return Numbers(
        values[codes],
        Column(fault_codes[codes], pa.array(faults)) if len(faults) > 1 else None,
        None if np.isnan(at_most).all() else at_most[codes],
        is_percentage[codes],
    )
