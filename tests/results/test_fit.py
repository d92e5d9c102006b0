import arviz as az
import numpy as np
import pytest

import bayes_le as ble
from bayes_le.models import RaoCarey
from bayes_le.priors import Between, Measurement
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.fixture(scope="module")
def fit():
    return ble.estimate(samples.area(), seed=1)


def test_the_summary_is_equal_tailed(fit):
    found = fit.summary(0.8).loc["e0"]
    assert np.mean(fit.draws() < found.lower) == pytest.approx(0.1, abs=0.002)
    assert np.mean(fit.draws() > found.upper) == pytest.approx(0.1, abs=0.002)
    assert fit.to_frame(0.8).e0_upper[0] == found.upper


def test_a_seed_repeats_a_fit_even_if_none_was_given(fit):
    unseeded = ble.estimate(samples.area())
    assert ble.estimate(samples.area(), seed=unseeded.seed).posterior.equals(unseeded.posterior)
    assert not unseeded.posterior.equals(fit.posterior)


def test_arviz_takes_it_as_it_is(fit):
    assert az.summary(fit.idata, var_names=["e0"])["mean"].astype(float).item() == pytest.approx(
        fit.draws().mean(), abs=0.05
    )
    loo = az.loo(fit.idata, pointwise=True)
    assert loo.pareto_k.shape == (len(samples.AGES),)
    assert np.isfinite(loo.pareto_k).all()


def test_predictive_checks(fit):
    after, before = fit.predictive_check(), fit.predictive_check("prior")
    np.testing.assert_array_equal(after.observed, samples.area().deaths)
    assert after.observed.between(after.predicted_lower, after.predicted_upper).all()
    assert before.predicted_upper.sum() > 1.5 * after.predicted_upper.sum()


def test_variance_goes_to_the_input_that_is_unsure():
    errors = Measurement.exact(coverage=Between(0.99, 1.01), birth_registration=Between(0.97, 1.03))
    fit = RaoCarey(measurement=errors, infant_count=False).fit(ble.example("Niger"), seed=1)
    shares = fit.variance_shares()
    assert shares.sum() == pytest.approx(1)
    assert shares[["births", "census coverage"]].tolist() == pytest.approx([0.9, 0.1], abs=0.03)


def test_a_wrong_name_lists_the_right_ones(fit):
    with pytest.raises(ble.InputError, match="there are e0, "):
        fit.draws("e65")
