import numpy as np
import pandas as pd
import pytest

from bayes_le.demography import AgeGrid
from bayes_le.demography.heaping import myers, whipple

AGES = AgeGrid(range(101))


def test_limits():
    assert whipple(np.ones(101), AGES) == pytest.approx(100)
    assert myers(np.ones(101), AGES) == pytest.approx(0, abs=1e-12)
    assert whipple(AGES.lower % 5 == 0, AGES) == pytest.approx(500)
    assert myers(AGES.lower % 10 == 0, AGES) == pytest.approx(90)


def test_blending_removes_a_steady_decline():
    assert myers(np.maximum(85 - AGES.lower, 0), AGES) < 0.2


@pytest.mark.parametrize("lower", [range(0, 101, 5), range(56), range(30, 101)])
def test_none_without_the_single_ages(lower):
    ages = AgeGrid(lower)
    assert whipple(np.ones(len(ages)), ages) is None
    assert myers(np.ones(len(ages)), ages) is None


def test_none_when_nobody_is_there():
    assert whipple(np.zeros(101), AGES) is None
    assert myers(np.zeros(101), AGES) is None


def test_india_1971(data_dir):
    counts = pd.read_csv(data_dir / "census" / "india_1971_males.csv").population
    assert whipple(counts, AgeGrid(range(len(counts)))) == pytest.approx(293, abs=0.5)
