"""Simulation-based calibration (Talts and others, 2018) of every model.

    python -m models.calibration [--datasets 500] [--method auto|nuts] [--only NAME]

Each data set is simulated from the model, and the truth is ranked among the posterior's draws. If
inference is right, the ranks are uniform. Except for `census`, each simulation is written apart
from its model, and is fitted through the public `estimate`.
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

import bayes_le as ble
from bayes_le.demography import AgeGrid, life_table, life_table_from_qx, rao_carey_e0
from bayes_le.inference.options import Options
from bayes_le.inference.posterior import infer
from bayes_le.models.base import bind
from bayes_le.models.numpy_graph import trace_prior
from bayes_le.priors import Between, Measurement
from bayes_le.priors.grouping import grouping_errors
from bayes_le.priors.hazard import HAZARD_DEGREES_OF_FREEDOM, hazard_prior
from bayes_le.priors.values import draw

Trial = tuple[float, np.ndarray, str, bool]
"""The true e0, its posterior draws, the method used, and whether the diagnostics passed."""


def _trial(truth: float, fit: ble.Fit) -> Trial:
    return float(truth), fit.draws(), fit.method, fit.diagnostics.ok


def _rates(rng: np.random.Generator, ages: AgeGrid, human: bool) -> np.ndarray:
    prior = hazard_prior(ages, "total", human)
    shape = prior.cholesky @ prior.cholesky.T
    return np.exp(stats.multivariate_t(prior.mean, shape, HAZARD_DEGREES_OF_FREEDOM).rvs(1, rng))


def life_table_trial(rng: np.random.Generator, **options: object) -> Trial:
    """From 1,000 to ten million person-years, with a fifth of deaths or fewer unregistered."""
    pattern = ble.example("World").collapse(AgeGrid([0, 1, *range(5, 90, 5)]))
    exposure = pattern.person_years / pattern.person_years.sum() * 10 ** rng.uniform(3, 7)
    mx, registration = _rates(rng, pattern.ages, True), Between(0.8, 1.0)
    deaths = rng.poisson(mx * exposure * draw(registration, rng, 1))
    data = ble.Population(age=pattern.ages, deaths=deaths, exposure=exposure, species="human")
    fit = ble.estimate(data, ble.models.LifeTable(death_registration=registration), **options)
    mx = mx * np.exp(rng.standard_normal(2) @ grouping_errors(pattern.ages))
    return _trial(life_table(mx, pattern.ages).ex[0], fit)


def cohort_trial(rng: np.random.Generator, **options: object) -> Trial:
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
    truth = life_table_from_qx(qx, longer, human=False).ex[0]
    return _trial(truth, ble.estimate(data, "cohort", **options))


def rao_carey_trial(rng: np.random.Generator, **options: object) -> Trial:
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
    truth = rao_carey_e0(counts, ages, births, infant_deaths, omega="even", equation=15)
    return _trial(truth, ble.estimate(data, ble.models.RaoCarey(omega="even"), **options))


def census_trial(rng: np.random.Generator, **options: object) -> Trial:
    """The model's own prior for a shipped population, and survival ratios simulated from it."""
    pattern = list(ble.example().values())[rng.integers(4)]
    program = bind(ble.models.Census(), pattern.replace(deaths=None))
    truth = trace_prior(program, rng, 1)
    program.observed = {name: values[0] for name, values in truth.predict(rng).items()}
    posterior = infer(program, Options.given(**options))
    e0 = program.derive(truth.draws())["e0"][1][0]
    return e0, posterior.values["e0"], posterior.diagnostics.method, posterior.diagnostics.ok


TRIALS: dict[str, Callable[..., Trial]] = {
    "rao-carey": rao_carey_trial,
    "life-table": life_table_trial,
    "cohort": cohort_trial,
    "census": census_trial,
}


def calibrate(name: str, datasets: int, method: str = "auto", seed: int = 0) -> dict[str, float]:
    """How uniform the ranks of e0 are, and how often its intervals hold the truth."""
    with warnings.catch_warnings(action="ignore", category=ble.BayesLEWarning):
        trials = [
            TRIALS[name](np.random.default_rng([seed, index]), seed=index, method=method)
            for index in range(datasets)
        ]
    ranks = np.array([np.mean(draws < truth) for truth, draws, *_ in trials])
    return {
        "data sets": datasets,
        "uniformity p": stats.kstest(ranks, "uniform").pvalue,
        "50% cover": np.mean(np.abs(ranks - 0.5) < 0.25),
        "90% cover": np.mean(np.abs(ranks - 0.5) < 0.45),
        "by NUTS": sum(trial[2] == "nuts" for trial in trials),
        "failed checks": sum(not trial[3] for trial in trials),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Simulation-based calibration of every model.")
    parser.add_argument("--datasets", type=int, default=500)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--only", choices=TRIALS, action="append")
    asked = parser.parse_args()
    scores = {n: calibrate(n, asked.datasets, asked.method) for n in asked.only or TRIALS}
    print(pd.DataFrame.from_dict(scores, orient="index").round(3).to_string())
