"""What a user's `pm.Model` predicts, before and after the data, and its pointwise densities."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import xarray as xr

from bayes_le._pymc import load_pymc
from bayes_le.inference.compiled import LOCK
from bayes_le.inference.initial_points import is_improper
from bayes_le.inference.options import Options
from bayes_le.inference.pointwise import interpreted, log_densities
from bayes_le.inference.stack import group, to_inference_data
from bayes_le.runs.dimensions import plainly_labelled

_PRIOR_DRAWS = 1000


@contextmanager
def _unannounced() -> Iterator[None]:
    """Without PyMC's lines "Sampling: [...]". A filter leaves the user's levels as they are."""

    def matters(record: logging.LogRecord) -> bool:
        return record.levelno > logging.INFO

    logger = logging.getLogger("pymc.sampling.forward")
    logger.addFilter(matters)
    try:
        yield
    finally:
        logger.removeFilter(matters)


def checks(model: Any, posterior: xr.Dataset, options: Options) -> dict[str, xr.Dataset]:
    """The groups that ArviZ needs beside the posterior, as far as the model can give them."""
    groups, draws = {}, min(options.draws, _PRIOR_DRAWS)
    with LOCK, plainly_labelled(model):
        # NumPy refuses the vast counts of a vague prior, which must not cost the posterior.
        for compiling in (False, True):
            with suppress(ValueError):
                groups = from_prior(model, draws, options.seed, compiling=compiling)
                break
        groups["log_prior"] = log_densities(model, model.free_RVs, posterior)
        if model.observed_RVs:
            groups |= _from_posterior(_likelihood_alone(model, posterior), posterior, options.seed)
    return {name: found.drop_attrs() for name, found in groups.items()}


@_unannounced()
def from_prior(
    model: Any, draws: int, seed: int, *, compiling: bool = False
) -> dict[str, xr.Dataset]:
    """The groups `prior` and `prior_predictive`; neither, if the prior cannot be drawn from."""
    if any(map(is_improper, model.free_RVs)) or model.potentials:
        return {}
    how = {} if compiling else {"compile_kwargs": {"mode": interpreted()}}
    try:
        drawn = load_pymc().sample_prior_predictive(draws, model, random_seed=seed, **how)
    except NotImplementedError:  # a distribution that is only a density
        return {}
    names = ["prior", *["prior_predictive"] * bool(model.observed_RVs)]
    return {name: group(drawn, name) for name in names}


@_unannounced()
def _from_posterior(model: Any, posterior: xr.Dataset, seed: int) -> dict[str, xr.Dataset]:
    pm = load_pymc()
    # Without the data, PyMC takes them to have changed, and may draw from the prior again.
    data = {
        one.name: ([f"{one.name}_{axis}" for axis in range(one.ndim)], one.get_value())
        for one in model.data_vars
        if hasattr(one, "get_value")
    }
    unknowns = posterior[[one.name for one in model.free_RVs]]
    given = to_inference_data({"posterior": unknowns, "constant_data": xr.Dataset(data)})
    how = {"model": model, "progressbar": False, "compile_kwargs": {"mode": interpreted()}}
    groups = {"log_likelihood": log_densities(model, model.observed_RVs, posterior)}
    with suppress(NotImplementedError):  # a likelihood that is only a density predicts nothing
        after = pm.sample_posterior_predictive(given, random_seed=seed, **how)
        groups |= {name: group(after, name) for name in ("posterior_predictive", "observed_data")}
    return groups


def _likelihood_alone(model: Any, posterior: xr.Dataset) -> Any:
    """The model cut off at its named variables, so that no life table is worked out again."""
    from pytensor.graph.basic import clone_get_equiv
    from pytensor.graph.traversal import ancestors
    from pytensor.tensor import TensorVariable

    pm, observed = load_pymc(), model.observed_RVs
    parents = set(ancestors([given for one in observed for given in one.owner.inputs]))
    # One observed variable may depend on another, or share its distribution with imputed values.
    if parents & {*observed} or any(len(one.owner.outputs) > 2 for one in observed):
        return model
    named = [*model.free_RVs, *model.deterministics]
    needed = [one for one in ancestors(observed, blockers=named) if one in named]
    if {(type(one), one.dtype) for one in needed} != {(TensorVariable, "float64")}:
        return model
    labelled = {dim: labels for dim, labels in model.coords.items() if labels is not None}
    with pm.Model(coords=labelled, model=None) as alone:
        drawn = {
            one: one.type.filter_variable(pm.Flat(one.name, shape=posterior[one.name].shape[2:]))
            for one in needed
        }
        copies = clone_get_equiv(needed, observed, False, False, memo=drawn)
        for one in observed:
            values = model.rvs_to_values[one].eval(mode="FAST_COMPILE")
            dims = model.named_vars_to_dims.get(one.name)
            alone.register_rv(copies[one], one.name, observed=values, dims=dims)
    return alone
