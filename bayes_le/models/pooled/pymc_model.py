"""The hierarchy as a plain `pm.Model`."""

from typing import Any

import numpy as np

from bayes_le._pymc import load_pymc
from bayes_le.demography.backend import Array
from bayes_le.inference.likelihoods import GammaPoisson
from bayes_le.models.pooled.hierarchy import AREA_DEGREES_OF_FREEDOM, Hierarchy
from bayes_le.models.pooled.panels import Panel
from bayes_le.models.pooled.spatial import SpatialEffect, log_determinant, prior_draws
from bayes_le.models.pooled.terms import Term


def pymc_model(hierarchy: Hierarchy, *, derived: bool = True) -> Any:
    """The PyMC model; without `derived`, only as much of it as the log density needs."""
    pm, panel, cells = load_pymc(), hierarchy.panel, hierarchy.cells
    with pm.Model(coords=_coords(panel)) as model:
        priors = zip(
            hierarchy.scales, hierarchy.log_scale_mean, hierarchy.log_scale_sd, strict=True
        )
        scales = {name: pm.LogNormal(f"{name}_scale", mean, sd) for name, mean, sd in priors}
        sds = hierarchy.standard_deviations(scales)
        medians = dict(zip(scales, np.exp(hierarchy.log_scale_mean), strict=True))
        median_sds = hierarchy.standard_deviations(medians)
        half = AREA_DEGREES_OF_FREEDOM / 2
        variance = pm.InverseGamma("area_variance", half, half, dims="area", shape=len(panel.areas))

        def coefficients(term: Term, sd: Array, deaths: Array, *area: str) -> Array:
            # Partially centred, as far as the data inform them, which leaves no funnel either way.
            signal_to_noise = term.information(deaths) * median_sds[term.name] ** 2
            centring = signal_to_noise / (1 + signal_to_noise)
            dims = f"{term.name}_time_pattern", f"{term.name}_age_pattern"
            model.add_coords(dict(zip(dims, map(np.arange, term.shape), strict=True)))
            raw = pm.Normal(
                f"{term.name}_raw", 0, sd**centring, dims=(*area, *dims), shape=centring.shape
            )
            return pm.Deterministic(term.name, raw * sd ** (1 - centring), dims=(*area, *dims))

        deaths = cells.deaths / (1 + cells.deaths * median_sds["scatter"] ** 2)
        area_sd, total = pm.math.sqrt(variance)[:, None, None], deaths.sum(axis=0)
        values = {t.name: coefficients(t, sds[t.name], total) for t in hierarchy.shared.terms}
        for term in hierarchy.area_terms:
            values[term.name] = coefficients(term, sds[term.name] * area_sd, deaths, "area")
        for effect in hierarchy.spatial_effects:
            dims = "region" if effect.name == "within" else "area"
            effects = sds[effect.name] * _unscaled_effects(pm, effect, dims)
            values[effect.name] = pm.Deterministic(effect.name, effects, dims=dims)
        groups, log_rate = hierarchy.linear_predictor(values, scales["gradient"])

        if (at := np.flatnonzero(cells.observed)).size:
            model.add_coord("observed_cell", at)
            log_mean = (log_rate + cells.log_exposure).ravel()[at]
            GammaPoisson(log_mean, scales["scatter"]).to_pymc(
                "deaths", observed=cells.deaths.ravel()[at], dims="observed_cell", shape=at.shape
            )
        if cells.suppressed.any():
            pm.Potential("suppressed", cells.censored(log_rate, scales["scatter"]).log_density(1.0))
        if derived:
            _by_cell(pm, panel, "shared_log_mx", hierarchy.prior_mean + groups[0])
            if panel.covariates:
                _by_cell(pm, panel, "covariate_effect", groups[1:], "covariate")
            _derive(pm, hierarchy, log_rate, scales["scatter"])
    return model


def _coords(panel: Panel) -> dict[str, Any]:
    coords = {"area": panel.areas, "year": panel.years, "age": panel.ages.lower}
    optional = {
        "sex": ["female", "male"] if len(panel.sexes) > 1 else [],
        "region": sorted(set(panel.regions or [])),
        "covariate": list(panel.covariates),
    }
    return coords | {name: labels for name, labels in optional.items() if labels}


def _cell_dims(panel: Panel) -> dict[str, int]:
    sexes = {"sex": 2} if len(panel.sexes) > 1 else {}
    return sexes | {"year": len(panel.years), "age": len(panel.ages)}


def _by_cell(pm: Any, panel: Panel, name: str, values: Array, *first: str) -> None:
    """Record values by stratum and age, with an axis for the sexes only if there are two."""
    dims = _cell_dims(panel)
    pm.Deterministic(
        name, values.reshape((*(-1 for _ in first), *dims.values())), dims=(*first, *dims)
    )


def _unscaled_effects(pm: Any, effect: SpatialEffect, dims: str) -> Array:
    """Regional or ICAR effects with a scale of 1.

    `pm.ICAR` would take a dense matrix, and allows neither islands nor draws from the prior.
    """
    name, root, size = f"{effect.name}_raw", effect.root.tocoo(), effect.root.shape[1]
    if effect.name == "within":
        return pm.Normal(name, dims=dims, shape=size)
    precision = (root.T @ root).tocoo()
    constant = 0.5 * (log_determinant(precision) - size * np.log(2 * np.pi))

    def logp(value: Array, mean: Array) -> Array:
        offset = value - mean
        products = offset[..., precision.row] * offset[..., precision.col]
        return constant - 0.5 * (products * precision.data).sum(axis=-1)

    def random(mean: Array, rng: Any = None, size: Any = None) -> Array:
        shape = () if size is None else tuple(size)
        return mean + prior_draws(root, int(np.prod(shape)), rng).reshape(*shape, -1)

    return pm.CustomDist(
        name,
        np.zeros(size),
        logp=logp,
        random=random,
        support_point=lambda _value, _size, mean: mean,
        signature="(n)->(n)",
        dims=dims,
    )


def _derive(pm: Any, hierarchy: Hierarchy, log_rate: Array, scatter: Array) -> None:
    """Add `mx` and `e0`, and the unknowns that they need and the likelihood does not."""
    from bayes_le.inference.pymc_graph import _PyMCGraph

    panel, cells, errors = hierarchy.panel, hierarchy.cells, hierarchy.errors
    graph = _PyMCGraph(panel.members[0].program)
    ratios = [graph.uncertain(ratio.name, ratio.prior) for ratio in errors.ratios]
    grouping = pm.Normal("grouping_error", shape=2)
    own = pm.Normal("area_grouping_error", shape=(len(panel.areas), 2))
    dims = {"area": len(panel.areas)} | _cell_dims(panel)
    normal = pm.Normal("cell_scatter", dims=tuple(dims), shape=tuple(dims.values()))
    mx = cells.cell_rates(log_rate, scatter, normal.reshape(panel.shape))
    mx = errors.true_rates(mx, ratios, grouping, own)
    _by_cell(pm, panel, "mx", mx, "area")
    positions, tables = zip(*hierarchy.tables(mx, grouping), strict=True)
    e0 = pm.math.concatenate([table.ex[..., 0] for table in tables])
    pm.modelcontext(None).add_coord("population", [", ".join(m.key) for m in panel.members])
    pm.Deterministic("e0", e0[np.argsort(np.concatenate(positions))], dims="population")
