"""What the designs share: a hazard by age, carried on past the last age seen, and its table."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bayes_le.data import Population
from bayes_le.data.evidence import fates_columns
from bayes_le.data.remarks import Note
from bayes_le.demography import AgeGrid, Columns, life_table_from_qx
from bayes_le.demography.backend import Array, join_ages, namespace
from bayes_le.errors import InputError
from bayes_le.inference.program import (
    RADIX,
    Derived,
    Description,
    Dims,
    Graph,
    Program,
    table_columns,
)
from bayes_le.models.cohort.fates import Fates
from bayes_le.models.components.hazard import log_hazard, review_hazard
from bayes_le.models.components.law import Law
from bayes_le.priors.hazard import hazard_prior
from bayes_le.priors.values import number

_HUMAN_LIMIT = 110.0
_EXTRA_GROUPS = 20
_DEEPEST_FALL = 5
_LONG_TABLE, _BLOCK = 400, 2**18


class StudyProgram(Program):
    """The hazard is constant in `bands`, which are the table's `ages` unless those are many."""

    most_groups: ClassVar[int]
    """Past this many age groups they are merged, since the work grows with their square."""
    merged_groups: ClassVar[int]
    counted = "deaths"

    def __init__(
        self, model: Description, population: Population, fates: Fates, *, extend: bool, ax: str
    ) -> None:
        super().__init__(model, population)
        self.ax, followed, human = ax, fates.ages, population.is_human
        if not fates.deaths.any() and not human:
            raise InputError(_no_deaths(fates, population.unit))
        is_long = len(followed) > self.most_groups
        self.fates = fates.merged(self.merged_groups) if is_long else fates
        later = _later_bounds(followed, human) if extend else [followed.end]
        self.ages, self.bands = (
            AgeGrid([*grid.lower, *later[:-1]], later[-1]) for grid in (followed, self.fates.ages)
        )
        self.law = Law.of(self.model.hazard, self.bands, followed.end)
        self.prior = hazard_prior(self.bands, population.sex, human, np.ptp(followed.bounds))
        self.has_floor = extend and not human and not self.law
        self._table(np.zeros(len(self.bands)))  # an unknown rule is refused before any compiling

        self.band_dim = "age_band" if is_long else "age"
        observed = self.fates.ages.lower[self.fates.seen]
        self.observed_dim = "age" if len(observed) == len(self.ages) else "observed_age"
        self.coords = {
            "age": self.ages.lower,
            self.band_dim: self.bands.lower,
            self.observed_dim: observed,
        }
        self.inputs = {"log_hazard": self.counted}
        self.uses = fates_columns(population)
        self.assumptions += [
            (self.law or self.prior).description,
            Note("ax_rule", "The ax rule is {ax}.", ax=ax),
        ]
        if is_long:
            self.assumptions.append(
                Note(
                    "hazard_bands",
                    "The hazard is constant within each of {bands} bands of ages.",
                    bands=len(self.fates.ages),
                )
            )
        if extend:
            floor = f", to no less than 1/{_DEEPEST_FALL} of that in the last third of the ages"
            self.assumptions.append(
                Note(
                    "hazard_extrapolated",
                    "The hazard from age {end:g} on is extrapolated{floor}.",
                    end=followed.end,
                    floor=floor * self.has_floor,
                )
            )

    @abstractmethod
    def apparent(self, log_rates: Array, values: Mapping[str, Array]) -> Array:
        """The log cumulative hazard with which the counts fall across each observed group."""

    def smooth(self, graph: Graph) -> Array:
        """The log hazard in each band, where no law is given."""
        unseen = (0, len(self.bands) - len(self.fates.ages))
        deaths, lived = np.pad(self.fates.deaths, unseen), np.pad(self.fates.lived, unseen)
        return log_hazard(graph, "log_hazard", self.prior, deaths, lived, dim=self.band_dim)

    def generate(self, graph: Graph) -> None:
        if self.law:
            rates = self.law.log_rates(graph, central=False)
            graph.record("log_hazard", rates, (self.band_dim,))
        else:
            rates = self.smooth(graph)
        apparent = self.apparent(rates, graph.values)
        self.fates.observe(graph, self.counted, apparent, self.observed_dim)

    def derive(self, values: Mapping[str, Array]) -> Derived:
        rates = self.floored(values["log_hazard"])
        if len(self.ages) <= _LONG_TABLE or namespace(rates) is not np or rates.ndim != 2:
            return table_columns(self._table(rates))
        # Thousands of draws by thousands of ages: single precision halves a gigabyte.
        columns = Columns(*np.empty((len(Columns._fields), len(rates), len(self.ages)), "f4"))
        step = max(_BLOCK // len(self.ages), 1)
        for first in range(0, len(rates), step):
            for column, block in zip(
                columns, self._table(rates[first : first + step]), strict=True
            ):
                column[first : first + step] = block
        return table_columns(columns) | {"e0": ((), columns.ex[:, 0].astype(float))}

    def review(self, posterior: Mapping[str, Array]) -> None:
        self.warnings += review_hazard(self.population, posterior, self.fates.deaths.sum())

    def expected_deaths(self, graph: Graph) -> tuple[Dims, Array] | None:
        if self.counted != "deaths":
            return None
        apparent = self.apparent(graph.values["log_hazard"], graph.values)
        mean, _ = self.fates.expected(namespace(apparent).exp(apparent))
        return (self.observed_dim,), mean[..., self.fates.seen]

    def expected(self, posterior: Mapping[str, Array]) -> tuple[Array, Array]:
        """The mean and variance of each observed count, in the middle of the posterior."""
        apparent = self.apparent(posterior["log_hazard"], posterior)
        return self.fates.expected(np.exp(np.median(apparent, axis=0)))

    def floored(self, rates: Array) -> Array:
        """The generic prior lets a hazard fall for ever, which would make some immortal."""
        if not self.has_floor:
            return rates
        bounds, seen = np.array(self.fates.ages.bounds), len(self.fates.ages)
        third = int(np.searchsorted(bounds, bounds[-1] - np.ptp(bounds) * 0.33333, "right")) - 1
        late = rates[..., third:seen].mean(axis=-1, keepdims=True)
        later = namespace(rates).maximum(rates[..., seen:], late - np.log(_DEEPEST_FALL))
        return join_ages(rates[..., :seen], later)

    def _table(self, log_rates: Array) -> Columns:
        xp, population = namespace(log_rates), self.population
        rates = xp.exp(log_rates)
        if self.bands != self.ages:
            rates = rates[..., np.searchsorted(self.bands.lower, self.ages.lower, "right") - 1]
        return life_table_from_qx(
            -xp.expm1(-rates * self.ages.widths),
            self.ages,
            sex=population.sex,
            human=population.is_human,
            ax=self.ax,
            radix=RADIX,
        )


def _later_bounds(ages: AgeGrid, human: bool) -> Array:
    """From the end of the follow-up on, so that the hazard may keep rising there."""
    if human:
        return np.arange(ages.end, max(_HUMAN_LIMIT, ages.end + 5) + 1, 5.0)
    width = max(ages.widths[-1], (ages.end - ages.bounds[0]) / 10)
    return ages.end + width * np.arange(_EXTRA_GROUPS + 1)


def _no_deaths(fates: Fates, unit: str) -> str:
    lived, span = fates.lived.sum(), np.ptp(fates.ages.bounds)
    rate = -np.log(0.05) / lived
    return (
        f"None of the {number(fates.size)} individuals died before age {fates.ages.end:g}, in "
        f"{number(lived)} {unit} at risk, so life expectancy has no upper limit. If the hazard is "
        f"constant over the ages seen, it is below {rate:.2g} with 95% confidence, and the mean "
        f"life within those ages is over {number(-np.expm1(-rate * span) / rate)} {unit}."
    )
