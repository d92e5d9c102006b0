"""The raw files of the World Health Organization's Mortality Database."""

import re

import numpy as np

from bayes_le.demography.ages import AgeGrid
from bayes_le.io.grid.cells import Column, Mask, Sheet, combined
from bayes_le.io.tidy.frame import Frame, frame_under

# Pop1 and Deaths1 are all ages, and the 26th is the unknown ones.
_LOWER = [0, 1, 2, 3, 4, *range(5, 96, 5)]
_SEXES = {"1": "male", "2": "female"}
# The code for all causes in each List. One list's total, such as A000, is another's disease.
_TOTALS = {"0?[78]A": "A000", "0?[78]B": "B000", "0?9[ABN]": "B00", "0?9C": "C001"}
_TOTALS |= {"101": "1000", "10[34M]": "AAA", "UE1": "CH00"}
ALL_CAUSES = ("AAA", "1000", "CH00")  # which are no disease in any list


def read(sheet: Sheet) -> Frame | None:
    """A numbered column for each age. One that is blank is included in the one before."""
    cells = set(sheet.head[0]) if sheet.head else set()
    prefix = next((word for word in ("Pop", "Deaths") if f"{word}20" in cells), None)
    if prefix is None or not {"Frmat", "Sex", "Year", f"{prefix}2"} <= cells:
        return None
    frame = frame_under(sheet, 0)
    frame.keep(frame.columns["Sex"].matches("^[12]$"))
    blank = Column.constant("", len(frame.lines))
    numbered = [frame.columns.get(f"{prefix}{n}", blank) for n in range(1, len(_LOWER) + 3)]
    filled = np.column_stack([column.matches(".") for column in numbered])
    patterns, kinds = np.unique(filled, axis=0, return_inverse=True)
    labels = Column.of([label for pattern in patterns for label in _labels(pattern)])
    rows, groups = np.nonzero(filled)
    if "Cause" in frame.columns:
        lists = frame.columns.get("List", blank)
        frame.columns["Cause"] = combined(_cause, lists, frame.columns["Cause"])
    dropped = rf"{prefix}\d+|IM_.*|Frmat|List|Sex_.*"
    frame.columns = {k: v for k, v in frame.columns.items() if not re.fullmatch(dropped, k)}
    frame.columns["Sex"] = frame.columns["Sex"].renamed(_SEXES)
    frame.columns["Year"] = frame.columns["Year"].sub(r"^(\d{4})-01-01$", r"\1")
    if "Lb" in frame.columns:
        frame.columns["births"] = frame.columns.pop("Lb")
    frame.keep(rows)
    frame.add("age", labels[kinds.ravel()[rows] * len(numbered) + groups])
    frame.add(prefix, Column.concat(numbered)[groups * len(filled) + rows])
    frame.age, frame.separator, frame.annual, frame.whole_lives = "age", "", True, True
    return frame


def _cause(listing: str, code: str) -> str:
    totals = [total for lists, total in _TOTALS.items() if re.fullmatch(lists, listing)]
    return "All causes" if code in (totals or ALL_CAUSES) else code


def _labels(filled: Mask) -> list[str]:
    starts = [age for age, given in zip(_LOWER, filled[1:], strict=False) if given]
    groups = dict(zip(starts, AgeGrid(starts).labels, strict=True)) if starts else {}
    return ["Total", *(groups.get(age, "") for age in _LOWER), "Unknown"]
