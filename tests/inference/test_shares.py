import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import bayes_le as ble
from bayes_le import demography as dm
from bayes_le.inference.shares.binomial import infer_shares
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")
LOWER = samples.AGES.lower
ILL = expit(-1.5 + 0.04 * (LOWER - 45))
ASKED = np.full(len(LOWER), 200.0)


def width(fit, name="hle"):
    return np.ptp(np.quantile(fit.draws(name), [0.025, 0.975]))


def test_belgium_has_the_guides_healthy_life_and_standard_error(data_dir):
    book = pd.read_csv(data_dir / "reference" / "health" / "sullivan_belgium_2004_abridged.csv")
    columns = {name: book[name] for name in ("age", "deaths", "population", "prevalence")}
    belgium = ble.Population(**columns, prevalence_n=book["survey_n"], sex="female")
    fit = ble.estimate(belgium, at_age=65, seed=1)
    for name, row in (("hle", 0), ("hle65", 14)):
        assert np.median(fit.draws(name)) == pytest.approx(book["dfle"][row], abs=0.06)
        assert fit.draws(name).std() == pytest.approx(book["var_dfle_total"][row] ** 0.5, rel=0.05)


def test_a_wider_survey_groups_people_count_once():
    shares = np.where(LOWER < 40, 0.1, 0.3)
    first = np.where(np.isin(LOWER, [0, 40]), 1, np.nan)
    repeated, once = (
        ble.estimate(samples.area(1e8, prevalence=shares * k, prevalence_n=ASKED * k), seed=1)
        for k in (1, first)
    )
    lived = repeated.life_table()["Lx"] / 1e5
    variance = lived[LOWER < 40].sum() ** 2 * 0.09 + lived[LOWER >= 40].sum() ** 2 * 0.21
    assert repeated.draws("hle").std() == pytest.approx(np.sqrt(variance / 200), rel=0.05)
    assert_allclose(once.draws("hle"), repeated.draws("hle"))
    assert "groups are 0-39, 40+" in " ".join(repeated.assumptions)


def test_prevalence_without_a_size_is_exact_and_says_so():
    fit = ble.estimate(samples.area(prevalence=0 * ILL + 0.25), seed=1)
    assert_allclose(fit.draws("hle"), 0.75 * fit.draws())
    assert "no prevalence_n" in " ".join(fit.warnings)


def test_a_survey_of_the_old_gives_nothing_at_birth():
    old = samples.area(prevalence=np.where(LOWER < 65, np.nan, ILL), prevalence_n=ASKED)
    assert "--at-age 65" in " ".join(ble.estimate(old, seed=1).warnings)
    assert list(ble.estimate(old, at_age=65, seed=1).to_frame().filter(regex="^hle\\d*$")) == [
        "hle65"
    ]


def test_a_prevalence_that_is_no_share_names_the_area_and_the_value():
    with pytest.raises(ble.InputError, match=r"prevalence in Adur at age 65-69 is 25\.7"):
        samples.area(prevalence=np.where(LOWER == 65, 25.7, ILL), labels={"district": "Adur"})


def test_borrowed_shares_are_nearer_the_truth_and_cover_it():
    rng = np.random.default_rng(1)
    index = rng.normal(size=(150, 1))
    truth = expit(np.log(ILL / (1 - ILL)) + 0.3 * index + rng.normal(0, 0.15, (150, 1)))
    truth = expit(np.log(truth / (1 - truth)) + rng.normal(0, 0.1, truth.shape))
    totals = np.full(truth.shape, 10)
    counts = rng.binomial(totals, truth)
    shares = infer_shares(counts * 1.0, totals * 1.0, LOWER, index, 400, rng)
    means = np.array([shares.draws(at, rng).mean(axis=1) for at in range(150)])
    lower, middle, upper = np.quantile(means, [0.05, 0.5, 0.95], axis=1)
    truth = truth.mean(axis=1)
    assert 0.83 < np.mean((lower < truth) & (truth < upper)) < 0.98
    assert all(shares.is_reliable(at) for at in range(150))
    assert np.std(middle - truth) < 0.8 * np.std(counts.mean(axis=1) / 10 - truth)


