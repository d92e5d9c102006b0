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
from bayes_le.models.census.miscounting import is_stated
from bayes_le.models.census.mixture import Errors, Given, MvNormalMixture
from bayes_le.models.census.people import PeopleProgram
from bayes_le.models.census.totals import in_prose
from bayes_le.models.combined.register import (
    BANDS,
    CHILDHOOD,
    Register,
    as_stated,
    register_kinds,
)
from bayes_le.models.combined.screen import misscaled_surveys
from bayes_le.models.components.counts import stated
from bayes_le.priors.census import CensusCoefficients
from bayes_le.priors.human import ABRIDGED
from bayes_le.priors.values import log_moments

_REGISTER = "log_registered_rate"
_SHARED_ERRORS = 2.0  # on the variance of the errors of two censuses
# Where a register is short, the other sources fix the level of mortality less well than they seem
# to: the further error of log death rates from age 5, and the log shortfall by which most applies.
_LEVEL_ERROR, _CLEARLY_SHORT = 0.07, 0.2
_QUICK_DRAWS = 1000
_ROUNDING = 1.05  # a total this far above the deaths by age may still be their sum
_EXCESS = dict(zip(BANDS, (1.5, 1.2), strict=True))  # completeness that no real register reaches
_FAULT = 0.2  # completeness below which the period or the units are likelier to be wrong
_ROUGH_CHILDREN = 0.2, 0.6  # how far a register's child rate is below the true one, and its spread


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
        censuses = censuses._replace(covariances=_SHARED_ERRORS * censuses.covariances)
        super().__init__(model, population, replace(learned, census_errors=censuses))
        measurement = self.measurement
        register = Register(population, self.mean_count(), self.guess, measurement.counting_noise)
        if is_stated(measurement, "coverage"):
            register.log_rates += log_moments(measurement.coverage)[0]
        under_five = -np.expm1(-self.survival.steps(np.exp(self.guess))[:2].sum())
        assert self.miscount is not None
        kinds = register_kinds(register, learned, under_five, self.miscount)
        is_known = is_stated(measurement, "death_registration")
        # A survey of adults, or a fuller count of deaths, measures their mortality directly.
        is_measured = self.deaths is not None or "log_adult_mortality" in self.surveys
        self.has_level_error = not (is_known or is_measured)
        if is_known:
            kinds = as_stated(kinds, *log_moments(measurement.death_registration))
            self.assumptions += stated(measurement, "death_registration")
        else:
            self.assumptions.append(
                Note(
                    "completeness_prior",
                    "The completeness of death registration has a prior learned from national "
                    "registers, and may vary with age.",
                )
            )
        kinds.covariances[:, len(BANDS) :, len(BANDS) :] += register.noise
        self.register, self.rate_errors = register, Errors(kinds)
        self.completeness = Errors(kinds.marginal(slice(len(BANDS))))
        self.bands = BANDS if register.first_ages[0] < CHILDHOOD else BANDS[1:]
        self.coords |= {"band": list(BANDS), "registered_age": register.first_ages}
        self.conflicts += misscaled_surveys(population)
        self.inputs |= dict.fromkeys(("log_completeness", "log_level_error"), "death registration")
        if not (self.followed or is_measured):
            self.assumptions.append(
                Note(
                    "adults_from_prior",
                    "With neither a second census nor a survey of adult mortality, completeness "
                    "from age 5 rests on how adults usually fare in populations like this one.",
                )
            )

    def _account(self) -> None:
        self.uses |= rates_of(self.population)
        super()._account()

    def death_totals(self) -> tuple[float | None, float | None]:
        """Those that the register could have supplied are not counted a second time."""
        population = self.population
        deaths = np.nan_to_num(np.asarray(population.deaths))
        registered = {
            "Infant deaths": (population.infant_deaths, deaths @ (population.ages.lower < 1)),
            "Total deaths": (population.total_deaths, deaths.sum()),
        }
        found = []
        for name, (total, most) in registered.items():
            is_other = total is not None and total > _ROUNDING * most
            found.append(total if is_other else None)
            if total is not None and total != most:
                source = "a fuller source than" if is_other else "the same register as"
                self.assumptions.append(
                    Note(
                        "source_of_total",
                        "{name} were taken to be from {source} deaths by age.",
                        name=name,
                        source=source,
                    )
                )
        return found[0], found[1]

    def rough_infant_rate(self) -> tuple[float, float] | None:
        population = self.population
        young = np.array(population.ages.bounds[1:]) <= CHILDHOOD
        deaths = np.nansum(np.asarray(population.deaths)[young])
        lived = np.asarray(population.person_years)[young].sum()
        if not (deaths and lived and population.ages.bounds[0] == 0):
            return None
        # Four deaths in five under age 5 are those of infants.
        infants = lived / population.ages.widths[young].sum()
        shortfall, spread = _ROUGH_CHILDREN
        return np.log(0.8 * deaths / infants) + shortfall, np.sqrt(spread**2 + 1 / deaths)

    def sources(self) -> dict[str, str]:
        return super().sources() | {_REGISTER: "registered deaths"}

    def generate(self, graph: Graph) -> None:
        super().generate(graph)
        prior = MvNormalMixture(graph, "completeness", np.zeros(len(BANDS)), self.completeness)
        given = Given(graph.latent("log_completeness", prior, ("band",)), prior)
        expected = _log_rates(graph.values, graph.data("register_shares", self.register.shares))
        likelihood = MvNormalMixture(graph, "register", expected, self.rate_errors, given)
        graph.observe(_REGISTER, likelihood, self.register.log_rates, ("registered_age",))
        if self.has_level_error:
            graph.latent("log_level_error", Normal(0.0, 1.0))

    def approximate(self) -> Mixture:
        # A register ties each log rate to log completeness, in a straight line that powers bend.
        return approximate(self, logged=True)

    def derive(self, values: Mapping[str, Array]) -> Derived:
        xp = namespace(values["log_mx"])
        log_shares = values["log_completeness"]
        if self.has_level_error:
            # It moves rates and completeness oppositely, so no registered death can reveal it.
            spread = _LEVEL_ERROR * xp.tanh(log_shares[..., 1] / _CLEARLY_SHORT)
            error = (spread * values["log_level_error"])[..., None]
            values = {"log_mx": values["log_mx"] + error * (ABRIDGED.lower >= CHILDHOOD)}
            log_shares = log_shares - error * np.array([0.0, 1.0])
        shares = xp.exp(log_shares)
        by_age = xp.exp(self.register.log_rates - _log_rates(values, self.register.shares))
        found: Derived = {name: ((), shares[..., BANDS.index(name)]) for name in self.bands[::-1]}
        found["completeness_by_age"] = ("registered_age",), by_age
        return super().derive(values) | found

    def review(self, posterior: Mapping[str, Array]) -> None:
        super().review(posterior)
        others = in_prose(self.sources(), _REGISTER)
        for name in self.bands:
            lower, share, upper = np.quantile(posterior[name], [0.025, 0.5, 0.975])
            ages = "from age 5" if name == "completeness" else "under age 5"
            if lower > _EXCESS[name]:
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
            elif upper < _FAULT and name == "completeness":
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
        if self.followed:
            sources["log_cohort_ratio"] = "the second census"
        found = {}
        for site in (site for site in changes if site in sources):
            try:
                program = bind(self.model, population.replace(**changes[site]))
                points = approximate(program, rough=True, logged=True).fixed_draws(_QUICK_DRAWS)
            except (InputError, np.linalg.LinAlgError):
                continue
            e0 = program.derive(trace_at(program, points).values)["e0"][1]
            median, lower, upper = map(float, interval(e0, level))
            found[sources[site]] = median, lower, upper
        return found


def _log_rates(values: Mapping[str, Array], shares: Array) -> Array:
    xp = namespace(values["log_mx"])
    return xp.log(xp.exp(values["log_mx"]) @ shares)
