import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayes_le as ble
from bayes_le._digests import digest

HAZARD = """
RATE = {}
def helper(age):
    return {} * RATE
class Hazard:
    def __call__(self, age):
        return [helper(one) for one in age if one not in {{"a", "b", "c"}}]
"""


def hazard(rate, shape):
    names = {"__name__": "__main__"}
    exec(HAZARD.format(rate, shape), names)
    return names["Hazard"]()


def registration(prior):
    return ble.models.LifeTable(death_registration={0: prior, 5: 0.9})


@pytest.mark.parametrize(
    "make",
    [
        lambda x: registration(pm.Gamma.dist(mu=x, sigma=0.01)),
        lambda x: registration(pm.Truncated.dist(pm.Beta.dist(mu=x, sigma=0.01), upper=0.99)),
        lambda x: hazard(x, "age"),
        lambda x: hazard(1, f"age ** {x}"),
        lambda x: lambda age: age * x,
        lambda x: np.insert(np.zeros(5000), 2500, x),
        lambda x: pd.DataFrame({"place": ["a", "b"], "income": [1, x]}),
    ],
)
def test_a_digest_follows_the_content_and_nothing_else(make):
    assert digest(make(0.5)) == digest(make(0.5)) != digest(make(0.5000001))


def test_a_digest_is_the_same_in_another_process():
    code = HAZARD.format(1, "age") + "import bayes_le._digests as d; print(d.digest(Hazard()))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == digest(hazard(1, "age"))


def test_a_pymc_prior_is_recorded_with_its_numbers():
    described = ble.priors.to_dict(pm.Gamma.dist(mu=0.5, sigma=0.1))["description"]
    assert described == "Gamma(25, 0.02)"
