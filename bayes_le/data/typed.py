"""Figures typed or pasted in place of a file: totals alone, or a list by age."""

import re
from typing import Any

import numpy as np

from bayes_le.data.age_groups import Groups
from bayes_le.data.limits import check_limit
from bayes_le.data.validation import checked_array, checked_scalar
from bayes_le.errors import InputError


def totals(population: float, infants: float | None) -> dict[str, Any]:
    """A population's arguments, from the number aged one and over, and perhaps those under one."""
    if infants is not None:
        return {"age": ["0", "1+"], "population": [infants, population]}
    note = "The population given was taken to be those aged one and over."
    return {"age": ["1+"], "population": [population], "notes": [note]}


def pasted(
    name: str,
    values: Any,
    first_age: float | None,
    age_width: float | None,
    decimal: str | None,
    per: float | None = None,
) -> dict[str, Any]:
    """A population's arguments, from one value for each age group in turn."""
    items = _split(name, values, decimal) if isinstance(values, str) else list(np.ravel(values))
    check_limit(f"--{name}", "age groups", len(items))
    numbers = checked_array(name, items, (len(items),)) / (per or 1)
    first = checked_scalar("first_age", first_age or 0)
    width = checked_scalar("age_width", 1 if age_width is None else age_width)
    if width == 0 or len(numbers) == 0:
        raise InputError(f"--{name} needs at least one number, and an --age-width above zero.")
    lower = tuple(round(first + width * step, 12) for step in range(len(numbers)))
    end = None if name == "mx" or (name == "qx" and len(lower) > 1) else lower[-1] + width
    note = f"The list was read as {len(numbers)} age groups of width {width:g} from age {first:g}."
    return {"age": Groups(lower, end), name: numbers, "notes": [note]}


def _split(name: str, text: str, decimal: str | None) -> list[float]:
    text = text.strip().strip("[]()").strip().rstrip(",;")
    spaced = re.split(r"\s*;\s*|,?\s+", text)
    inner = next((item for item in spaced if "," in item), None)
    if decimal == "comma":
        items = [item.replace(".", "").replace(",", ".") for item in spaced]
    elif inner is None or len(spaced) == 1 or "." in inner.rpartition(",")[0]:
        items = re.split(r"\s*[,;]\s*|\s+", text)
    elif decimal == "point" and re.fullmatch(r"\d{1,3}(,\d{3})+(\.\d*)?", inner):
        items = [item.replace(",", "") for item in spaced]
    else:
        raise InputError(
            f"--{name} holds {inner!r}, which could be one number or two. Say --decimal comma, or "
            "--decimal point if the comma marks thousands, or put a space after every separator."
        )
    numbers = []
    for position, item in enumerate(items, 1):
        try:
            numbers.append(float(item))
        except ValueError:
            raise InputError(
                f"Item {position} of --{name} is {item[:40]!r}; each must be a number, "
                "with commas, spaces or new lines between them."
            ) from None
    return numbers
