"""Tables from GENESIS, the database of Germany's Federal Statistical Office."""

import re

from bayes_le.data.readers.cells import Sheet
from bayes_le.data.readers.frame import Frame
from bayes_le.data.readers.layout import find_frames
from bayes_le.data.validation import sex_named


def read(sheet: Sheet) -> Frame | None:
    """The layout is an ordinary one, in which a dash is zero."""
    if not any(re.match(r"(GENESIS-)?Tabelle: \d{5}-", cell) for r in sheet.head[:3] for cell in r):
        return None
    frame = find_frames(sheet, {})[0]
    frame.absent, frame.annual, frame.whole_lives = "zero", True, True
    if not re.search("Geschlecht", frame.title) and not any(map(sex_named, frame.title.split())):
        frame.add("sex", "Insgesamt")
    return frame
