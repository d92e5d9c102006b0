"""What the census model refuses, and what it answers with a caution."""

import numpy as np
import pytest

import bayes_le as ble
from bayes_le.demography import AgeGrid
from bayes_le.errors import InputError
from bayes_le.inference.program import bind
from bayes_le.models import Census, RaoCarey
from bayes_le.priors import Measurement
from tests.models.census import stable
from tests.models.census.stable import animals, fit, people, said


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"births": -1}, "births is"),
        ({"closed": "yes"}, "True or False"),
        ({"measurement": 0.9}, "priors.Measurement"),
        ({"relative_coverage": 95}, "not a percentage"),
        ({"coefficients": {"mortality": {}}}, "not laid out"),
    ],
)
def test_wrong_settings(settings, words):
    with pytest.raises(InputError, match=words):
        Census(**settings)


@pytest.mark.parametrize(
    ("population", "settings", "words"),
    [
        (ble.Population(age=[0, 1, 5], deaths=[1, 2, 3]), {}, "needs a column population"),
        (people(years=45), {}, "the most is 40"),
        (people(ages=AgeGrid([85, 90])), {}, "beginning by 80"),
        (people(population_end=np.zeros(101)), {}, "population_end is 0 at every age"),
        (people(net_migration=500), {"closed": True}, "net_migration is 500"),
        (people(), {"births": 100}, "at most births"),
        (animals(years=30), {}, "no cohort is in both"),
        (animals().collapse(AgeGrid([0, 1])), {}, "needs 3 or more"),
    ],
)
def test_wrong_data(population, settings, words):
    with pytest.raises(InputError, match=words):
        fit(population, **settings)


DEATHS = stable.total_deaths(people())


@pytest.mark.parametrize(
    ("facts", "words"),
    [
        ({"births": people().births / 5}, "Sources of births conflict"),
        ({"infant_deaths": 0}, "outside the range"),
        ({"total_deaths": DEATHS / 2}, "state death_registration"),
        ({"under_five_mortality": 0.02}, "Under-five mortality and the other data contradict"),
    ],
    ids=["a year's births", "no register", "half the deaths", "fewer under five than under one"],
)
def test_sources_that_conflict_are_not_ok(facts, words):
    found = fit(people(**facts))
    assert found.status != "ok"
    assert said(found.warnings, words)


@pytest.mark.parametrize("model", [Census(), RaoCarey()], ids=["census", "formula"])
@pytest.mark.parametrize("factor", [1 / 1000, 1 / 5, 0.7, 0.95, 1, 1.05, 1.4, 5])
def test_both_models_test_births_against_the_young(model, factor):
    true = people()
    given = true.replace(births=factor * true.births, infant_deaths=factor * true.infant_deaths)
    kinds = [conflict.kind for conflict in bind(model, given).conflicts]
    assert kinds == ([] if 0.9 < factor < 1.1 else ["births_conflict"])


def test_deaths_known_to_be_half_registered_do_not_conflict():
    half = people(total_deaths=DEATHS / 2, infant_deaths=people().infant_deaths / 2)
    found = fit(half, measurement=Measurement(death_registration=0.5))
    assert found.status == "ok"
    assert stable.covers(found, stable.true_e0())


def barracks():
    counted = stable.one_count(people())
    soldiers = (stable.SINGLE.lower >= 20) & (stable.SINGLE.lower < 25)
    return counted.replace(population=counted.population * np.where(soldiers, 30, 1))


@pytest.mark.parametrize(
    ("population", "words"),
    [
        (people(years=20), "An interval of 20 years is outside"),
        (people((0.6, 0.006, 1.6e-4)), "per 1,000 is outside the range"),
        (people(yearly=10), "multiply them out"),
        (people(population_end=people().population_end * 0.65), "hard to reconcile"),
        (people(total_deaths=4 * DEATHS), "Unless there was a crisis"),
        (barracks(), "This age structure is outside the range"),
    ],
    ids=["interval", "infants", "size", "territory", "deaths", "structure"],
)
def test_warnings(population, words):
    assert said(fit(population).warnings, words)


def test_what_one_count_cannot_use_is_named():
    found = fit(stable.one_count(people(net_migration=100)), relative_coverage=1.0)
    unused = [one.values["names"] for one in found.warnings if one.kind == "unused"]
    assert unused == ["relative_coverage", "net_migration"]
