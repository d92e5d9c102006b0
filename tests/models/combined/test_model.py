"""The combined model finds life expectancy and completeness, and says when it cannot."""

import numpy as np
import pytest
from scipy import stats

import bayes_le as ble
from bayes_le.demography import AgeGrid
from bayes_le.models.census.mixture import FactorisedMixture
from bayes_le.priors import Between, Measurement
from bayes_le.priors.gaussians import GaussianMixture
from bayes_le.views.plots import draw
from bayes_le.views.report import tables
from tests.models.against_nuts import assert_agrees_with_nuts
from tests.models.census import stable
from tests.models.census.stable import covers, interval, one_count, said, width
from tests.models.combined.registers import ADULT, UNDER_FIVE, fit, holds, registered
from tests.models.same_density import assert_same_density
from tests.views.legibility import assert_legible

pytestmark = pytest.mark.usefixtures("quiet")
TRUTH = stable.true_e0()


@pytest.mark.parametrize(("adults", "children"), [(1, 1), (0.8, 0.5), (0.45, 0.3), (1, 0.4)])
def test_it_recovers_life_expectancy_and_completeness(adults, children):
    found = fit(registered(adults, children, under_five_mortality=UNDER_FIVE))
    assert found.status == "ok"
    assert covers(found, TRUTH)
    assert width(found) < 4
    assert holds(found, "completeness", adults)
    assert holds(found, "child_completeness", children)
    assert found.to_frame().completeness[0] == pytest.approx(adults, rel=0.1)


@pytest.mark.parametrize(
    "ages",
    [stable.SINGLE, AgeGrid(range(0, 66, 5)), AgeGrid([0, 1, 5, *range(15, 86, 10)])],
    ids=["single", "open at 65", "ten-year"],
)
def test_any_grid(ages):
    found = fit(registered(0.6, ages=ages, under_five_mortality=UNDER_FIVE))
    assert covers(found, TRUTH)
    assert holds(found, "completeness", 0.6)


def test_a_register_of_adults_alone_has_no_child_completeness():
    found = fit(registered(0.7, ages=AgeGrid(range(5, 86, 5)), under_five_mortality=UNDER_FIVE))
    assert covers(found, TRUTH)
    assert "child_completeness" not in found.to_frame()


def test_a_town_with_few_and_suppressed_deaths():
    town = registered(0.7, yearly=30, under_five_mortality=UNDER_FIVE)
    deaths = np.random.default_rng(0).poisson(town.deaths).astype(float)
    deaths[4] = np.nan
    found = fit(town.replace(deaths=deaths))
    assert covers(found, TRUTH)
    assert found.posterior.sizes["registered_age"] < len(town.ages)


def test_a_survey_of_adults_narrows_one_census():
    counted = one_count(registered(0.6, under_five_mortality=UNDER_FIVE))
    surveyed = fit(counted.replace(adult_mortality=ADULT, adult_mortality_se=0.01))
    assert covers(surveyed, TRUTH)
    alone = fit(counted)
    assert width(surveyed) < 0.6 * width(alone)
    assert said(alone.assumptions, "neither a second census nor a survey")


def test_without_deaths_by_age_it_is_the_census_model():
    assert np.array_equal(fit(stable.people()).draws(), stable.fit(stable.people()).draws())


def test_stated_completeness_replaces_the_learned_prior():
    stated = Measurement(death_registration=Between(0.58, 0.62))
    found = fit(one_count(registered(0.6)), measurement=stated)
    assert covers(found, TRUTH)
    assert np.quantile(found.draws("completeness"), [0.05, 0.95]) == pytest.approx(
        [0.58, 0.62], abs=0.01
    )


def test_infant_deaths_from_a_fuller_source_are_evidence():
    true = stable.people(years=10)
    found = fit(registered(0.7, 0.3, births=true.births, infant_deaths=true.infant_deaths))
    assert said(found.assumptions, "a fuller source")
    assert found.to_frame().child_completeness[0] == pytest.approx(0.3, rel=0.15)


@pytest.mark.parametrize(
    ("facts", "names"),
    [
        ({"under_five_mortality": UNDER_FIVE / 5}, ["registered deaths", "under-five mortality"]),
        (
            {"adult_mortality": ADULT / 4, "adult_mortality_se": 0.002},
            ["registered deaths", "adult mortality"],
        ),
    ],
    ids=["children", "adults"],
)
def test_contradictory_sources_are_named_in_the_status(facts, names):
    status = fit(registered(**facts)).status.lower()
    assert all(name in status for name in names)


def test_an_answer_that_is_little_more_than_the_prior_says_so():
    assert said(fit(one_count(registered(deaths=None))).warnings, "little more than the prior")
    assert not said(fit(registered()).warnings, "little more than the prior")


def test_other_species_are_refused():
    with pytest.raises(ble.InputError, match="for people"):
        fit(stable.animals())


def test_what_each_source_adds_is_kept_when_saved(tmp_path):
    found = fit(registered(0.6, under_five_mortality=UNDER_FIVE))
    without = ble.load(found.save(tmp_path / "fit.nc"))._record.without
    assert list(without) == ["registered deaths", "the second census", "under-five mortality"]
    _, lower, upper = without["the second census"]
    assert upper - lower > 1.3 * np.ptp(np.quantile(found.draws(), [0.025, 0.975]))
    assert lower < interval(found)[1] < upper


def test_the_plot_and_the_report():
    found = fit(registered(0.6, 0.3, under_five_mortality=UNDER_FIVE))
    figure = draw(found, "completeness", True)
    assert_legible(figure)
    shares = figure.axes[0].patches[0].get_data().values
    assert shares[[0, 10]] == pytest.approx([0.3, 0.6], rel=0.15)
    assert "Without the second census" in str(tables.sources(found)[0].rows)


def test_pymc_has_the_same_density():
    model = ble.models.Combined()
    population = registered(0.6, under_five_mortality=UNDER_FIVE, adult_mortality=ADULT)
    assert_same_density(model, population)


def test_the_fast_path_agrees_with_nuts():
    population = registered(0.7, ages=AgeGrid([0, 5, 20, 40, 60]), under_five_mortality=UNDER_FIVE)
    assert_agrees_with_nuts(ble.models.Combined(), population)


def test_errors_drawn_given_a_part_have_the_joint_distribution():
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(2, 3, 4))
    errors = FactorisedMixture(
        GaussianMixture(np.array([0.7, 0.3]), 3 * rng.normal(size=(2, 3)), roots @ roots.mT)
    )
    joint, first = errors.draw(rng, (5000,)), errors.draw(rng, (5000,))[:, :1]
    chained = np.hstack([first, errors.draw(rng, (5000,), first)])
    for contrast in ([0, 1, 0], [1, -1, 0], [1, 0, 1]):
        assert stats.ks_2samp(joint @ contrast, chained @ contrast).pvalue > 0.01
