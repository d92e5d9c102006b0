import logging
import threading

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from pytensor.sparse import as_sparse_variable, structured_dot
from scipy import sparse, stats

import bayes_le as ble
from bayes_le._digests import digest
from bayes_le._pymc import load_arviz
from bayes_le.demography import life_table
from bayes_le.inference import compiled, initial_points, pointwise
from bayes_le.inference.stack import group, to_inference_data
from bayes_le.runs import predictions
from bayes_le.runs.dimensions import positions
from bayes_le.runs.double_counting import _are_same_counts, review_observations
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")
LEVELS = {"low": 0.7, "high": 1.5}
AREAS = ble.Populations(
    samples.area(1e5, level, births=1400, labels={"area": name}) for name, level in LEVELS.items()
)
PANEL = {("female", 2014): 0.7, ("female", 2015): 1, ("male", 2014): 1.4, ("male", 2015): 2}
SHORT = {"seed": 1, "draws": 1200, "tune": 300, "chains": 2, "workers": 1}


def proportional(population, spread=0.5, data=pm.Data):
    """The tests share its one compilation. Its prior, and so its starting point, is data too."""
    with pm.Model(coords={"age": population.ages.lower}) as model:
        centre = data("centre", np.float64(np.log(population.exposure[0]) / 100))
        level = pm.LogNormal("level", centre, spread)
        mx = pm.Deterministic("mx", level * samples.rates(), dims="age")
        exposure, deaths = data("exposure", population.exposure), data("seen", population.deaths)
        pm.Poisson("deaths", mx * exposure, observed=deaths, dims="age")
    return model


def test_a_hazard_of_ones_own_gets_a_whole_fit(tmp_path, caplog):
    population = AREAS["high"]
    caplog.set_level(logging.INFO, "pymc")
    fit = ble.estimate(population, proportional(population), at_age=65, **SHORT)
    logging.getLogger("pymc.sampling.forward").info("The user's own")
    assert caplog.messages == ["The user's own"]
    fit = ble.load(fit.save(tmp_path / "own.nc"))
    assert (fit.model, fit.status, fit.warnings) == ("custom", "ok", ())
    for name, truth in (("level", 1.5), ("e0", samples.true_e0(1.5))):
        assert fit.summary().loc[name, "lower"] < truth < fit.summary().loc[name, "upper"]
    assert len(fit.life_table()) == len(fit.predictive_check()) == len(samples.AGES)
    assert fit.predictive_check().predicted.sum() == pytest.approx(population.deaths.sum(), 0.02)
    assert fit.to_frame().e65[0] == pytest.approx(fit.life_table().set_index("age").ex[65])
    compared = ble.compare(population, reference=fit, seed=1)
    assert np.median(compared.draws("life_table")) == pytest.approx(np.median(fit.draws()), abs=0.1)
    # A model that names both is compared by its own e0.
    groups = fit._groups | {"posterior": fit.posterior.assign(e0=fit.posterior["e0"] - 5)}
    lower = ble.Fit(population, groups, fit._record)
    again = ble.compare(population, reference=lower, census=False, seed=1)
    np.testing.assert_allclose(again.draws("life_table"), compared.draws("life_table") - 5)


def test_a_function_answers_a_batch_with_one_compilation(tmp_path, monkeypatch, capsys):
    kept = {"checkpoint": tmp_path / "work", "progress": True, **SHORT}
    rows = ble.estimate(AREAS, proportional, **kept).to_frame()
    assert rows.e0.tolist() == pytest.approx([samples.true_e0(v) for v in LEVELS.values()], abs=0.6)
    assert rows.status.tolist() == ["ok", "ok"]

    monkeypatch.setattr(compiled, "compile_nutpie", lambda *_, **__: 1 / 0)
    batch = ble.estimate(AREAS, proportional, **kept)
    assert "Resuming: 2" in capsys.readouterr().err
    pd.testing.assert_frame_equal(batch.to_frame(), rows)
    assert len(batch.life_table()) == 2 * len(samples.AGES)
    # Another prior is neither resumed nor given the old sampler.
    other = ble.estimate(AREAS, lambda one: proportional(one, 0.4), **kept).to_frame()
    assert other.status.str.startswith("ZeroDivisionError").all()

    compared = ble.compare(AREAS, reference=proportional, census=False, **SHORT).to_frame()
    assert compared.reference.tolist() == ["custom", "custom"]
    assert compared.life_table.tolist() == pytest.approx(rows.e0, abs=0.15)


