"""Eurostat's TSV, the CSV of its older data explorer, and what its data sets count."""

import re
from pathlib import PurePath

from bayes_le.errors import InputError
from bayes_le.io.agencies import sdmx
from bayes_le.io.grid.cells import Sheet
from bayes_le.io.tidy.frame import Frame, frame_under

_DATASETS = {"population": r"demo_(r_)?((d2|pj)jan|pjan(?!ind))", "deaths": r"demo_(r_)?mage[cr]"}
_PACKED = r"(\w+,){1,12}\w+\\time([ _]period)?"


def read(sheet: Sheet) -> Frame | None:
    """One figure a row, or years across; the data set's code says what is counted."""
    dataset = PurePath(sheet.name).name
    if (row := sheet.row_with(_PACKED)) is not None:
        frame = _coded(_unpacked(frame_under(sheet, row)))
    elif (row := sheet.row_with("time", "geo", "value", "flag and footnotes")) is not None:
        frame = _coded(frame_under(sheet, row))
    elif sheet.row_with("estat:.*") and (found := sdmx.read(sheet)):
        flows = [x for c in sheet.columns[:2] for x in c.texts if x.upper().startswith("ESTAT:")]
        frame, dataset = found, flows[0] if len(flows) == 1 else ""
    else:
        return None
    if re.match("(?i)(yr|year)(:|$)", frame.ratio):
        raise InputError(
            f"{sheet.name} holds life expectancies, with no deaths or population to compute them "
            "from. Use Eurostat's demo_magec (deaths) with demo_pjan (population)."
        )
    frame.measure = next((m for m, x in _DATASETS.items() if re.search(x, dataset.lower())), None)
    if "mager" in dataset.lower():
        frame.title = "Deaths by age reached during the year"
    frame.moment = "start" if frame.measure == "population" else ""
    frame.annual = frame.measure is not None
    return frame


def _coded(frame: Frame) -> Frame:
    """The table under the names that SDMX's reader gives its columns."""
    names = {name.lower(): name for name in frame.columns}
    frame.age, frame.title = names.get("age"), ""
    frame.auxiliary |= {names[name] for name in names if re.fullmatch("freq|flag.*", name)}
    return sdmx.in_their_units(frame, names["value"])


def _unpacked(frame: Frame) -> Frame:
    packed = next(name for name in frame.columns if re.fullmatch(_PACKED, name.lower()))
    years = [name for name in frame.columns if re.match(r"\d{4}", name)]
    if not years:
        raise InputError(f"{frame.name} has no column for any year.")
    frame.keep(frame.columns[packed].matches(","))
    codes = frame.columns[packed].compact()
    frame.columns = {
        name: codes.sub(rf"^(?:[^,]*,){{{position}}}([^,]*).*$", r"\1")
        for position, name in enumerate(packed.partition("\\")[0].split(","))
    } | {year: frame.columns[year] for year in years}
    frame.unpivot(years, "year")
    # `78.6 p` is provisional and `: c` confidential.
    frame.columns["value"] = frame.columns["value"].sub(r"^([\d.]+|:) ?[a-z@| ]+$", r"\1")
    frame.separator = ""
    return frame
