"""The default notices a register that misses deaths, and leaves a complete one alone."""

import numpy as np
import pytest

import bayes_le as ble
from bayes_le.demography import AgeGrid
from bayes_le.priors import Between, Skewed
from bayes_le.views.report.code import code_for
from bayes_le.views.text import headline
from tests import samples
from tests.models.census import stable
from tests.models.census.stable import covers, one_count, said
from tests.models.combined.registers import ADULT, UNDER_FIVE, registered
from tests.models.same_density import assert_same_density

pytestmark = pytest.mark.usefixtures("quiet")
TRUTH = stable.true_e0()
ASSUMING = "assuming that every death was registered"


@pytest.mark.parametrize(
    ("population", "evidence"),
    [
        (registered(0.6), "the two censuses"),
        (one_count(registered(0.6, 0.3, under_five_mortality=UNDER_FIVE)), "under-five mortality"),
        (one_count(registered(0.6, adult_mortality=ADULT)), "adult mortality"),
        (registered(1, 0.3, under_five_mortality=UNDER_FIVE), "under-five mortality"),
    ],
    ids=["second census", "children's survey", "adults' survey", "only children are missed"],
)
def test_contradicting_evidence_changes_the_default(population, evidence):
    found = ble.estimate(population, seed=1)
    assert found.model == "combined"
    assert evidence in found.warnings[0]
    assert covers(found, TRUTH)
    assert evidence in ble.estimate(population, "life-table", seed=1).status


def test_a_complete_register_keeps_the_life_table_and_says_what_was_tested():
    tested = ble.estimate(registered(under_five_mortality=UNDER_FIVE), seed=1)
    alone = ble.estimate(one_count(registered()), seed=1)
    assert (tested.model, tested.status, tested.warnings) == ("life-table", "ok", ())
    assert np.array_equal(tested.draws(), alone.draws())
    assert said(tested.assumptions, "tested against the two censuses and under-five mortality")
    assert said(alone.assumptions, "assumed, not tested")
    assert not alone.warnings


def test_deaths_and_population_alone_give_a_warning_that_says_what_to_add():
    found = ble.estimate(one_count(registered(0.4, 0.2)), seed=1)
    assert found.model == "life-table"
    assert said(found.warnings, "deaths are probably missing")
    assert said(found.warnings, "under_five_mortality")


def test_compare_uses_the_same_reference():
    found = ble.compare(registered(0.6, births=stable.people(years=10).births), seed=1)
    assert found.fits["life_table"].model == "combined"
    assert np.median(found.draws("life_table")) == pytest.approx(TRUTH, abs=2)


def test_each_population_of_a_batch_gets_its_own_model():
    members = [registered(share, labels={"share": share}) for share in (1, 0.5)]
    frame = ble.estimate(ble.Populations(members), seed=1, workers=1).to_frame()
    assert frame.model.tolist() == ["life-table", "combined"]
    assert frame.completeness.isna().tolist() == [True, False]


def test_a_stated_range_of_registration_is_what_the_user_gets():
    model = ble.models.LifeTable(death_registration=Between(0.4, 1))
    found = model.fit(ble.example("Japan"), seed=1)
    quartiles = np.quantile(found.draws("death_registration"), [0.25, 0.5, 0.75])
    assert quartiles == pytest.approx([0.55, 0.7, 0.85], abs=0.02)
    assert said(found.assumptions, "as stated, and was not tested")


def test_a_pool_names_the_areas_that_fail_the_screen_or_the_test():
    areas = [
        one_count(registered(*shares, yearly=3000, labels={"area": name}, **facts))
        for name, shares, facts in [
            ("whole", (1,), {}),
            ("short", (0.4, 0.2), {}),
            ("surveyed", (0.6, 0.3), {"under_five_mortality": UNDER_FIVE}),
        ]
    ]
    found = ble.estimate(ble.Populations(areas), pool="area", seed=1, workers=1)
    rows = found.to_frame().set_index("area")
    assert said(found.warnings, "short: The completeness")
    assert "probably missing" in rows.warnings["short"]
    assert "missing" not in rows.warnings["whole"]
    assert "conflict with under-five mortality" in rows.status["surveyed"]
    assert ASSUMING in headline(found)


def test_the_answer_says_so_if_it_assumes_a_complete_register():
    alone, tested = one_count(registered()), registered(births=stable.people(years=10).births)
    assert ASSUMING in headline(ble.estimate(alone, seed=1))
    assert ASSUMING in headline(ble.compare(alone.replace(births=tested.births), seed=1))
    assert ASSUMING in headline(ble.estimate(registered(0.6), "life-table", seed=1))
    assert "assuming" not in headline(ble.estimate(tested, seed=1))
    assert "assuming" not in headline(ble.models.LifeTable(0.9).fit(alone, seed=1))
    both = [one.replace(labels={"n": n}) for n, one in enumerate([alone, tested])]
    batch = ble.estimate(ble.Populations(both), seed=1, workers=1)
    assert "assuming for 1 of them that every death" in headline(batch)


def test_a_saved_answer_still_says_so(tmp_path):
    found = ble.estimate(one_count(registered()), seed=1)
    assert ASSUMING in headline(ble.load(found.save(tmp_path / "fit.nc")))


