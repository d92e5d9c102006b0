"""The census model finds the life expectancy of simulated populations, from every kind of input."""

import numpy as np
import pytest

import bayes_le as ble
from bayes_le.demography import AgeGrid
from bayes_le.models import Census
from bayes_le.priors import Between, Measurement, Unknown
from tests.models.against_nuts import assert_agrees_with_nuts
from tests.models.census import stable
from tests.models.census.stable import covers, fit, interval, people, said, true_e0, width

TRUTH = true_e0()


@pytest.fixture(scope="module")
def plain():
    return fit(people())


@pytest.mark.parametrize("level", [stable.HIGH, stable.MIDDLE, stable.LOW], ids=str)
@pytest.mark.parametrize("growth", [-0.005, 0.025])
def test_growth_is_not_taken_for_mortality(level, growth):
    found = fit(people(level, growth))
    assert found.status == "ok"
    assert covers(found, true_e0(level))
    # A hazard that is the same at every age looks just like a fall in coverage.
    closed = fit(people(level, growth), closed=True, relative_coverage=1.0)
    assert interval(closed)[1] == pytest.approx(true_e0(level), abs=0.5)


@pytest.mark.parametrize("years", [1, 2.5, 5.2, 7.3, 10, 15])
def test_any_interval(years):
    found = fit(people(years=years))
    assert not found.warnings
    assert covers(found, TRUTH)
    assert width(found) < 5


@pytest.mark.parametrize(
    "ages",
    [
        AgeGrid(range(111)),
        AgeGrid([0, 1, *range(5, 86, 5)]),
        AgeGrid(range(0, 66, 5)),
        AgeGrid(range(0, 71, 10)),
        AgeGrid([0, 0.5, 1, 5, 18, 45, 65]),
        AgeGrid([0, 1]),
        AgeGrid(range(5, 91, 5)),
        AgeGrid(range(60), 60),
    ],
    ids=lambda ages: f"{len(ages)} groups, {ages.labels[0]} to {ages.labels[-1]}",
)
@pytest.mark.parametrize("years", [5, 8.5])
def test_any_grid(ages, years):
    found = fit(people(ages=ages, years=years))
    assert found.status == "ok"
    assert covers(found, TRUTH)
    assert found.posterior.sizes["age"] == 22


def test_each_sex_has_its_own_prior():
    counted = stable.one_count(people())
    female, both, male = (fit(counted.replace(sex=sex)) for sex in ("female", "total", "male"))
    assert interval(female)[1] > interval(both)[1] > interval(male)[1]


@pytest.mark.parametrize(
    "missing", [["births"], ["infant_deaths"], ["births", "infant_deaths"]], ids=" and ".join
)
def test_it_answers_more_widely_with_less(plain, missing):
    found = fit(people(**dict.fromkeys(missing)))
    assert covers(found, TRUTH)
    assert width(found) > width(plain)


def test_one_count_is_wider_than_two(plain):
    found = fit(stable.one_count(people()))
    assert covers(found, TRUTH)
    assert width(found) > 2 * width(plain)


def test_unknown_births_are_missing_births():
    assert np.array_equal(fit(people(), births=Unknown()).draws(), fit(people(births=None)).draws())


def test_under_five_mortality_stands_in_for_infant_deaths():
    counted = stable.one_count(people(infant_deaths=None))
    found = fit(counted.replace(under_five_mortality=1 - stable.survivors(5, stable.MIDDLE)))
    assert covers(found, TRUTH)
    assert width(found) < 0.7 * width(fit(counted))


def test_total_deaths_narrow_one_count():
    counted = stable.one_count(people())
    found = fit(counted.replace(total_deaths=stable.total_deaths(people())))
    assert found.status == "ok"
    assert covers(found, TRUTH)
    assert width(found) < 0.4 * width(fit(counted))


def test_a_closed_population_is_narrower(plain):
    found = fit(people(), closed=True)
    assert interval(found)[1] == pytest.approx(TRUTH, abs=0.2)
    assert width(found) < 0.7 * width(plain)


