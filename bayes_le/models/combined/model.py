"""The combined model: the census model, with registered deaths by age as further data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayes_le.data import Population
from bayes_le.data.conventions import DEATHS_FROM_RATES
from bayes_le.data.evidence import rates_of
from bayes_le.data.remarks import Conflict, Doubt, Note
from bayes_le.demography.backend import Array, namespace
from bayes_le.errors import InputError
from bayes_le.inference.distributions import Normal
from bayes_le.inference.numpy_graph import trace_at
from bayes_le.inference.program import Derived, Graph, Mixture, ModelLabels, Program, bind
from bayes_le.inference.summaries import interval
from bayes_le.models.census import Census
from bayes_le.models.census.approximation import approximate
from bayes_le.models.census.census_errors import is_stated
from bayes_le.models.census.mixture import Conditioning, FactorisedMixture, MvNormalMixture
from bayes_le.models.census.people import PeopleProgram
from bayes_le.models.census.totals import list_sources
from bayes_le.models.combined.register import (
    BANDS,
    CHILDHOOD,
    Register,
    register_mixture,
    with_stated_completeness,
)
from bayes_le.models.combined.screen import misscaled_surveys
from bayes_le.models.components.counts import stated
from bayes_le.priors.census import CensusCoefficients
from bayes_le.priors.human import ABRIDGED
from bayes_le.priors.values import log_moments

_REGISTER = "log_registered_rate"
# All are judgement, some with the scores of models/combined/score.py in view.
_CENSUS_VARIANCE_INFLATION = 2.0
# Where a register is incomplete, the other sources fix the level of mortality less well than they
# seem to: the further error of log death rates from age 5, and the log shortfall by which most of
# it applies.
_LEVEL_SD, _LEVEL_SATURATION = 0.07, 0.2
_LAPLACE_DRAWS = 1000
_TOTAL_TOLERANCE = 1.05  # a total this far above the deaths by age may still be their sum
_MAX_COMPLETENESS = dict(zip(BANDS, (1.5, 1.2), strict=True))  # which no real register reaches
_MIN_COMPLETENESS = 0.2  # below which the period or the units are likelier to be wrong
_CHILD_UNDERREGISTRATION = 0.2, 0.6  # mean and standard deviation of log(true ÷ registered rate)


@dataclass(frozen=True)
class Combined(Census):
    """The posterior of a period life table, and of the completeness of death registration.

    It takes whatever is known of a human population: one census or two, and any of registered
    deaths by age, births, infant deaths, `under_five_mortality`, `adult_mortality` and
    `net_migration`. With deaths by age it also estimates `completeness` from age 5 and
    `child_completeness`; without them it is `Census`.

    Its settings are those of `Census`. A `death_registration` stated in `measurement` replaces the
    learned prior on completeness from age 5.
    """

    name: ClassVar[str] = "combined"
    _labels: ClassVar[ModelLabels] = replace(
        Census._labels,
        caveat=(
            "The combined model estimates how many deaths the register missed, from the other "
            "sources and from what is usual elsewhere. It can mistake unusually low adult "
            "mortality for an incomplete register, and the reverse."
        ),
        observations={**Census._labels.observations, _REGISTER: "Registered death rates (log)"},
        estimates={
            "completeness": "completeness of death registration from age 5",
            "child_completeness": "completeness of death registration under age 5",
        },
    )

    def _bind(self, population: Population) -> Program:
        if not population.is_human:
            raise InputError(
                "The combined model is for people, as its priors are learned from their censuses "
                "and registers. For another species use the life-table or the census model."
            )
        if (deaths := population._deaths_or_implied) is not population.deaths:
            notes = (*population.notes, DEATHS_FROM_RATES)
            population = population.replace(deaths=deaths, mx=None, notes=notes)
        program = PeopleProgram if population.deaths is None else CombinedProgram
        return program(self, population, self._learned)


class CombinedProgram(PeopleProgram):
    """Registered rates are the true ones times completeness, with errors by age."""

    def __init__(self, model: Any, population: Population, learned: CensusCoefficients) -> None:
        # A census's errors spoil the rates too. Here the two are independent, so they count less.
        censuses = learned.census_errors
        censuses = censuses._replace(covariances=_CENSUS_VARIANCE_INFLATION * censuses.covariances)
        super().__init__(model, population, replace(learned, census_errors=censuses))
        measurement = self.measurement
        register = Register(
            population, self.mean_count(), self.initial_log_mx, measurement.counting_noise
        )
        if is_stated(measurement, "coverage"):
            register.log_rates += log_moments(measurement.coverage)[0]
        hazards = self.survival.interval_hazards(np.exp(self.initial_log_mx))
        under_five = -np.expm1(-hazards[:2].sum())
        assert self.coverage_error is not None
        mixture = register_mixture(register, learned, under_five, self.coverage_error)
        is_known = is_stated(measurement, "death_registration")
        # A survey of adults, or a fuller count of deaths, measures their mortality directly.
        is_measured = self.deaths is not None or "log_adult_mortality" in self.surveys
        self.has_level_error = not (is_known or is_measured)
        if is_known:
            mixture = with_stated_completeness(
                mixture, *log_moments(measurement.death_registration)
            )
            self.assumptions += stated(measurement, "death_registration")
        else:
            self.assumptions.append(
                Note(
                    "completeness_prior",
                    "The completeness of death registration has a prior learned from national "
                    "registers, and may vary with age.",
                )
            )
        mixture.covariances[:, len(BANDS) :, len(BANDS) :] += register.noise
        self.register, self.rate_errors = register, FactorisedMixture(mixture)
        self.completeness_prior = FactorisedMixture(mixture.marginal(slice(len(BANDS))))
        self.bands = BANDS if register.first_ages[0] < CHILDHOOD else BANDS[1:]
        self.coords |= {"band": list(BANDS), "registered_age": register.first_ages}
        self.conflicts += misscaled_surveys(population)
        self.inputs |= dict.fromkeys(("log_completeness", "log_level_error"), "death registration")
        if not (self.intercensal or is_measured):
            self.assumptions.append(
                Note(
                    "adults_from_prior",
                    "With neither a second census nor a survey of adult mortality, completeness "
                    "from age 5 rests on how adults usually fare in populations like this one.",
                )
            )

    def _record_uses(self) -> None:
        self.uses |= rates_of(self.population)
        super()._record_uses()

    def death_totals(self) -> tuple[float | None, float | None]:
        """Those that the register could have supplied are not counted a second time."""
        population = self.population
        deaths = np.nan_to_num(np.asarray(population.deaths))
        registered = {
            "Infant deaths": (population.infant_deaths, deaths @ (population.ages.lower < 1)),
            "Total deaths": (population.total_deaths, deaths.sum()),
        }
        found = []
        for name, (total, in_register) in registered.items():
            is_independent = total is not None and total > _TOTAL_TOLERANCE * in_register
            found.append(total if is_independent else None)
            if total is not None and total != in_register:
                source = "a fuller source than" if is_independent else "the same register as"
                self.assumptions.append(
                    Note(
                        "source_of_total",
                        "{name} were taken to be from {source} deaths by age.",
                        name=name,
                        source=source,
                    )
                )
        return found[0], found[1]

    def fallback_infant_rate(self) -> tuple[float, float] | None:
        population = self.population
        young = np.array(population.ages.bounds[1:]) <= CHILDHOOD
        deaths = np.nansum(np.asarray(population.deaths)[young])
        exposure = np.asarray(population.person_years)[young].sum()
        if not (deaths and exposure and population.ages.bounds[0] == 0):
            return None
        # Four deaths in five under age 5 are those of infants.
        infants = exposure / population.ages.widths[young].sum()
        log_shortfall, sd = _CHILD_UNDERREGISTRATION
        return np.log(0.8 * deaths / infants) + log_shortfall, np.sqrt(sd**2 + 1 / deaths)

    def sources(self) -> dict[str, str]:
        return super().sources() | {_REGISTER: "registered deaths"}

    def generate(self, graph: Graph) -> None:
        super().generate(graph)
        prior = MvNormalMixture(
            graph, "completeness", np.zeros(len(BANDS)), self.completeness_prior
        )
        given = Conditioning(graph.latent("log_completeness", prior, ("band",)), prior)
        weights = graph.data("register_shares", self.register.rate_weights)
        expected = _log_rates(graph.values, weights)
        likelihood = MvNormalMixture(graph, "register", expected, self.rate_errors, given)
        graph.observe(_REGISTER, likelihood, self.register.log_rates, ("registered_age",))
        if self.has_level_error:
            graph.latent("log_level_error", Normal(0.0, 1.0))

    def approximate(self) -> Mixture:
        # A register ties each log rate to log completeness, linearly, which Box–Cox would curve.
        return approximate(self, log_scale=True)

    def derive(self, values: Mapping[str, Array]) -> Derived:
        xp = namespace(values["log_mx"])
        log_completeness = values["log_completeness"]
        if self.has_level_error:
            # It moves rates and completeness oppositely, so no registered death can reveal it.
            sd = _LEVEL_SD * xp.tanh(log_completeness[..., 1] / _LEVEL_SATURATION)
            error = (sd * values["log_level_error"])[..., None]
            values = {"log_mx": values["log_mx"] + error * (ABRIDGED.lower >= CHILDHOOD)}
            log_completeness = log_completeness - error * np.array([0.0, 1.0])
        completeness = xp.exp(log_completeness)
        by_age = xp.exp(self.register.log_rates - _log_rates(values, self.register.rate_weights))
        derived: Derived = {
            name: ((), completeness[..., BANDS.index(name)]) for name in self.bands[::-1]
        }
        derived["completeness_by_age"] = ("registered_age",), by_age
        return super().derive(values) | derived

    def review(self, posterior: Mapping[str, Array]) -> None:
        super().review(posterior)
        others = list_sources(self.sources(), _REGISTER)
        for name in self.bands:
            lower, share, upper = np.quantile(posterior[name], [0.025, 0.5, 0.975])
            ages = "from age 5" if name == "completeness" else "under age 5"
            if lower > _MAX_COMPLETENESS[name]:
                self.conflicts.append(
                    Conflict(
                        "excess_deaths",
                        "Registered deaths {ages} are {share:.1f} times what the other data allow "
                        "(the others are: {others}). At least one is wrong, and so may this "
                        "result be. Check the period's length, and that all are for the same "
                        "territory.",
                        ages=ages,
                        share=share,
                        others=others,
                    )
                )
            elif upper < _MIN_COMPLETENESS and name == "completeness":
                self.warnings.append(
                    Doubt(
                        "few_registered",
                        "Only {share:.0%} of deaths {ages} seem to be registered. Check that "
                        "deaths are the total over the {years:g} years, not a yearly mean.",
                        share=share,
                        ages=ages,
                        years=self.population.years,
                    )
                )

    def without_each_source(self, level: float) -> dict[str, tuple[float, float, float]]:
        """From the Laplace approximation alone, which is close enough to show what each adds."""
        population = self.population
        totals = {"infant_deaths": self.infant_deaths, "total_deaths": self.total_deaths}
        changes: dict[str, dict[str, Any]] = {
            _REGISTER: {"deaths": None, "mx": None, **totals},
            "log_cohort_ratio": {"population": population.mean_population}
            | dict.fromkeys(["population_start", "population_end"]),
            "log_under_five": {"under_five_mortality": None},
            "log_adult_mortality": {"adult_mortality": None},
            "root_infant_deaths": {"infant_deaths": None},
            "root_total_deaths": {"total_deaths": None},
        }
        sources = self.sources()
        if self.intercensal:
            sources["log_cohort_ratio"] = "the second census"
        found = {}
        for site in (site for site in changes if site in sources):
            try:
                program = bind(self.model, population.replace(**changes[site]))
                mixture = approximate(program, rough=True, log_scale=True)
                points = mixture.fixed_draws(_LAPLACE_DRAWS)
            except (InputError, np.linalg.LinAlgError):
                continue
            e0 = program.derive(trace_at(program, points).values)["e0"][1]
            median, lower, upper = map(float, interval(e0, level))
            found[sources[site]] = median, lower, upper
        return found


def _log_rates(values: Mapping[str, Array], weights: Array) -> Array:
    xp = namespace(values["log_mx"])
    return xp.log(xp.exp(values["log_mx"]) @ weights)
