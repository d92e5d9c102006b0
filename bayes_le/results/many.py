"""A batch, or a list of comparisons, as one table of rows."""

from collections.abc import Sequence

import pandas as pd

from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.results import wording
from bayes_le.results.batch import Batch
from bayes_le.results.comparison import Comparison


class Many:
    """What a plot or a report needs to know of several populations.

    Attributes:
        column: The estimate that ranks them: `e0`, or for comparisons `error`.
        quantity: That estimate in words.
    """

    def __init__(self, source: Batch | Sequence[Comparison]) -> None:
        self._source = source
        self.pool = source.pool if isinstance(source, Batch) else None
        if isinstance(source, Batch):
            self.level, self.is_compared = source.level, source.kind == "compare"
            self.names = [", ".join(key) for key in source.populations.order]
            populations = list(source.populations.values())
        elif source and all(isinstance(one, Comparison) for one in source):
            self.level, self.is_compared = source[0].level, True
            populations = [one.population for one in source]
            self.names = [
                wording.name_of(one) or f"Population {n}" for n, one in enumerate(populations, 1)
            ]
        else:
            raise InputError("A list must hold comparisons alone, and at least one.")
        self.populations = populations
        units = {population.unit for population in populations}
        self.unit = units.pop() if len(units) == 1 else wording.MIXED_UNITS
        self.column = "error" if self.is_compared else "e0"
        self.quantity = "error of the formula" if self.is_compared else self._expectancy()

    def frame(self, level: float | None = None) -> pd.DataFrame:
        """One row a population, in the order of `names`."""
        level = self.level if level is None else level
        if isinstance(self._source, Batch):
            return self._source.to_frame(level)
        return pd.concat([one.to_frame(level) for one in self._source], ignore_index=True)

    @property
    def doubts(self) -> str:
        """How many are unanswered or not ok, as a sentence to append; nothing if none is."""
        frame = self.frame()
        missing = frame[self.column].isna()
        counts = {
            "not answered": missing.sum(),
            "not to be relied on": (~missing & (frame["status"] != "ok")).sum(),
        }
        said = [f"{n:,} {'is' if n == 1 else 'are'} {what}" for what, n in counts.items() if n]
        return f" Of {len(frame):,} populations, {' and '.join(said)}." if said else ""

    def _expectancy(self) -> str:
        assert isinstance(self._source, Batch)
        members = self._source.populations
        names = {
            wording.expectancy(model, 0 if model == "census" else members[key].ages.bounds[0])
            for key, model in zip(members.order, self.frame()["model"], strict=True)
            if model and key not in members.failures
        }
        if len(names) == 1:
            return names.pop()
        formula = wording.expectancy("rao-carey", 0) in names
        return "life expectancy or Rao–Carey value" if formula else "life expectancy"


def limits_of(frame: pd.DataFrame, name: str) -> Array:
    """An estimate's median, lower limit and upper limit, each along the rows."""
    return frame[[name, f"{name}_lower", f"{name}_upper"]].to_numpy(float, copy=True).T
