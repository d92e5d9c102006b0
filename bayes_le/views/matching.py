"""Which population each outline of a map belongs to."""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import column_id, compact
from bayes_le.errors import InputError
from bayes_le.views.boundaries import FEATURE_ID, Area

_RIVAL = 0.5  # judgement: a property that finds more than this share of the best one's is a rival
_ROW_NUMBERS = {"objectid", "objectid1", "oid", "fid", "gid", "ogcfid", "cartodbid", "index"}
"""What GIS programs call the column in which they number the rows."""
_MOST_LISTED = 30


@dataclass(frozen=True)
class Matching:
    """A naming column of the data, paired with a property of the map.

    `outlined` has each outline's name as the column spells it, or None if the column lacks it.
    """

    column: str
    key: str
    outlined: list[str | None]
    is_named_alike: bool
    numbers_rows: bool

    @cached_property
    def found(self) -> Counter[str]:
        """How many outlines each of the column's names has, if it has any."""
        return Counter(name for name in self.outlined if name is not None)


def match(
    areas: Sequence[Area], keys: pd.DataFrame, key: str | None
) -> tuple[Matching, list[Remark]]:
    """The matching that `key` names, or else the one that has no rival; and what to say of it."""
    keys = keys.drop_duplicates()
    every = [_matching(areas, keys[column], one) for column, one in _allowed(areas, keys, key)]
    if not (every := [one for one in every if one.found]):
        example = listed(f"{k}={v}" for k, v in areas[0].properties.items()) or "no properties"
        by = "" if key is None else f" by {key}"
        raise InputError(
            f"No area of the map is named like a population{by}. The first area has {example}, "
            f"and the first population is {', '.join(keys.iloc[0])}."
        )
    best, *others = _contenders(every)
    if rivals := [one for one in others if _contradict(best, one, keys)]:
        raise InputError(_question([best, *rivals], keys))
    return best, _remarks(best, is_guess=key is None and not best.is_named_alike)


def _allowed(areas: Sequence[Area], keys: pd.DataFrame, key: str | None) -> list[tuple[str, str]]:
    """The pairs of a column and a property that `key` leaves open."""
    properties = list(dict.fromkeys(name for area in areas for name in area.properties))
    if keys.columns.empty:
        raise InputError("A map needs a column that names the areas, and the data have none.")
    key = FEATURE_ID if key == "id" and key not in properties and FEATURE_ID in properties else key
    pairs = [(column, one) for column in keys for one in properties]
    if key is not None and not (pairs := [p for p in pairs if key in (p[1], "=".join(p))]):
        has = listed(properties, _MOST_LISTED) or "none"
        raise InputError(f"The areas have no property {key!r}; they have {has}.")
    return pairs


def _matching(areas: Sequence[Area], names: pd.Series, key: str) -> Matching:
    values = [area.properties.get(key, "") for area in areas]
    column = str(names.name)
    # GeoPandas writes the row's number as a feature's id, whatever the data's column is called.
    is_alike = key != FEATURE_ID and column_id(key) == column_id(column)
    counts_up = any(
        all(value == str(at) for at, value in enumerate(values, first)) for first in (0, 1)
    )
    numbers_rows = not is_alike and (counts_up or compact(key) in _ROW_NUMBERS)
    return Matching(column, key, _as_in_the_data(values, set(names)), is_alike, numbers_rows)


def _as_in_the_data(values: Sequence[str], names: set[str]) -> list[str | None]:
    """Each value as one of `names`. A name that is on the map to the letter takes no other."""
    loosely = defaultdict(list)
    for name in names - set(values):
        loosely[_spelling(name)].append(name)
    spelt = {k: own[0] for k in set(values) if len(own := loosely.get(_spelling(k), [])) == 1}
    spelt |= {name: name for name in names}
    return [spelt.get(value) if value else None for value in values]


def _spelling(name: str) -> str:
    """Without case, accents or punctuation. 007 and 7.0 are 7, but 1.5 is not 15."""
    if whole := re.fullmatch(r"\s*(\d{1,30})(\.0*)?\s*", name):
        return str(int(whole[1]))
    return name if re.fullmatch(r"-?\d*\.?\d+", name) else compact(name) or name


def _contenders(every: Iterable[Matching]) -> list[Matching]:
    """Those that could be meant, the likeliest first.

    Row numbers match any codes from 1 up, so how many they match is no evidence for them.
    """
    ranked = sorted(every, key=lambda k: (-len(k.found), not k.is_named_alike, k.found.total()))
    top = ranked[0]
    close = [one for one in ranked if len(one.found) > _RIVAL * len(top.found)]
    if named := [one for one in close if one.is_named_alike]:
        most = len(named[0].found)
        return [one for one in close if len(one.found) > most and not one.numbers_rows] + named
    # Words do not match by chance.
    if any(not one.numbers_rows and all(map(_has_letters, one.found)) for one in close):
        close = [one for one in close if not one.numbers_rows]
    # One named like the column may find few because the map is partial, so it is still a rival.
    few = [one for one in ranked if one.is_named_alike and one.column == top.column]
    return sorted(close + few, key=lambda one: one.numbers_rows)


def _has_letters(name: str) -> bool:
    return any(map(str.isalpha, name))


def _contradict(one: Matching, other: Matching, keys: pd.DataFrame) -> bool:
    """Whether an outline gets another population from each, or a population another outline."""
    rows = set(zip(keys[one.column], keys[other.column], strict=True))
    outlines = set(zip(one.outlined, other.outlined, strict=True))
    in_both = {(a, b) for a, b in rows | outlines if a in one.found and b in other.found}
    return bool(in_both - (rows & outlines))


def _question(rivals: Sequence[Matching], keys: pd.DataFrame) -> str:
    is_one_column = len({one.column for one in rivals}) == 1
    answers = [one.key if is_one_column else f"{one.column}={one.key}" for one in rivals]
    lines = [
        f"  {one.key} finds {len(one.found):,} of the {keys[one.column].nunique():,} areas"
        + ", but may only number the rows" * one.numbers_rows
        + f": --geojson-key {shlex.quote(answer)}"
        for answer, one in zip(answers, rivals, strict=True)
    ]
    return (
        f"The map's properties {listed(dict.fromkeys(one.key for one in rivals))} pair its "
        "outlines with the data in different ways. Say which names the areas, in Python as "
        f"key={answers[0]!r}, or with one of these options:\n" + "\n".join(lines)
    )


def _remarks(chosen: Matching, is_guess: bool) -> list[Remark]:
    said: list[Remark] = []
    if is_guess:
        sentence = "The column {column} was matched with the map's property {key}."
        said.append(Note("map_key", sentence, column=chosen.column, key=chosen.key))
    if is_guess and chosen.numbers_rows:
        said[0] = Doubt.of(said[0]).followed_by(
            " That may only number the map's rows, so check that the areas lie where they should."
        )
    if shared := [name for name, count in chosen.found.items() if count > 1]:
        sentence = "Several outlines have the same {key}, and share a colour: {names}."
        said.append(Doubt("shared_outlines", sentence, key=chosen.key, names=listed(shared, 4)))
    return said
