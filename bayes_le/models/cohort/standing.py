"""The life table of a stable population, from the ages of its living or of its dead."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np

from bayes_le.data import Population
from bayes_le.data.evidence import TWO_COUNTS, counts_of
from bayes_le.data.remarks import Conflict, Doubt, Note
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.program import RADIX, Graph, ModelLabels, Program
from bayes_le.models.base import Model
from bayes_le.models.cohort.fates import Fates, fates_of
from bayes_le.models.cohort.stable import StableProgram
from bayes_le.models.hazards import Hazard, named_hazard
from bayes_le.priors.values import Between, Uncertain, describe, is_pymc, number
from bayes_le.views.wording import singular

# Growth over the mean age of those counted: the reach of the default prior, and the most believed.
_USUAL_GROWTH, _MOST_GROWTH = 0.3, 3.0


@dataclass(frozen=True)
class Standing(Model):
    """The posterior of a life table, from a standing age distribution or a sample of ages at death.

    It uses `population`, the number counted alive by age, or failing that `deaths`. The posterior's
    `age_structure` is the share of the living in each age group.

    Attributes:
        growth: The population's steady rate of growth per unit of time, such as 0.02; or a
            `Between` or a PyMC distribution for it. By default it is measured from two counts, or
            else given a wide range with a warning, since one count cannot tell it from mortality.
        hazard: A law in place of the smooth curve, as for `LifeTable`.
        birth_pulse: Whether the living were counted just after a short season of births, so that
            those of age 0 are all the newborn. By default births are spread evenly over time.
    """

    name: ClassVar[str] = "standing"
    _labels: ClassVar[ModelLabels] = ModelLabels(
        caveat=(
            "The interval holds if death rates and growth have been steady for a lifetime, and "
            "individuals of every age were equally likely to be found and were aged rightly."
        ),
        observations={"living": "Individuals counted"},
    )

    growth: Uncertain | None = None
    hazard: Hazard | str | None = None
    birth_pulse: bool = False

    def __post_init__(self) -> None:
        named_hazard(self.hazard)
        if not (isinstance(self.growth, Real | Between | None) or is_pymc(self.growth)):
            raise InputError(
                f"growth is {self.growth!r}; give a number, Between(lower, upper) or a PyMC "
                "distribution."
            )

    def _bind(self, population: Population) -> Program:
        return _StandingProgram(self, population)


def is_age_distribution(population: Population) -> bool:
    """Whether all that is known, of a species other than ours, is the number alive by age."""
    others = (population.births, population.infant_deaths, population.deaths, population.mx)
    is_counted = population.mean_population is not None and len(population.ages) > 2
    return is_counted and not population.is_human and all(one is None for one in others)


class _StandingProgram(StableProgram):
    misfit = Conflict(
        "not_stable",
        "The counts rise or swing with age more than those of a stable population with this "
        "growth can. Births may have varied from year to year, or some ages may be harder to find.",
    )

    def __init__(self, model: Standing, population: Population) -> None:
        living = None if population.is_followed else population.mean_population
        if living is not None:
            fates = Fates.of_all(population.ages, living)
            self.counted, self.column = "living", "lx" if model.birth_pulse else "Lx"
        else:
            fates, self.column = _ages_at_death(population), "dx"
        super().__init__(model, population, fates)
        self.warnings = list(population.warnings)  # the usual doubts are of other uses of counts
        middle = fates.ages.lower + fates.ages.widths / 2
        total = fates.deaths @ middle + fates.survivors * fates.ages.end
        self.mean_age = total / fates.size - fates.ages.bounds[0]
        self.per = f"per {singular(population.unit)}"
        stated = _measured_growth(population) if model.growth is None else model.growth
        if living is not None:
            self.uses = counts_of(population)
        if model.growth is None and stated:
            self.uses |= {*TWO_COUNTS, "years"}
        self.is_unknown = stated is None
        reach = float(f"{_USUAL_GROWTH / self.mean_age:.1g}")
        self.growth = Between(-reach, reach) if stated is None else self._checked(stated)
        self.inputs = {"log_hazard": "age counts", "growth": "growth"}
        whose = "the dead" if living is None else "the living"
        self.assumptions[:0] = [
            Note(
                "stable_sample",
                "The {size} individuals are a random sample of {whose} in a stable population. "
                "Rescaled or smoothed counts would give a false interval.",
                size=number(fates.size),
                whose=whose,
            ),
            Note(
                "growth",
                "Growth {per} is {growth}{source}.",
                per=self.per,
                growth=describe(self.growth),
                source=", from the two counts" if model.growth is None and stated else "",
            ),
        ]
        if self.column == "Lx":
            self.assumptions.append(
                Note(
                    "even_births",
                    "Births are spread evenly over time. If the count was made just after a "
                    "season of births, say --birth-pulse.",
                )
            )

    def generate(self, graph: Graph) -> None:
        graph.uncertain("growth", self.growth)
        super().generate(graph)

    def review(self, posterior: Mapping[str, Array]) -> None:
        super().review(posterior)
        if self.is_unknown and isinstance(self.growth, Between):
            rates = np.linspace(self.growth.lower, self.growth.upper, 5)
            answers = ", ".join(f"{self._if_growth(posterior, r):.3g} at {r:zg}" for r in rates)
            self.warnings.append(
                Doubt(
                    "growth_unknown",
                    "Growth and mortality cannot be told apart in these data, so the interval "
                    "rests on a guess at growth. Life expectancy in {unit} is about {answers} "
                    "{per}. State what you know with --growth, as a rate or a range.",
                    unit=self.population.unit,
                    answers=answers,
                    per=self.per,
                )
            )
        first = np.median(posterior["qx"][:, 0])
        if self.column == "Lx" and first > 0.2 and not self.population.is_human:
            self.warnings.append(
                Doubt(
                    "birth_pulse",
                    "Many die in the first age group, and the counts hardly show how many were "
                    "born. If those counted at the first age are all newborn, life expectancy is "
                    "higher: say --birth-pulse.",
                )
            )

    def _if_growth(self, posterior: Mapping[str, Array], growth: float) -> float:
        """Life expectancy, had the same age distribution come from this growth."""
        rows = slice(None, None, max(len(posterior["e0"]) // 500, 1))
        seen = self.ages.lower < self.fates.ages.end
        middle = self.ages.lower + self.ages.widths / 2 - self.ages.lower[0]
        reach = np.where(seen, middle, middle[seen][-1])
        tilt = np.exp((growth - posterior["growth"][rows])[:, None] * reach)
        if self.column == "dx":
            dying = posterior["dx"][rows] * tilt
            return float(np.median(dying @ middle / dying.sum(axis=1)))
        return float(np.median((posterior["Lx"][rows] * tilt).sum(axis=1)) / RADIX)

    def _checked(self, growth: Uncertain) -> Uncertain:
        limits = (growth.lower, growth.upper) if isinstance(growth, Between) else (growth,)
        if not is_pymc(growth) and not max(map(abs, limits)) * self.mean_age <= _MOST_GROWTH:
            raise InputError(
                f"growth is {describe(growth)} {self.per}, which is too fast for a population "
                f"whose mean age is {self.mean_age:.2g}. Give the rate, such as 0.02 for 2%, "
                "and not a percentage or the ratio λ."
            )
        return growth


def _ages_at_death(population: Population) -> Fates:
    if population.deaths is None and population.dx is None:
        raise InputError("The standing model needs a column population, or deaths, by age.")
    fates = fates_of(population)
    late = population.entered is not None and population.entered[1:].any()
    if late or (fates.survivors and not population.ages.is_open):
        raise InputError(
            "These individuals were followed, and some joined late or were last seen alive, so "
            "growth does not bear on them. Use the cohort model."
        )
    return fates


def _measured_growth(population: Population) -> Between | None:
    """From two counts, within two standard errors."""
    if population.population_start is None or population.population_end is None:
        return None
    start, end = population.population_start.sum(), population.population_end.sum()
    if not start * end:
        return None
    rate, error = np.log(end / start), 2 * np.sqrt(1 / start + 1 / end)
    return Between(*(np.array([rate - error, rate + error]) / population.years).tolist())
