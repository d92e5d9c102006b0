"""SDMX-CSV 1 and 2, as Eurostat, the OECD, UNICEF, the ILO and many statistical offices give it."""

import math
import re
from itertools import chain

import numpy as np

from bayes_le.data.age_labels import parse_age
from bayes_le.data.remarks import Note
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import column_id, sex_named
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Column, Sheet, combined, group_numbers, is_constant, matching
from bayes_le.io.headings import is_age_heading, scale_in
from bayes_le.io.tidy.frame import Frame, frame_under

_FIXED = re.compile(r"(?i)structure.*|dataflow|action|valid_.*|(series_|obs_)?key|last update")
_WHAT = re.compile(r"(?i)measure|indic.*|freq|data_type")  # what is counted, and not who
_UNIT = re.compile("(?i)unit([_ ]measure)?")
_RATIO = (
    r"(?i)^(p|pc|pt|pcnt|rt|yr|years?)(_|:|$)|%|\b(percent|rate|ratio|share|per (?!year|annum))"
)
# The powers of ten that the codes of units stand for.
_POWERS = {"THS": 3, "MIO": 6, "P_THAB": -3, "P_HTHAB": -5, "P_MHAB": -6, "PC|PT|PCNT|PERCENT": -2}
_AUSTRALIAN_AGES = {f"A{age}": f"{age}-{age + 4}" for age in range(10, 85, 5)}
_AUSTRALIAN_AGES |= {"A04": "0-4", "A59": "5-9", "8599": "85+", "TT": "Total"}


def read(sheet: Sheet) -> Frame | None:
    """One figure a row: its dimensions, then OBS_VALUE, then its attributes."""
    row = sheet.row_with("time[_ ]period(:.*)?", "obs[_ ]value(:.*)?")
    if row is None:
        return None
    frame, value, time = frame_under(sheet, row), "", ""
    given, frame.columns, frame.title = frame.columns, {}, ""
    # In a table that was made from a message, any column may follow OBS_VALUE.
    headings, is_message = list(given), any(map(_FIXED.fullmatch, given))
    age = _age_id(given)
    while headings:
        name, _, title = map(str.strip, headings[0].partition(":"))
        cells, key = given[headings.pop(0)].compact(), name.upper().replace(" ", "_")
        codes, labels = cells.sub("(?s) ?:.*", ""), cells.sub("^[^:]*:? ?", "")
        paired = "STRUCTURE_NAME" in given and not _FIXED.fullmatch(name)
        if paired and headings and not re.fullmatch(r"[A-Z][A-Z\d_.]*", headings[0]):
            codes, labels = cells, given[title := headings.pop(0)]
        shown = name if paired else title or name
        if _FIXED.fullmatch(name):
            frame.columns[name] = cells
            frame.auxiliary.add(name)
            if key in ("STRUCTURE_NAME", "STRUCTURE_ID", "DATAFLOW") and is_constant(cells):
                frame.title += "".join(cells.sub(r"^\S+:\S+ ?", "").distinct())
        elif key == "OBS_VALUE":
            frame.columns[value := name] = cells
        elif name == age:
            frame.columns[name], frame.age = combined(_age, codes, labels), name
        elif key.startswith("SEX") or "sex" in map(column_id, (name, title)):
            frame.columns[shown if column_id(shown) == "sex" else "sex"] = combined(
                _sex, codes, labels
            )
        elif _UNIT.fullmatch(name) or key in ("UNIT_MULT", "UNIT_MULTIPLIER"):
            own = name if _UNIT.fullmatch(name) else "UNIT_MULT"
            frame.columns[own] = combined(_code_and_label, codes, labels)
        elif key == "TIME_PERIOD":
            frame.columns[time := shown if column_id(shown) == "year" else name] = cells
        elif is_message and value and key not in ("GEO", "REF_AREA"):
            frame.columns[name] = codes
            frame.auxiliary.add(name)
        elif not codes.matches("^_Z$").all():  # which stands for not applicable
            frame.columns |= {title: labels, name: codes} if title else {name: cells}
            # Of `CODE: Label`, the label names the population, unless two codes share it.
            by_label = title and not paired and len(labels.distinct()) == len(codes.distinct())
            frame.auxiliary.add(name if by_label else title)
            if _WHAT.fullmatch(name) and is_constant(codes):
                frame.auxiliary |= {name, title}
    _keep_current(frame, value, time)
    return in_their_units(frame, value)


def _age_id(columns: dict[str, Column]) -> str | None:
    """The component that is called age, or else the one that has age groups."""
    named = (
        x for x in columns if re.match("(?i)age(?![a-z])", x) or is_age_heading(x.split(":")[0])
    )
    grouped = (
        heading
        for heading, column in columns.items()
        if matching(column.values, r"(^|_)Y?\d\d[-T]\d[49]\b").sum() > 3
    )
    return next((heading.partition(":")[0].strip() for heading in chain(named, grouped)), None)


def _age(code: str, label: str) -> str:
    """A code such as Y15T44 is the same everywhere. What any other means, its label says."""
    code = re.sub(r"^AGE_[^_]+_", "", code)  # the ILO's name of the classification
    code = re.sub(r"^Y_?GT(\d+)$", lambda age: f"Y_GE{int(age[1]) + 1}", code)
    code = re.sub(r"^Y_?LE(\d+)$", lambda age: f"Y_LT{int(age[1]) + 1}", code)
    label = label or _AUSTRALIAN_AGES.get(code, "")
    return label if label and not (code[:1] in "YTU_" and parse_age(code)) else code


