"""The census model on real data: a sample of the score, and the priors learned again."""

import json

import numpy as np
import pandas as pd
import pytest

import bayes_le as ble
from bayes_le.priors.human import shipped
from models.census import cases, learn_census, learn_human, panels, peers, reported, score
from models.life_table import learn_grouping
from tests.models.census.stable import covers, fit, said


@pytest.fixture(scope="module")
def windows(data_dir):
    return panels.load()


@pytest.fixture(scope="module")
def residuals(windows):
    return learn_census.cohort_residuals(windows)


def test_a_country_is_in_one_fold_across_both_panels(windows):
    folds = windows.about.groupby("country").fold.agg(set)
    assert folds.map(len).max() == 1
    assert folds["FRATNP"] == folds["FRA"]
    assert folds["DEUTE"] == folds["DEUTW"]


def test_the_scripts_learn_what_is_shipped(windows, residuals):
    def numbers(learned):
        found = []
        json.loads(learn_human.as_json(learned), parse_float=lambda x: found.append(float(x)))
        return found

    learned = {
        "human": learn_human.learn(windows),
        "grouping": learn_grouping.learn(windows),
        "census": learn_census.learn(windows, residuals, *reported.load_all(windows)),
    }
    for name, coefficients in learned.items():
        assert numbers(coefficients) == pytest.approx(numbers(shipped(name)), rel=2e-3, abs=2e-4)


def test_unseen_countries(windows, residuals):
    some = cases.every(5, cases.both_sexes(windows, "wpp"))
    models = score.fold_models(windows, residuals, [0])
    found = score.estimates(cases.Case(some), models, method="laplace")
    census = score.summary(found)
    peer = peers.with_interval(peers.regression, windows, some, score.LEVEL).loc[found.index]
    assert census["windows"] > 70
    assert census["median error"] < 1
    assert census["cover"] > 82  # 90, less the chance variation of so few
    assert census["width"] < 0.6 * score.summary(peer.assign(truth=found.truth))["width"]


def test_a_window_without_an_answer_counts_against_the_model():
    found = pd.DataFrame({"truth": 60.0, "e0": [60, np.nan, np.nan]})
    summary = score.summary(found.assign(e0_lower=found.e0 - 1, e0_upper=found.e0 + 1))
    assert summary["median error"] == np.inf
    assert summary["cover"] == pytest.approx(100 / 3)


def test_india_in_1971(data_dir):
    counts = pd.read_csv(data_dir / "census" / "india_1971_males.csv")
    # Births and infant deaths are round figures for the time; the UN's e0 for 1970-75 is 50.
    facts = {"sex": "male", "births": 11.3e6, "infant_deaths": 1.5e6}
    found = fit(ble.Population(age=counts.age, population=counts.population, **facts))
    assert said(found.assumptions, "Whipple's index is 29")
    assert covers(found, 50)
