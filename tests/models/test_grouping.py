"""The correction for open and wide age groups."""

import numpy as np
import pytest

import bayes_le as ble
from bayes_le.demography import AgeGrid, life_table
from bayes_le.models import LifeTable
from bayes_le.priors.human import SINGLE, graduate
from models.census import panels
from models.life_table import score
from tests import samples
from tests.models.census.stable import covers, said

pytestmark = pytest.mark.usefixtures("quiet")
OPEN_AT_65 = score.GRIDS["open at 65"]


def grouped(name, ages, size=1e8, **facts):
    """A shipped population on these ages, and its life expectancy from all its ages."""
    whole = samples.scaled(name, size).replace(**facts)
    cut = whole.collapse(AgeGrid(whole.ages.lower[whole.ages.lower >= ages.lower[0]]))
    return whole.collapse(ages), ble.life_table(cut).ex[0]


@pytest.mark.parametrize("name", ["World", "Niger", "United States", "Japan"])
@pytest.mark.parametrize(
    "ages", [OPEN_AT_65, AgeGrid([0, 15, 45, 65]), AgeGrid([60, 65, 70])], ids=["65", "broad", "60"]
)
def test_the_bias_of_grouping_is_removed(name, ages):
    population, truth = grouped(name, ages)
    fit = ble.estimate(population, seed=1)
    assert abs(np.median(fit.draws()) - truth) < 3 * fit.draws().std()
    assert abs(np.median(fit.draws()) - truth) < abs(ble.life_table(population).ex[0] - truth)
    assert said(fit.assumptions, "--closure constant-hazard")


@pytest.mark.parametrize("name", ["Niger", "Japan"])
@pytest.mark.parametrize("growth", [0, 0.02])
@pytest.mark.parametrize(("age", "tolerance"), [(65, 0.4), (80, 0.1)])
def test_a_stable_population_gets_its_own_life_expectancy(name, growth, age, tolerance):
    real = ble.example(name)
    table = life_table(graduate(real.deaths / real.person_years, "total"), SINGLE)
    lived = 1e7 * table.Lx * np.exp(-growth * SINGLE.lower)
    stable = ble.Population(age=SINGLE, deaths=lived * table.mx, exposure=lived)
    fit = ble.estimate(stable.collapse(score.GRIDS[f"open at {age}"]), seed=1)
    assert covers(fit, table.ex[0])
    if not growth:
        assert np.median(fit.draws()) == pytest.approx(table.ex[0], abs=tolerance)


@pytest.mark.parametrize("settings", [{"closure": "constant-hazard"}, {"grouping_error": False}])
def test_the_classical_figure_can_be_asked_for(settings):
    population, truth = grouped("Japan", OPEN_AT_65)
    fit = LifeTable(**settings).fit(population, seed=1)
    assert np.median(fit.draws()) == pytest.approx(ble.life_table(population).ex[0], abs=0.15)
    assert covers(fit, truth) == ("closure" in settings)
    assert not said(fit.assumptions, "were corrected")


def test_a_stated_kannisto_closure_has_its_error_in_the_interval():
    population, truth = grouped("Japan", score.GRIDS["open at 80"])
    fit = LifeTable(closure="kannisto").fit(population, seed=1)
    classical = ble.life_table(population, closure="kannisto").ex[0]
    assert np.median(fit.draws()) == pytest.approx(classical, abs=0.1)
    assert fit.summary().lower["e0"] < truth < fit.summary().upper["e0"]


def test_a_rough_census_widens_the_interval_and_is_not_followed_far():
    population, truth = grouped("World", OPEN_AT_65)
    heaping = np.where(OPEN_AT_65.lower % 10, 0.8, 1.2) ** (OPEN_AT_65.lower < 65)
    rough = population.replace(
        deaths=population.deaths * heaping, exposure=population.exposure * heaping
    )
    smooth, found = (ble.estimate(one, seed=1) for one in (population, rough))
    assert covers(found, truth)
    assert found.draws().std() > smooth.draws().std()


def test_a_pool_is_corrected_as_its_areas_would_be():
    names = ["Japan", "United States", "World"]
    areas, truths = zip(*(grouped(k, OPEN_AT_65, labels={"area": k}) for k in names), strict=True)
    pooled, alone = (
        ble.estimate(ble.Populations(areas), pool=pool, method="laplace", seed=1, workers=1)
        for pool in ("area", None)
    )
    rows = pooled.to_frame()
    assert ((rows.e0_lower < truths) & (truths < rows.e0_upper)).all()
    np.testing.assert_allclose(rows.e0, alone.to_frame().e0, atol=0.1)
    np.testing.assert_allclose(pooled.draws().std(axis=0), alone.draws().std(axis=0), rtol=0.15)
    # Each area's age structure is its own, so the error does not cancel between them.
    assert np.corrcoef(pooled.draws().T)[0, 1] == pytest.approx(0.5, abs=0.1)


@pytest.fixture(scope="module")
def windows(data_dir):
    return panels.load()


@pytest.mark.parametrize(("age", "most"), [(65, 0.5), (80, 0.13), (85, 0.07)])
def test_complete_registers_of_countries_that_the_prior_never_saw(windows, age, most):
    about, populations = score.hmd_years(windows)
    some = about[::13].reset_index(drop=True), populations[::13]
    found = score.scores(*some, windows, score.GRIDS[f"open at {age}"], draws=250)
    assert found["mean error"] < most < found["1/m"]
    assert found["cover"] > 83
