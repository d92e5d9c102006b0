"""The Human Mortality Database's text files."""

import re

from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Sheet
from bayes_le.io.headings import sex_in
from bayes_le.io.tidy.frame import Frame, frame_under

_MEASURES = {
    "births": "births",
    "deaths": "deaths",
    "death rates": "mx",
    "exposure to risk": "exposure",
    "population size": "population",
    "life tables": None,
    "life expectancy at birth": None,
}
_TITLE = re.compile(rf"(.*?)[, ]*({'|'.join(_MEASURES)}) \((.*?)\)(.*?)last modified", re.I)


def read(sheet: Sheet) -> Frame | None:
    """A title that says what is counted, then `Year`, `Age` and a column for each sex."""
    if not (row := sheet.row_with("year")):
        return None
    title = _TITLE.search(" ".join(cell for cells in sheet.head[:row] for cell in cells if cell))
    if title is None:
        return None
    country, content, kind, sex = title[1], title[2].lower(), title[3].lower(), title[4]
    if content == "life expectancy at birth":
        raise InputError(
            f"{sheet.name} holds life expectancies, with no ages, deaths or population to compute "
            "them from. Use HMD's Deaths and Exposures files, or one of its life tables."
        )
    frame = frame_under(sheet, row)
    year = next(iter(frame.columns))
    frame.age = next((name for name in frame.columns if name.lower() == "age"), None)
    if frame.age is None and content != "births":
        raise InputError(f"{sheet.name} is an HMD file of {content} with no Age column.")
    frame.title, frame.measure = "", _MEASURES[content]
    frame.moment = "start" if content == "population size" else ""
    frame.whole_lives, frame.by_cohort = True, "cohort" in kind
    periods = frame.columns[year] = frame.columns[year].compact()
    frame.annual = not periods.matches(r"^\d{4}-\d{4}$").any() and "cohort" not in kind
    if not frame.annual and "period" in kind:
        frame.add("years", periods.map(_length))
    if content == "life tables":
        frame.add("sex", sex_in(sex) or "total")
    frame.add("country", country)
    return frame


def _length(period: str) -> str:
    span = re.fullmatch(r"(\d{4})-(\d{4})", period)
    return str(int(span[2]) - int(span[1]) + 1) if span else "1"