def test_emigration_is_not_taken_for_death():
    closed = people()
    leaving = 0.08 * np.exp(-(((stable.SINGLE.lower - 27) / 14) ** 2)) * closed.population_end
    left = closed.replace(population_end=closed.population_end - leaving)
    unknown, known = fit(left), fit(left.replace(net_migration=-leaving.sum()))
    assert covers(unknown, TRUTH)
    assert covers(known, TRUTH)
    assert width(known) < width(unknown)
    assert interval(fit(left, closed=True))[1] < TRUTH - 1


def test_the_counts_show_their_own_quality(plain):
    clean, rng = people(), np.random.default_rng(0)
    errors = np.exp(np.repeat(rng.normal(0, 0.025, (2, 21)), 5, axis=1)[:, :101])
    counts = clean.population_start * errors[0], clean.population_end * errors[1]
    rough = fit(clean.replace(population_start=counts[0], population_end=counts[1]))
    assert said(plain.assumptions, "judged reconciled")
    assert said(rough.assumptions, "judged fair")
    assert covers(rough, TRUTH)
    assert width(rough) > 1.5 * width(plain)


def test_stated_errors_are_put_right():
    true = people()
    reported = true.replace(
        population_start=0.9 * true.population_start,
        population_end=0.9 * 0.95 * true.population_end,
        births=0.8 * true.births,
        infant_deaths=0.6 * true.infant_deaths,
    )
    errors = Measurement(coverage=0.9, birth_registration=0.8, death_registration=0.6)
    found = fit(reported, measurement=errors, relative_coverage=0.95)
    assert found.status == "ok"
    exact = Measurement(coverage=1.0, birth_registration=1.0, death_registration=1.0)
    as_true = fit(true, measurement=exact, relative_coverage=1.0)
    assert interval(found) == pytest.approx(interval(as_true), abs=0.1)
    assert covers(found, TRUTH)


def test_a_prior_that_is_reshaped_says_so(plain):
    births = people().births
    found = fit(people(births=None), births=Between(0.9 * births, 1.1 * births))
    assert covers(found, TRUTH)
    assert said(found.assumptions, "prior on births was replaced by the log-normal")
    assert not said(plain.assumptions, "replaced")


def test_heaping_is_detected_and_does_no_harm():
    clean, ages = people(years=8), np.arange(101)

    def heaped(counts):
        moved = counts * (ages > 12) * 0.4
        return counts - moved + np.bincount(5 * np.round(ages / 5).astype(int), moved)

    counts = heaped(clean.population_start), heaped(clean.population_end)
    found = fit(clean.replace(population_start=counts[0], population_end=counts[1]))
    assert said(found.assumptions, "Whipple's index is 2")
    assert said(found.assumptions, "Myers's index")
    assert interval(found)[1] == pytest.approx(TRUTH, abs=1.5)


def test_a_village_with_no_infant_deaths():
    mean, rng = people(stable.LOW, 0.005, yearly=20), np.random.default_rng(0)
    cohorts = rng.poisson(np.r_[[20] * 5, mean.population_start[:-5]])
    ratios = mean.population_end / np.r_[[mean.births / 5] * 5, mean.population_start[:-5]]
    village = mean.replace(
        population_start=np.r_[cohorts[5:], [0] * 5],
        population_end=rng.binomial(cohorts, ratios.clip(0, 1)),
        births=cohorts[:5].sum(),
        infant_deaths=0,
    )
    found = fit(village)
    assert found.status == "ok"
    assert covers(found, true_e0(stable.LOW))


def test_the_papers_example_with_the_uns_births():
    found = fit(ble.example("paper").replace(births=143e6))
    assert found.status == "ok"
    assert covers(found, 70.1)


def test_it_is_the_default_for_people_without_deaths_by_age():
    assert ble.estimate(people(), seed=1).model == "census"


def test_another_species():
    found = fit(stable.animals(), closed=True)
    assert found.status == "ok"
    assert covers(found, 2.5)
    assert width(found) < 1.2
    assert found.posterior.sizes["age"] == 11


def test_one_count_of_another_species_admits_its_guess():
    found = fit(stable.one_count(stable.animals()))
    assert said(found.warnings, "One count cannot tell mortality from growth")


def test_the_fast_path_agrees_with_nuts():
    population = people(ages=AgeGrid([0, 5, 20, 40, 60]), years=10)
    assert_agrees_with_nuts(Census(), population)
