"""The CSV files of the United Nations' World Population Prospects."""

import re
from pathlib import PurePath

from bayes_le.data.remarks import Note
from bayes_le.io.grid.cells import Sheet, combined
from bayes_le.io.tidy.frame import Frame, frame_under

_COUNT = re.compile("(pop|death)(male|female|total)")
_NAMING = {"locid", "location", "variant", "time", "sex"}
_DROPPED = {"agegrp", "agegrpspan", "sexid", "notes", "sortorder", "px", "sx"}


def read(sheet: Sheet) -> Frame | None:
    """Counts in thousands with a column for each sex, or life tables."""
    if (row := sheet.row_with("locid", "time", "agegrpstart", "agegrpspan")) is None:
        return None
    frame = frame_under(sheet, row)
    names = {name.lower(): name for name in frame.columns}
    frame.age = names["agegrpstart"]
    frame.keep(frame.columns[frame.age].matches("."))
    # The labels in AgeGrp are the ones that a spreadsheet turns into dates.
    start, span = frame.columns[frame.age], frame.columns[names["agegrpspan"]]
    frame.columns[frame.age] = combined(_label, start, span)
    frame.scale = 1000 if any(name.startswith(("pop", "death")) for name in names) else 1
    if any(name.startswith("pop") for name in names):
        _date_counts(frame, names)
    for name in _DROPPED & names.keys():
        del frame.columns[names[name]]
    for count in filter(None, map(_COUNT.fullmatch, names)):
        frame.columns[count[1].title() + count[2].title()] = frame.columns.pop(names[count[0]])
    frame.auxiliary = {names[name] for name in names.keys() - _NAMING}
    # Thousands to three decimals all look ambiguous. Only a spreadsheet's commas make them so.
    commas = any(column.matches(r"^[\d.]+,\d+$").any() for column in frame.columns.values())
    frame.decimal = None if commas else "point"
    frame.title, frame.whole_lives = "", True
    return frame


def _date_counts(frame: Frame, names: dict[str, str]) -> None:
    """A MidPeriod of 2019.5 is 1 July. The files of 1 January have 2019, but so may any other."""
    times = [frame.columns[names[name]] for name in ("time", "midperiod") if name in names]
    if not all(column.matches(r"^\d{4}([.,]0+)?$").all() for column in times):
        return
    # The UN's own names are Population1JanuaryBy... and, for 1 July, PopulationBy...
    named = re.search("(?i)Population(1January|Exposure)?By", PurePath(frame.name).name)
    is_january = "january" in named[0].lower() if named else "midperiod" in names
    frame.moment = "start" if is_january else ""
    said = "The population in {file} was taken to be that of {day}, from its {source}."
    day, source = "1 January" if is_january else "mid-year", "name" if named else "years"
    frame.notes.append(Note("date_of_count", said, file=frame.name, day=day, source=source))


def _label(start: str, span: str) -> str:
    try:
        lower, width = float(start), float(span.replace("−", "-"))
    except ValueError:
        return f"{start} spanning {span}"
    return f"{lower:g}+" if width < 0 else f"{lower:g} to <{lower + width:g}"
