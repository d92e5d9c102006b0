"""Fitting one model to one population."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from bayes_le.data import Population
from bayes_le.demography.backend import Array
from bayes_le.inference.options import Options
from bayes_le.inference.posterior import Posterior, infer, with_derived
from bayes_le.models.base import Model, bind
from bayes_le.models.graph import Dims
from bayes_le.models.numpy_graph import Trace, trace_prior
from bayes_le.priors import to_dict
from bayes_le.results.fit import Fit
from bayes_le.results.record import Record

_PRIOR_DRAWS = 1000


def fit_population(
    model: Model, population: Population, options: Options, *, checks: bool = True
) -> Fit:
    """The fit; without `checks`, its posterior alone, with no prior, predictions or likelihood."""
    posterior = infer(bind(model, population), options)
    coords = posterior.program.coords
    groups = {"posterior": dataset(posterior.values, posterior.dims, coords, options.chains)}
    if posterior.statistics:
        groups["sample_stats"] = dataset(posterior.statistics, {}, coords, options.chains)
    if checks:
        groups |= _checks(posterior, options)
    return Fit(population, groups, record_of(posterior, options))


def record_of(posterior: Posterior, options: Options) -> Record:
    """What was done, assumed and noticed."""
    program = posterior.program
    return Record(
        model=program.model.name,
        settings=to_dict(program.model),
        options=recorded_options(options),
        diagnostics=posterior.diagnostics,
        assumptions=(*program.population.notes, *program.assumptions),
        warnings=tuple(program.warnings),
        conflicts=tuple(program.conflicts),
        inputs=program.inputs,
    )


def recorded_options(options: Options) -> dict[str, Any]:
    """The options on which the draws depend."""
    return {k: to_dict(v) for k, v in asdict(options).items() if k not in ("cores", "progress")}


def dataset(
    values: Mapping[str, Array], dims: Mapping[str, Dims], coords: Mapping[str, Any], chains: int
) -> xr.Dataset:
    """Draws by `chain` and `draw`, as ArviZ lays them out."""
    variables = {
        name: (("chain", "draw", *dims.get(name, ())), np.reshape(v, (chains, -1, *v.shape[1:])))
        for name, v in values.items()
    }
    draws = len(next(iter(values.values()))) // chains
    used = {dim: coords[dim] for name in values for dim in dims.get(name, ())}
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(draws), **used})


def _checks(posterior: Posterior, options: Options) -> dict[str, xr.Dataset]:
    program, chains, coords = posterior.program, options.chains, posterior.program.coords
    rng = np.random.default_rng([options.seed, 1])
    # The prior's far tails overflow harmlessly.
    with np.errstate(all="ignore"):
        before = trace_prior(program, rng, min(_PRIOR_DRAWS, options.draws))
        values, dims = with_derived(program, before.draws(), before.dims, before.batch[0])
        groups = {"prior": dataset(values, dims, coords, 1)}
        after = Trace(program, (chains * options.draws,), known=posterior.values)
        seen = {name: site for name, site in after.sites.items() if site.observed}
        if not seen:
            return groups
        dims = {name: site.dims for name, site in seen.items()}
        groups["prior_predictive"] = dataset(before.predict(rng), dims, coords, 1)
        groups["posterior_predictive"] = dataset(after.predict(rng), dims, coords, chains)
    pointwise = {name: site.distribution.log_density(site.value) for name, site in seen.items()}
    # A multivariate likelihood is one observation.
    whole = [k for k, v in pointwise.items() if v.shape[1:] != program.shape(dims[k])]
    pointwise = {
        k: np.broadcast_to(v.sum(axis=-1), after.batch)
        if k in whole and dims[k]
        else np.broadcast_to(v, after.batch + program.shape(dims[k]))
        for k, v in pointwise.items()
    }
    groups["log_likelihood"] = dataset(pointwise, dims | dict.fromkeys(whole, ()), coords, chains)
    groups["observed_data"] = xr.Dataset(
        {name: (site.dims, site.value) for name, site in seen.items()},
        {dim: coords[dim] for own in dims.values() for dim in own},
    )
    return groups