def test_another_thread_cannot_change_the_data_between_building_and_sampling(monkeypatch):
    low, high = AREAS.values()
    model, alone = proportional(low), ble.estimate(AREAS, proportional, **SHORT).to_frame()

    class Contended:
        """A lock that another population's thread takes whenever it is free."""

        lock, depth = threading.RLock(), 0

        def __enter__(self):
            self.lock.acquire()
            self.depth += 1

        def __exit__(self, *_):
            self.depth -= 1
            if not self.depth:
                pm.set_data({"seen": 3 * high.deaths}, model)
            self.lock.release()

    def refilled(population):
        pm.set_data(
            {one.name: one.get_value() for one in proportional(population).data_vars}, model
        )
        return model

    monkeypatch.setattr(compiled, "LOCK", Contended())
    assert ble.estimate(AREAS, refilled, **SHORT).to_frame().e0.tolist() == alone.e0.tolist()


def test_a_model_with_no_density_costs_only_its_row_of_a_checkpoint(tmp_path):
    def build(population):
        with proportional(population) as model:
            if population.name == "low":
                pm.CustomDist("undefined")
        return model

    rows = ble.estimate(AREAS, build, checkpoint=tmp_path / "work", **SHORT).to_frame()
    assert [said.partition(":")[0] for said in rows.status] == ["NotImplementedError", "ok"]


def makeham(population, spread=0.03):
    middle = population.ages.lower - 70
    with pm.Model(coords={"age": population.ages.lower}) as model:
        slope = pm.Normal("slope", 0.1, pm.Data("spread", np.float64(spread)))
        senescent = pm.math.exp(pm.Normal("level", -4, 2) + slope * middle)
        mx = pm.Deterministic("mx", pm.LogNormal("background", -8, 2) + senescent, dims="age")
        lived, died = pm.Data("lived", population.exposure), pm.Data("died", population.deaths)
        pm.Poisson("deaths", mx * lived, observed=died)
    return model


def test_chains_start_within_the_priors_spread_and_within_one():
    with makeham(AREAS["low"]) as model:
        pm.Flat("free", initval=5.0)
    start = initial_points.from_prior(model, seed=1)
    points = pd.DataFrame([start.draw(seed) for seed in range(200)]).astype(float)
    assert points.mean().tolist() == pytest.approx([0.1, -4, -6, 5], rel=0.05)
    reach = (points.max() - points.min()) / 2
    assert reach.slope == pytest.approx(0.03, rel=0.4)
    assert reach.drop("slope").tolist() == pytest.approx([1, 1, 1], rel=0.05)


def test_a_gompertz_makeham_model_needs_no_option():
    batch = ble.estimate(samples.areas(6, 1e5), makeham, seed=1, workers=1)
    assert batch.status == "ok"
    assert "restarted" not in {one.kind for one in batch.assumptions}


def test_chains_that_stick_are_started_again_and_the_user_is_told():
    batch = ble.estimate(samples.areas(6, 1e5), lambda one: makeham(one, 1.0), seed=1, workers=1)
    assert "restarted" in {one.kind for one in batch.assumptions}
    assert (batch.to_frame().r_hat < 1.01).all()
    assert batch.to_frame().e0.tolist() == pytest.approx([samples.true_e0()] * 6, abs=1)


