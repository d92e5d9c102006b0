"""Stable populations, integrated finely and without the package, so that the truth is known."""

import warnings

import numpy as np

import bayes_le as ble
from bayes_le.demography import AgeGrid

SINGLE = AgeGrid(range(101))
_STEP = 0.01
_AGE = np.arange(_STEP / 2, 125, _STEP)
# Infant, background and senescent mortality: life expectancies of about 42, 65 and 80.
HIGH, MIDDLE, LOW = (0.15, 0.006, 1.6e-4), (0.04, 0.0012, 7e-5), (0.005, 1.5e-4, 2.2e-5)


def survivors(age, level):
    infant, background, senescent = level
    young = infant * (np.minimum(age, 1) ** 0.3 + 0.4 * -np.expm1(-np.maximum(age - 1, 0) / 1.5))
    return np.exp(-young - background * age - senescent / 0.092 * np.expm1(0.092 * age))


def true_e0(level=MIDDLE):
    return survivors(_AGE, level).sum() * _STEP


def people(level=MIDDLE, growth=0.015, years=5, ages=SINGLE, yearly=1e5, **facts):
    """Two counts of a closed population with `yearly` births at the first."""
    density = yearly * survivors(_AGE, level) * np.exp(-growth * _AGE) * _STEP
    start = np.histogram(_AGE, np.minimum(ages.bounds, 125), weights=density)[0]
    births = yearly * np.expm1(growth * years) / growth
    inputs = {
        "population_start": start,
        "population_end": start * np.exp(growth * years),
        "births": births,
        "infant_deaths": births * (1 - survivors(1, level)),
    }
    return ble.Population(age=ages, years=years, species="human", **inputs | facts)


def total_deaths(population):
    growth = population.population_end.sum() - population.population_start.sum()
    return population.births - growth


def one_count(population):
    mean = population.mean_population
    return population.replace(population=mean, population_start=None, population_end=None)


def animals(**facts):
    """A stationary herd with a hazard of 0.4 a year, and so a life expectancy of 2.5."""
    counts = -np.diff(np.exp(-0.4 * np.arange(11)), append=0) * 5000 / 0.4
    inputs = {"population_start": counts, "population_end": counts, "births": 5000}
    return ble.Population(age=AgeGrid(range(11)), species="other", **inputs | facts)


def fit(population, **settings):
    """By the fast path. Warnings stay on the fit, where the tests read them."""
    with warnings.catch_warnings(action="ignore", category=ble.BayesLEWarning):
        return ble.models.Census(**settings).fit(population, seed=1, method="laplace")


def interval(found):
    """The 90% interval's lower limit, the median and the upper limit."""
    return np.quantile(found.draws(), [0.05, 0.5, 0.95])


def width(found):
    return np.ptp(interval(found))


def covers(found, truth):
    lower, _, upper = interval(found)
    return lower < truth < upper


def said(sentences, words):
    return any(words in sentence for sentence in sentences)
