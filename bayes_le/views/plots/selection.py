"""The rows of a batch that a picture shows, sorted into places, groups and periods."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_le.data.period import parse_periods
from bayes_le.data.validation import listed, sex_named
from bayes_le.data.vocabulary import column_id
from bayes_le.errors import InputError
from bayes_le.views import wording
from bayes_le.views.overview import Overview, limits_of
from bayes_le.views.plots.canvas import Caption

LIMITS = ["median", "lower", "upper"]
AVERAGE = "Average, weighted by population"
_MOST_GROUPS = 6
_MOST_MARKED = 4


class Selection:
    """One estimate, for the populations that `where` keeps.

    Attributes:
        rows: For each, its `name`, `place`, `group` (as a rule the sex), `period` and `time`; its
            `median`, `lower` and `upper`; its `size`; and whether it is `doubtful`.
        quantity: The estimate in words.
        areas: The naming columns that make up a `place`.
    """

    def __init__(
        self,
        overview: Overview,
        estimate: str | None = None,
        level: float | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> None:
        self.overview, self.level = overview, overview.level if level is None else level
        self.column = overview.column if estimate is None else estimate
        if not isinstance(self.column, str) or self.column not in overview.estimates:
            raise InputError(f"estimate is {estimate!r}; there are {listed(overview.estimates)}.")
        self.quantity = overview.estimates[self.column]
        self.unit = overview.unit if wording.is_a_time(self.column) else ""
        frame, keys = overview.frame(self.level), overview.keys
        year, places = overview.year, keys.drop(columns=["formula"] * bool(overview.formulas))
        self.areas = areas = area_columns(places, year, overview.pool)
        rows = pd.DataFrame(limits_of(frame, self.column).T, columns=LIMITS).assign(
            name=overview.names,
            place=_joined(keys[areas]),
            group=_joined(keys.drop(columns=[*areas, *[year] * (year is not None)])),
            period="" if year is None else keys[year],
            size=overview.sizes,
        )
        rows["doubtful"] = (frame["status"] != "ok") & rows["median"].notna()
        middles = {
            k: (one.first + one.last) / 2
            for k, one in parse_periods(rows["period"].unique()).items()
        }
        rows["time"] = rows["period"].map(middles).astype(float)
        self.rows = rows[_kept(keys, {} if where is None else where)]
        self._left_out = ""

    @property
    def has_years(self) -> bool:
        """Whether there are answers for two dates or more."""
        return bool(self.rows.dropna(subset="median")["time"].nunique() > 1)

    @property
    def places(self) -> list[str]:
        """In the data's order."""
        return list(self.rows["place"].unique())

    @property
    def axis_label(self) -> str:
        """The estimate and its unit."""
        return wording.capital(self.quantity) + f" ({self.unit})" * bool(self.unit)

    def keep_latest(self) -> None:
        """Keep the last period that has an answer."""
        if self.has_years:
            last = self.rows.dropna(subset="median")["time"].max()
            self.rows = self.rows[self.rows["time"] == last]
            self._left_out = " This is the latest period."

    def groups(self) -> dict[str, pd.DataFrame]:
        """The rows of each group, females first, so that a sex keeps its colour."""
        found = {str(name): rows for name, rows in self.rows.groupby("group", sort=False)}
        order = sorted(found, key=lambda name: {"female": 0, "male": 1}.get(sex_named(name), 2))  # type: ignore[arg-type]
        if len(order) > _MOST_GROUPS:
            self._left_out += f" The first {_MOST_GROUPS} of {len(order):,} groups are shown."
        return {name: found[name] for name in order[:_MOST_GROUPS]}

    def marked(self, highlight: str | Sequence[str]) -> list[str]:
        """The places that `highlight` names, alone or by the whole name of a population."""
        wanted = [str(name) for name in np.atleast_1d(highlight)]
        if len(wanted) > _MOST_MARKED:
            raise InputError(f"highlight has {len(wanted)} names; the most is {_MOST_MARKED}.")
        rows = self.rows
        places = {k: v for by in ("name", "place") for k, v in rows[[by, "place"]].to_numpy()}
        for name in wanted:
            if name not in places:
                like = self.places[0] or rows["name"].iloc[0]
                raise InputError(f"No population is named {name!r}; names are like {like!r}.")
        return list(dict.fromkeys(places[name] for name in wanted))

    def caption(self, title: str, note: str, *size: float) -> Caption:
        """With what the rows share in the title, and what a reader must know of them after it."""
        overview, rows = self.overview, self.rows
        if scope := overview.scope(rows.dropna(subset="median").index):
            title += f": {scope}"
        note += self._left_out + f" Pooled over {overview.pool}." * bool(overview.pool)
        if "Rao–Carey" in self.quantity:
            note += " This is life expectancy only in a stationary population."
        missing = rows["median"].isna().sum()
        note += wording.doubts(missing, rows["doubtful"].sum(), len(rows), overview.rows)
        return Caption(wording.capital(title), note, *size)


def average(rows: pd.DataFrame) -> float:
    """The medians' mean, weighted by population if all have one; NaN for fewer than two."""
    rows = rows.dropna(subset="median")
    if len(rows) < 2:
        return np.nan
    return float(np.average(rows["median"], weights=rows["size"] if rows["size"].all() else None))


def average_label(rows: pd.DataFrame) -> str:
    """What `average` gives for these."""
    return AVERAGE if rows.dropna(subset="median")["size"].all() else "Average"


def area_columns(keys: pd.DataFrame, year: str | None, pool: str | None) -> list[str]:
    """All but the sex and the year; in a pool, its column and any that follow from it."""
    free = [k for k in keys if column_id(k) != "sex" and k != year]
    if pool not in free:
        return free
    follows = keys.groupby(pool)[[k for k in free if k != pool]].nunique().mean() < 1.5
    return [k for k in free if k == pool or follows[k]]


def _joined(keys: pd.DataFrame) -> list[str]:
    return [", ".join(row) for row in keys.to_numpy()]


def _kept(keys: pd.DataFrame, where: Mapping[str, Any]) -> pd.Series:
    if not isinstance(where, Mapping):
        raise InputError(f"where is {where!r}; give columns and values, as in {{'year': 2020}}.")
    kept, columns = pd.Series(True, keys.index), {column_id(name): name for name in keys}
    for name, values in where.items():
        if (column := columns.get(column_id(str(name)))) is None:
            raise InputError(f"{name!r} names no population. Those that do are {listed(keys)}.")
        is_many = isinstance(values, list | tuple | set | range | np.ndarray)
        wanted, present = [str(one) for one in (values if is_many else [values])], keys[column]
        if column_id(column) == "sex":
            wanted = [sex_named(one) or one for one in wanted]
            present = present.map(lambda one: sex_named(one) or one)
        if not (kept := kept & present.isin(wanted)).any():
            there = listed(keys[column].unique())
            raise InputError(f"No population has {column} {listed(wanted)}; there are {there}.")
    return kept
