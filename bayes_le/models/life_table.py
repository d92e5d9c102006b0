"""The classical life table, with its death rates uncertain."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayes_le.data import Population
from bayes_le.data.conventions import DEATHS_FROM_RATES
from bayes_le.data.evidence import rates_of
from bayes_le.data.plausibility import ends_early
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import listed
from bayes_le.demography import life_table
from bayes_le.demography.backend import Array, namespace
from bayes_le.demography.closure import kannisto_expectancy
from bayes_le.errors import InputError
from bayes_le.inference.distributions import Normal
from bayes_le.inference.likelihoods import (
    CensoredGammaPoisson,
    CensoredPoisson,
    GammaPoisson,
    Poisson,
)
from bayes_le.inference.program import (
    RADIX,
    Derived,
    Dims,
    Graph,
    ModelLabels,
    Program,
    table_columns,
)
from bayes_le.models.base import Model
from bayes_le.models.combined.assessment import (
    LARGE_DISCREPANCY,
    NEGLIGIBLE_DISCREPANCY,
    SplitNormal,
    assess_completeness,
)
from bayes_le.models.combined.screen import misscaled_surveys
from bayes_le.models.components.hazard import (
    impossible_expectancy,
    log_hazard,
    review_hazard,
    smoothed_log_rates,
)
from bayes_le.models.components.law import Law
from bayes_le.models.components.standard import centred_on, own_prior, plain_standard
from bayes_le.models.hazards import Hazard, named_hazard
from bayes_le.priors import Between
from bayes_le.priors.grouping import Grouping, extrapolation_error, grouping, is_wide
from bayes_le.priors.hazard import hazard_prior
from bayes_le.priors.measurement import LARGEST_RATIO, check_spread
from bayes_le.priors.values import Uncertain, check_positive, describe, is_pymc, log_moments
from bayes_le.runs.memory import needing

_BYTES_A_PAIR = 1500  # of age groups, for the dense matrices of the smooth curve
_AS_STATED = Note("completeness_stated", "Completeness was taken as stated, and was not tested.")
_SCATTER = Between(0.02, 0.4, 0.95)


@dataclass(frozen=True)
class LifeTable(Model):
    """The posterior of a period life table, from deaths and exposure by age.

    By default deaths and exposure are taken as complete, so the interval allows only for chance
    and for the grouping of ages. The result says whether other evidence tested that.

    Attributes:
        death_registration: The share of deaths that are registered; or a mapping from the first
            age of each broad group to its share, as in `{0: Between(0.6, 0.9), 5: 0.95}`.
        coverage: Reported exposure ÷ true exposure, shared by all ages.
        coverage_by_age: Standard deviation of each age group's own log error in exposure.
        overdispersion: The coefficient of variation of deaths beyond Poisson noise. `True` learns
            it, from a prior between 0.02 and 0.4.
        ax: The rule for time lived by those who die, as in `bayes_le.life_table`.
        closure: The rule for the last age group, likewise. By default, people's death rates in the
            open group and in wide ones are corrected for the age structure within
            them. With any other rule, such as `constant-hazard` for 1/m, they stay as observed.
        grouping_error: Whether to allow, for people, for what wide and open age groups hide.
            Without it the table is the classical one, and its interval allows only for chance.
        hazard: A law in place of the smooth curve: `gompertz`, `gompertz-makeham`, `siler`,
            `kannisto`, `weibull`, or a `Hazard` of your own.
        standard: A schedule of your own on which to centre the prior of the smooth curve: a death
            rate for each age group, or a `Population` or a life table on the same or finer ages.
            Rates may depart from it as far as they may from the built-in schedule.
        log_rate_prior: A PyMC distribution of the log death rates of all the age groups, such as
            `pm.MvNormal.dist(mean, covariance)`, in place of the smooth curve. It needs NUTS.
    """

    name: ClassVar[str] = "life-table"
    _labels: ClassVar[ModelLabels] = ModelLabels(
        caveat=(
            "The life table does not correct for deaths or people that were missed. Its interval "
            "allows only for the errors listed under Assumptions; if more deaths than that went "
            "unregistered, life expectancy is lower than it shows."
        ),
        observations={"suppressed": "Suppressed cells"},
    )

    death_registration: Uncertain | Mapping[float, Uncertain] = 1.0
    coverage: Uncertain = 1.0
    coverage_by_age: float = 0.0
    overdispersion: Uncertain | bool = False
    ax: str = "default"
    closure: str = "default"
    grouping_error: bool = True
    hazard: Hazard | str | None = None
    standard: Any = None
    log_rate_prior: Any = None

    def __post_init__(self) -> None:
        curves = (named_hazard(self.hazard), self.standard, self.log_rate_prior)
        if sum(one is not None for one in curves) > 1:
            raise InputError("Give only one of hazard, standard and log_rate_prior.")
        object.__setattr__(self, "standard", plain_standard(self.standard))
        shares = self.death_registration
        for share in shares.values() if isinstance(shares, Mapping) else [shares]:
            check_positive("death_registration", share, at_most=LARGEST_RATIO)
        check_positive("coverage", self.coverage, at_most=LARGEST_RATIO)
        check_spread("coverage_by_age", self.coverage_by_age)
        if not isinstance(self.overdispersion, bool):
            check_positive("overdispersion", self.overdispersion)

    def _bind(self, population: Population) -> Program:
        return LifeTableProgram(self, population)


class LifeTableProgram(Program):
    """`completeness` says where a stated one came from; without it, the register is tested."""

    def __init__(self, model: LifeTable, population: Population) -> None:
        super().__init__(model, population)
        ages = population.ages
        self.deaths, self.exposure = self._deaths_and_exposure()
        self.law = Law.of(model.hazard, ages)
        if not self.law:
            work = f"a smooth curve over {len(ages):,} age groups"
            remedy = "Join them into wider groups, or give a parametric hazard."
            with needing(_BYTES_A_PAIR * len(ages) ** 2, work, remedy):
                self.prior = hazard_prior(ages, population.sex, population.is_human)
        if model.standard is not None:
            self.prior = centred_on(self.prior, model.standard, population)
        if model.log_rate_prior is not None:
            self.prior = self.prior._replace(description=own_prior(model.log_rate_prior, ages))
        self.seen = np.isfinite(self.deaths) & (self.exposure > 0)
        if not self.seen.any():
            raise InputError("No age group has both a count of deaths and some exposure.")
        self.censored = np.zeros(len(ages), dtype=bool)
        if population.deaths_bounds is not None:
            small = population.deaths_bounds[:, 1] <= CensoredPoisson.MOST
            self.censored = np.isnan(self.deaths) & (self.exposure > 0) & small
        self.registration = self._registration()
        shares = sum(log_moments(prior)[0] * band for prior, band in self.registration.values())
        self.expected_bias = shares - log_moments(model.coverage)[0]
        self.scatter = _SCATTER if model.overdispersion is True else model.overdispersion
        given_ax = model.ax == "default" and population.ax is not None
        self.ax = population.ax if given_ax else model.ax
        self.uses = rates_of(population) | ({"ax"} if given_ax else set())
        self.is_extrapolated = model.closure == "default" and ends_early(population)
        self.is_grouped = model.grouping_error and population.is_human
        self._table(np.full(len(ages), 0.1), None)  # refuses an unknown rule before any compiling

        self.coords = {"age": ages.lower}
        self.observed_dim = "age" if self.seen.all() else "observed_age"
        self.coords[self.observed_dim] = ages.lower[self.seen]
        if self.censored.any():
            self.coords["suppressed_age"] = ages.lower[self.censored]
        self.is_corrected = self.is_grouped and model.closure == "default" and any(is_wide(ages))
        if self.is_grouped:
            self.coords["grouping"] = ["closed", "open"]
            self.grouping = self._grouping()
        self.inputs = {
            "grouping_error": "grouping of ages",
            "log_registered_rate": "deaths",
            "coverage": "census coverage",
            "exposure_error": "age counts",
            **dict.fromkeys(self.registration, "death registration"),
        }
        self._state_assumptions(given_ax)

    def generate(self, graph: Graph) -> None:
        shares = [graph.uncertain(name, prior) for name, (prior, _) in self.registration.items()]
        coverage = graph.uncertain("coverage", self.model.coverage)
        xp = namespace(coverage)
        # The log of registered rate ÷ true rate.
        bias = -xp.log(coverage)[..., None]
        for share, (_, band) in zip(shares, self.registration.values(), strict=True):
            bias = bias + xp.log(share)[..., None] * graph.data(f"band_{band.argmax()}", band)
        # The prior on rates is moved by the expected bias alone. It knows too little of this
        # population's level to choose among the completenesses that the user thinks possible.
        shift = graph.data("expected_bias", self.expected_bias, ("age",))
        if self.model.coverage_by_age:
            sd = graph.data("coverage_by_age", np.float64(self.model.coverage_by_age))
            error = graph.latent("exposure_error", Normal(0.0, sd), ("age",))
            bias, shift = bias - error, shift - error
        # The registered rate is the latent one, because it is what many deaths pin down.
        name = "log_registered_rate"
        if self.law:
            log_rate = graph.record(name, self.law.log_rates(graph, central=True) + bias, ("age",))
        elif self.model.log_rate_prior is not None:
            own = graph.pymc_prior("log_rate_prior", self.model.log_rate_prior, ("age",))
            log_rate = graph.record(name, own + bias, ("age",))
        else:
            log_rate = log_hazard(graph, name, self.prior, self.deaths, self.exposure, shift)
        log_mx = log_rate - bias
        if self.is_grouped:
            parts = self.grouping._asdict().items()
            known = Grouping(*(graph.data(f"grouping_{name}", value) for name, value in parts))
            error = graph.latent("grouping_error", Normal(0.0, 1.0), ("grouping",))
            log_mx = known.applied(log_mx, error)
        graph.record("log_mx", log_mx, ("age",))

        log_mean = self._log_mean(graph, log_rate, self.observed_dim, self.seen)
        likelihood: Poisson | GammaPoisson = Poisson(log_mean)
        if self.scatter is not False:
            scatter = graph.uncertain("overdispersion", self.scatter, is_spread=True)[..., None]
            likelihood = GammaPoisson(log_mean, scatter)
        graph.observe("deaths", likelihood, self.deaths[self.seen], (self.observed_dim,))
        if self.censored.any():
            assert self.population.deaths_bounds is not None
            limits = graph.data("suppressed_limits", self.population.deaths_bounds[self.censored].T)
            log_mean = self._log_mean(graph, log_rate, "suppressed_age", self.censored)
            within = CensoredPoisson(log_mean, limits[0], limits[1])
            if self.scatter is not False:
                within = CensoredGammaPoisson(log_mean, limits[0], limits[1], scatter)
            graph.observe("suppressed", within, np.ones(self.censored.sum()), ("suppressed_age",))

    def derive(self, values: Mapping[str, Array]) -> Derived:
        mx = namespace(values["log_mx"]).exp(values["log_mx"])
        return table_columns(self._table(mx, values["grouping_error"] if self.is_grouped else None))

    def expected_deaths(self, graph: Graph) -> tuple[Dims, Array]:
        log_rate = graph.values["log_registered_rate"]
        exposure = graph.data("expected_deaths_exposure", np.nan_to_num(self.exposure), ("age",))
        return ("age",), namespace(log_rate).exp(log_rate) * exposure

    def review(self, posterior: Mapping[str, Array]) -> None:
        if self.law:
            self.law.review_rates(self, posterior, self.deaths, self.exposure)
        if impossible := impossible_expectancy(self.population, posterior):
            self.conflicts += impossible
        else:
            self.warnings += review_hazard(self.population, posterior, np.nansum(self.deaths))
        if self.completeness:
            self.assumptions.append(self.completeness)
        else:
            self._review_register(SplitNormal.of(posterior["e0"]), is_impossible=bool(impossible))

    def _review_register(self, complete: SplitNormal, *, is_impossible: bool) -> None:
        """Say what is known of a register that this table takes as complete."""
        found = assess_completeness(self.population)
        moved = found.discrepancy(complete)
        shift, doubt = moved.median, moved.root_mean_square
        self.assumes_complete &= found.e0 is None or doubt > 2 * NEGLIGIBLE_DISCREPANCY
        self.conflicts += misscaled_surveys(self.population)
        self.tests_with |= found.evidence
        if found.is_contradicted:
            said = (
                " This life table takes them as they are, and so is too {way}; the combined model "
                "allows for that."
            )
            self.say(found.remark.followed_by(said, way="high" if shift < 0 else "low"))
        elif doubt > max(LARGE_DISCREPANCY, complete.sd):
            said = (
                " This life table takes it as complete, and so may be out by more than its "
                "interval shows; the combined model allows for that doubt."
            )
            self.say(Doubt.of(found.remark).followed_by(said))
        else:
            self.say(Note.of(found.remark) if is_impossible else found.remark)

    def _table(self, mx: Array, grouping: Array | None) -> Array:
        """`grouping` holds draws of `grouping_error`: the closed groups', then the open's."""
        closure, population = self.model.closure, self.population
        if self.is_extrapolated or (closure == "kannisto" and self.is_grouped):
            closure = kannisto_expectancy(mx, population.ages)
            if grouping is not None and self.is_grouped:
                # No open group's rate is used, so its error is that of the extrapolation.
                error = grouping[..., 1] * extrapolation_error(population.ages)
                closure = closure * namespace(error).exp(error)
        return life_table(
            mx,
            population.ages,
            sex=population.sex,
            human=population.is_human,
            ax=self.ax,
            closure=closure,
            radix=RADIX,
        )

    def _grouping(self) -> Grouping:
        ages, sex = self.population.ages, self.population.sex
        counted = self.exposure * np.exp(self.expected_bias)
        log_rates = smoothed_log_rates(hazard_prior(ages, sex, True), self.deaths, counted)
        return grouping(ages, sex, log_rates, self.exposure, corrected=self.is_corrected)

    def _log_mean(self, graph: Graph, log_rate: Array, dim: str, cells: Array) -> Array:
        if not cells.all():
            log_rate = log_rate[..., graph.data(f"{dim}_index", np.flatnonzero(cells), (dim,))]
        return log_rate + graph.data(f"log_exposure_by_{dim}", np.log(self.exposure[cells]), (dim,))

    def _deaths_and_exposure(self) -> tuple[Array, Array]:
        population = self.population
        deaths, exposure = population._deaths_or_implied, population.person_years
        if deaths is not population.deaths:
            self.assumptions.append(DEATHS_FROM_RATES)
        if deaths is None or exposure is None:
            missing = "deaths" if deaths is None else "population or exposure"
            raise InputError(
                f"The life-table model needs a column {missing}. Rates alone carry no uncertainty: "
                "life-table gives their table. For deaths alone, use the cohort model."
            )
        return deaths, exposure

    def _registration(self) -> dict[str, tuple[Uncertain, Array]]:
        """Each share's name, its prior, and the ages that it covers."""
        shares, lower = self.model.death_registration, self.population.ages.lower
        if not isinstance(shares, Mapping):
            return {"death_registration": (shares, np.ones(len(lower)))}
        starts = sorted(shares)
        if not starts or starts[0] != lower[0] or not set(starts) <= set(lower):
            raise InputError(
                f"death_registration's groups begin at {starts}; each must begin where an age "
                f"group does, and the first at {lower[0]:g}."
            )
        band = np.searchsorted(starts, lower, side="right") - 1
        return {
            f"death_registration_{age:g}": (shares[age], (band == index) * 1.0)
            for index, age in enumerate(starts)
        }

    def _state_assumptions(self, given_ax: bool) -> None:
        model, labels = self.model, np.array(self.population.ages.labels)
        ratios = {name: prior for name, (prior, _) in self.registration.items()}
        ratios["coverage"] = model.coverage
        said = [
            f"{k.replace('_', ' ')} {describe(v)}"
            for k, v in ratios.items()
            if is_pymc(v) or v != 1
        ]
        self.completeness: Remark | None = _AS_STATED if said else None
        self.assumes_complete = self.population.is_human and not any(
            is_pymc(prior) or prior != 1 for prior, _ in self.registration.values()
        )
        if model.coverage_by_age:
            said.append(f"each age's exposure within {model.coverage_by_age:.1%}")
        closure = "kannisto" if self.is_extrapolated else model.closure.replace("default", "1/m")
        closure += " of the corrected rate" * (self.is_corrected and self.population.ages.is_open)
        self.assumptions += [
            (self.law or self.prior).description,
            Note("coverage", "Counted ÷ true: {ratios}.", ratios="; ".join(said))
            if said
            else Note(
                "coverage", "Deaths and exposure are taken as complete, with no error but chance."
            ),
            Note(
                "conventions",
                "The ax rule is {ax}, and the closure is {closure}.",
                ax="as given" if given_ax else model.ax,
                closure=closure,
            ),
        ]
        if self.is_extrapolated:
            allowed = "allows" if self.is_grouped else "does not allow"
            self.assumptions.append(
                Note(
                    "extrapolated",
                    "Life after age {end:g} is extrapolated by Kannisto's logistic hazard, and "
                    "the interval {allowed} for the error of that.",
                    end=self.population.ages.end,
                    allowed=allowed,
                )
            )
        if self.is_corrected:
            wide = listed(labels[is_wide(self.population.ages)].tolist())
            self.assumptions.append(
                Note(
                    "grouping",
                    "Death rates at ages {ages} were corrected for the age structure within the "
                    "group, as learned from national populations, and the interval allows for the "
                    "error that remains. For the classical figure, use the life-table command or "
                    "--closure constant-hazard.",
                    ages=wide,
                )
            )
        elif self.is_grouped:
            self.assumptions.append(
                Note("grouping", "The interval allows for the error of grouping ages.")
            )
        if self.scatter is not False:
            self.assumptions.append(
                Note("overdispersion", "Overdispersion is {prior}.", prior=describe(self.scatter))
            )
        if self.censored.any():
            ages = ", ".join(labels[self.censored])
            self.assumptions.append(
                Note(
                    "suppressed",
                    "Deaths at ages {ages} are known only to lie within limits.",
                    ages=ages,
                )
            )
        if (unseen := ~self.seen & ~self.censored).any():
            ages = ", ".join(labels[unseen])
            self.assumptions.append(
                Note(
                    "no_data",
                    "Ages {ages} have no data; their rates follow from the rest.",
                    ages=ages,
                )
            )
