"""Rows of text whose cells are not under their own headings."""

from collections.abc import Collection
from itertools import pairwise

from bayes_le.data.readers.cells import Mask
from bayes_le.data.readers.frame import UNNAMED, Frame
from bayes_le.data.readers.numbers import NUMBER_LIKE
from bayes_le.errors import InputError

_SPLIT = "If a number has a comma or a space in it, quote it or take that out"


def refuse_shifted_cells(frame: Frame, figures: Collection[str]) -> None:
    """An unquoted `1,234` becomes two cells, and a blank between aligned columns becomes none."""
    if not frame.separator:
        return
    names = [name for name in frame.columns if name not in frame.added]
    before = names[-1]
    while before.startswith(UNNAMED) and before not in (*figures, frame.age, names[0]):
        before = names[names.index(before) - 1]
    beyond = names[names.index(before) + 1 :]
    if beyond and (before in figures or before == frame.age):
        spilt = frame.columns[beyond[0]].matches(NUMBER_LIKE)
        advice = f"{_SPLIT}; otherwise give every column a heading"
        _refuse(frame, spilt, f"there are more cells than headings. {advice}")
    if frame.separator in ", ":
        _refuse_split_numbers(frame, names, figures, beyond)
    if frame.separator == " " and not beyond:
        short = ~frame.columns[before].matches(".")
        if short.mean() < 0.5:
            _refuse(frame, short, "there are fewer cells than headings. Write NA for a blank")


def _refuse_split_numbers(
    frame: Frame, names: list[str], figures: Collection[str], beyond: list[str]
) -> None:
    """Three digits in a column of text, just after a figure, on rows that have one cell more."""
    for name, following in pairwise(names):
        if name not in figures or following in figures or following == frame.age:
            continue
        text = frame.columns[following]
        split = text.matches(r"^\d{3}(\.\d+)?$")
        if split.any():
            split &= frame.columns[name].matches(r"^\d{1,3}$")
            if beyond:
                split &= frame.columns[beyond[0]].matches(".")
            elif text.matches(".")[~split].any() or split.all():
                continue
            _refuse(frame, split, f"{name} seems to run on into the next cell. {_SPLIT}")


def _refuse(frame: Frame, rows: Mask, fault: str) -> None:
    if rows.any():
        raise InputError(f"{frame.name}, row {frame.lines[rows.argmax()]}: {fault}.")
