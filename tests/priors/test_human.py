import numpy as np
import pytest

from bayes_le.demography import AgeGrid, life_table
from bayes_le.errors import InputError
from bayes_le.priors.human import ABRIDGED, SINGLE, graduate, log_rate_prior, regroup

GRIDS = [
    ABRIDGED,
    AgeGrid(range(111)),
    AgeGrid(range(135)),
    AgeGrid(range(0, 66, 5)),
    AgeGrid([0, 15, 65]),
    AgeGrid([0, 1 / 12, 1, 2.5, 5, 20, 40, 60, 80]),
    AgeGrid(range(60, 90), 90),
    AgeGrid([0]),
    AgeGrid([125]),
]


@pytest.mark.parametrize("ages", GRIDS, ids=lambda ages: f"{len(ages)} to {ages.labels[-1]}")
def test_any_grid_has_a_proper_prior(ages):
    mean, covariance = log_rate_prior(ages, "female")
    assert np.all((mean > -9) & (mean < 1))
    assert np.linalg.eigvalsh(np.atleast_2d(covariance)).min() > 1e-4


def test_grids_agree_on_life_expectancy():
    e0 = [life_table(np.exp(log_rate_prior(ages)[0]), ages).ex[0] for ages in GRIDS[:4]]
    assert np.ptp(e0) < 0.3


def test_women_outlive_men():
    female, male = (log_rate_prior(ABRIDGED, sex)[0] for sex in ("female", "male"))
    assert np.all(female < male)


def test_graduation_keeps_each_group():
    rates = np.exp(log_rate_prior(ABRIDGED)[0])
    single = graduate(rates, "total")
    assert single.shape == (len(SINGLE),)
    np.testing.assert_allclose(regroup(single, ABRIDGED, "total"), rates, rtol=0.005)


def test_unknown_sex_is_refused():
    with pytest.raises(InputError, match="'men'"):
        log_rate_prior(ABRIDGED, "men")
