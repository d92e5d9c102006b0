"""The fast path's density is PyMC's, and both are the model that the card describes."""

import numpy as np
import pytest
from scipy import linalg, special, stats

import bayes_le as ble
from bayes_le._pymc import load_pymc
from bayes_le.demography import life_table
from bayes_le.models import pooled
from bayes_le.models.pooled import spatial
from bayes_le.models.pooled.conditional import Conditional, initial_expansion, variance_grid
from bayes_le.models.pooled.pymc_model import pymc_model
from bayes_le.priors import Between
from models.pooled.simulation import ABRIDGED, simulate, simulate_map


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


def hierarchy_of(data, **known):
    return pooled.one_pool(data, "area", **known)


def mapped(areas=5, years=1):
    """Both sexes of a few areas with all that can be known of them, the last being an island."""
    made = simulate_map(areas, 20_000, years=years)
    pairs = made.pairs[(made.pairs != made.areas["area"].iloc[-1]).all(axis=1)]
    known = {"within": "region", "covariate": "deprivation", "neighbours": pairs}
    return ble.read(made.counts, made.areas), known


@pytest.fixture(scope="module")
def hierarchy():
    return hierarchy_of(untidy())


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


def pymc_density(hierarchy, model, rng):
    """At a random point: PyMC's log density of standard coefficients, and the point's parts."""
    terms, areas = [*hierarchy.shared.terms, *hierarchy.area_terms], len(hierarchy.panel.areas)
    point, node = some_point(model, rng), rng.integers(4, 12, areas)
    point["area_variance_log__"] = np.log(variance_grid(hierarchy.area_terms.size)[0][node])
    density, *values = evaluated(model, [model.logp(), *(model[t.name] for t in terms)], point)
    log_scales = np.array([point[f"{name}_scale_log__"] for name in hierarchy.scales])
    sds = hierarchy.standard_deviations(
        dict(zip(hierarchy.scales, np.exp(log_scales), strict=True))
    )
    standard = [value / sds[term.name] for term, value in zip(terms, values, strict=True)]
    for term, value in zip(terms, standard, strict=True):
        density += np.log(point[f"{term.name}_raw"] / value).sum()  # the change of variables
    count = len(hierarchy.shared.terms)
    shared = np.concatenate([value.ravel() for value in standard[:count]])[None]
    own = np.hstack([value.reshape(areas, -1) for value in standard[count:]])[:, None]
    return density, point, log_scales, shared, own, node


@pytest.mark.parametrize("case", ["untidy", "one year", "three years"])
def test_the_fast_paths_density_is_pymcs(hierarchy, case):
    if case != "untidy":
        data, known = mapped(years=1 if case == "one year" else 3)
        hierarchy = hierarchy_of(data, **known)
    model, rng, gaps = pymc_model(hierarchy, derived=False), np.random.default_rng(0), []
    for _ in range(3):
        theirs, point, log_scales, shared, own, node = pymc_density(hierarchy, model, rng)
        conditional = Conditional(hierarchy, log_scales, initial_expansion(hierarchy))
        field, (offset, linear_term, _) = (
            conditional.marginal.field,
            conditional.condition_on(shared),
        )
        weights, log_evidence = conditional._area_mixtures(linear_term, field)
        centre = conditional.predictor(
            offset, linear_term * (weights @ conditional._posterior_variances)
        )
        # The first stage's density, less its corrections, times the second's draws and weights.
        ours = conditional.log_density(shared)[0] - conditional.expected_remainder(centre)[0]
        if field is not None:
            ours += (0.5 * linear_term[:, 0] ** 2 * field.area_variances).sum() - log_evidence.sum()
            effects = np.concatenate(
                [point[f"{effect.name}_raw"] for effect in hierarchy.spatial_effects]
            )
            sds = conditional._sds
            design = np.hstack(
                [sds[k.name] * np.eye(k.root.shape[1])[k.index] for k in hierarchy.spatial_effects]
            )
            precision = linalg.block_diag(
                *((k.root.T @ k.root).toarray() for k in hierarchy.spatial_effects)
            )
            precision += design.T * field.posterior.information @ design
            mean = np.linalg.solve(
                precision, design.T @ (field.linear_term - field.cross_precision @ shared[0])
            )
            ours += stats.multivariate_normal(mean, np.linalg.inv(precision)).logpdf(effects)
            offset, linear_term, _ = conditional.condition_on(
                shared, (design @ (effects - mean))[:, None]
            )
            weights, log_evidence = conditional._area_mixtures(linear_term)
            ours += log_evidence.sum() - (0.5 * linear_term[:, 0] ** 2 * field.area_variances).sum()
        areas, rotated = np.arange(len(node)), own @ conditional.eigenvectors
        variances = conditional._posterior_variances[areas, node][:, None]
        ours += np.log(weights[areas, 0, node]).sum()
        ours += stats.norm.logpdf(rotated, linear_term * variances, np.sqrt(variances)).sum()
        gaps.append(
            theirs - ours - conditional.remainder(conditional.predictor(offset, rotated)).sum()
        )
    assert np.ptp(gaps) < 1e-6


