"""Comparing a batch's populations draw by draw, so that what they share cancels."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_le.data import Population, Populations
from bayes_le.data.pooled_names import column_at, roles, unnamed_area
from bayes_le.data.validation import listed, sex_named
from bayes_le.demography import AgeGrid, Columns, decompose_gap
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.results.intervals import interval_columns


class Contrasts:
    """A batch's differences, ranks and gaps. Each `level` is by default the batch's own.

    A population is named by its values of the naming columns: `"Kalmar"`, `("Kalmar", "female")`
    or `{"county": "Kalmar", "sex": "female"}`.
    """

    populations: Populations
    posterior: xr.Dataset
    _rows: pd.DataFrame
    _survival: xr.Dataset | None

    if TYPE_CHECKING:

        @property
        def level(self) -> float: ...
        @property
        def pool(self) -> str | None: ...
        def draws(self, name: str | None = None) -> Array: ...

    def difference(self, a: Any, b: Any, level: float | None = None) -> pd.DataFrame:
        """Life expectancy in `a` less that in `b`, and the probability that it is positive."""
        first, second = self._answered(a), self._answered(b)
        names = {
            k: [", ".join(self.populations.order[at])] for k, at in (("a", first), ("b", second))
        }
        return pd.DataFrame(names | self._differences("difference", [first], [second], level))

    def sex_gap(self, level: float | None = None) -> pd.DataFrame:
        """Female less male life expectancy, wherever the batch has both."""
        sex, by = column_at(self.populations, "sex"), self.populations.by
        pairs: dict[tuple[str, ...], dict[str | None, int]] = defaultdict(dict)
        for at, key in enumerate(self.populations.order):
            pairs[key[:sex] + key[sex + 1 :]][sex_named(key[sex])] = at
        both = {key: pair for key, pair in pairs.items() if pair.keys() >= {"female", "male"}}
        if not both:
            raise InputError("No population of the batch is there for both females and males.")
        females, males = ([pair[name] for pair in both.values()] for name in ("female", "male"))
        names = {
            name: [key[at] for key in both] for at, name in enumerate(by[:sex] + by[sex + 1 :])
        }
        return pd.DataFrame(names | self._differences("gap", females, males, level))

    def ranks(self, among: str | None = None, level: float | None = None) -> pd.DataFrame:
        """Each area's rank, 1 being the longest life, within the other naming columns.

        `among` is the column of areas; by default the pooled one, or the only one there is.
        """
        ranks = np.full(self._e0().shape, np.nan, "f4")
        for rows, draws in self._peers(among):
            ranks[:, rows] = np.argsort(np.argsort(-draws, axis=1), axis=1) + 1
        middle, lower, upper = self._interval("rank", ranks, level).values()
        return self._by_row(
            rank=np.round(middle), rank_lower=np.floor(lower), rank_upper=np.ceil(upper)
        )

    def against_average(self, among: str | None = None, level: float | None = None) -> pd.DataFrame:
        """Each area's life expectancy less the average, and the probability that it is below it.

        The average is over the areas that `ranks` compares, weighted by their populations.
        """
        gaps, order = np.full(self._e0().shape, np.nan), self.populations.order
        for rows, draws in self._peers(among):
            sizes = np.array([_size(self.populations[order[at]]) for at in rows])
            weights = sizes if sizes.all() else None
            if len(rows) > 1:
                gaps[:, rows] = draws - np.average(draws, axis=1, weights=weights, keepdims=True)
        columns = self._interval("difference", gaps, level)
        return self._by_row(**columns, p_below_average=_positive(-gaps))

    def gap_by_age(
        self, a: Any, b: Any, groups: ArrayLike | None = None, level: float | None = None
    ) -> pd.DataFrame:
        """Each age group's `contribution` to `difference(a, b)`, for a pooled batch.

        `groups` are the lower bounds of wider age groups; by default, five-year groups or the
        data's own. The contributions add up to the gap in every draw, as their medians need not.
        """
        if self._survival is None:
            raise InputError(
                "Only a pooled batch keeps the life tables that a gap by age needs. Estimate with "
                "pool=..., or use decompose for the gap without intervals."
            )
        pair = self._survival.isel(population=[self._answered(a), self._answered(b)])
        first_age = pair.dropna("age", how="all")["age"].to_numpy()[0]
        shared = pair.dropna("age")["age"].to_numpy()
        if first_age not in shared:
            raise InputError("The two life tables start at different ages, so have no one gap.")
        ages = AgeGrid(shared if groups is None else np.ravel(groups))
        if ages.lower[0] != first_age or not np.isin(ages.lower, shared).all():
            raise InputError(
                f"groups are {listed(ages.labels)}; they must start at {first_age:g}, and each "
                f"must begin at one of {listed((f'{age:g}' for age in shared), 30)}."
            )
        lx, ex = (pair[name].sel(age=ages.lower).to_numpy().astype(float) for name in ("lx", "ex"))
        unused = Columns(*[None] * len(Columns._fields))
        first, second = (unused._replace(lx=lx[:, at], ex=ex[:, at]) for at in (0, 1))
        columns = self._interval("contribution", decompose_gap(first, second, ages), level)
        return pd.DataFrame({"age": ages.lower, "n": ages.widths} | columns)

    def _e0(self) -> Array:
        if "e0" not in self.posterior:
            raise InputError("Contrasts are of life expectancy: use a batch from estimate.")
        return self.draws("e0")

    def _interval(self, name: str, draws: Array, level: float | None) -> dict[str, Array]:
        return interval_columns(name, draws.astype(float), self.level if level is None else level)

    def _differences(
        self, name: str, first: Sequence[int], second: Sequence[int], level: float | None
    ) -> dict[str, Any]:
        gaps, statuses = self._e0()[:, first] - self._e0()[:, second], self._rows["status"].tolist()
        worst = [
            statuses[b if statuses[a] == "ok" else a] for a, b in zip(first, second, strict=True)
        ]
        return self._interval(name, gaps, level) | {"p_positive": _positive(gaps), "status": worst}

    def _by_row(self, **columns: Array) -> pd.DataFrame:
        names = pd.DataFrame(list(self.populations.order), columns=list(self.populations.by))
        return names.assign(**columns, status=self._rows["status"])

    def _peers(self, among: str | None) -> Iterator[tuple[list[int], Array]]:
        """The answered rows that differ in nothing but the area, and their draws."""
        populations, e0 = self.populations, self._e0()
        columns = roles(populations, among or self.pool or unnamed_area(populations))
        groups = defaultdict(list)
        # Sorted, so that no sum depends on the order of the rows.
        for key, at in sorted((key, at) for at, key in enumerate(populations.order)):
            if np.isfinite(e0[0, at]):
                # Life expectancy at 65 is not to be ranked against that at birth.
                start = populations[key].ages.bounds[0], populations[key].unit
                groups[columns.peers(key), start].append(at)
        return ((rows, e0[:, rows].astype(float)) for rows in groups.values())

    def _answered(self, name: Any) -> int:
        """The row of the one population that `name` picks out."""
        populations = self.populations
        if isinstance(name, Mapping):
            wanted = {column_at(populations, column): str(value) for column, value in name.items()}
        else:
            wanted = dict(enumerate(map(str, name if isinstance(name, tuple | list) else [name])))
        rows = [
            at
            for at, key in enumerate(populations.order)
            if all(key[column : column + 1] == (value,) for column, value in wanted.items())
        ]
        if len(rows) != 1:
            raise InputError(
                f"{name!r} names {len(rows) or 'no'} populations, and one is needed. Give its "
                f"{', '.join(populations.by)}, as in {populations.order[0]!r}."
            )
        if np.isnan(self._e0()[0, rows[0]]):
            raise InputError(f"{name!r} has no answer: {self._rows['status'][rows[0]]}")
        return rows[0]


def _positive(draws: Array) -> Array:
    return np.where(np.isnan(draws[0]), np.nan, (draws > 0).mean(axis=0))


def _size(population: Population) -> float:
    counted = population.mean_population
    return 0.0 if counted is None else float(counted.sum())