@pytest.mark.parametrize("what", ["prevalence", "shares of causes"])
def test_an_area_whose_shares_the_approximation_misses_is_warned_of(what):
    """The first area has none of what is a quarter elsewhere, so its likelihood is one-sided."""
    rng, areas = np.random.default_rng(1), []
    for n in range(5):
        area, share = samples.area(2e7, seed=n, labels={"area": n}), 0.25 * (n > 0)
        if what == "prevalence":
            facts = {"prevalence": rng.binomial(5000, share, 20) / 5000, "prevalence_n": 25 * ASKED}
        else:
            cancer = rng.binomial(area.deaths.astype(int), share)
            facts = {"causes": ["cancer"], "cause_deaths": cancer[:, None]}
        areas.append(area.replace(**facts))
    warnings = ble.estimate(areas, pool="area", seed=1, workers=1).to_frame()["warnings"]
    assert [f"pools the {what} failed" in one for one in warnings] == [True] + [False] * 4


def test_the_check_of_shares_passes_real_counts(data_dir):
    """Men's share of the deaths in English districts, of which most cells have none or one."""
    frame = pd.read_csv(data_dir / "small_area" / "england_wales_thinned_3.csv")
    deaths = frame.pivot_table("deaths", ["sex", "district"], "age", sort=False)
    men, women = deaths.loc["Males"].to_numpy(), deaths.loc["Females"].to_numpy()
    shares = infer_shares(men, men + women, LOWER, men[:, :0], 1000, np.random.default_rng(1))
    assert all(shares.is_reliable(district) for district in range(160))


def test_prevalence_borrows_in_a_pool_and_is_saved(tmp_path):
    rng = np.random.default_rng(1)
    areas = [
        samples.area(1e6, seed=n, labels={"area": n}).replace(
            prevalence=rng.binomial(20, ILL) / 20, prevalence_n=ASKED / 10
        )
        for n in range(12)
    ]
    areas.append(samples.area(1e6, labels={"area": "unsurveyed"}))
    pooled = ble.estimate(areas, pool="area", seed=1, workers=1)
    loaded = ble.load(pooled.save(tmp_path / "pool.nc"))
    frame = loaded.to_frame()
    assert loaded.populations["0"] == areas[0]
    assert (frame["hle_upper"] - frame["hle_lower"])[0] < 0.8 * width(
        ble.estimate(areas[0], seed=1)
    )
    truth = dm.healthy_life_expectancy(dm.life_table(samples.rates(1.0), samples.AGES), ILL)[0]
    assert ((frame["hle_lower"] < truth) & (truth < frame["hle_upper"])).sum() >= 12
    assert "has no prevalence" in frame["warnings"][12]


def test_life_without_a_cause_holds_the_truth_and_is_saved(tmp_path):
    area, share = samples.area(2e6), np.where(LOWER < 80, 0.35, 0.15)
    cancer = np.random.default_rng(1).binomial(area.deaths.astype(int), share)
    area = area.replace(causes=["All cancers"], cause_deaths=cancer[:, None])
    fit = ble.load(ble.estimate(area, seed=1).save(tmp_path / "fit.nc"))
    row, truth = (
        fit.to_frame().iloc[0],
        dm.life_table(samples.rates(1.0) * (1 - share), samples.AGES),
    )
    assert row["e0_without_all_cancers_lower"] < truth.ex[0] < row["e0_without_all_cancers_upper"]
    assert_allclose(
        fit.draws() + fit.draws("gain_without_all_cancers"), fit.draws("e0_without_all_cancers")
    )
    assert fit.population == area
    wider = area.collapse(dm.AgeGrid([0, 50]))
    assert wider.cause_deaths.sum() == cancer.sum()
    with pytest.raises(ble.InputError, match="its causes add up to more"):
        area.replace(causes=["a", "b"], cause_deaths=np.column_stack([area.deaths, cancer]))
