"""What is known of areas besides their deaths: their regions, covariates and neighbours."""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from bayes_le.data.populations import Key, Populations
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import column_id
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.io.descriptions import described, signed_numbers
from bayes_le.io.grid.sources import sheets
from bayes_le.io.options import ReadOptions, names
from bayes_le.io.tidy.table import canonical
from bayes_le.results.naming_columns import Roles, roles

Pair = tuple[str, str]


@dataclass
class Geography:
    """Facts by the name of an area. `refusals` says why an area's could not be used.

    `keywords` are those of `estimate` that were given, with a table's name in its place.
    """

    parts: Roles
    regions: dict[str, str] | None = None
    covariates: dict[str, dict[str, float]] = field(default_factory=dict)
    pairs: list[Pair] | None = None
    refusals: dict[str, str] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)
    keywords: dict[str, Any] = field(default_factory=dict)

    def area_of(self, key: Key) -> str:
        """The name of a population's area, with its code if it has one."""
        return ", ".join(key[at] for at in self.parts.area)


def read_geography(
    populations: Populations,
    pool: str,
    within: str | None = None,
    covariate: str | Sequence[str] | None = None,
    neighbours: Any = None,
) -> Geography:
    """The keywords of `estimate`, looked up for every area."""
    if not (within is None or isinstance(within, str)):
        raise InputError("within must be the name of one column, such as 'region'.")
    headings = names([name for text in names(covariate) for name in names(text)])
    found = Geography(_parts(populations, pool, within, headings))
    if found.parts.year in found.parts.area and (within or headings or neighbours is not None):
        raise InputError(f"Regions, covariates and neighbours describe areas, and not a {pool}.")
    if within:
        found.keywords["within"] = within
        found.regions = _one_each(populations, within, found)
        found.remarks.append(
            Note(
                "within",
                "Areas in the same {within} are taken to be more alike than others.",
                within=within,
            )
        )
    for heading in headings:
        found.keywords["covariate"] = headings
        found.covariates[heading] = _numbers(heading, _one_each(populations, heading, found), found)
    if neighbours is not None:
        found.pairs = _pairs(populations, neighbours, found)
    return found


def _parts(
    populations: Populations, pool: str, within: str | None, covariates: Sequence[str]
) -> Roles:
    """A column that describes the areas neither names them nor splits their pool.

    But where areas of one name lie in several regions, the region is part of an area's name.
    """
    area, year, others = roles(populations, pool)
    describing = {column_id(name) for name in (*covariates, within) if name}
    if column_id(pool) in describing:
        raise InputError(f"{pool} names the areas, so it cannot also be their region or covariate.")
    ids = [column_id(name) for name in populations.by]
    naming = [at for at, name in enumerate(ids) if name not in describing]
    area, others = (tuple(at for at in part if at in naming) for part in (area, others))
    if len({tuple(key[at] for at in naming) for key in populations.order}) < len(populations.order):
        area += tuple(at for at, name in enumerate(ids) if within and name == column_id(within))
    return Roles(area, year, others)


def _one_each(populations: Populations, heading: str, found: Geography) -> dict[str, str]:
    values = {}
    for key, texts in described(populations, heading, found.parts.area).items():
        # A value that is written once, and left blank on the area's other rows, is its value.
        area, written = found.area_of(key), [text for text in texts if text]
        if len(written) == 1:
            values[area] = written[0]
        elif written:
            found.refusals[area] = (
                f"{heading} varies within {area}: it is {listed(written, 4)}. It must have one "
                "value for each area."
            )
        else:
            why = "its value is blank" if texts else "it has no row in the table of areas"
            found.refusals[area] = f"{area} has no {heading}: {why}."
    return values


def _numbers(heading: str, texts: Mapping[str, str], found: Geography) -> dict[str, float]:
    values = {}
    for area, value in zip(texts, signed_numbers(heading, list(texts.values())), strict=True):
        if np.isfinite(value):
            values[area] = float(value)
        else:
            found.refusals[area] = (
                f"{heading} is {texts[area]!r} in {area}; a covariate must be a number. For kinds "
                "of area, use 0 and 1, or give the column to within."
            )
    if len(values) > 1 and len(set(values.values())) == 1:
        raise InputError(
            f"{heading} is {texts[next(iter(values))]} in every area, so it cannot explain how "
            "they differ. Leave it out."
        )
    return values


