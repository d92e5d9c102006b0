import re

import numpy as np
import pytest

import bayes_le as ble
from bayes_le._pymc import load_arviz
from bayes_le.demography import AgeGrid, life_table
from bayes_le.models import RaoCarey
from bayes_le.priors import Between, Measurement
from bayes_le.views.plots import draw
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.mark.parametrize(("name", "error"), [("Niger", -37.7), ("Japan", 40.4)])
def test_the_error_and_its_exact_split(name, error):
    found = ble.compare(ble.example(name), seed=1)
    assert np.median(found.draws()) == pytest.approx(error, abs=0.3)
    np.testing.assert_allclose(found.draws(), found.draws("rao_carey") - found.draws("life_table"))
    parts = [found.draws(part) for part in ("arithmetic", "growth", "rest")]
    np.testing.assert_allclose(sum(parts), found.draws())
    assert abs(parts[1].mean()) > 0.7 * abs(error)
    assert (found.probability_within(), found.probability_within(100)) == (0, 1)
    assert abs(np.median(found.draws("census") - found.draws("life_table"))) < 2


def test_a_stationary_population_has_almost_no_error():
    ages = AgeGrid(range(111))
    mx = 0.01 * np.exp(-2 * ages.lower) + 3e-5 * np.exp(0.095 * ages.lower)
    table = life_table(mx, ages, radix=1e6)
    counts = {"population_start": table.Lx, "population_end": table.Lx}
    still = ble.Population(age=ages, deaths=table.dx, births=1e6, **counts)
    found = ble.compare(still, formula=RaoCarey(measurement=Measurement.exact()), seed=1)
    assert found.probability_within(0.2) > 0.99
    np.testing.assert_allclose(found.draws("growth"), 0, atol=1e-9)


def test_an_error_of_coverage_moves_both_estimates_together():
    formula = RaoCarey(measurement=Measurement.exact(coverage=Between(0.8, 1)), infant_count=False)
    found = ble.compare(ble.example("Japan"), formula=formula, census=False, seed=1)
    assert np.corrcoef(found.draws("rao_carey"), found.draws("life_table"))[0, 1] > 0.95
    assert "census" not in found.posterior


def test_without_deaths_the_census_model_is_the_reference():
    found = ble.compare(ble.example("Niger").replace(deaths=None), seed=1)
    assert found.to_frame().reference[0] == "census"
    assert found.summary().loc["error", "upper"] < -30


@pytest.mark.parametrize("is_batch", [False, True])
def test_the_census_model_is_never_shown_as_a_life_table(is_batch):
    data = [ble.example(name).replace(deaths=None) for name in ("Niger", "Japan")]
    found = ble.compare(ble.Populations(data) if is_batch else data[0], seed=1, draws=250)
    drawn = draw(found).findobj(lambda one: hasattr(one, "get_text"))
    for said in (str(found), found._repr_html_(), " ".join(one.get_text() for one in drawn)):
        assert "census model" in said.lower()
        assert not re.search("the life.table|life_table|^life table", said, re.IGNORECASE)
    assert found.to_frame().life_table.notna().all()


def test_arviz_summarises_a_comparison_by_name(tmp_path):
    niger = ble.example("Niger").replace(labels={"place": "Niger", "census": "second"})
    made = ble.compare(niger, census=ble.models.Census(), seed=1, draws=250)
    for found in (made, ble.load(made.save(tmp_path / "saved.nc"))):
        assert found.idata.posterior["growth"].dims == ("chain", "draw", "place", "census_")
        summary = load_arviz().summary(found.idata, round_to=3)
        assert len(summary) == 7
        mean = float(summary.loc["error[Niger, second]", "mean"])
        assert mean == pytest.approx(made.draws().mean(), abs=0.05)


def test_thirty_countries_ship_with_the_package():
    thirty = ble.example("thirty countries")
    assert thirty.by == ("place", "period")
    assert (len(thirty), thirty.failures) == (90, {})
    assert {one.years for one in thirty.values()} == {5}
    assert list(ble.example("thirty_countries")) == list(thirty)
    assert len(ble.example()) == 4


def test_with_one_count_growth_is_left_in_the_rest():
    found = ble.compare(samples.area(1e6, births=13_000), seed=1)
    assert np.isnan(found.to_frame().growth[0])
    np.testing.assert_allclose(found.draws("arithmetic") + found.draws("rest"), found.draws())
    assert any("Growth needs two counts" in sentence for sentence in found.assumptions)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"tolerance": 0}, "above 0"), ({"reference": "rao-carey"}, "cannot be the formula")],
)
def test_refusals(options, message):
    with pytest.raises(ble.InputError, match=message):
        ble.compare(ble.example("Niger"), **options)
