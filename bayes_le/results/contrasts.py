"""Comparing a batch's populations draw by draw, so that what they share cancels."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_le.data import Population, Populations
from bayes_le.data.populations import Key
from bayes_le.data.remarks import Doubt, Remark
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import column_id, sex_named
from bayes_le.demography import AgeGrid, Columns, decompose_gap, decompose_gap_by_cause, slope_index
from bayes_le.demography.backend import Array
from bayes_le.errors import BayesLEWarning, InputError
from bayes_le.inference.shares.binomial import regrouped
from bayes_le.inference.shares.causes import CauseShares
from bayes_le.inference.summaries import interval_columns
from bayes_le.results.area_values import area_values
from bayes_le.results.base import Result
from bayes_le.results.naming_columns import Roles, column_at, overlap, roles, unnamed_area

if TYPE_CHECKING:
    from bayes_le.results.batch import BatchRecord

_OTHER_CAUSES = "all other causes"


class Contrasts(Result):
    """A batch's differences, ranks and gaps. Each `level` is by default the batch's own.

    A population is named by its values of the naming columns: `"Kalmar"`, `("Kalmar", "female")`
    or `{"county": "Kalmar", "sex": "female"}`. `quantity` is any of the batch's estimates, such as
    `"e65"` or `"hle"`.
    """

    populations: Populations
    posterior: xr.Dataset
    _record: "BatchRecord"
    _rows: pd.DataFrame
    _survival: xr.Dataset | None

    if TYPE_CHECKING:

        @property
        def pool(self) -> str | None: ...
        def draws(self, name: str | None = None) -> Array: ...

    def difference(
        self, a: Any, b: Any, level: float | None = None, *, quantity: str = "e0"
    ) -> pd.DataFrame:
        """Life expectancy in `a` less that in `b`, and the probability that it is positive."""
        first, second = self._answered(a), self._answered(b)
        names = {
            k: [", ".join(self.populations.order[at])] for k, at in (("a", first), ("b", second))
        }
        columns = self._differences("difference", [first], [second], level, quantity)
        return pd.DataFrame(names | columns)

    def sex_gap(self, level: float | None = None, *, quantity: str = "e0") -> pd.DataFrame:
        """Female less male life expectancy, wherever the batch has both."""
        sex = column_at(self.populations, "sex")
        names, females, males = self._pairs(sex, "female", "male", sex_named)
        if not females:
            raise InputError("No population of the batch is there for both females and males.")
        return pd.DataFrame(names | self._differences("gap", females, males, level, quantity))

    def change(
        self,
        start: Any = None,
        end: Any = None,
        level: float | None = None,
        *,
        quantity: str = "e0",
    ) -> pd.DataFrame:
        """Life expectancy in the period `end` less that in `start`, and `p_rise` that it rose.

        There is a row for each population that has both. By default they are the first period and
        the last.
        """
        at, start, end = self._periods(start, end)
        names, later, earlier = self._pairs(at, end, start, str)
        if not later:
            raise InputError(f"No population of the batch is there for both {start} and {end}.")
        if overlap(start, end):
            said = (
                "{start} and {end} overlap, and so share deaths. They are taken as separate, so "
                "the interval is too wide."
            )
            _warn(Doubt("periods_overlap", said, start=start, end=end))
        columns = self._differences("change", later, earlier, level, quantity, "p_rise")
        return pd.DataFrame(names | {"start": start, "end": end} | columns)

    def slope_index(
        self,
        by: str,
        among: str | None = None,
        level: float | None = None,
        *,
        descending: bool = False,
        quantity: str = "e0",
    ) -> pd.DataFrame:
        """The slope index of inequality, within the other naming columns such as sex and year.

        It is life expectancy at the top of the population less that at the bottom, on the line
        fitted to all areas, each weighted by its population.

        Args:
            by: The column of numbers that orders the areas. It may name the populations, as a
                decile does, or describe them, in the data or in a file of areas.
            among: The column of areas, if it is not `by`, the pooled one, or the only one.
            level: The probability of the interval.
            descending: Whether the highest number is the bottom, as for a score of deprivation.
            quantity: The estimate to use.
        """
        populations, describing = self.populations, self._describing()
        is_area = column_id(by) in {*map(column_id, populations.by)} - {*map(column_id, describing)}
        parts = self._roles(among or (by if is_area else None), by, *describing)
        ranking = area_values(populations, by, parts.area) * (-1 if descending else 1)
        names = [name for at, name in enumerate(populations.by) if at not in parts.area]
        found, ranked = [], []
        for peers, draws in self._peers(parts, quantity):
            has_rank = np.isfinite(ranking[peers])
            draws, rows = draws[:, has_rank], np.array(peers)[has_rank]
            if len(np.unique(ranking[rows])) > 1:
                slopes = slope_index(draws, self._sizes(rows), ranking[rows])[:, None]
                row = dict(zip(names, parts.peers(populations.order[rows[0]]), strict=True))
                columns = self._interval("slope_index", slopes, level)
                columns |= {"p_positive": _positive(slopes), "groups": len(rows)}
                found.append(pd.DataFrame(row | columns | {"status": self._worst(rows)}))
                ranked.append(rows)
        if not found:
            raise InputError(
                f"No two comparable areas have different numbers for {by}. It must have one number "
                "for each area; if the areas are named by another column, give that as among."
            )
        self._review_slopes(by, ranked)
        self._warn_if_mixed(ranked)
        return pd.concat(found, ignore_index=True)

    def ranks(
        self, among: str | None = None, level: float | None = None, *, quantity: str = "e0"
    ) -> pd.DataFrame:
        """Each area's rank, 1 being the longest life, within the other naming columns.

        `among` is the column of areas; by default the pooled one, or the only one there is. An
        area whose status is not ok has no rank, unless none is ok.
        """
        ranks = np.full(self._estimate().shape, np.nan, "f4")
        peers = list(self._peers(self._roles(among), quantity))
        for rows, draws in peers:
            ranks[:, rows] = np.argsort(np.argsort(-draws, axis=1), axis=1) + 1
        middle, lower, upper = self._interval("rank", ranks, level).values()
        return self._by_row(
            peers, rank=np.round(middle), rank_lower=np.floor(lower), rank_upper=np.ceil(upper)
        )

    def against_average(
        self, among: str | None = None, level: float | None = None, *, quantity: str = "e0"
    ) -> pd.DataFrame:
        """Each area's life expectancy less the average, and the probability that it is below it.

        The average is over the areas that `ranks` compares, weighted by their populations.
        """
        gaps = np.full(self._estimate().shape, np.nan)
        peers = list(self._peers(self._roles(among), quantity))
        for rows, draws in peers:
            if len(rows) > 1:
                average = np.average(draws, axis=1, weights=self._sizes(rows), keepdims=True)
                gaps[:, rows] = draws - average
        columns = self._interval("difference", gaps, level)
        return self._by_row(peers, **columns, p_below_average=_positive(-gaps))

    def gap_by_age(
        self, a: Any, b: Any, groups: ArrayLike | None = None, level: float | None = None
    ) -> pd.DataFrame:
        """Each age group's `contribution` to `difference(a, b)`.

        `groups` are the lower bounds of wider age groups; by default, five-year groups or the
        data's own. The contributions add up to the gap in every draw, as their medians need not.
        """
        pair = [self._answered(a), self._answered(b)]
        ages, tables = self._life_tables(pair, groups)
        self._warn_if_mixed([pair])
        columns = self._interval("contribution", decompose_gap(tables[0], tables[1], ages), level)
        return pd.DataFrame({"age": ages.lower, "n": ages.widths} | columns)

    def gap_by_cause(
        self, a: Any, b: Any, groups: ArrayLike | None = None, level: float | None = None
    ) -> pd.DataFrame:
        """Each cause's `contribution` to `difference(a, b)`, in each age group of `gap_by_age`.

        With `groups=[0]`, there is a row for each cause over all ages.
        """
        pair = [self._answered(a), self._answered(b)]
        wide = self._life_tables(pair, groups)[0]
        self._warn_if_mixed([pair])
        ages, tables = self._life_tables(pair, None)
        first, second = (self._causes(at, ages, len(tables[0].ex)) for at in pair)
        names = sorted({**first, **second}, key=lambda name: name == _OTHER_CAUSES)
        none = np.zeros(tables[0].ex.shape)
        shares = [np.array([own.get(name, none) for name in names]) for own in (first, second)]
        parts = decompose_gap_by_cause(tables[0], tables[1], ages, *shares)
        parts = (parts @ ages.summing_matrix(wide)).transpose(1, 2, 0).reshape(len(none), -1)
        rows = {"age": wide.lower.repeat(len(names)), "n": wide.widths.repeat(len(names))}
        columns = self._interval("contribution", parts, level)
        return pd.DataFrame(rows | {"cause": names * len(wide)} | columns)

    def _life_tables(
        self, rows: list[int], groups: ArrayLike | None
    ) -> tuple[AgeGrid, list[Columns]]:
        """Draws of `lx` and `ex` for two rows, at the ages that they share or at `groups`."""
        pair = None if self._survival is None else self._survival.isel(population=rows)
        if pair is None or pair["ex"].isnull().all(["draw", "age"]).any():
            raise InputError(
                "A gap by age needs draws of both life tables, which a batch keeps if it is pooled "
                "or has at most 2,000 populations. Estimate these two by themselves, with any "
                "model but rao-carey, or use decompose for the gap without intervals."
            )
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
        return ages, [unused._replace(lx=lx[:, at], ex=ex[:, at]) for at in (0, 1)]

    def _causes(self, row: int, ages: AgeGrid, draws: int) -> dict[str, Array]:
        """Draws of each cause's share of deaths. They are made again, as keeping them is costly."""
        order, peers = self.populations.order, [row]
        own = self.populations[order[row]]
        if not own.causes:
            raise InputError(f"{own.name} has no deaths by cause: use estimate(data, cause=...).")
        covariates = np.empty((len(order), 0))
        if self.pool is not None:
            parts = self._roles(None, *self._describing())
            peers = next(rows for rows in self._alike(parts) if row in rows)
            peers = [at for at in peers if self.populations[order[at]].ages == own.ages]
            known = [area_values(self.populations, k, parts.area) for k in self._covariates()]
            covariates = np.column_stack([covariates, *known])
        # Two peers have the same seed here, and so the same draws of what they share.
        rng = np.random.default_rng([self.seed, peers[0]])
        members = [self.populations[order[at]] for at in peers]
        causes = CauseShares(members, covariates[peers], draws, rng)
        shares = causes.draws(peers.index(row), np.random.default_rng([self.seed, row, 1]))
        shares = regrouped(shares, own.ages, ages, own.deaths)
        return dict(zip((name or _OTHER_CAUSES for name in causes.names), shares, strict=True))

    def _estimate(self, quantity: str = "e0") -> Array:
        if "e0" not in self.posterior:
            raise InputError("Contrasts are of life expectancy: use a batch from estimate.")
        return self.draws(quantity)

    def _interval(self, name: str, draws: Array, level: float | None) -> dict[str, Array]:
        return interval_columns(name, draws.astype(float), self.level if level is None else level)

    def _differences(
        self,
        name: str,
        first: Sequence[int],
        second: Sequence[int],
        level: float | None,
        quantity: str,
        chance: str = "p_positive",
    ) -> dict[str, Any]:
        gaps = self._estimate(quantity)[:, first] - self._estimate(quantity)[:, second]
        self._warn_if_mixed(zip(first, second, strict=True), stacklevel=5)
        worst = [self._worst(pair) for pair in zip(first, second, strict=True)]
        return self._interval(name, gaps, level) | {chance: _positive(gaps), "status": worst}

    def _worst(self, rows: Any) -> str:
        """The status of a contrast: the first of its rows' that is not ok, and any mixed models."""
        statuses = (self._rows["status"].iat[at] for at in rows)
        wrong = next((status for status in statuses if status != "ok"), "")
        return "; ".join(filter(None, [wrong, self._mixed(rows)])) or "ok"

    def _mixed(self, rows: Any) -> str:
        """Says so if these rows were answered by different models."""
        models = sorted({self._rows["model"].iat[at] for at in rows} - {""})
        if len(models) < 2:
            return ""
        return f"the estimates are from different models ({listed(models)})"

    def _warn_if_mixed(self, groups: Iterable[Any], stacklevel: int = 4) -> None:
        if said := next(filter(None, map(self._mixed, groups)), ""):
            _warn(
                Doubt(
                    "mixed_models",
                    "In this contrast {said}, so it may show a difference in method and not in "
                    "mortality. Name one model for all, or give all the same kinds of evidence.",
                    said=said,
                ),
                stacklevel,
            )

    def _pairs(
        self, column: int, first: str, second: str, meaning: Callable[[str], str | None]
    ) -> tuple[dict[str, Any], list[int], list[int]]:
        """Rows that have these two values in a column and are otherwise alike, and their names."""
        pairs: dict[Key, dict[str | None, int]] = defaultdict(dict)
        for at, key in enumerate(self.populations.order):
            pairs[key[:column] + key[column + 1 :]][meaning(key[column])] = at
        both = {key: pair for key, pair in pairs.items() if pair.keys() >= {first, second}}
        by = self.populations.by[:column] + self.populations.by[column + 1 :]
        names = {name: [key[at] for key in both] for at, name in enumerate(by)}
        return (
            names,
            [pair[first] for pair in both.values()],
            [pair[second] for pair in both.values()],
        )

    def _periods(self, start: Any, end: Any) -> tuple[int, str, str]:
        """The naming column of periods, and two of its values."""
        populations = self.populations
        columns = [sorted(set(k), key=_by_number) for k in zip(*populations.order, strict=True)]
        given = {str(one) for one in (start, end) if one is not None}
        having = [at for at, values in enumerate(columns) if given and given <= set(values)]
        at = having[0] if len(having) == 1 else column_at(populations, "year")
        start = columns[at][0] if start is None else str(start)
        end = columns[at][-1] if end is None else str(end)
        if start == end or not given <= set(columns[at]):
            raise InputError(
                f"A change needs two different periods, not {start} and {end}. The batch has "
                f"{listed(columns[at], 12)}."
            )
        return at, start, end

    def _review_slopes(self, by: str, ranked: Sequence[Array]) -> None:
        order = self.populations.order
        used = set(np.concatenate(ranked).tolist())
        if left := [" ".join(key) for at, key in enumerate(order) if at not in used]:
            _warn(
                Doubt(
                    "left_out",
                    "The slope index leaves out {count:,} populations, which have no sound "
                    "estimate, no one number for {by}, or no other to be ranked against: {names}.",
                    count=len(left),
                    by=by,
                    names=listed(left, 4),
                ),
                stacklevel=4,
            )
        if self.pool is None or column_id(by) in map(column_id, self._covariates()):
            return
        pooled = column_at(self.populations, self.pool)
        if any(len({order[at][pooled] for at in rows}) > 1 for rows in ranked):
            remedy = "without pool"
            if column_id(by) != column_id(self.pool):
                remedy = f"with covariate={by!r}, or {remedy}"
            _warn(
                Doubt(
                    "slope_flattened",
                    "The pool drew areas towards one another without knowing their {by}, so the "
                    "slope index is too flat and its interval may miss the truth. Estimate again "
                    "{remedy}.",
                    by=by,
                    remedy=remedy,
                ),
                stacklevel=4,
            )

    def _sizes(self, rows: Any) -> Array:
        """The number of people in each row; equal numbers if any has none counted."""
        sizes = np.array([_size(self.populations[self.populations.order[at]]) for at in rows])
        return sizes if sizes.all() else np.ones(len(sizes))

    def _covariates(self) -> list[str]:
        return list(self._record.pooling.get("covariate", []))

    def _describing(self) -> list[str]:
        return [*self._covariates(), *filter(None, [self._record.pooling.get("within")])]

    def _roles(self, among: str | None, *describing: str) -> Roles:
        """The naming columns' parts. One that is among `describing` counts as naming the area."""
        populations, ids = self.populations, set(map(column_id, describing))
        parts = roles(populations, among or self.pool or unnamed_area(populations))
        also = [at for at in parts.others if column_id(populations.by[at]) in ids]
        return parts._replace(area=(*parts.area, *also))

    def _by_row(self, peers: Sequence[tuple[list[int], Array]], **columns: Array) -> pd.DataFrame:
        self._warn_if_mixed((rows for rows, _ in peers), stacklevel=5)
        status = self._rows["status"].to_numpy(object, copy=True)
        for rows, _ in peers:
            if mixed := self._mixed(rows):
                status[rows] = [mixed if own == "ok" else f"{own}; {mixed}" for own in status[rows]]
        names = pd.DataFrame(list(self.populations.order), columns=list(self.populations.by))
        return names.assign(**columns, status=status)

    def _peers(self, columns: Roles, quantity: str = "e0") -> Iterator[tuple[list[int], Array]]:
        """The rows that are to be compared, and their draws.

        One that is not ok would distort those that are. If none is, each status says so.
        """
        is_ok, draws = (self._rows["status"] == "ok").to_numpy(), self._estimate(quantity)
        for rows in self._alike(columns, quantity):
            sound = [at for at in rows if is_ok[at]] or rows
            yield sound, draws[:, sound].astype(float)

    def _alike(self, columns: Roles, quantity: str = "e0") -> list[list[int]]:
        """The answered rows that differ in nothing but the area."""
        populations, e0 = self.populations, self._estimate(quantity)
        groups = defaultdict(list)
        # Sorted, so that no sum depends on the order of the rows.
        for key, at in sorted((key, at) for at, key in enumerate(populations.order)):
            if np.isfinite(e0[0, at]):
                # Life expectancy at 65 is not to be ranked against that at birth.
                start = populations[key].ages.bounds[0], populations[key].unit
                groups[columns.peers(key), start].append(at)
        return list(groups.values())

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
        if np.isnan(self._estimate()[0, rows[0]]):
            raise InputError(f"{name!r} has no answer: {self._rows['status'][rows[0]]}")
        return rows[0]


def _by_number(label: str) -> tuple[int, str]:
    """Year 9 comes before year 10."""
    return len(label) - len(label.lstrip("0123456789")), label


def _warn(sentence: Remark, stacklevel: int = 3) -> None:
    warnings.warn(sentence, BayesLEWarning, stacklevel=stacklevel)


def _positive(draws: Array) -> Array:
    return np.where(np.isnan(draws[0]), np.nan, (draws > 0).mean(axis=0))


def _size(population: Population) -> float:
    counted = population.mean_population
    return 0.0 if counted is None else float(counted.sum())
