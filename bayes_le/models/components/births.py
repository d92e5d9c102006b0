"""True births and infant deaths, from a register, a prior, the count of infants, or several."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from bayes_le.data import Population
from bayes_le.data.remarks import Conflict, Note, Remark
from bayes_le.demography import infant_ax, infant_rate, infants_implied
from bayes_le.demography.backend import Array, namespace
from bayes_le.errors import InputError
from bayes_le.inference.distributions import LogNormal, Normal
from bayes_le.inference.program import Graph
from bayes_le.models.components.counts import AgeCounts, registered
from bayes_le.priors import Between, Unknown
from bayes_le.priors.values import Uncertain, describe, draw, is_pymc, number

# These are all judgement. First, the standard deviations of the log count of infants, or of a wider
# group, about what births imply: they were not born evenly over the period, and some have moved.
_INFANT_COUNT_SD, _UNDER_FIVE_COUNT_SD = 0.03, 0.08
_INFANT_MORTALITY = {True: Between(0.003, 0.2, 0.95), False: Between(0.02, 0.8, 0.95)}
_SIGNIFICANCE = 0.01  # the two-sided p-value below which two sources contradict each other
TRIALS = 4000


class Births:
    """Births and infant deaths over the period, tied to the young by P₀ ≈ B − (1 − a₀)·D₀."""

    def __init__(
        self, population: Population, prior: Uncertain | None, counts: AgeCounts, use_infants: bool
    ) -> None:
        self.population, self.counts, self.measurement = population, counts, counts.measurement
        self.prior = Unknown() if prior is None and population.births is None else prior
        self.young = float(counts.mean(counts.reported)[0])
        self.span = population.ages.bounds[1]
        widest = 5 if population.is_human else 1
        visible = population.ages.bounds[0] == 0 and 1 <= self.span <= widest and self.young > 0
        self.uses_young = use_infants and visible
        self.young_error = float(
            np.hypot(
                _INFANT_COUNT_SD if self.span == 1 else _UNDER_FIVE_COUNT_SD,
                counts.noise(self.young),
            )
        )
        self._check()
        self.guess = population.births or self.young / self.span * population.years
        self.a0 = 0.5
        if population.is_human:
            share = min((population.infant_deaths or 0) / self.guess, 1) if self.guess else 0.0
            self.a0 = float(infant_ax(infant_rate(share, population.sex), population.sex))
        self.ratios = ["birth_registration"] * (self.prior is None)
        self.ratios += ["death_registration"] * (population.infant_deaths is not None)
        self.assumptions = self._assumptions()

    def generate(self, graph: Graph) -> None:
        """Add `births` and `infant_deaths`. The age counts come first, for their coverage."""
        noisy, population = self.measurement.counting_noise, self.population
        if self.prior is None:
            completeness = graph.uncertain(
                "birth_registration", self.measurement.birth_registration
            )
            expected = registered(graph, "births", self.guess, noisy)
            births = graph.record("births", expected / completeness)
        elif isinstance(self.prior, Unknown):
            births = graph.latent(
                "births", LogNormal(graph.data("log_guess", np.log(self.guess)), 1)
            )
        else:
            births = graph.uncertain("births", self.prior)
        if population.infant_deaths is None:
            deaths = births * graph.uncertain(
                "infant_mortality", _INFANT_MORTALITY[population.is_human]
            )
        else:
            completeness = graph.uncertain(
                "death_registration", self.measurement.death_registration
            )
            deaths = (
                registered(graph, "infant_deaths", population.infant_deaths, noisy) / completeness
            )
        xp = namespace(births, deaths)
        deaths = graph.record("infant_deaths", xp.minimum(deaths, births))
        if self.uses_young:
            known = graph.data(
                "infancy", np.array([self._a0_of_young, population.years, self.young_error])
            )
            alive = self.span * infants_implied(births, deaths, known[0]) / known[1]
            counted = alive * graph.values["coverage"] * graph.values.get("infant_coverage", 1.0)
            graph.observe("log_youngest", Normal(xp.log(counted), known[2]), np.log(self.young))

    def conflicts(self) -> list[Remark]:
        """Each pair of sources of births that cannot both be right, given their stated errors."""
        return conflicting_births(self._sources(np.random.default_rng(0)))

    @property
    def _a0_of_young(self) -> float:
        # Infants who die are missing for nearly all of a wider group.
        return self.a0 if self.span == 1 else 0.05

    def _sources(self, rng: np.random.Generator) -> dict[str, Array]:
        """What each source says of births by itself."""
        population, measurement = self.population, self.measurement
        sources = {}
        if self.prior is not None and not isinstance(self.prior, Unknown):
            sources["the prior"] = draw(self.prior, rng, TRIALS)
        if population.births is not None and not isinstance(self.prior, Unknown):
            count = rng.gamma(self.guess, size=TRIALS) if measurement.counting_noise else self.guess
            sources["the register"] = count / draw(measurement.birth_registration, rng, TRIALS)
        if self.uses_young:
            coverage = draw(measurement.coverage, rng, TRIALS)
            if self.counts.has_infants:
                coverage = coverage * draw(measurement.infant_coverage, rng, TRIALS)
            alive = self.young * rng.lognormal(0, self.young_error, TRIALS) / coverage
            if population.infant_deaths is None:
                share = np.minimum(draw(_INFANT_MORTALITY[population.is_human], rng, TRIALS), 1)
                alive = alive / infants_implied(1, share, self._a0_of_young)
                deaths = np.zeros(TRIALS)
            else:
                deaths = population.infant_deaths / draw(
                    measurement.death_registration, rng, TRIALS
                )
            lost = -infants_implied(0, deaths, self._a0_of_young)
            name = f"the count aged {population.ages.labels[0]}"
            sources[name] = alive / self.span * population.years + lost
        return sources

    def _check(self) -> None:
        if isinstance(self.prior, Unknown) and not self.uses_young:
            raise InputError(
                "There are no births, and no count of infants to infer them from. Give births, as "
                "a number or a range, or use a population whose first age group is 0."
            )
        deaths = self.population.infant_deaths
        if deaths is None or self.prior is None or isinstance(self.prior, Unknown):
            return
        most = self.prior.upper if isinstance(self.prior, Between) else self.prior
        if not is_pymc(most) and deaths > most:
            raise InputError(
                f"Infant deaths are {number(deaths)} and births are {describe(self.prior)}; "
                "infant deaths must be at most births, over the same period."
            )

    def _assumptions(self) -> list[Remark]:
        said: list[Remark] = []
        if self.prior is not None:
            replaced = "" if self.population.births is None else ", in place of the data's count"
            said.append(
                Note(
                    "births_prior",
                    "Births over the period are {prior}{replaced}.",
                    prior=describe(self.prior),
                    replaced=replaced,
                )
            )
        if self.uses_young:
            said.append(
                Note(
                    "births_from_young",
                    "The count aged {age} informs births, to within {error:.0%} beyond its "
                    "coverage.",
                    age=self.population.ages.labels[0],
                    error=self.young_error,
                )
            )
        if self.population.infant_deaths is None:
            share = _INFANT_MORTALITY[self.population.is_human]
            said.append(
                Note(
                    "no_infant_deaths",
                    "Infant deaths were not given; their share of births is {share}.",
                    share=share,
                )
            )
        return said


def conflicting_births(sources: Mapping[str, Array]) -> list[Remark]:
    """A conflict for each pair of sources that cannot both be right.

    Each source is `TRIALS` draws of true births, under the errors that the model allows it.
    """
    return [
        Conflict(
            "births_conflict",
            "Sources of births conflict: {first} gives {one}, but {second} gives {other}. At least "
            "one is wrong, and so may this result be. Drop one of them, or allow it a larger "
            "error.",
            first=first,
            one=_median_and_interval(one),
            second=second,
            other=_median_and_interval(other),
        )
        for (first, one), (second, other) in combinations(sources.items(), 2)
        if 2 * min(np.mean(one >= other), np.mean(one <= other)) < _SIGNIFICANCE
    ]


def _median_and_interval(draws: Array) -> str:
    # Three digits: the rest is simulation noise.
    lower, middle, upper = (float(f"{x:.3g}") for x in np.quantile(draws, [0.025, 0.5, 0.975]))
    return number(middle) + (f" ({number(lower)} to {number(upper)})" if lower < upper else "")
