"""SDMX-CSV 1 and 2, as Eurostat, the OECD, UNICEF, the ILO and many statistical offices give it."""

import math
import re

import numpy as np

from bayes_le.data.age_labels import parse_age
from bayes_le.data.remarks import Note
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import column_id, sex_named
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Column, Sheet, combined, group_numbers, is_constant
from bayes_le.io.headings import is_age_heading, scale_in
from bayes_le.io.tidy.frame import Frame, frame_under

_FIXED = re.compile(r"(?i)structure.*|dataflow|action|valid_.*|(series_|obs_)?key|last update")
_WHAT = re.compile(r"(?i)measure|indic.*|freq|data_type")  # what is counted, and not who
_UNIT = re.compile("(?i)unit([_ ]measure)?")
_RATIO = re.compile(
    r"(?i)^(p|pc|pt|pcnt|rt|yr|years?)(_|:|$)|^\w*(10p\d|per_?10)"  # in the code of a unit
    r"|%|\b(percent|rate|ratio|share|per (?!year|annum))"  # in its label
)
# The powers of ten that the codes of units stand for.
_POWERS = {"THS": 3, "MIO": 6, "P_THAB": -3, "P_HTHAB": -5, "P_MHAB": -6, "PC|PT|PCNT|PERCENT": -2}
# Without their labels, these would pass for single ages.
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
    is_message, age = any(map(_FIXED.fullmatch, given)), _age_heading(given)
    headings, columns = list(given), frame.columns
    while headings:
        name, _, title = map(str.strip, (heading := headings.pop(0)).partition(":"))
        cells, key = given[heading].compact(), name.upper().replace(" ", "_")
        codes, labels = cells.sub("(?s) ?:.*", ""), cells.sub("^[^:]*:? ?", "")
        paired = "STRUCTURE_NAME" in given and not _FIXED.fullmatch(name)
        if paired and headings and not re.fullmatch(r"[A-Z][A-Z\d_.]*", headings[0]):
            codes, labels = cells, given[title := headings.pop(0)]
        shown = name if paired else title or name
        if key in ("STRUCTURE_NAME", "STRUCTURE_ID", "DATAFLOW") and is_constant(cells):
            frame.title += "".join(cells.sub(r"^\S+:\S+ ?", "").distinct())
        if key == "OBS_VALUE":
            columns[value := name] = cells
        elif heading == age:
            columns[name], frame.age = combined(_age, codes, labels), name
        elif key.startswith("SEX") or "sex" in map(column_id, (name, title)):
            columns[shown if column_id(shown) == "sex" else "sex"] = combined(_sex, codes, labels)
        elif _UNIT.fullmatch(name) or key in ("UNIT_MULT", "UNIT_MULTIPLIER"):
            both = combined("{}: {}".format, codes, labels).sub(": $", "")
            columns[name if _UNIT.fullmatch(name) else "UNIT_MULT"] = both
        elif key == "TIME_PERIOD":
            columns[time := shown if column_id(shown) == "year" else name] = cells
        elif _FIXED.fullmatch(name) or (is_message and value and key not in ("GEO", "REF_AREA")):
            columns[name] = cells if _FIXED.fullmatch(name) else codes
            frame.auxiliary.add(name)
        elif not codes.matches("^_Z$").all():  # which stands for not applicable
            columns |= {title: labels, name: codes} if title else {name: cells}
            # Of `CODE: Label`, the label names the population, unless two codes share it.
            by_label = title and not paired and len(labels.distinct()) == len(codes.distinct())
            frame.auxiliary.add(name if by_label else title)
            if _WHAT.fullmatch(name) and is_constant(codes):
                frame.auxiliary |= {name, title}
    _keep_current(frame, value, time)
    return in_their_units(frame, value)


def _age_heading(columns: dict[str, Column]) -> str | None:
    """The component that is called age, or else the one that has age groups."""
    for heading in columns:
        if re.match("(?i)age(?![a-z])", heading) or is_age_heading(heading.split(":")[0]):
            return heading
    groups = r"(^|_)Y?\d\d[-T]\d[49]\b"
    return next((x for x, c in columns.items() if len(c[c.matches(groups)].distinct()) > 3), None)


def _age(code: str, label: str) -> str:
    """A code such as Y15T44 is the same everywhere. What any other means, its label says."""
    code = re.sub(r"^AGE_[^_]+_", "", code)  # the ILO's name of the classification
    code = re.sub(r"^Y_?GT(\d+)$", lambda age: f"Y_GE{int(age[1]) + 1}", code)
    code = re.sub(r"^Y_?LE(\d+)$", lambda age: f"Y_LT{int(age[1]) + 1}", code)
    label = label or _AUSTRALIAN_AGES.get(code, "")
    return label if label and not (code[:1] in "YTU_" and parse_age(code)) else code


def _sex(code: str, label: str) -> str:
    return label if sex_named(label) else code.removeprefix("SEX_")


def _keep_current(frame: Frame, value: str, time: str) -> None:
    """Leave out what is deleted or superseded, and rows that repeat another in full."""
    columns, rows = frame.columns, np.arange(len(frame.lines))
    blank = Column.constant("", len(rows))
    ignored = {*frame.auxiliary, *filter(_UNIT.fullmatch, columns), value, "UNIT_MULT"}
    keys = group_numbers((columns[name] for name in columns.keys() - ignored), len(rows))
    deletes, last = columns.get("ACTION", blank).matches("(?i)^D"), np.full(len(rows), -1)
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
    keep = ~units.test(_RATIO.search)
    if not keep.any():
        frame.ratio, keep = listed(units.distinct()), ~keep
        frame.title += " (rate)"
    # Of one count in two units, the finer is the more exact.
    rank = np.where(keep, power + 100 * ~frame.columns[value].matches(r"\d"), np.inf)
    others = (frame.columns[name] for name in frame.columns.keys() - {*frame.auxiliary, value})
    keys, best = group_numbers(others, len(keep)), np.full(len(keep), np.inf)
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


def _power(file: str, unit: str, multiplier: str) -> int:
    """The power of ten of a row's figure. A unit and a multiplier may say the same thing twice."""
    if per := re.match(r"\w*?(?:10P(\d)|PER_?1(0+))", unit):  # as in DT_10P5HB or D_PER_1000_B
        return -int(per[1] or len(per[2]))
    coded = (power for code, power in _POWERS.items() if re.match(f"(?i)({code})(_|age|:|$)", unit))
    power = next(coded, 0) or round(math.log10(scale_in(unit) or 1))
    stated = re.match(r"([-+]?\d\d?)(\.0)?(:|$)", multiplier)
    times = int(stated[1]) if stated else round(math.log10(scale_in(multiplier) or 1))
    if not (stated or times or re.match(r"(?i)(_Z|NA|units?)?(:|$)", multiplier)):
        raise InputError(f"{file}: UNIT_MULT is {multiplier!r}, and no power of ten such as 3.")
    # Beside a rate, some offices write 3 for per 1,000. No rate is in thousands.
    return (min(power, 0) or min(times, 0)) if _RATIO.search(unit) else times or power