def test_a_second_mode_of_some_weight_is_not_taken_for_a_stuck_chain():
    logp = -np.random.default_rng(1).chisquare(3, (4, 500)) / 2
    assert initial_points.stuck_chains(logp - [[8], [0], [8], [8]], 3) == (0, 1)
    assert initial_points.stuck_chains(logp - [[300], [8], [0], [50]], 3) == (2, 2)
    assert initial_points.stuck_chains(logp - [[300], [8], [0], [50]], 100) == (0, 2)


def test_models_that_differ_in_more_than_their_data_share_no_sampler():
    def key(model):
        defined = compiled.definition(model)
        return digest(defined, swapped=compiled._data(model, defined[0]).values())

    def custom(power):
        with pm.Model() as model:
            pm.CustomDist("e0", logp=lambda value: -(value**power))
        return model

    low, high = AREAS.values()
    assert key(proportional(low)) == key(proportional(high))
    constants = {"data": lambda _, values: values}
    assert key(proportional(low, **constants)) != key(proportional(high, **constants))
    assert key(custom(2)) == key(custom(2)) != key(custom(4))


def test_a_hazard_that_does_not_fit_is_warned_of():
    good = samples.area(1e6, labels={"area": "good"})
    infants = np.where(samples.AGES.lower == 0, 10, 1)
    bad = good.replace(deaths=good.deaths * infants, labels={"area": "bad"})
    rows = ble.estimate(ble.Populations([good, bad]), proportional, **SHORT).to_frame()
    assert ["it does not fit" in said for said in rows.warnings] == [False, True]


def test_a_model_of_all_the_populations_gives_a_batch(tmp_path):
    areas = [AREAS["high"], AREAS["low"]]  # not in the data's order
    with pm.Model(coords={"area": ["high", "low"], "age": samples.AGES.lower}) as model:
        level = pm.LogNormal("level", pm.Normal("mean"), 0.5, dims="area")
        mx = pm.Deterministic("mx", samples.rates()[:, None] * level, dims=("age", "area"))
        pm.Deterministic("e0", 80 - 10 * level, dims="area")
        exposure = np.transpose([one.exposure for one in areas])
        pm.Poisson("deaths", mx * exposure, observed=np.transpose([one.deaths for one in areas]))
    batch = ble.load(ble.estimate(AREAS, model, **SHORT).save(tmp_path / "all.nc"))
    assert batch.to_frame().e0.tolist() == pytest.approx([73, 65], abs=0.7)
    # Both are named, so e0 is the model's and the life table is that of mx.
    first = batch.life_table().query("age == 0").ex
    expected = [life_table(samples.rates(v), samples.AGES).ex[0] for v in LEVELS.values()]
    assert first.tolist() == pytest.approx(expected, abs=0.6)
    assert "own e0" in batch.to_frame().warnings[0]
    assert abs(np.median(batch.draws("mean"))) < 0.2


def panel():
    return ble.Populations(
        samples.area(1e5, level, labels={"sex": sex, "year": year})
        for (sex, year), level in PANEL.items()
    )


def test_a_joint_model_may_have_real_dimensions_and_gets_arviz_checks(tmp_path):
    data, az = panel(), load_arviz()
    figures = data.to_xarray().sel(sex=["male", "female"]).transpose("year", "sex", "age")
    coords = {"year": [2014, 2015], "sex": ["male", "female"], "age": samples.AGES.lower}
    with pm.Model(coords=coords) as model:
        level = pm.LogNormal("level", 0, 0.5, dims=("year", "sex"))
        mx = pm.Deterministic("mx", level[..., None] * samples.rates(), dims=tuple(coords))
        mean = mx * figures.exposure.values
        pm.Poisson("deaths", mean, observed=figures.deaths.values, dims=tuple(coords))
    batch = ble.load(ble.estimate(data, model, at_age=65, **SHORT).save(tmp_path / "joint.nc"))
    truth = [samples.true_e0(level) for level in PANEL.values()]
    assert batch.to_frame().e0.tolist() == pytest.approx(truth, abs=0.7)
    idata = batch.idata
    for at, (sex, year) in enumerate(data):
        own = idata["posterior"].sel(sex=sex, year=year)
        np.testing.assert_array_equal(own["e0"].values.ravel(), batch.draws()[:, at])
        assert np.corrcoef(own["e65"].values.ravel(), own["level"].values.ravel())[0, 1] < -0.99
    assert "e0[male, 2014]" in az.summary(idata, var_names=["e0"]).index
    assert az.loo(idata).n_data_points == figures.deaths.size
    predicted = idata["posterior_predictive"]["deaths"].sum("age").mean(("chain", "draw"))
    np.testing.assert_allclose(predicted, figures.deaths.sum("age"), rtol=0.02)
    prior = stats.lognorm.logpdf(idata["posterior"]["level"], 0.5)
    np.testing.assert_allclose(idata["log_prior"]["level"], prior)


