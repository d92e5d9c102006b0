"""Agency formats. Each reader knows its own file by the content, and gives None for any other."""

from bayes_le.data.readers.agencies import destatis, eurostat, hmd, wonder, wpp
from bayes_le.data.readers.cells import Sheet
from bayes_le.data.readers.frame import Frame


def agency_frame(sheet: Sheet) -> Frame | None:
    """The sheet's table, if it is in a format that an agency publishes."""
    for reader in (hmd, wpp, eurostat, wonder, destatis):
        if frame := reader.read(sheet):
            return frame
    return None
