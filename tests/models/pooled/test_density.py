"""The fast path's density is PyMC's, and both are the model that the card describes."""

import numpy as np
import pytest
from scipy import special, stats

import bayes_le as ble
from bayes_le._pymc import load_pymc
from bayes_le.demography import life_table
from bayes_le.inference.pooled.conditional import Conditional, first_reference, variance_grid
from bayes_le.models import pooled
from bayes_le.models.pooled.hierarchy import Hierarchy
from bayes_le.models.pooled.panels import split
from bayes_le.models.pooled.pymc_model import pymc_model
from bayes_le.priors import Between
from models.pooled.simulation import ABRIDGED, simulate


def untidy():
    """Three areas in three years: one year absent, with suppressed, missing and empty cells."""
    first, second, _, *others = ble.read(simulate(3, 20_000, years=3)[0]).values()
    small = first.deaths < 3
    first = first.replace(
        deaths=np.where(small, np.nan, first.deaths),
        deaths_bounds=np.where(small[:, None], [0.0, 2.0], np.nan),
    )
    age = np.arange(len(ABRIDGED))
    second = second.replace(
        deaths=np.where(age == 12, np.nan, (second.deaths + 0.5) * (age != 3)),
        exposure=second.exposure * (age != 3),
    )
    return ble.Populations([first, second, *others])


@pytest.fixture(scope="module")
def hierarchy():
    return Hierarchy(split(untidy(), "area", lambda _: ble.models.LifeTable()).panels[0])


def evaluated(model, outputs, point):
    """Without compiling, which would take most of these tests' time."""
    import pytensor
    from pytensor.compile.mode import Mode

    outputs = model.replace_rvs_by_values(outputs)
    mode = Mode("py", optimizer=None)
    function = pytensor.function(model.value_vars, outputs, mode=mode, on_unused_input="ignore")
    return function(*(point[variable.name] for variable in model.value_vars))


def some_point(model, rng):
    point = {}
    for variable in model.value_vars:
        is_scale = variable.name.endswith("_scale_log__")
        point[variable.name] = rng.normal(-2.5 * is_scale, 0.2, variable.type.shape)
    return point


def test_the_fast_paths_density_is_pymcs(hierarchy):
    model, rng = pymc_model(hierarchy, derived=False), np.random.default_rng(0)
    terms, gaps = (*hierarchy.shared, *hierarchy.own), []
    variances = variance_grid(hierarchy.own.size)[0]
    for _ in range(4):
        point, node = some_point(model, rng), rng.integers(4, 12, 3)
        point["area_variance_log__"] = np.log(variances[node])
        theirs, *values = evaluated(model, [model.logp(), *(model[t.name] for t in terms)], point)
        log_scales = np.array([point[f"{name}_scale_log__"] for name in hierarchy.scales])
        standard = [v / np.exp(scale) for v, scale in zip(values, log_scales, strict=False)]
        for term, value in zip(terms, standard, strict=True):
            theirs += np.log(point[f"{term.name}_raw"] / value).sum()  # the change of variables
        count = len(hierarchy.shared)
        shared = np.concatenate([value.ravel() for value in standard[:count]])[None]
        own = np.hstack([value.reshape(3, -1) for value in standard[count:]])[:, None]

        # The first stage's density, times the second's proposal and its weight.
        conditional = Conditional(hierarchy, log_scales, first_reference(hierarchy))
        field, pulls = conditional.given(shared)
        chances, turned = conditional._areas(pulls)[0], own @ conditional.turn
        spreads = conditional._spreads[np.arange(3), node][:, None]
        centre = conditional.with_areas(field, pulls * (chances @ conditional._spreads))
        ours = (
            conditional.log_density(shared)[0]
            + np.log(chances[np.arange(3), 0, node]).sum()
            + stats.norm.logpdf(turned, pulls * spreads, np.sqrt(spreads)).sum()
            + conditional.misfit(conditional.with_areas(field, turned)).sum()
            - conditional.missed(centre)[0]
        )
        gaps.append(theirs - ours)
    assert np.ptp(gaps) < 1e-6


def test_the_likelihood_is_negative_binomial_with_suppressed_cells_between_limits(hierarchy):
    cells, scatter = hierarchy.cells, 0.2
    log_rate = hierarchy.prior.mean + np.random.default_rng(0).normal(0, 0.3, cells.seen.shape)
    shape, mean = scatter**-2, cells.exposure * np.exp(log_rate)
    counts = stats.nbinom(shape, shape / (shape + mean))
    whole = cells.seen & (cells.deaths % 1 == 0)
    deaths, mean = cells.deaths[cells.seen & ~whole], mean[cells.seen & ~whole]
    fractional = (
        special.gammaln(deaths + shape)
        - special.gammaln(shape)
        - special.gammaln(deaths + 1)
        + shape * np.log(shape / (shape + mean))
        + deaths * np.log(mean / (shape + mean))
    )
    expected = counts.logpmf(cells.deaths)[whole].sum() + fractional.sum()
    expected += counts.logcdf(2)[cells.suppressed].sum()
    found = cells.log_likelihood(log_rate, scatter).sum() + cells.constant(scatter)
    assert cells.suppressed.sum() > 3
    assert found == pytest.approx(expected, abs=1e-8)


def test_a_cells_own_rate_has_its_gamma_posterior(hierarchy):
    cells, shape = hierarchy.cells, 0.2**-2
    log_rate = np.broadcast_to(hierarchy.prior.mean, cells.seen.shape)
    exact = stats.gamma(shape + cells.deaths, scale=1 / (shape / np.exp(log_rate) + cells.exposure))
    for z in (-2.0, 0.0, 2.0):
        ratio = cells.scattered(log_rate, 0.2, z) / exact.ppf(special.ndtr(z))
        assert np.abs(ratio - 1)[~cells.suppressed].max() < 1e-3
        assert np.abs(ratio - 1).max() < 0.1


def test_the_design_is_never_formed_and_acts_as_if_it_were(hierarchy):
    weights = np.random.default_rng(0).random(hierarchy.cells.seen.shape)
    own, shared = (
        np.hstack([np.kron(term.time, term.age) for term in terms])
        for terms in (hierarchy.own, hierarchy.shared)
    )
    flat = weights.reshape(3, -1)
    assert np.allclose(hierarchy.own.project(weights), flat @ own)
    assert np.allclose(hierarchy.own.expand(np.eye(own.shape[1])).reshape(own.T.shape), own.T)
    assert np.allclose(
        hierarchy.own.gram(weights, hierarchy.shared), own.T * flat[:, None] @ shared
    )


def test_a_user_gets_a_pymc_model_that_names_rates_and_life_expectancy():
    settings = ble.models.LifeTable(death_registration=Between(0.8, 0.9), ax="chiang")
    model = pooled.build(untidy(), "area", settings)
    assert isinstance(model, load_pymc().Model)
    assert "death_registration" in [variable.name for variable in model.free_RVs]
    mx, e0 = evaluated(
        model, [model["mx"], model["e0"]], some_point(model, np.random.default_rng(0))
    )
    every = life_table(mx, ABRIDGED, ax="chiang").ex[..., 0].ravel()
    assert np.allclose(e0, np.delete(every, 2))
    assert model.coords["population"][2] == "area 0001, 2001"


def test_build_takes_one_pool():
    frame = simulate(4)[0]
    frame["sex"] = np.where(frame["area"] < "area 0002", "female", "male")
    with pytest.raises(ble.InputError, match="2 separate pools"):
        pooled.build(ble.read(frame, by="area,sex"), "area")
