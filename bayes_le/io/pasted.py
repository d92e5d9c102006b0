"""Figures typed or pasted in place of a file: totals alone, or a list by age."""

import re
from typing import Any

import numpy as np

from bayes_le.data.age_groups import Groups
from bayes_le.data.age_labels import parse_age
from bayes_le.data.remarks import Note
from bayes_le.data.validation import Array, checked_array, checked_scalar
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Column
from bayes_le.io.limits import check_limit
from bayes_le.io.remarks import unused_options
from bayes_le.io.tidy.numbers import read_numbers


def pasted_population(
    given: dict[str, Any], has_sources: bool, decimal: str | None
) -> dict[str, Any] | None:
    """The arguments of the population that was typed in place of a file, if one was."""
    lists = ("mx", "qx", "dx")
    forms = [name for name in ("population", *lists) if name in given]
    if len(forms) + has_sources != 1:
        kinds = "files, totals (--population), or a list by age (--mx, --qx or --dx)"
        raise InputError(f"Give one of: {kinds}.")
    for name, needs in (("infants", ("population",)), ("first_age", lists), ("age_width", lists)):
        if name in given and not set(forms) & set(needs):
            flags = " or ".join(f"--{need}" for need in needs)
            raise InputError(f"--{name.replace('_', '-')} goes with {flags}.")
    if has_sources:
        return None
    (form,) = forms
    if "per" in given and form not in ("mx", "qx"):
        raise InputError("--per goes with --mx or --qx.")
    idle = ["encoding", "sheet", "unknown_ages", "absent"]
    idle += [] if form in lists and isinstance(given[form], str) else ["decimal"]
    infants = given.get("infants")
    typed = _pasted(form, given, decimal) if form in lists else _totals(given[form], infants)
    return typed | {"warnings": unused_options(given, *idle)}


def _totals(population: float, infants: float | None) -> dict[str, Any]:
    """A population's arguments, from the number aged one and over, and perhaps those under one."""
    if infants is not None:
        return {"age": ["0", "1+"], "population": [infants, population]}
    said = "The population given was taken to be those aged one and over."
    return {"age": ["1+"], "population": [population], "notes": [Note("population_over_one", said)]}


def _pasted(name: str, given: dict[str, Any], decimal: str | None) -> dict[str, Any]:
    """A population's arguments, from one value for each age group in turn."""
    values = _numbers(name, given[name], decimal) if isinstance(given[name], str) else given[name]
    items = list(values) if np.iterable(values) else [values]
    check_limit(f"--{name}", "age groups", len(items))
    numbers = checked_array(name, items, (len(items),)) / (given.get("per") or 1)
    first = checked_scalar("first_age", given.get("first_age") or 0)
    width = checked_scalar("age_width", given.get("age_width", 1))
    if width == 0 or len(numbers) == 0:
        raise InputError(f"--{name} needs at least one number, and an --age-width above zero.")
    lower = tuple(round(first + width * step, 12) for step in range(len(numbers)))
    end = None if name == "mx" or (name == "qx" and len(lower) > 1) else lower[-1] + width
    said = "The list was read as {groups} age groups of width {width:g} from age {first:g}."
    note = Note("pasted_list", said, groups=len(numbers), width=width, first=first)
    return {"age": Groups(lower, end), name: numbers, "notes": [note]}


def _numbers(name: str, text: str, decimal: str | None) -> Array:
    items = _split(name, text.strip().strip("[]()").strip().rstrip(",;"), decimal)
    check_limit(f"--{name}", "age groups", len(items))
    positions, column = np.arange(1, len(items) + 1), Column.of(items)
    numbers = read_numbers(f"--{name}", positions, {name: (name, column)}, decimal, "missing")[name]
    if np.isnan(numbers.values).any():
        item = int(np.isnan(numbers.values).argmax())
        fault = numbers.faults.at(item) if numbers.faults else ""
        fault = fault or f"is {items[item][:40]!r}; it must be a number"
        advice = "Put commas, spaces or new lines between items."
        raise InputError(f"Item {item + 1} of --{name} {fault}. {advice}")
    return numbers.values


def _split(name: str, text: str, decimal: str | None) -> list[str]:
    spaced = re.split(r"\s*;\s*|,?\s+", text)
    inner = next((item for item in spaced if "," in item), None)
    if decimal == "comma" or inner is None:
        items = spaced
    elif len(spaced) == 1 or "." in inner.rpartition(",")[0] or re.match(r"\d+,\d?\.", inner):
        items = re.split(r"\s*[,;]\s*|\s+", text)
    elif decimal == "point" and re.fullmatch(r"\d{1,3}(,\d{3})+(\.\d*)?", inner):
        items = spaced
    else:
        raise InputError(
            f"--{name} holds {inner!r}, which could be one number or two. Say --decimal comma, or "
            "--decimal point if the comma marks thousands, or put a space after every separator."
        )
    lines = [line for line in text.splitlines() if line.strip()]
    if len(lines) > 2 and len(items) == 2 * len(lines):
        ages = [age.lower for age in map(parse_age, items[::2]) if age and age.lower % 1 == 0]
        if len(ages) == len(lines) and ages == sorted(set(ages)):
            raise InputError(
                f"--{name} seems to hold ages beside the figures. Give the figures alone, or save "
                f"both as a file with the headings age and {name}."
            )
    return items
