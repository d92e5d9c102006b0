"""The remarks of many populations: each said once, with whom it concerns."""

import re
from collections.abc import Iterable, Sequence
from string import Formatter
from typing import Any

from bayes_le.data.remarks import Remark

_MOST_NAMES = 3
_NUMBER = re.compile(r"([-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)%?")
# A range of these would read as nonsense.
_NEVER_RANGED = ("lower", "upper", "row")


def gathered(named: Sequence[tuple[str, Any]], attribute: str) -> list[Remark]:
    """`said_once`, for the `assumptions` or the `warnings` of each named result."""
    pairs = ((name, one) for name, result in named for one in getattr(result, attribute))
    return said_once(pairs, len(named))


def said_once(remarks: Iterable[tuple[str, Remark]], populations: int) -> list[Remark]:
    """Each remark once, the commonest first, with whom it is about unless that is everybody.

    `remarks` are paired with the names of their populations. Those of one kind that differ only in
    their figures are said together, but those that one population has side by side stay apart.
    """
    alike: dict[tuple[Any, ...], dict[str, Remark]] = {}
    for name, remark in dict.fromkeys(remarks):
        key, nth = (remark.kind, remark.template, *filter(_is_words, remark.values.values())), 0
        while name in alike.setdefault((nth, *key), {}):
            nth += 1
        alike[nth, *key][name] = remark
    return [_merged(one, populations) for one in sorted(alike.values(), key=len, reverse=True)]


def _is_words(value: Any) -> bool:
    return isinstance(value, str) and not any(map(str.isdigit, value))


def _merged(about: dict[str, Remark], populations: int) -> Remark:
    names, first = list(about), next(iter(about.values()))
    if len(names) == populations and len(set(about.values())) == 1:
        return first
    if len(names) == 1:
        return first.about(names[0])
    more = f"; and {len(names) - _MOST_NAMES:,} more" * (len(names) > _MOST_NAMES)
    whom = f"{len(names):,} populations ({'; '.join(names[:_MOST_NAMES])}{more})"
    whom = f"All {populations:,} populations" if len(names) == populations else whom
    if (ranged := _ranged(list(about.values()))) is not None:
        return ranged.about(whom)
    return first.about(f"{whom}. For {names[0]}")


def _ranged(remarks: list[Remark]) -> Remark | None:
    """The remark with a range for each value that varies, if that can still be read."""
    first, template = remarks[0], ""
    values = dict(first.values)
    for words, name, form, conversion in Formatter().parse(first.template) if values else ():
        template += words.replace("{", "{{").replace("}", "}}")
        if name is None:
            continue
        field = f"{{{name}{f'!{conversion}' if conversion else ''}:{form}}}"
        shown = {field.format(**one.values) for one in remarks}
        if len(shown) > 1:
            numbers = [found for text in shown if (found := _NUMBER.fullmatch(text))]
            if name.endswith(_NEVER_RANGED) or len(numbers) < len(shown):
                return None
            numbers.sort(key=lambda found: float(found[1].replace(",", "")))
            values[name], field = f"{numbers[0][0]} to {numbers[-1][0]}", f"{{{name}}}"
        template += field
    return type(first)(first.kind, template or first.template, **values)
