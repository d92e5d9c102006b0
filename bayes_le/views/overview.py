"""Telling the kinds of result apart, and a batch or a list of comparisons as one table."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_le.data.period import parse_period, parse_periods
from bayes_le.data.vocabulary import column_id
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.views import wording

if TYPE_CHECKING:
    from typing_extensions import TypeIs

    from bayes_le.results.batch import Batch
    from bayes_le.results.comparison import Comparison
    from bayes_le.results.fit import Fit
    from bayes_le.results.sensitivity import Sensitivity


def is_fit(result: object) -> TypeIs[Fit]:
    """Whether it is a `Fit`."""
    return getattr(type(result), "_kind", None) == "fit"


def is_comparison(result: object) -> TypeIs[Comparison]:
    """Whether it is a `Comparison`."""
    return getattr(type(result), "_kind", None) == "comparison"


def is_batch(result: object) -> TypeIs[Batch]:
    """Whether it is a `Batch`."""
    return getattr(type(result), "_kind", None) == "batch"


def is_sensitivity(result: object) -> TypeIs[Sensitivity]:
    """Whether it is a `Sensitivity`."""
    return getattr(type(result), "_kind", None) == "sensitivity"


def unbatched(result: Any) -> Any:
    """The whole result that a batch of one population holds; anything else as it is."""
    return result._only if is_batch(result) and result._only is not None else result


class Overview:
    """What a plot or a report needs to know of several populations.

    Attributes:
        column: The estimate that ranks them: `e0`, or for comparisons `error`.
        quantity: That estimate in words.
        estimates: It and the further estimates, each with its words.
        keys: The naming columns, a row for each population.
        year: The one of them that holds dates, if any does.
        formulas: The names of several formulas, if each population has a row for each.
        rows: What the rows are: `populations`, or with several formulas `comparisons`.
        labels: Those of each model that was used, by its name.
        assume_complete: How many take every death as registered, though nothing showed that.
    """

    def __init__(self, source: Batch | Sequence[Comparison]) -> None:
        self._source = source
        self.pool = source.pool if is_batch(source) else None
        self.effects = source._record.effects if is_batch(source) else []
        if is_batch(source):
            self.level, self.is_compared = source.level, source.kind == "compare"
            self.names = [", ".join(key) for key in source.populations.order]
            populations, self.labels = list(source.populations.values()), source._record.labels
            self.keys = pd.DataFrame(list(source.populations.order), columns=list(source.by))
            self._members = list(map(dict(source.populations).get, source.populations.order))
            self.assume_complete = source._record.assume_complete
        elif source and all(is_comparison(one) for one in source):
            self.level, self.is_compared = source[0].level, True
            populations = [one.population for one in source]
            self.labels = {f.model: f._record.labels for one in source for f in one.fits.values()}
            self.names = [
                wording.name_of(one) or f"Population {n}" for n, one in enumerate(populations, 1)
            ]
            names = [
                one.name if one.labels else k
                for one, k in zip(populations, self.names, strict=True)
            ]
            self.keys = pd.DataFrame(
                {"population": names if len(set(names)) == len(names) else self.names}
            )
            self._members = list(populations)
            references = (one.fits["life_table"]._record for one in source)
            self.assume_complete = sum(record.assumes_complete for record in references)
        else:
            raise InputError("A list must hold comparisons alone, and at least one.")
        self.populations = populations
        units = {population.unit for population in populations}
        self.unit = units.pop() if len(units) == 1 else wording.MIXED_UNITS
        self.column = "error" if self.is_compared else "e0"
        self.quantity = "error of the formula" if self.is_compared else self._expectancy()
        further = source._record.estimates if is_batch(source) else {}
        self.estimates = {self.column: self.quantity} | further
        self.has_life_tables = is_batch(source) and source._tables is not None
        self.year = year_column(self.keys)
        is_several = self.is_compared and "formula" in self.keys and "value_lower" in self.frame()
        self.formulas = list(self.keys["formula"].unique()) if is_several else []
        self.rows = "comparisons" if is_several else "populations"

    def frame(self, level: float | None = None) -> pd.DataFrame:
        """One row a population, in the order of `names`."""
        level = self.level if level is None else level
        if is_batch(self._source):
            return self._source.to_frame(level)
        frames = [one.to_frame(level) for one in self._source]
        if any(wording.value_column(one) == "value" for one in frames):
            frames = [k.rename(columns=lambda c: c.replace("rao_carey", "value")) for k in frames]
        return pd.concat(frames, ignore_index=True)

    @property
    def doubts(self) -> str:
        """How many are unanswered or not ok, as a sentence to append; nothing if none is."""
        frame = self.frame()
        missing = frame[self.column].isna()
        doubtful = ~missing & (frame["status"] != "ok")
        return wording.doubts(missing.sum(), doubtful.sum(), len(frame), self.rows)

    @property
    def sizes(self) -> list[float]:
        """Each row's population; 0 where none was counted."""
        counts = (None if one is None else one.mean_population for one in self._members)
        return [0.0 if one is None else float(one.sum()) for one in counts]

    def scope(self, rows: Iterable[int] | None = None) -> str:
        """What these rows have in common: any name, the sex, and the dates."""
        rows = list(self.keys.index if rows is None else rows)
        keys, members = self.keys.iloc[rows], list(filter(None, (self._members[k] for k in rows)))
        named = [k for k in keys if k != self.year and column_id(k) != "sex"]
        shared = [keys[k].iloc[0] for k in named if keys[k].nunique() == 1]
        if len(sexes := {one.sex for one in members}) == 1 and sexes != {"total"}:
            shared.append(wording.sex_in_words(sexes.pop()))
        return ", ".join(filter(None, [*shared, self.dates(rows)]))

    def dates(self, rows: Iterable[int] | None = None) -> str:
        """The one period of these rows, or their first and last year."""
        rows = list(self.keys.index if rows is None else rows)
        members = filter(None, (self._members[row] for row in rows))
        periods = set(self.keys[self.year][rows] if self.year else map(wording.dates_of, members))
        if len(periods) == 1:
            return str(periods.pop())
        years = [year for one in parse_periods(periods).values() for year in (one.first, one.last)]
        return f"{min(years)}–{max(years)}" if years else ""

    def life_tables(self, level: float | None = None) -> pd.DataFrame | None:
        """Every life table that a batch holds, indexed by its population's row."""
        if not is_batch(self._source) or self._source._tables is None:
            return None
        rows = self._source._tables["population"].to_numpy().astype(int)
        return self._source.life_table(level).set_index(rows)

    def _expectancy(self) -> str:
        assert is_batch(self._source)
        members = self._source.populations
        from_birth = {name for name, labels in self.labels.items() if labels.has_own_ages}
        names = {
            wording.expectancy(model, 0 if model in from_birth else members[key].ages.bounds[0])
            for key, model in zip(members.order, self.frame()["model"], strict=True)
            if model and key not in members.failures
        }
        if len(names) == 1:
            return names.pop()
        formula = wording.expectancy("rao-carey", 0) in names
        return "life expectancy or Rao–Carey value" if formula else "life expectancy"


def year_column(keys: pd.DataFrame) -> str | None:
    years = [name for name in keys if column_id(name) == "year"]
    others = [name for name in keys if re.search("period|time|date", name, re.IGNORECASE)]
    dated = [name for name in others if all(map(parse_period, keys[name].unique()))]
    return next(iter(years + dated), None)


def limits_of(frame: pd.DataFrame, name: str) -> Array:
    """An estimate's median, lower limit and upper limit, each along the rows."""
    return frame[[name, f"{name}_lower", f"{name}_upper"]].to_numpy(float, copy=True).T
