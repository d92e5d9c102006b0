"""Default fits of real data pass their diagnostics."""

import numpy as np
import pytest

import bayes_le as ble

pytestmark = pytest.mark.usefixtures("quiet")


def assert_sound(fit):
    assert fit.status == "ok"
    assert fit.diagnostics.ok
    assert fit.diagnostics.divergences == 0


@pytest.mark.parametrize("model", ["life-table", "rao-carey", "census"])
@pytest.mark.parametrize("name", ["World", "Niger", "United States", "Japan"])
def test_the_shipped_populations(name, model):
    assert_sound(ble.estimate(ble.example(name), model, seed=1))


@pytest.mark.parametrize(
    ("file", "options", "expected", "tolerance"),
    [
        ("dall_sheep.csv", {}, 7.07, 0.05),
        ("medfly_deaths_by_day.csv", {"sum_over": "sex"}, 20.844, 0.005),
        ("medfly_deaths_by_day.csv", {"sex": "female"}, 19.577, 0.005),
        ("medfly_deaths_by_day.csv", {"sex": "male"}, 22.126, 0.005),
    ],
)
def test_the_animals(data_dir, file, options, expected, tolerance):
    cohort = ble.read(data_dir / "animals" / file, **options)
    fit = ble.estimate(cohort, seed=1)
    assert_sound(fit)
    mean_life = np.median(fit.draws()) + cohort.ages.bounds[0]
    assert mean_life == pytest.approx(expected, abs=tolerance)


def test_andorra(data_dir):
    assert_sound(ble.estimate(data_dir / "reference/hard_andorra_1998_zero_deaths.csv", seed=1))