def test_a_joint_model_may_be_labelled_by_the_populations_own_keys(tmp_path):
    data = panel()
    keys = list(data)[::-1]
    with pm.Model(coords={"population": keys}) as model:
        pm.Normal("e0", [60, 65, 70, 75], 0.1, dims="population")
    batch = ble.load(ble.estimate(data, model, **SHORT).save(tmp_path / "keys.nc"))
    assert batch.to_frame().e0.round().tolist() == [75, 70, 65, 60]
    assert batch.idata["posterior"]["e0"].dims == ("chain", "draw", "sex", "year")
    assert list(model.coords["population"]) == keys


@pytest.mark.parametrize(
    ("coords", "message"),
    [
        ({"sex": ["female", "male"]}, "one for each of sex"),
        ({"sex": ["female", "male"], "year": [2015, 2016]}, "with the data's labels"),
        ({"sex": ["f", "m"], "year": [2014, 2015]}, "with the data's labels"),
    ],
)
def test_dimensions_that_do_not_hold_every_population_are_refused(coords, message):
    with pm.Model(coords=coords) as model:
        pm.Normal("e0", dims=tuple(coords))
    with pytest.raises(ble.InputError, match=message):
        ble.estimate(panel(), model)


def test_a_poisson_likelihood_added_by_hand_agrees_with_the_life_table():
    population, built_in = AREAS["low"], ble.models.LifeTable()
    with built_in.build(population, likelihood=False) as model:
        assert not model.observed_RVs
        assert [one.kind for one in review_observations(model)] == ["unobserved"]
        pm.Poisson("deaths", model["expected_deaths"], observed=population.deaths, dims="age")
    own = ble.estimate(population, model, seed=1)
    assert (own.status, own.warnings) == ("ok", ())
    ours, theirs = (fit.summary().loc["e0"] for fit in (built_in.fit(population, seed=1), own))
    assert abs(ours["median"] - theirs["median"]) < 0.1 * ours.sd
    assert theirs.upper - theirs.lower == pytest.approx(ours.upper - ours.lower, rel=0.08)


@pytest.mark.parametrize(
    ("model", "population"),
    [
        (ble.models.LifeTable(death_registration=0.8, coverage=0.9), samples.suppressed()),
        (ble.models.LifeTable(hazard="siler"), AREAS["low"]),
        (ble.models.Cohort(), samples.herd()),
    ],
)
def test_expected_deaths_are_those_that_would_be_recorded(model, population):
    built = model.build(population, likelihood=False)
    posterior = model.fit(population, seed=1).posterior.median(("chain", "draw"))
    at = {one: posterior[one.name].to_numpy() for one in built.free_RVs}
    expected = built["expected_deaths"].eval(at, mode="FAST_COMPILE", on_unused_input="ignore")
    seen = population.deaths > 20
    np.testing.assert_allclose(expected[seen], population.deaths[seen], rtol=0.3)
    assert expected[seen].sum() == pytest.approx(population.deaths[seen].sum(), rel=0.05)


@pytest.mark.parametrize("model", [ble.models.Census(), ble.models.RaoCarey()])
def test_a_model_without_deaths_by_age_has_no_likelihood_to_leave_out(model):
    with pytest.raises(ble.InputError, match="no likelihood of deaths by age"):
        model.build(ble.example("Niger"), likelihood=False)