def _pairs(populations: Populations, source: Any, found: Geography) -> list[Pair]:
    """Each pair of neighbours once, by either the names or the codes of the data."""
    if isinstance(source, list | tuple | set):
        source = dict(zip(("area", "neighbour"), zip(*source, strict=False), strict=False))
    called = defaultdict(set)
    for key in populations.order:
        for name in (found.area_of(key), *(key[at] for at in found.parts.area)):
            called[canonical("", name)].add(found.area_of(key))
    file, cells = _cells(source, called.keys())
    found.keywords["neighbours"] = file
    rows = _matrix(file, cells, called.keys(), found.remarks)
    rows = _two_columns(file, cells, called.keys(), found.remarks) if rows is None else rows
    given = {(min(row), max(row)) for row in rows if all(row) and row[0] != row[1]}
    known = [pair for pair in given if set(pair) <= called.keys()]
    if not known:
        raise InputError(
            f"No row of {file} pairs two areas of the data. It needs two columns, with names "
            f"such as {listed(called, 3)}."
        )
    if shared := sorted({name for pair in known for name in pair if len(called[name]) > 1}):
        raise InputError(
            f"{file} names {shared[0]}, and several areas are called that. Give the areas' "
            f"codes, or names in full, such as {min(called[shared[0]])!r}."
        )
    if strangers := sorted({name for pair in given for name in pair} - called.keys()):
        found.remarks.append(
            Note(
                "unknown_neighbours",
                "{left_out:,} of {pairs:,} pairs of neighbours were left out, since they name "
                "areas that are not in the data: {strangers}.",
                left_out=len(given) - len(known),
                pairs=len(given),
                strangers=listed(strangers, 4),
            )
        )
    pairs = {(min(both), max(both)) for a, b in known if len(both := called[a] | called[b]) == 2}
    if islands := sorted(set().union(*called.values()).difference(*pairs)):
        found.remarks.append(
            Note(
                "islands",
                "These areas have no neighbour, and are islands: {islands}.",
                islands=listed(islands, 4),
            )
        )
    return sorted(pairs)


def _cells(source: Any, areas: Set[str]) -> tuple[str, Array]:
    """The first table's name and cells, with areas spelt as in the data, whatever their case."""
    spellings = defaultdict(list)
    for name in areas:
        spellings[name.casefold()].append(name)

    def spelt(text: str) -> str:
        alike = spellings.get((text := canonical("", text)).casefold(), [])
        return alike[0] if len(alike) == 1 else text

    for sheet in sheets(source, ReadOptions(), []):
        columns = [np.array([*map(spelt, one.texts)], object)[one.codes] for one in sheet.columns]
        cells = np.transpose(columns)
        # A title or a footer has one cell, and so has an island's row in a matrix.
        rows = [row for row in cells if (row != "").sum() > 1 or not areas.isdisjoint(row)]
        if rows:
            return sheet.name, np.array(rows)[:, (np.array(rows) != "").any(axis=0)]
    raise InputError("The table of neighbours needs two columns, with the names of areas.")


def _matrix(file: str, cells: Array, areas: Set[str], said: list[Remark]) -> list[Pair] | None:
    """The pairs in an adjacency matrix, which may lack its rows' names; None for other tables."""
    if (size := len(cells) - 1) < 2:
        return None
    headings, body = cells[0], cells[1:]
    texts, codes = np.unique(body.astype(str), return_inverse=True)
    words = {"": "0", "-": "0", "na": "0", "false": "0", "true": "1"}
    numbers = signed_numbers(file, [words.get(text.casefold()) or text for text in map(str, texts)])
    values = numbers[codes].reshape(body.shape)
    are_links: Array = ((values >= 0) & (values <= 1)).all(axis=0)
    are_named = np.isfinite(values).all(axis=0) & np.isin(headings, list(areas))
    # A list of pairs has no more than two such columns, even if its areas are numbered.
    if max(are_links.sum(), are_named.sum()) < 3 and (are_links & are_named).sum() < 2:
        return None
    # R writes no heading above the rows' names.
    headings = (headings if headings[-1] else headings[:-1])[-size:]
    rows = body[:, -size - 1] if body.shape[1] > size else headings
    is_square = set(rows) == set(headings) and len(set(rows)) == size
    if set(cells[0]) <= {"0", "1"} or not (is_square and are_links[-size:].all()):
        raise InputError(
            f"{file} looks like a matrix of neighbours. It must be square, with the areas' names "
            "as headings, and 1 for neighbours and 0 otherwise. Or list the pairs in two columns."
        )
    values = values[:, -size:]
    if np.ptp(values[values > 0] if values.any() else 0):
        weights = "{names} in {file} were not used: any above zero marks a pair of neighbours."
        said.append(Doubt("unused", weights, names="The weights", file=file))
    return [(rows[a], headings[b]) for a, b in np.argwhere(values)]


def _two_columns(file: str, cells: Array, areas: Set[str], said: list[Remark]) -> list[Pair]:
    """The rows of the two columns that most often pair two areas. Headings may be lacking."""

    def paired(two: tuple[int, int]) -> int:
        return sum(a != b and {a, b} <= areas for a, b in cells[:, two])

    if (two := max(combinations(range(cells.shape[1]), 2), key=paired, default=None)) is None:
        return []
    if (others := np.delete(cells, two, axis=1)).size:
        only = "Only the columns {taken} of {file} were taken as neighbours, and not {names}."
        values = {"taken": listed(cells[0, two]), "file": file, "names": listed(others[0])}
        # Figures may be weights, or say whether the two are neighbours at all.
        figures = [signed_numbers(file, sorted(set(column[1:]) - {""})) for column in others.T]
        matter = any(len(one) > 1 and np.isfinite(one).all() for one in figures)
        said.append((Doubt if matter else Note)("unused", only, **values))
    return [(a, b) for a, b in cells[int(areas.isdisjoint(cells[0, two])) :, two]]
