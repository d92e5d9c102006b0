"""Numbers that describe a batch's areas, such as deprivation, and their place in its file."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from bayes_le.data import Populations
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError

_NUMBERED = re.compile(r"\D*(\d+(?:\.\d+)?)(?:\D.*)?")


def area_values(populations: Populations, heading: str, area: Sequence[int] = ()) -> Array:
    """A number for each row of the batch: its own, or else that of its `area`, or else NaN.

    A label such as `Decile 1 (most deprived)` stands for its first number.
    """
    from bayes_le.io.descriptions import described, signed_numbers

    texts = [""] * len(populations.order)
    for columns in filter(None, (area, range(len(populations.by)))):
        for row, own in enumerate(described(populations, heading, columns).values()):
            if len(written := [text for text in own if text]) == 1:
                texts[row] = written[0]
    values = signed_numbers(heading, texts)
    labels = [float(m[1]) if (m := _NUMBERED.fullmatch(text)) else np.nan for text in texts]
    return np.where(np.isnan(values), labels, values)


def stored_values(populations: Populations) -> dict[str, list[str]]:
    """Each describing column that has a number for some row, as exact texts."""
    stored = {}
    headings = dict.fromkeys(name for table in populations.descriptions for name in table.columns)
    for heading in (name for name in headings if name not in populations.by):
        with suppress(InputError):
            if np.isfinite(values := area_values(populations, heading)).any():
                stored[heading] = ["" if np.isnan(x) else repr(x) for x in values.tolist()]
    return stored


def restore_values(populations: Populations, stored: Mapping[str, Sequence[str]]) -> None:
    """Give loaded populations the columns that `stored_values` kept."""
    if not stored:
        return
    from bayes_le.io.descriptions import AreaTable
    from bayes_le.io.grid.cells import Column

    names = dict(zip(populations.by, zip(*populations.order, strict=True), strict=True))
    columns = {name: Column.of(list(texts)) for name, texts in {**names, **stored}.items()}
    populations.descriptions = (AreaTable("the saved data", columns),)
