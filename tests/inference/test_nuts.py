import numpy as np
import pymc as pm
import pytest

import bayes_le as ble
from bayes_le.inference import compiled, importance, tempering
from bayes_le.models import RaoCarey
from bayes_le.priors import Measurement
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")


def assert_agree(fast, slow):
    assert (fast.method, slow.method, slow.status) == ("laplace", "nuts", "ok")
    a, b = (fit.summary().loc["e0"] for fit in (fast, slow))
    assert abs(a["median"] - b["median"]) < 0.1 * b.sd
    assert a.upper - a.lower == pytest.approx(b.upper - b.lower, rel=0.1)


@pytest.mark.parametrize(
    ("model", "population"),
    [
        ("life-table", samples.area(3000)),
        ("cohort", samples.herd()),
        ("rao-carey", ble.example("World")),
    ],
)
def test_the_fast_path_agrees_with_nuts(model, population):
    fits = (ble.estimate(population, model, seed=1, method=how) for how in ("laplace", "nuts"))
    assert_agree(*fits)


def test_one_compilation_serves_every_population_on_a_grid(monkeypatch):
    first = ble.estimate(samples.area(3000), seed=1, method="nuts")
    monkeypatch.setattr(compiled, "compile_nutpie", lambda *_, **__: pytest.fail("compiled again"))
    other = samples.area(1e7, level=3, sex="male")
    assert_agree(ble.estimate(other, seed=1), ble.estimate(other, seed=1, method="nuts"))
    again = ble.estimate(samples.area(3000), seed=1, method="nuts", cores=1)
    np.testing.assert_array_equal(first.draws(), again.draws())


def test_auto_turns_to_nuts_when_the_check_fails(monkeypatch):
    real = importance.smoothed_weights
    monkeypatch.setattr(importance, "smoothed_weights", lambda ratios: (real(ratios)[0], 0.9))
    monkeypatch.setattr(tempering, "MOST_UNKNOWNS", 0)
    fit = ble.estimate(samples.area(3000), seed=1)
    assert (fit.method, fit.status) == ("nuts", "ok")
    forced = ble.estimate(samples.area(3000), seed=1, method="laplace")
    assert "Pareto k is 0.90" in forced.status
    assert "use the method nuts" in forced.warnings[0]


def test_a_failed_check_is_stored_and_comes_with_a_remedy(tmp_path):
    with pytest.warns(ble.BayesLEWarning, match="Check failed"):
        fit = ble.estimate(samples.area(3000), seed=1, method="nuts", draws=20)
    loaded = ble.load(fit.save(tmp_path / "short.nc"))
    assert loaded.diagnostics == fit.diagnostics
    assert "effective sample size" in loaded.status
    assert "Raise draws" in str(loaded.diagnostics)


def test_pymcs_own_sampler():
    slow = ble.estimate(samples.herd(), seed=1, sampler="pymc", cores=1)
    assert_agree(ble.estimate(samples.herd(), seed=1), slow)


def test_births_may_be_any_pymc_distribution(tmp_path):
    births = pm.Gamma.dist(mu=143e6, sigma=3e6)
    model = RaoCarey(births, Measurement.exact(), infant_count=False)
    fit = model.fit(ble.example("paper"), seed=1)
    assert (fit.method, fit.status) == ("nuts", "ok")
    assert fit.draws("births").mean() == pytest.approx(143e6, rel=0.003)
    assert fit.draws("births").std() == pytest.approx(3e6, rel=0.1)
    assert "Gamma" in ble.load(fit.save(tmp_path / "fit.nc")).priors["births"]["description"]
    with pytest.raises(ble.InputError, match="only NUTS"):
        model.fit(ble.example("paper"), method="laplace")