def _sex(code: str, label: str) -> str:
    return label if sex_named(label) else code.removeprefix("SEX_")


def _code_and_label(code: str, label: str) -> str:
    return f"{code}: {label}" if label else code


def _keep_current(frame: Frame, value: str, time: str) -> None:
    """Leave out what is deleted or superseded, and rows that repeat another in full."""
    length, columns = len(frame.lines), frame.columns
    blank, rows = Column.constant("", length), np.arange(length)
    ignored = {*frame.auxiliary, *filter(_UNIT.fullmatch, columns), value, "UNIT_MULT"}
    keys = group_numbers((columns[name] for name in columns.keys() - ignored), length)
    deletes, last = columns.get("ACTION", blank).matches("(?i)^D"), np.full(length, -1)
    np.maximum.at(last, keys[deletes], rows[deletes])
    current = (rows > last[keys]) & ~columns.get("VALID_TO", blank).matches(".")
    if not current.all():
        said = "{rows} rows that {file} marks as deleted or superseded were not used."
        frame.notes.append(Note("rows_deleted", said, rows=int((~current).sum()), file=frame.name))
    undated = ~(columns[time].matches(".") | columns[value].matches("."))  # attributes alone
    if (current & undated & columns.get("UNIT_MULT", blank).matches("^-?[1-9]")).any():
        raise InputError(f"{frame.name} has UNIT_MULT on rows of its own. Put it by each figure.")
    frame.keep(current & ~undated)
    # The ILO repeats an age group for each classification that has it.
    alike = group_numbers(frame.columns.values(), len(frame.lines))
    frame.keep(np.unique(alike, return_index=True)[1])


def in_their_units(frame: Frame, value: str) -> Frame:
    """Give each row its power of ten, from its unit and UNIT_MULT. Counts go before rates."""
    if frame.age is None:
        raise InputError(
            f"{frame.name} has no dimension of age, and one is needed. If a column holds ages, "
            "give its heading, as in --relabel HEADING=AGE."
        )
    frame.whole_lives, blank = True, Column.constant("", len(frame.lines))
    unit = next(filter(_UNIT.fullmatch, frame.columns), "")
    units, multipliers = frame.columns.get(unit, blank), frame.columns.pop("UNIT_MULT", blank)
    if unit:
        frame.columns[unit] = units.sub(":.*", "")
        frame.auxiliary.add(unit)
    powers = combined(lambda *pair: str(_power(frame.name, *pair)), units, multipliers)
    power = np.array(powers.texts, int)[powers.codes]
    keep = ~units.test(_is_ratio)
    if not keep.any():
        frame.ratio, keep = listed(units.distinct()), ~keep
        frame.title += " (rate)"
    # Of one count in two units, the finer is the more exact.
    others = frame.columns.keys() - {*frame.auxiliary, value}
    keys = group_numbers((frame.columns[name] for name in others), len(keep))
    rank = np.where(keep, power + 100 * ~frame.columns[value].matches(r"\d"), np.inf)
    best = np.full(len(keep), np.inf)
    np.minimum.at(best, keys, rank)
    keep &= rank == best[keys]
    if left := set(units[~keep].distinct()) - set(units[keep].distinct()):
        said = "Rows whose {heading} is {names} were not used."
        frame.notes.append(Note("rows_not_used", said, heading=unit, names=listed(sorted(left))))
    for one in np.unique(power[keep & (power != 0)]).tolist():
        said = "In {file}, {rows:,} figures were multiplied by {scale:,.10g}, their unit."
        rows = int((power[keep] == one).sum())
        frame.notes.append(Note("unit_applied", said, file=frame.name, rows=rows, scale=10.0**one))
    if frame.separator != ";" and not frame.columns[value].matches(",").any():
        frame.decimal = "point"  # thousands to three decimals all look ambiguous
    frame.observed, frame.powers = value, power
    frame.keep(keep)
    return frame


def _per(unit: str) -> int:
    """The power of ten in a code such as the OECD's DT_10P5HB or UNICEF's D_PER_1000_B."""
    found = re.match(r"\w*?(?:10P(\d)|PER_?1(0+))", unit)
    return int(found[1] or len(found[2])) if found else 0


def _is_ratio(unit: str) -> bool:
    return bool(_per(unit) or re.search(_RATIO, unit))


def _power(file: str, unit: str, multiplier: str) -> int:
    """The power of ten of a row's figure. A unit and a multiplier may say the same thing twice."""
    coded = (power for code, power in _POWERS.items() if re.match(f"(?i)({code})(_|age|:|$)", unit))
    power = -_per(unit) or next(coded, 0) or round(math.log10(scale_in(unit) or 1))
    stated = re.match(r"([-+]?\d\d?)(\.0)?(:|$)", multiplier)
    times = int(stated[1]) if stated else round(math.log10(scale_in(multiplier) or 1))
    if not (stated or times or re.match(r"(?i)(_Z|NA|units?)?(:|$)", multiplier)):
        raise InputError(
            f"{file}: UNIT_MULT is {multiplier!r}; it must be a power of ten, such as 3."
        )
    if _is_ratio(unit):
        # Beside a rate, some offices write 3 for per 1,000. No rate is in thousands.
        return min(power, 0) or min(times, 0)
    return times or power
