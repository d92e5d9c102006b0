"""What a batch's naming columns mean: which name the area, which the year, and the rest."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from bayes_le.data.period import Period, parse_period, parse_periods
from bayes_le.data.populations import Key, Populations
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import column_id
from bayes_le.errors import InputError


class Roles(NamedTuple):
    """Positions among the naming columns. An area's name and its code are both `area`."""

    area: tuple[int, ...]
    year: int | None
    others: tuple[int, ...]

    def peers(self, key: Key) -> Key:
        """What a population shares with the areas among which it is ranked."""
        return tuple(value for at, value in enumerate(key) if at not in self.area)


def column_at(populations: Populations, name: object) -> int:
    """The position of the naming column that the user means."""

    if isinstance(name, str):
        for spelling in (str, column_id):
            if spelling(name) in (names := [spelling(column) for column in populations.by]):
                return names.index(spelling(name))
    raise InputError(
        f"{name!r} is no column that names a population. Those that do are "
        f"{listed(populations.by)}."
    )


def roles(populations: Populations, area: str) -> Roles:
    """The part that each naming column plays when `area` names the areas."""

    own, ids = column_at(populations, area), [column_id(name) for name in populations.by]

    def count(*columns: int) -> int:
        return len({tuple(key[at] for at in columns) for key in populations.order})

    def is_twin(at: int) -> bool:
        # A name and its code: one fixes the other, though some places share a name.
        fewer, more = sorted((count(at), count(own)))
        return fewer > max(more / 2, 1) and count(at, own) == more

    free = (at for at, name in enumerate(ids) if at != own and name not in ("sex", "year"))
    twins = [at for at in free if is_twin(at)]
    year = ids.index("year") if "year" in ids else None
    others = tuple(at for at in range(len(ids)) if at not in (own, year, *twins))
    return Roles((own, *twins), year, others)


def periods(labels: Sequence[str]) -> dict[str, Period]:
    """Each label's period. Refuses labels that are no dates, and any that overlap."""
    found = parse_periods(labels)
    for label in labels:
        if label not in found:
            raise InputError(f"{label!r} is not a year, or a span such as 2010-2014")
    for earlier, later in pairwise(sorted(found, key=found.__getitem__)):
        if overlap(earlier, later):
            raise InputError(f"{earlier} and {later} overlap, and so share deaths")
    return found


def overlap(first: str, second: str) -> bool:
    """Whether two labels, each taken by itself, share any time. 2010-2015 only meets 2015-2020."""
    a, b = parse_period(first), parse_period(second)
    return bool(a and b and (a == b or (a.start < b.end and b.start < a.end)))


def unnamed_area(populations: Populations) -> str:
    """The column of areas, where the user has not said which it is and there is no doubt."""

    names = [name for name in populations.by if column_id(name) not in ("sex", "year")]
    names = names or list(populations.by)
    if len(names) > len(roles(populations, names[0]).area):
        raise InputError(f"Say which column holds the areas, with among: {listed(names)}.")
    return names[0]
