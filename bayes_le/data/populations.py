"""Many populations, keyed by the values of their naming columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from bayes_le.data.population import Population
from bayes_le.data.remarks import Note
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import column_id, sex_named
from bayes_le.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Key = tuple[str, ...]


class Populations(Mapping[Key, Population]):
    """An ordered mapping from the values of the naming columns, as typed, to a `Population`.

    `by` names those columns. `failures` says why each population that is left out was refused,
    `order` lists all keys, good and bad, and `notes` the assumptions common to the file.
    Populations with no labels to tell them apart are numbered from 1, under `id`.
    """

    def __init__(
        self,
        populations: Iterable[Population] = (),
        *,
        by: Sequence[str] | None = None,
        failures: Mapping[Key, str] | None = None,
        order: Iterable[Key] | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        members = list(populations.values() if isinstance(populations, Mapping) else populations)
        if by is None:
            by = list(dict.fromkeys(name for member in members for name in member.labels))
            if members and not by:
                by = ["id"]
                members = [one.replace(labels={"id": n}) for n, one in enumerate(members, 1)]
        self.by = (by,) if isinstance(by, str) else tuple(by)
        self._members: dict[Key, Population] = {}
        for member in members:
            key = tuple(member.labels.get(name, "") for name in self.by)
            if key in self._members:
                raise InputError(f"Two populations are named {member.name!r}; labels must differ.")
            self._members[key] = member
        self.failures = dict(failures or {})
        self.order = (*self._members, *self.failures) if order is None else tuple(order)
        self.notes = tuple(map(Note.of, notes))
        # The files' other columns, in which `io.descriptions` finds regions and covariates.
        self.descriptions: tuple[Any, ...] = ()

    def __getitem__(self, key: Any) -> Population:
        typed = tuple(str(value) for value in (key if isinstance(key, tuple) else (key,)))
        if typed in self.failures:
            raise KeyError(f"{', '.join(typed)} was refused: {self.failures[typed]}")
        return self._members[typed]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def to_xarray(self) -> "xr.Dataset":
        """The figures, with a dimension for each naming column and then for `age`.

        Labels are text, as typed, and ages are lower bounds. Deaths come with `exposure`, in
        person-years. What a population lacks is NaN. A column that follows from another, as a
        district's code does, is a coordinate of that one's dimension. If under a quarter of the
        combinations occur, there is one dimension, `name`. Whatever is not a count, such as
        `years`, is a coordinate too. `read` takes the Dataset or a part of it. xarray's `sum` takes
        a suppressed count as 0, so prefer `read(data, sum_over=...)`.
        """
        from bayes_le.data.datasets import joined_dataset

        return joined_dataset(self)

    def __repr__(self) -> str:
        refused = f", and {len(self.failures):,} refused" if self.failures else ""
        names = listed((" ".join(key) for key in self), 4)
        return f"<{len(self):,} Populations by {', '.join(self.by)}{refused}: {names}>"


def place_of(population: Population) -> Key:
    """Its name without its sex, which the two sexes of one place and period therefore share."""
    return tuple(
        f"{name}={value}"
        for name, value in sorted(population.labels.items())
        if column_id(name) != "sex" and not sex_named(value) == population.sex != "total"
    )
