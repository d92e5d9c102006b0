"""The hierarchy as a plain `pm.Model`."""

from typing import Any

import numpy as np

from bayes_le._pymc import load_pymc
from bayes_le.demography.backend import Array
from bayes_le.inference.likelihoods import GammaPoisson
from bayes_le.models.pooled.hierarchy import AREA_DEGREES_OF_FREEDOM, Hierarchy
from bayes_le.models.pooled.links import Link, log_determinant, prior_draws
from bayes_le.models.pooled.panels import Panel
from bayes_le.models.pooled.terms import Term


def pymc_model(hierarchy: Hierarchy, *, derived: bool = True) -> Any:
    """The PyMC model; without `derived`, only as much of it as the log density needs."""
    pm, panel, cells = load_pymc(), hierarchy.panel, hierarchy.cells
    with pm.Model(coords=_coords(panel)) as model:
        priors = zip(
            hierarchy.scales, hierarchy.log_scale_mean, hierarchy.log_scale_sd, strict=True
        )
        scales = {name: pm.LogNormal(f"{name}_scale", mean, sd) for name, mean, sd in priors}
        sizes = hierarchy.sizes(scales)
        usual = hierarchy.sizes(dict(zip(scales, np.exp(hierarchy.log_scale_mean), strict=True)))
        half = AREA_DEGREES_OF_FREEDOM / 2
        variance = pm.InverseGamma("area_variance", half, half, dims="area", shape=len(panel.areas))

        def coefficients(term: Term, sd: Array, deaths: Array, *area: str) -> Array:
            # Centred as far as the data inform them, which leaves no funnel either way.
            signal = term.information(deaths) * usual[term.name] ** 2
            centring = signal / (1 + signal)
            dims = f"{term.name}_time_pattern", f"{term.name}_age_pattern"
            model.add_coords(dict(zip(dims, map(np.arange, term.shape), strict=True)))
            raw = pm.Normal(
                f"{term.name}_raw", 0, sd**centring, dims=(*area, *dims), shape=centring.shape
            )
            return pm.Deterministic(term.name, raw * sd ** (1 - centring), dims=(*area, *dims))

        deaths = cells.deaths / (1 + cells.deaths * usual["scatter"] ** 2)
        spread, total = pm.math.sqrt(variance)[:, None, None], deaths.sum(axis=0)
        values = {t.name: coefficients(t, sizes[t.name], total) for t in hierarchy.shared.terms}
        for term in hierarchy.own:
            values[term.name] = coefficients(term, sizes[term.name] * spread, deaths, "area")
        for link in hierarchy.links:
            dims = "region" if link.name == "within" else "area"
            effects = sizes[link.name] * _standard(pm, link, dims)
            values[link.name] = pm.Deterministic(link.name, effects, dims=dims)
        groups, log_rate = hierarchy.parts(values, scales["gradient"])

        if (seen := np.flatnonzero(cells.seen)).size:
            model.add_coord("observed_cell", seen)
            log_mean = (log_rate + cells.log_exposure).ravel()[seen]
            GammaPoisson(log_mean, scales["scatter"]).to_pymc(
                "deaths", observed=cells.deaths[cells.seen], dims="observed_cell", shape=seen.shape
            )
        if cells.suppressed.any():
            pm.Potential("suppressed", cells.suppressed_log_likelihood(log_rate, scales["scatter"]))
        if derived:
            _by_cell(pm, panel, "shared_log_mx", hierarchy.mean + groups[0])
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


def _standard(pm: Any, link: Link, dims: str) -> Array:
    """A link's effects before they are scaled.

    `pm.ICAR` would take a dense matrix, and allows neither islands nor draws from the prior.
    """
    name, root, size = f"{link.name}_raw", link.root.tocoo(), link.root.shape[1]
    if link.name == "within":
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
    standard = pm.Normal("cell_scatter", dims=tuple(dims), shape=tuple(dims.values()))
    mx = cells.scattered(log_rate, scatter, standard.reshape(panel.shape))
    mx = errors.true_rates(mx, ratios, grouping, own)
    _by_cell(pm, panel, "mx", mx, "area")
    positions, tables = zip(*hierarchy.tables(mx, grouping), strict=True)
    e0 = pm.math.concatenate([table.ex[..., 0] for table in tables])
    pm.modelcontext(None).add_coord("population", [", ".join(m.key) for m in panel.members])
    pm.Deterministic("e0", e0[np.argsort(np.concatenate(positions))], dims="population")