@pytest.mark.parametrize(
    ("again", "twice"),
    [
        (lambda mean, deaths: pm.Poisson("own", mean, observed=deaths), True),
        (lambda mean, deaths: pm.Poisson("own", mean, observed=deaths.round()), True),
        (lambda mean, deaths: pm.Normal("own", mean[8:], 9, observed=deaths[8:]), True),
        (lambda mean, deaths: pm.Potential("own", pm.logp(pm.Normal.dist(mean), deaths)), True),
        (lambda mean, deaths: pm.Poisson("own", mean[::2], observed=deaths[::2]), True),
        (lambda mean, deaths: pm.Poisson("own", mean[12:16], observed=deaths[12:16]), True),
        (lambda mean, deaths: pm.Poisson("own", mean, observed=deaths * 1.1), False),
        (lambda mean, deaths: pm.Normal("own", mean[0], 9, observed=deaths[0]), False),
    ],
)
def test_deaths_that_are_observed_twice_are_noticed(again, twice):
    population = samples.scaled("Niger", 1e5)  # with fractional deaths
    with ble.models.LifeTable().build(population) as model:
        again(model["mx"] * population.exposure, population.deaths)
    assert [one.kind for one in review_observations(model)] == ["observed_twice"] * twice


def test_the_sexes_of_a_small_area_are_not_taken_for_the_same_deaths():
    sizes = np.geomspace(200, 20_000, 500)
    pairs = (
        [samples.area(n, seed=2 * at + k).deaths for k in (0, 1)] for at, n in enumerate(sizes)
    )
    assert not any(_are_same_counts(*pair) for pair in pairs)


def test_pymcs_sampler_is_not_started_where_the_density_is_zero():
    with pm.Model() as model:
        rate = pm.Normal("rate", 0.001, 0.01)
        pm.Poisson("deaths", 1000 * rate, observed=3)
    start = initial_points.from_prior(model, seed=1)
    assert min(start.draw(seed)["rate"] for seed in range(20)) < 0
    rates = [one["rate"] for one in initial_points.with_finite_density(model, start, 20, seed=1)]
    assert min(rates) > 0
    assert np.ptp(rates) > 0.005


def test_a_count_that_is_nan_is_refused_with_the_cause():
    with pm.Model() as model, pytest.warns(UserWarning, match="missing"):
        pm.Poisson("deaths", pm.LogNormal("e0"), observed=[1, np.nan])
    with pytest.raises(ble.InputError, match="observe only the known cells"):
        ble.estimate(AREAS["low"], model)


@pytest.mark.parametrize("data", [AREAS, AREAS["low"]])
def test_ages_that_are_out_of_order_are_refused(data):
    coords = {"area": list(LEVELS)} if data is AREAS else {}
    with pm.Model(coords=coords | {"age": sorted(samples.AGES.labels)}) as model:
        pm.LogNormal("mx", dims=(*coords, "age"))
    with pytest.raises(ble.InputError, match="from the youngest age up"):
        ble.estimate(data, model)


def test_labels_are_matched_by_what_they_mean():
    women = ble.Populations(list(panel().values())[:2])

    def found(data, **coords):
        with pm.Model(coords=coords) as model:
            pm.Normal("e0", dims=tuple(coords))
        return positions(model, "e0", data).along

    assert found(panel(), row=[(year, sex) for sex, year in PANEL][::-1]) == {"row": [3, 2, 1, 0]}
    assert found(women, sex=["female"], year=[2015.0, 2014.0]) == {"sex": [0, 0], "year": [1, 0]}
    with pytest.raises(ble.InputError, match="with the data's labels"):
        found(women, sex=["male"], year=[2014, 2015])


def test_a_fit_that_counts_its_deaths_twice_is_not_ok():
    with proportional(AREAS["low"]) as model:
        pm.Poisson("again", model["mx"] * AREAS["low"].exposure, observed=AREAS["low"].deaths)
    with pytest.warns(ble.BayesLEWarning, match="likelihood=False"):
        fit = ble.estimate(AREAS["low"], model, seed=1, draws=50, tune=100, chains=1)
    assert "same counts twice" in fit.status