def test_neighbours_have_a_scaled_icar_in_each_piece_of_the_map_and_an_island_is_standard():
    root = spatial._icar_root(np.array([[0, 1], [1, 2], [2, 3], [1, 3], [4, 5]]), 7)
    precision = (root.T @ root).toarray()
    for piece in ([0, 1, 2, 3], [4, 5]):
        icar = precision[np.ix_(piece, piece)] - np.eye(len(piece)) / len(piece)
        assert np.allclose(icar.sum(axis=0), 0)
        assert stats.gmean(np.linalg.pinv(icar, 1e-9).diagonal()) == pytest.approx(1)
    assert precision[6].tolist() == [0, 0, 0, 0, 0, 0, 1]
    drawn = spatial.prior_draws(root, 40_000, np.random.default_rng(0))
    assert np.allclose(np.cov(drawn.T), np.linalg.inv(precision), atol=0.06)


def test_the_likelihood_is_negative_binomial_with_suppressed_cells_between_limits(hierarchy):
    cells, scatter = hierarchy.cells, 0.2
    log_rate = hierarchy.prior_mean + np.random.default_rng(0).normal(0, 0.3, cells.observed.shape)
    shape, mean = scatter**-2, cells.exposure * np.exp(log_rate)
    counts = stats.nbinom(shape, shape / (shape + mean))
    whole = cells.observed & (cells.deaths % 1 == 0)
    deaths, mean = cells.deaths[cells.observed & ~whole], mean[cells.observed & ~whole]
    fractional = (
        special.gammaln(deaths + shape)
        - special.gammaln(shape)
        - special.gammaln(deaths + 1)
        + shape * np.log(shape / (shape + mean))
        + deaths * np.log(mean / (shape + mean))
    )
    expected = counts.logpmf(cells.deaths)[whole].sum() + fractional.sum()
    expected += counts.logcdf(2)[cells.suppressed].sum()
    found = cells.log_likelihood(log_rate, scatter).sum() + cells.log_constant(scatter)
    assert cells.suppressed.sum() > 3
    assert found == pytest.approx(expected, abs=1e-8)


def test_fractional_limits_are_rounded_outwards_alone_and_in_a_pool():
    def with_limits(area, lower, upper):
        is_hidden = np.arange(len(ABRIDGED)) == 10
        limits = np.where(is_hidden[:, None], [lower, upper], np.nan)
        return area.replace(deaths=np.where(is_hidden, np.nan, area.deaths), deaths_bounds=limits)

    areas = ble.read(simulate(2, 20_000)[0]).values()
    narrow, whole = ([with_limits(a, *ends) for a in areas] for ends in ((2.3, 2.7), (2.0, 3.0)))
    assert np.array_equal(*(ble.estimate(one[0], seed=1).draws() for one in (narrow, whole)))
    pools = hierarchy_of(narrow), hierarchy_of(whole)
    log_rate = np.broadcast_to(pools[0].prior_mean, pools[0].panel.shape)
    assert np.array_equal(*(pool.cells.log_likelihood(log_rate, 0.2) for pool in pools))


def test_a_cells_own_rate_has_its_gamma_posterior(hierarchy):
    cells, shape = hierarchy.cells, 0.2**-2
    log_rate = np.broadcast_to(hierarchy.prior_mean, cells.observed.shape)
    exact = stats.gamma(shape + cells.deaths, scale=1 / (shape / np.exp(log_rate) + cells.exposure))
    for z in (-2.0, 0.0, 2.0):
        ratio = cells.cell_rates(log_rate, 0.2, z) / exact.ppf(special.ndtr(z))
        assert np.abs(ratio - 1)[~cells.suppressed].max() < 1e-3
        assert np.abs(ratio - 1).max() < 0.1


def test_the_design_is_never_formed_and_acts_as_if_it_were(hierarchy):
    weights = np.random.default_rng(0).random(hierarchy.cells.observed.shape)
    own, shared = (
        np.hstack([np.kron(term.strata, term.age) for term in terms])
        for terms in (hierarchy.area_terms, hierarchy.shared.groups[0])
    )
    flat = weights.reshape(3, -1)
    assert np.allclose(hierarchy.area_terms.rmatvec(weights), flat @ own)
    assert np.allclose(
        hierarchy.area_terms.matvec(np.eye(own.shape[1])).reshape(own.T.shape), own.T
    )
    assert np.allclose(
        hierarchy.area_terms.gram(weights, hierarchy.shared.groups[0]),
        own.T * flat[:, None] @ shared,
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


def test_sexes_regions_covariates_and_neighbours_are_one_pymc_model():
    data, known = mapped()
    model = pooled.build(data, "area", **known)
    point = some_point(model, np.random.default_rng(0))
    mx, e0, effect = evaluated(model, [model[k] for k in ("mx", "e0", "covariate_effect")], point)
    assert model.named_vars_to_dims["mx"] == ("area", "sex", "year", "age")
    assert effect.shape == (1, 2, 1, 20)
    assert model.coords["population"][5] == "area 0000, male"
    assert e0[5] == pytest.approx(life_table(mx[0, 1, 0], ABRIDGED, sex="male").ex[0])


def test_build_takes_one_pool():
    frame = simulate(4)[0]
    frame["kind"] = np.where(frame["area"] < "area 0002", "town", "country")
    with pytest.raises(ble.InputError, match="2 separate pools"):
        pooled.build(ble.read(frame, by="area,kind"), "area")
