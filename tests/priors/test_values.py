import json

import numpy as np
import pytest

import bayes_le as ble
from bayes_le.priors import Between, Measurement, Unknown, from_dict, to_dict
from bayes_le.priors.values import draw


@pytest.mark.parametrize("probability", [0.5, 0.95, 1])
def test_between_holds_its_probability(probability):
    prior = Between(2, 5, probability)
    values = draw(prior, np.random.default_rng(0), 100_000)
    assert np.mean((values > 2) & (values < 5)) == pytest.approx(probability, abs=0.005)
    assert prior.log_moments() == pytest.approx((np.log(values).mean(), np.log(values).std()), 0.01)


@pytest.mark.parametrize("prior", [Between(1, 2, 0.9), Unknown(), Measurement.exact(coverage=0.9)])
def test_priors_pass_through_json(prior):
    assert from_dict(json.loads(json.dumps(to_dict(prior)))) == prior


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Between(2, 1), "below the upper"),
        (lambda: Between(1, 2, 95), "at most 1"),
        (lambda: Between(0, 2, 0.9), "above 0"),
        (lambda: Between(1, np.inf), "finite"),
        (lambda: Measurement(coverage=95), "not a percentage"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ble.InputError, match=message):
        make()