def test_a_built_model_can_be_extended():
    population = samples.herd()
    with ble.models.Cohort().build(population) as model:
        pm.Normal("survey", model["e0"], 0.02, observed=5.4)
    fit = ble.estimate(population, model, seed=1, draws=400, tune=400)
    assert fit.diagnostics.r_hat < 1.02
    assert np.median(fit.draws()) == pytest.approx(5.4, abs=0.02)


@pytest.mark.parametrize(
    ("data", "name", "labels", "message"),
    [
        (AREAS["low"], "x", None, "named e0"),
        (AREAS["low"], "e0", ["a", "b"], "the data are one population"),
        (AREAS["low"], "mx", ["a", "b"], "the data have 20 age groups"),
        (AREAS, "e0", None, "a function from a population"),
        (AREAS, "e0", ["a", "b", "c"], r"has shape \(3,\)"),
        (AREAS, "e0", ["low", "hihg"], "are not the populations' names"),
    ],
)
def test_a_model_that_does_not_suit_the_data_is_refused_before_sampling(
    data, name, labels, message
):
    with pm.Model(coords={"area": labels} if labels else None) as model:
        pm.Normal(name, dims="area" if labels else None)
    with pytest.raises(ble.InputError, match=message):
        ble.estimate(data, model)


def test_a_pymc_model_is_calibrated_from_its_own_prior():
    quick = SHORT | {"draws": 100, "tune": 100, "chains": 1}
    table = ble.calibrate(samples.area(5000), proportional, datasets=12, **quick)
    assert table.index.tolist() == ["e0", "level"]
    assert table.status.tolist() == ["ok", "ok"]
    # A higher level is a shorter life, draw by draw.
    ranks = table.attrs["ranks"]
    np.testing.assert_allclose(np.add(ranks["e0"], ranks["level"]), 1)


def test_the_checks_skip_the_life_table_and_agree_with_pymcs():
    with ble.models.LifeTable().build(AREAS["low"]) as model:
        pm.Normal("survey", model["e0"], 0.5, observed=80.0)
    draws = predictions.from_prior(model, 10, seed=1)["prior"]
    alone = predictions._likelihood_alone(model, draws)
    assert "e0" in [one.name for one in alone.free_RVs]
    cut, whole = (predictions._from_posterior(one, draws, 1) for one in (alone, model))
    xr.testing.assert_allclose(cut["observed_data"], whole["observed_data"])
    xr.testing.assert_allclose(pointwise.deterministics(model)(draws)["ex"], draws["ex"])
    ours = cut | {"log_prior": pointwise.log_densities(model, model.free_RVs, draws)}
    how = {"model": model, "progressbar": False}
    for name in ("log_likelihood", "log_prior"):
        theirs = getattr(pm.stats, f"compute_{name}")(
            to_inference_data({"posterior": draws}), compile_kwargs={"mode": "FAST_COMPILE"}, **how
        )
        xr.testing.assert_allclose(ours[name], group(theirs, name))


def test_a_graph_that_cannot_be_vectorised_is_worked_out_draw_by_draw():
    matrix = sparse.csr_matrix([[1.0, 2.0], [0.0, 3.0]])
    with pm.Model() as model:
        column = pm.Normal("x", shape=(2, 1), initval=np.ones((2, 1)))
        pm.Deterministic("y", structured_dot(as_sparse_variable(matrix), column))
    x = np.random.default_rng(1).normal(size=(2, 3, 2, 1))
    draws = xr.Dataset({"x": (("chain", "draw", "x_dim_0", "x_dim_1"), x)})
    np.testing.assert_allclose(pointwise.deterministics(model)(draws)["y"], matrix.toarray() @ x)
    log_prior = pointwise.log_densities(model, model.free_RVs, draws)
    np.testing.assert_allclose(log_prior["x"], stats.norm.logpdf(x))
