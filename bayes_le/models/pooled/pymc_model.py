"""The hierarchy as a plain `pm.Model`."""

from typing import Any

import numpy as np

from bayes_le._pymc import load_pymc
from bayes_le.demography.backend import Array
from bayes_le.models.likelihoods import GammaPoisson
from bayes_le.models.pooled.hierarchy import AREA_DEGREES_OF_FREEDOM, SCALES, Hierarchy
from bayes_le.models.pooled.terms import Term

_CELL = ("area", "year", "age")


def pymc_model(hierarchy: Hierarchy, *, derived: bool = True) -> Any:
    """The PyMC model; without `derived`, only as much of it as the log density needs."""
    pm, panel, cells = load_pymc(), hierarchy.panel, hierarchy.cells
    coords = {"area": panel.areas, "year": panel.years, "age": panel.ages.lower}
    with pm.Model(coords=coords) as model:
        priors = zip(
            hierarchy.scales, hierarchy.log_scale_mean, hierarchy.log_scale_sd, strict=True
        )
        scales = {name: pm.LogNormal(f"{name}_scale", mean, sd) for name, mean, sd in priors}
        half = AREA_DEGREES_OF_FREEDOM / 2
        variance = pm.InverseGamma("area_variance", half, half, dims="area", shape=len(panel.areas))

        def coefficients(term: Term, sd: Array, deaths: Array, *area: str) -> Array:
            # Centred as far as the data inform them, which leaves no funnel either way.
            signal = term.information(deaths) * SCALES[term.name].median ** 2
            centring = signal / (1 + signal)
            dims = f"{term.name}_time_pattern", f"{term.name}_age_pattern"
            model.add_coords(dict(zip(dims, map(np.arange, term.shape), strict=True)))
            raw = pm.Normal(
                f"{term.name}_raw", 0, sd**centring, dims=(*area, *dims), shape=centring.shape
            )
            return pm.Deterministic(term.name, raw * sd ** (1 - centring), dims=(*area, *dims))

        deaths = cells.deaths / (1 + cells.deaths * SCALES["scatter"].median ** 2)
        spread = pm.math.sqrt(variance)[:, None, None]
        shared = [coefficients(t, scales[t.name], deaths.sum(axis=0)) for t in hierarchy.shared]
        own = [coefficients(t, scales[t.name] * spread, deaths, "area") for t in hierarchy.own]
        schedule = hierarchy.prior.mean + hierarchy.shared.combine(shared)
        log_rate = schedule + hierarchy.tilted(scales["gradient"]).combine(own)

        if (seen := np.flatnonzero(cells.seen)).size:
            model.add_coord("observed_cell", seen)
            log_mean = (log_rate + cells.log_exposure).ravel()[seen]
            GammaPoisson(log_mean, scales["scatter"]).to_pymc(
                "deaths", observed=cells.deaths[cells.seen], dims="observed_cell", shape=seen.shape
            )
        if cells.suppressed.any():
            pm.Potential("suppressed", cells.suppressed_log_likelihood(log_rate, scales["scatter"]))
        if derived:
            pm.Deterministic("shared_log_mx", schedule, dims=_CELL[1:])
            _derive(pm, hierarchy, log_rate, scales["scatter"])
    return model


def _derive(pm: Any, hierarchy: Hierarchy, log_rate: Array, scatter: Array) -> None:
    """Add `mx` and `e0`, and the unknowns that they need and the likelihood does not."""
    from bayes_le.models.pymc_graph import _PyMCGraph

    panel, cells, errors = hierarchy.panel, hierarchy.cells, hierarchy.errors
    graph = _PyMCGraph(panel.members[0].program)
    ratios = [graph.uncertain(ratio.name, ratio.prior) for ratio in errors.ratios]
    factor = errors.factor(ratios, pm.Normal("grouping_error", shape=2))
    standard = pm.Normal("cell_scatter", dims=_CELL, shape=cells.seen.shape)
    mx = pm.Deterministic("mx", cells.scattered(log_rate, scatter, standard) * factor, dims=_CELL)
    positions, tables = zip(*hierarchy.tables(mx), strict=True)
    e0 = pm.math.concatenate([table.ex[..., 0] for table in tables])
    pm.modelcontext(None).add_coord("population", [", ".join(m.key) for m in panel.members])
    pm.Deterministic("e0", e0[np.argsort(np.concatenate(positions))], dims="population")
