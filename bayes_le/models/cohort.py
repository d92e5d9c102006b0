"""The life table of a cohort that was followed until its members died."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayes_le.data import Population
from bayes_le.demography import AgeGrid, life_table_from_qx
from bayes_le.demography.backend import Array, join_ages, namespace
from bayes_le.errors import InputError
from bayes_le.models.base import Model
from bayes_le.models.graph import Graph
from bayes_le.models.hazard import log_hazard, review_hazard
from bayes_le.models.likelihoods import CohortDeaths
from bayes_le.models.program import RADIX, Derived, Program, table_columns
from bayes_le.priors.hazard import hazard_prior
from bayes_le.priors.values import number

_HUMAN_LIMIT = 110.0
_EXTRA_GROUPS = 20
_MUCH_EXTRAPOLATED = 0.05
_DEEPEST_FALL = 5


@dataclass(frozen=True)
class Cohort(Model):
    """The posterior of a cohort's life table, from its deaths by age and its survivors, if any.

    Attributes:
        ax: The rule for time lived by those who die, as in `bayes_le.life_table`.
    """

    name: ClassVar[str] = "cohort"

    ax: str = "default"

    def _bind(self, population: Population) -> Program:
        return _CohortProgram(self, population)


class _CohortProgram(Program):
    def __init__(self, model: Cohort, population: Population) -> None:
        super().__init__(model, population)
        self.deaths, survivors, followed = _fates(population)
        self.size = self.deaths.sum() + survivors
        self.ages = _extended(followed, population.is_human) if survivors else followed
        span = followed.end - followed.bounds[0]
        self.prior = hazard_prior(self.ages, population.sex, population.is_human, span)
        self._table(np.full(len(self.ages), 0.5))  # an unknown rule is refused before any compiling
        self.observed_dim = "observed_age" if survivors else "age"
        self.coords = {"age": self.ages.lower, self.observed_dim: followed.lower}
        self.inputs = {"log_hazard": "deaths"}
        self.assumptions += [
            f"The deaths are those of one cohort of {number(self.size)} individuals, each counted "
            "once, and none lost from view. Rescaled counts would give a false interval.",
            self.prior.description,
            f"The ax rule is {model.ax}.",
        ]
        self.has_floor = bool(survivors) and not population.is_human
        if survivors:
            floor = f", to no less than 1/{_DEEPEST_FALL} of that in the follow-up's last third"
            self.assumptions.append(
                f"{number(survivors)} were alive at age {followed.end:g}; their hazard from then "
                f"on is extrapolated{floor * self.has_floor}."
            )

    def generate(self, graph: Graph) -> None:
        followed, widths = len(self.deaths), self.ages.widths
        unseen = np.zeros(len(self.ages) - followed)
        lived = (self.size - np.cumsum(self.deaths) + self.deaths / 2) * widths[:followed]
        rates = log_hazard(
            graph,
            "log_hazard",
            self.prior,
            np.append(self.deaths, unseen),
            np.append(lived, unseen),
        )
        across = rates[..., :followed] + graph.data("log_width", np.log(widths[:followed]))
        likelihood = CohortDeaths(across, graph.data("size", np.float64(self.size)))
        graph.observe("deaths", likelihood, self.deaths, (self.observed_dim,))

    def derive(self, values: Mapping[str, Array]) -> Derived:
        rates, followed = values["log_hazard"], len(self.deaths)
        xp = namespace(rates)
        if self.has_floor:
            # The generic prior lets a hazard fall for ever, which would make some immortal.
            late = rates[..., 2 * followed // 3 : followed].mean(axis=-1, keepdims=True)
            later = xp.maximum(rates[..., followed:], late - np.log(_DEEPEST_FALL))
            rates = join_ages(rates[..., :followed], later)
        return table_columns(self._table(-xp.expm1(-xp.exp(rates) * self.ages.widths)))

    def review(self, posterior: Mapping[str, Array]) -> None:
        self.warnings += review_hazard(self.population, posterior, self.deaths.sum())
        if len(self.ages) > len(self.deaths):
            share = np.median(posterior["Tx"][:, len(self.deaths)] / posterior["Tx"][:, 0])
            if share > _MUCH_EXTRAPOLATED:
                self.warnings.append(
                    f"{share:.0%} of this life expectancy is lived after the follow-up ended, and "
                    "rests on the prior."
                )

    def _table(self, qx: Array) -> Array:
        sex, human = self.population.sex, self.population.is_human
        return life_table_from_qx(
            qx, self.ages, sex=sex, human=human, ax=self.model.ax, radix=RADIX
        )


def _fates(population: Population) -> tuple[Array, float, AgeGrid]:
    """Deaths in each closed group, the number who outlived them all, and those groups."""
    ages, survivors = population.ages, population.survivors or 0.0
    deaths = population.deaths if population.deaths is not None else population.dx
    if deaths is None and population.lx is not None:
        deaths = -np.diff(population.lx, append=survivors)
    if deaths is None:
        raise InputError("The cohort model needs a column deaths, dx or lx, counting individuals.")
    if np.isnan(deaths).any():
        age = ages.labels[int(np.argmax(np.isnan(deaths)))]
        raise InputError(f"Deaths at age {age} are missing; a cohort needs them at every age.")
    if population.survivors is None and population.radix is not None and population.lx is None:
        survivors = max(round(population.radix - deaths.sum(), 6), 0.0)
    if ages.is_open:
        # A death in an open group says only that its age was reached.
        if len(ages) == 1:
            raise InputError("One open age group gives no life table; a closed group is needed.")
        survivors, deaths = survivors + deaths[-1], deaths[:-1]
        ages = AgeGrid(ages.bounds[:-2], ages.bounds[-2])
    if (size := deaths.sum() + survivors) < 1.5:
        raise InputError(
            f"The cohort's size is {size:g}; it must be 2 or more. Give counts, not proportions."
        )
    return deaths, float(survivors), ages


def _extended(ages: AgeGrid, human: bool) -> AgeGrid:
    """The grid carried on past the follow-up, so that the hazard may keep rising there."""
    if human:
        later = np.arange(ages.end, max(_HUMAN_LIMIT, ages.end + 5) + 1, 5.0)
    else:
        width = max(ages.widths[-1], (ages.end - ages.bounds[0]) / 10)
        later = ages.end + width * np.arange(_EXTRA_GROUPS + 1)
    return AgeGrid([*ages.lower, *later[:-1]], later[-1])
