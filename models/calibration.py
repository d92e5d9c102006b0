"""Simulation-based calibration (Talts and others, 2018) of every model.

    python -m models.calibration [--datasets 500] [--method auto|nuts] [--only NAME]

Each data set is simulated from the model, and the truth is ranked among the posterior's draws. If
inference is right, the ranks are uniform. Except for `census` and `combined`, each simulation is
written apart from its model; the public `calibrate` fits and ranks them.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

import bayes_le as ble
from bayes_le.demography import AgeGrid, life_table, life_table_from_qx, rao_carey_e0
from bayes_le.demography.backend import Array
from bayes_le.models import LifeTable
from bayes_le.models.base import Model
from bayes_le.models.life_table import LifeTableProgram
from bayes_le.priors import Between, Measurement
from bayes_le.priors.hazard import HAZARD_DEGREES_OF_FREEDOM, hazard_prior
from bayes_le.priors.values import draw

Simulated = tuple[ble.Population, float]
"""The data, and the true e0."""

REGISTRATION, SCATTER, COVERAGE = Between(0.8, 1.0), Between(0.02, 0.4, 0.95), Between(0.95, 1.05)
MAKEHAM = {
    "background": Between(1e-4, 5e-3, 0.95),
    "level": Between(1e-5, 1e-4, 0.95),
    "ageing": Between(0.08, 0.11, 0.95),
}


def makeham(age: Array, background: Array, level: Array, ageing: Array) -> Array:
    """The law's hazard."""
    return background + level * np.exp(ageing * age)


def _rates(rng: np.random.Generator, ages: AgeGrid, human: bool) -> np.ndarray:
    prior = hazard_prior(ages, "total", human)
    shape = prior.cholesky @ prior.cholesky.T
    return np.exp(stats.multivariate_t(prior.mean, shape, HAZARD_DEGREES_OF_FREEDOM).rvs(1, rng))


def life_table_data(rng: np.random.Generator) -> Simulated:
    """From 1,000 to ten million person-years, with a fifth of deaths or fewer unregistered."""
    pattern = ble.example("World").collapse(AgeGrid([0, 1, *range(5, 90, 5)]))
    exposure = pattern.person_years / pattern.person_years.sum() * 10 ** rng.uniform(3, 7)
    mx = _rates(rng, pattern.ages, True)
    deaths = rng.poisson(mx * exposure * draw(REGISTRATION, rng, 1))
    data = ble.Population(age=pattern.ages, deaths=deaths, exposure=exposure, species="human")
    grouping = LifeTableProgram(LifeTable(REGISTRATION), data).grouping
    mx = np.exp(grouping.applied(np.log(mx), rng.standard_normal(2)))
    return data, life_table(mx, pattern.ages).ex[0]


def overdispersion_data(rng: np.random.Generator) -> Simulated:
    """Scattered deaths and miscounted exposure; half the time, counts of 1 to 9 are suppressed."""
    pattern = ble.example("World").collapse(AgeGrid([0, 1, *range(5, 90, 5)]))
    ages = pattern.ages
    exposure = pattern.person_years / pattern.person_years.sum() * 10 ** rng.uniform(4.5, 8)
    mx, variance = _rates(rng, ages, True), draw(SCATTER, rng, 1) ** 2
    frailty = rng.gamma(1 / variance, variance, len(ages))
    deaths = rng.poisson(mx * frailty * exposure / draw(COVERAGE, rng, 1))
    hidden = (deaths > 0) & (deaths < 10) & (rng.random() < 0.5)
    data = ble.Population(
        age=ages,
        deaths=np.where(hidden, np.nan, deaths),
        deaths_bounds=np.where(hidden[:, None], [1.0, 9.0], np.nan),
        exposure=exposure,
        species="human",
    )
    return data, life_table(mx, ages).ex[0]


def law_data(rng: np.random.Generator) -> Simulated:
    """Makeham's law from age 30, with each age's exposure miscounted."""
    ages, age = AgeGrid(range(30, 90, 5)), np.arange(30.005, 150, 0.01)
    rate = makeham(age, **{name: draw(prior, rng, 1) for name, prior in MAKEHAM.items()})
    alive, group = np.exp(-0.01 * (np.cumsum(rate) - rate / 2)), np.digitize(age, ages.lower) - 1
    mx = np.bincount(group, alive * rate) / np.bincount(group, alive)
    exposure = np.linspace(1, 0.1, len(ages)) * 10 ** rng.uniform(2.5, 5)
    deaths = rng.poisson(mx * exposure * rng.lognormal(0, 0.05, len(ages)))
    data = ble.Population(age=ages, deaths=deaths, exposure=exposure, species="human")
    return data, life_table(mx, ages).ex[0]


