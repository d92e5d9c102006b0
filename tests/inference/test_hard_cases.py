"""Posteriors that a Laplace approximation does not suit, and checks that must not pass by luck."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import bayes_le as ble
from bayes_le.inference import importance, posterior, tempering
from bayes_le.inference.diagnostics import Diagnostics, Failure
from bayes_le.inference.distributions import Normal
from bayes_le.inference.laplace import Multimodal
from bayes_le.inference.numpy_graph import trace_at
from bayes_le.inference.options import Options
from bayes_le.inference.program import Mixture, Program
from bayes_le.inference.target import Target
from bayes_le.inference.weights import smoothed_weights
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.fixture(autouse=True)
def no_compiling(monkeypatch):
    monkeypatch.setattr(posterior, "load_pymc", lambda: pytest.fail("turned to NUTS"))


class Banana(Program):
    """`x` is standard normal and the rest curve round it. The approximation is narrow and off."""

    def __init__(self):
        super().__init__(None, samples.area())
        self.coords = {"rest": range(5)}

    def generate(self, graph):
        x = graph.latent("x", Normal(0.0, 1.0))
        graph.latent("y", Normal(0.4 * x[..., None] ** 2, 0.7), ("rest",))

    def derive(self, values):
        return {"e0": ((), values["x"])}

    def approximate(self):
        return Mixture(np.ones(1), np.full((1, 6), 0.5), 0.4 * np.eye(6)[None])


def test_tempering_finds_what_the_approximation_missed():
    found = posterior.infer(Banana(), Options(seed=1))
    assert found.diagnostics.ok
    assert 2000 <= found.diagnostics.ess <= 4000
    assert np.median(found.values["x"]) == pytest.approx(0, abs=0.1)
    assert np.ptp(np.quantile(found.values["x"], [0.025, 0.975])) == pytest.approx(3.92, rel=0.08)


class Ridge(Program):
    """Two log rates, of which the data fix the sum of the rates."""

    def __init__(self, powers):
        super().__init__(None, samples.area())
        self.coords, self.powers = {"age": range(2)}, powers

    def generate(self, graph):
        rates = np.exp(graph.latent("log_mx", Normal(0.0, 0.3), ("age",)))
        graph.observe("total", Normal(rates.sum(axis=-1), 0.002), np.float64(2))

    def derive(self, values):
        return {"e0": ((), values["log_mx"][..., 0])}

    def approximate(self):
        factor = np.linalg.cholesky(np.linalg.inv(np.eye(2) / 0.3**2 + 1 / 0.002**2))
        return Mixture(
            np.ones(1), np.full((1, 2), -(factor[0, 0] ** 2) / 2), factor[None], self.powers
        )


def test_a_curved_ridge_is_straight_on_the_scale_of_rates():
    rate = np.linspace(0.001, 1.999, 20000)
    on_ridge = stats.lognorm(0.3).pdf(rate) * stats.lognorm(0.3).pdf(2 - rate)
    exact = np.log(np.interp([0.05, 0.5, 0.95], np.cumsum(on_ridge) / on_ridge.sum(), rate))
    found = posterior.infer(Ridge(np.ones(2)), Options(seed=1))
    assert found.diagnostics.pareto_k < 0.7
    np.testing.assert_allclose(
        np.quantile(found.values["e0"], [0.05, 0.5, 0.95]), exact, atol=0.015
    )
    own = trace_at(found.program, found.values["log_mx"]).log_density()
    np.testing.assert_allclose(found.statistics["lp"], own)
    curved = Target(found.program, Ridge(None).approximate())
    assert not importance.ImportanceSample(curved, 4000, np.random.default_rng(1)).is_reliable


def test_a_famine_needs_no_compiling(data_dir):
    windows = pd.read_csv(data_dir / "wpp/windows.csv.gz")
    fit = ble.estimate(
        windows.query("country == 'SSD' and year == 1985 and sex == 'female'"), seed=1
    )
    assert fit.status == "ok"
    assert fit.diagnostics.pareto_k < 0.7


class Twins(Multimodal):
    """`x` is near −2 or, one time in ten, near 2. The first approximation has only the former."""

    def __init__(self):
        super().__init__(None, samples.area())

    def generate(self, graph):
        x = graph.latent("x", Normal(np.log(9) / -4, 1.0))
        graph.observe("square", Normal(x**2, 2.0), np.float64(6))

    def derive(self, values):
        return {"e0": ((), values["x"])}

    def approximate(self):
        return Mixture(np.ones(1), np.full((1, 1), -3.0), np.full((1, 1, 1), 0.2))

    def approximate_fully(self, first):
        return Mixture(np.full(2, 0.5), np.array([[-2.0], [2.0]]), np.full((2, 1, 1), 0.5))


def test_a_mode_that_was_screened_out_is_found_without_tempering():
    x = np.linspace(-6, 6, 12001)
    exact = np.exp(trace_at(Twins(), x[:, None]).log_density())
    found = posterior.infer(Twins(), Options(seed=1))
    assert found.diagnostics.ok
    assert found.diagnostics.pareto_k < 0.7
    assert np.mean(found.values["x"] > 0) == pytest.approx(exact @ (x > 0) / exact.sum(), abs=0.01)


def test_among_many_modes_auto_gives_up_and_nuts_must_be_asked_for(monkeypatch):
    monkeypatch.setattr(importance.ImportanceSample, "is_reliable", False)
    monkeypatch.setattr(tempering, "_MAX_DRIFT", 0)
    monkeypatch.setattr(tempering, "_THINNING", (1,))
    checks = posterior.infer(Twins(), Options(seed=1)).diagnostics
    assert (checks.method, checks.ok) == ("laplace", False)
    assert "give a further source" in checks.failures[0].remedy
    with pytest.raises(pytest.fail.Exception, match="turned to NUTS"):
        posterior.infer(Twins(), Options(seed=1, method="nuts"))


@pytest.mark.parametrize(
    ("country", "year", "limits"), [("KHM", 1975, (15.9, 30.5)), ("ZAF", 2005, (54.5, 62.6))]
)
def test_a_crisis_that_the_quick_search_misses_needs_no_chains(data_dir, country, year, limits):
    """The limits are those that tempering finds from the quick search."""
    windows = pd.read_csv(data_dir / "wpp/windows.csv.gz").query("sex == 'female'")
    fit = ble.estimate(windows[(windows.country == country) & (windows.year == year)], seed=1)
    assert fit.diagnostics.ok
    assert fit.diagnostics.pareto_k < 0.7
    found = np.quantile(fit.draws(), [0.025, 0.975])
    np.testing.assert_allclose(found, limits, atol=0.05 * np.ptp(limits))


@pytest.mark.parametrize(("size", "method"), [(5.0, "laplace"), (3900.0, "nuts")])
def test_of_two_failures_the_better_is_kept(monkeypatch, size, method):
    failed = Diagnostics("nuts", 1.2, size, failures=(Failure("R-hat", "Run longer."),))
    monkeypatch.setattr(tempering, "_THINNING", (1,))
    monkeypatch.setattr(posterior, "load_pymc", lambda: None)
    monkeypatch.setattr(posterior.nuts, "sample", lambda *_: ())
    chains = posterior.Posterior(Banana(), {}, {}, {}, failed)
    monkeypatch.setattr(posterior, "_from_chains", lambda *_: chains)
    checks = posterior.infer(Banana(), Options(seed=1)).diagnostics
    assert (checks.method, checks.ok) == (method, False)
    assert ("NUTS did no better" in str(checks)) == (method == "laplace")


def test_a_law_on_a_few_animals_needs_no_compiling():
    few = samples.herd().replace(deaths=[4, 1, 0, 1, 2, 3, 2, 3, 1, 0], survivors=8)
    fit = ble.models.Cohort(hazard="gompertz-makeham").fit(few, seed=0)
    assert "with tempering" in str(fit.diagnostics)
    assert fit.status == "ok"
    assert "nan" not in fit._repr_html_().split()


def test_chains_do_not_pass_in_a_tail_too_long_to_measure():
    class Stretched(Banana):
        def derive(self, values):
            return {"e0": ((), np.exp(2 * values["x"]))}

    checks = posterior.infer(Stretched(), Options(seed=1, method="laplace")).diagnostics
    assert "use the method nuts" in checks.failures[0].remedy


def test_chains_that_have_not_mixed_do_not_pass(monkeypatch):
    monkeypatch.setattr(tempering, "_THINNING", (1,))
    checks = posterior.infer(Banana(), Options(seed=1, method="laplace")).diagnostics
    assert "use the method nuts" in checks.failures[0].remedy


@pytest.mark.parametrize("seed", range(5))
def test_overdispersion_keeps_its_whole_interval(seed):
    """Long NUTS runs give a width of 0.97 years."""
    fit = ble.models.LifeTable(overdispersion=True).fit(samples.scaled("Niger", 3e6), seed=seed)
    assert fit.status == "ok"
    assert np.ptp(np.quantile(fit.draws(), [0.025, 0.975])) == pytest.approx(0.97, rel=0.08)


def test_a_long_tail_needs_more_proposals_than_a_normal_one():
    rng, each_once = np.random.default_rng(0), np.ones(4000)
    normal = rng.normal(size=4000)
    assert importance.sample_size_multiplier(normal, each_once) < 1
    assert importance.sample_size_multiplier(np.exp(normal), each_once) > 1
    assert importance.sample_size_multiplier(normal[np.arange(4000) // 8], 8 * each_once) > 1


def test_an_imprecise_interval_gets_more_proposals(monkeypatch):
    def widths():
        model, japan = ble.models.LifeTable(overdispersion=True), samples.scaled("Japan", 1e8)
        fits = [model.fit(japan, seed=seed) for seed in range(8)]
        return [np.ptp(np.quantile(fit.draws(), [0.025, 0.975])) for fit in fits]

    enlarged = widths()
    monkeypatch.setattr(importance, "sample_size_multiplier", lambda *_: 0)
    assert np.std(enlarged) < 0.7 * np.std(widths())


def test_ten_draws_are_worth_no_more_than_ten():
    fit = ble.estimate(samples.area(), seed=1, draws=10, chains=1)
    assert fit.diagnostics.ess <= 10
    assert "Raise draws" in fit.warnings[0]


def test_arviz_sees_what_resampled_draws_are_worth(monkeypatch):
    sound = ble.estimate(samples.area(), seed=1)
    assert sound.diagnostics.ess <= len(np.unique(sound.draws()))
    assert float(az.ess(sound.idata, var_names="e0")["e0"]) == pytest.approx(
        sound.diagnostics.ess, rel=0.25
    )
    assert sound.idata.posterior.attrs["ess"] == sound.diagnostics.ess
    monkeypatch.setattr(tempering, "MOST_UNKNOWNS", 0)
    failed = posterior.infer(Banana(), Options(seed=1, method="laplace"))
    chains = failed.values["e0"].reshape(4, -1)
    assert not failed.diagnostics.ok
    assert az.ess(chains) < 400
    assert az.rhat(chains) > 1.01


@pytest.mark.parametrize("spread", [0.2, 1, 3])
def test_smoothing_is_that_of_arviz(spread):
    log_ratios = spread * np.random.default_rng(0).standard_normal(4000)
    log_weights, shape = array_stats.psislw(-log_ratios)
    weights, own = smoothed_weights(log_ratios)
    assert own == pytest.approx(float(shape), abs=1e-6)
    np.testing.assert_allclose(weights, np.exp(log_weights), rtol=1e-6)