def test_the_answer_does_not_jump_as_deaths_go_missing():
    births, shares = stable.people(years=10).births, np.arange(1, 0.85, -0.005)
    fits = [ble.estimate(registered(share, births=births), seed=1) for share in shares]
    limits = np.array([np.quantile(fit.draws(), [0.05, 0.5, 0.95]) for fit in fits])
    kinds = [(fit.model, fit.priors.get("death_registration") == 1) for fit in fits]
    assert list(dict.fromkeys(kinds))[-2:] == [("life-table", False), ("combined", False)]
    assert np.abs(np.diff(limits, axis=0)).max() < 0.45
    assert np.abs(limits[:, 1] - TRUTH).max() < 0.35


def test_too_many_deaths_are_a_conflict():
    twice = one_count(registered(2, under_five_mortality=UNDER_FIVE))
    assert "times what the other data allow" in ble.estimate(twice, seed=1).status
    assert "so is too low" in ble.estimate(twice, "life-table", seed=1).status


def test_the_sexes_of_a_place_get_one_model():
    members = [
        registered(share, sex=sex, labels={"place": place, "sex": sex}, births=births)
        for births in [stable.people(years=10).births]
        for sex, shares in (("female", (0.6, 1)), ("male", (1, 1)))
        for place, share in zip("AB", shares, strict=True)
    ]
    batch = ble.estimate(ble.Populations(members), seed=1, workers=1)
    assert batch.to_frame().model.tolist() == ["combined", "life-table"] * 2
    assert set(batch.sex_gap().status) == {"ok"}
    assert "model=" not in code_for(batch)
    compared = ble.compare(ble.Populations(members), census=False, seed=1, workers=1)
    assert compared.to_frame().reference.tolist() == ["combined", "life-table"] * 2
    assert "reference=" not in code_for(compared)


def test_a_contrast_between_models_says_so():
    counts = one_count(registered(0.6, 0.3))
    surveyed = counts.replace(under_five_mortality=UNDER_FIVE, labels={"year": 2010})
    years = ble.Populations([surveyed, counts.replace(labels={"year": 2020})])
    batch = ble.estimate(years, seed=1, workers=1)
    for contrast in (batch.change, batch.ranks, lambda: batch.difference(2010, 2020)):
        with pytest.warns(ble.BayesLEWarning, match="different models"):
            assert contrast().status.str.contains("combined, life-table").all()
    with pytest.warns(ble.BayesLEWarning, match="different models"):
        batch.gap_by_age(2010, 2020)


@pytest.mark.parametrize("model", [None, "combined"])
def test_a_survey_given_as_a_percentage_is_questioned_before_the_register(model):
    japan = samples.scaled("Japan", 1e7)
    found = ble.estimate(japan.replace(under_five_mortality=0.3), model, seed=1, method="laplace")
    assert "Is it a percentage?" in found.status
    if model is None:
        assert np.median(found.draws()) == pytest.approx(83.26, abs=0.1)


def test_a_register_that_is_nearly_empty_is_blamed_all_the_same():
    found = ble.estimate(one_count(registered(0.07, 0.01, under_five_mortality=UNDER_FIVE)), seed=1)
    assert (found.model, "percentage" in found.status) == ("combined", False)


def test_a_table_from_age_65_keeps_its_ages_and_carries_the_doubt():
    whole, short = (
        one.collapse(AgeGrid(range(65, 91, 5))).replace(infant_deaths=None)
        for one in (registered(), registered(0.7))
    )
    found = ble.estimate(short, seed=1)
    assert found.life_table().age[0] == 65
    assert covers(found, ble.life_table(whole).ex[0])


def test_sensitivity_varies_the_model_that_answered():
    found = ble.sensitivity(ble.example("United States"), seed=1, draws=250)
    assert found.fit.priors["death_registration"]["kind"] == "Skewed"
    assert "death_registration" in set(found.priors.prior)


def test_a_doubt_that_the_life_table_carries_can_be_saved_reported_and_repeated(tmp_path):
    data = ble.example("United States")
    found = ble.load(ble.estimate(data, seed=1).save(tmp_path / "fit.nc"))
    assert "death registration about" in found.report(tmp_path / "fit.html").read_text("utf-8")
    again = {"data": data}
    exec(code_for(found), again)
    assert np.array_equal(again["result"].draws(), found.draws())


def test_a_skewed_range_has_its_limits_and_its_median_in_numpy_and_pymc():
    model = ble.models.LifeTable(Skewed(0.8, 1.0, median=0.97))
    shares = model.fit(samples.area(), seed=1).draws("death_registration")
    assert np.quantile(shares, [0.025, 0.5, 0.975]) == pytest.approx([0.8, 0.97, 1], abs=0.01)
    assert Skewed(0.8, 1.0, median=0.97).log_moments() == pytest.approx(
        (np.log(shares).mean(), np.log(shares).std()), abs=0.003
    )
    assert_same_density(model, samples.area())
    with pytest.raises(ble.InputError, match="median in range"):
        Skewed(0.8, 0.9)