def cohort_data(rng: np.random.Generator) -> Simulated:
    """From 30 to 3,000 animals, of whom some are alive at the end."""
    ages, longer = AgeGrid(range(10), 10), AgeGrid(range(30), 30)
    prior = hazard_prior(longer, "total", False, 10.0)
    shape = prior.cholesky @ prior.cholesky.T
    while True:
        # Choosing by the data leaves the ranks uniform.
        log_hazard = stats.multivariate_t(prior.mean, shape, HAZARD_DEGREES_OF_FREEDOM).rvs(1, rng)
        log_hazard[10:] = np.maximum(log_hazard[10:], log_hazard[6:10].mean() - np.log(5))
        qx, alive, deaths = -np.expm1(-np.exp(log_hazard)), round(10 ** rng.uniform(1.5, 3.5)), []
        for q in qx[: len(ages)]:
            deaths.append(rng.binomial(alive, q))
            alive -= deaths[-1]
        if alive and sum(deaths):
            break
    data = ble.Population(age=ages, deaths=deaths, survivors=alive, species="other")
    return data, life_table_from_qx(qx, longer, human=False).ex[0]


def rao_carey_data(rng: np.random.Generator) -> Simulated:
    """Counts in the thousands to millions, with every default error; births known or not."""
    pattern, errors = ble.example("World"), Measurement()
    scale = 10 ** rng.uniform(-5, -2)
    births = pattern.births / pattern.years * scale
    infant_deaths = births * rng.uniform(0.03, 0.1)
    counts = pattern.collapse(ages := AgeGrid([0, 1, *range(5, 90, 5)])).mean_population * scale
    a0 = ble.demography.infant_ax(ble.demography.infant_rate(infant_deaths / births))
    counts[0] = ble.demography.infants_implied(births, infant_deaths, a0) * rng.lognormal(0, 0.03)

    def ratio(prior: Between) -> float:
        return draw(prior, rng, 1)[0]

    seen = counts * ratio(errors.coverage) * rng.lognormal(0, errors.coverage_by_age, len(ages))
    seen[0] *= ratio(errors.infant_coverage)
    registered = rng.poisson(births * ratio(errors.birth_registration))
    data = ble.Population(
        age=ages,
        population=rng.poisson(seen),
        births=registered if rng.random() < 0.5 else None,
        infant_deaths=rng.poisson(infant_deaths * ratio(errors.death_registration)),
    )
    return data, rao_carey_e0(counts, ages, births, infant_deaths, omega="even", equation=15)


def registers() -> ble.Populations:
    """The shipped populations with a survey of children; two of them have only one census."""
    members = []
    for index, one in enumerate(ble.example().values()):
        survey = 1 - life_table(one.deaths / one.person_years, one.ages).lx[2]
        counts = {
            "population_start": None,
            "population_end": None,
            "population": one.mean_population,
        }
        members.append(one.replace(under_five_mortality=survey, **(counts if index % 2 else {})))
    return ble.Populations(members)


# The data or their simulation, and the model. Given data, the model simulates from its own prior.
TRIALS: dict[str, tuple[object, Model]] = {
    "rao-carey": (rao_carey_data, ble.models.RaoCarey(omega="even")),
    "life-table": (life_table_data, LifeTable(death_registration=REGISTRATION)),
    "overdispersion": (
        overdispersion_data,
        LifeTable(coverage=COVERAGE, overdispersion=SCATTER, grouping_error=False),
    ),
    "law": (
        law_data,
        LifeTable(
            coverage_by_age=0.05, grouping_error=False, hazard=ble.models.Hazard(makeham, MAKEHAM)
        ),
    ),
    "cohort": (cohort_data, ble.models.Cohort()),
    "census": (
        ble.Populations(one.replace(deaths=None) for one in ble.example().values()),
        ble.models.Census(),
    ),
    "combined": (registers(), ble.models.Combined()),
}


def calibrate(name: str, datasets: int, method: str = "auto", seed: int = 0) -> pd.Series:
    """How uniform the ranks of e0 are, and how often its intervals hold the truth."""
    scores = ble.calibrate(*TRIALS[name], datasets=datasets, method=method, seed=seed, workers=1)
    return scores.loc["e0"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Simulation-based calibration of every model.")
    parser.add_argument("--datasets", type=int, default=500)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--only", choices=TRIALS, action="append")
    asked = parser.parse_args()
    scores = {n: calibrate(n, asked.datasets, asked.method) for n in asked.only or TRIALS}
    print(pd.DataFrame.from_dict(scores, orient="index").round(3).to_string())
