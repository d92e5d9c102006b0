"""Every kind of result is an object that the installed ArviZ takes."""

import numpy as np
import pymc as pm
import pytest

import bayes_le as ble
from bayes_le._pymc import load_arviz
from bayes_le.inference.stack import group, to_inference_data
from bayes_le.priors import Between
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")
QUICK = {"seed": 1, "draws": 300, "workers": 1}
TOWN = ble.Population(age=["0-14", "15-64", "65+"], deaths=[1, 6, 30], exposure=[900, 3000, 800])


def places():
    return ble.Populations(
        samples.area(2e4, level, births=280, labels={"place": place, "sex": sex})
        for place in ("Ash", "Birch", "Cedar")
        for sex, level in (("female", 1), ("male", 1.6))
    )


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: ble.estimate(places(), **QUICK), "e0"),
        (lambda: ble.estimate(places(), pool="place", at_age=65, **QUICK), "e65"),
        (lambda: ble.compare(places(), census=False, **QUICK), "error"),
    ],
)
def test_a_batch_is_labelled_by_its_naming_columns(make, name, tmp_path):
    batch = ble.load(make().save(tmp_path / "batch.nc"))
    summary = load_arviz().summary(batch.idata, var_names=[name], round_to=3)
    assert summary.index.tolist() == [f"{name}[{', '.join(key)}]" for key in places()]
    np.testing.assert_allclose(summary["mean"], batch.draws(name).mean(axis=0), atol=0.01)
    assert (summary["r_hat"] < 1.02).all()


def test_a_population_without_an_answer_keeps_its_label():
    data = ble.Populations(places().values(), failures={("Damson", "male"): "It has no ages."})
    summary = load_arviz().summary(ble.estimate(data, **QUICK).idata, round_to=3)
    missing = summary.index[summary["mean"].isna()]
    assert missing.tolist() == ["e0[Damson, female]", "e0[Damson, male]"]


@pytest.mark.parametrize("model", ["life-table", "census", "combined", "rao-carey"])
def test_a_fit_has_what_prior_sensitivity_needs(model):
    az, idata = load_arviz(), ble.estimate(ble.example("Niger"), model, seed=1, draws=300).idata
    assert az.summary(idata, var_names=["e0"]).index.tolist() == ["e0"]
    found = (getattr(az, "psense", None) or az.psens)(idata, var_names=["e0"])
    assert 0 < float(found["e0"] if hasattr(found, "data_vars") else found) < 5


def test_the_log_prior_is_pymcs():
    model = ble.models.LifeTable(Between(0.8, 0.9), Between(0.9, 1.1, 0.95), 0.02)
    fit = model.fit(TOWN, seed=1, draws=10, method="laplace")
    draws = to_inference_data({"posterior": fit.posterior})
    how = {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    theirs = group(pm.stats.compute_log_prior(draws, model=model.build(TOWN), **how), "log_prior")
    ours = group(fit.idata, "log_prior")
    assert set(theirs) == set(ours)
    for name, values in theirs.items():
        np.testing.assert_allclose(ours[name], values)


def test_whole_counts_are_integers_and_fractional_ones_are_kept():
    az, idata = load_arviz(), ble.estimate(TOWN, seed=1).idata
    for name in ("observed_data", "posterior_predictive", "prior_predictive"):
        assert idata[name]["deaths"].dtype.kind == "i"
    if hasattr(az, "plot_ppc_rootogram"):
        az.plot_ppc_rootogram(idata, backend="none")
    fractional = samples.scaled("Niger", 1e5)
    seen = ble.estimate(fractional, seed=1).idata["observed_data"]["deaths"]
    np.testing.assert_array_equal(seen, fractional.deaths)


def test_suppressed_cells_have_a_likelihood_of_their_own():
    idata = ble.estimate(samples.suppressed(), seed=1, draws=200).idata
    assert set(idata.log_likelihood) == {"deaths", "suppressed"}
