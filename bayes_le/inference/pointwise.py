"""A `pm.Model`'s deterministics and log densities at its posterior draws.

They are worked out by NumPy for many draws at once. Compiling a life table into the sampler would
take longer than all the rest, and PyMC's `compute_log_prior` refuses a model with an `initval`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayes_le.demography.backend import Array
from bayes_le.inference.compiled import LOCK

_BLOCK = 250  # draws; judgement, to bound the memory that intermediate arrays take


def interpreted() -> Any:
    """PyTensor's mode for a graph that is quicker to interpret than to compile."""
    from pytensor.compile import Mode

    # Folding constants calls the C compiler, and a product of three is done element by element.
    slow = ("constant_folding", "local_mul_canonizer", "local_add_canonizer")
    return Mode(linker="py", optimizer="fast_compile").excluding(*slow)


def deterministics(model: Any) -> Callable[[xr.Dataset], xr.Dataset]:
    """A function from draws of the unknowns, for the model's data as they are now."""
    from pymc.logprob.utils import replace_rvs_by_values

    values = _values(model)
    outputs = replace_rvs_by_values(model.deterministics, rvs_to_values=values)
    return _of_draws(model, dict(zip(model.deterministics, outputs, strict=True)), values)


def log_densities(model: Any, variables: Sequence[Any], posterior: xr.Dataset) -> xr.Dataset:
    """Of these random variables of the model, on their own scales."""
    from pymc.logprob.basic import transformed_conditional_logp

    values = _values(model)
    terms = transformed_conditional_logp(variables, rvs_to_values=values, rvs_to_transforms={})
    return _of_draws(model, dict(zip(variables, terms, strict=True)), values)(posterior)


def pymc_logp(distribution: Any, draws: Array) -> Array:
    """The log density of a PyMC distribution that belongs to no model."""
    import pymc as pm

    value = distribution.type()
    return _evaluator([pm.logp(distribution, value)], [value])(draws)[0]


def _evaluator(outputs: Sequence[Any], inputs: Sequence[Any]) -> Callable[..., list[Array]]:
    """A function from each input's draws to each output's, with shared data as they are now."""
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph.replace import vectorize_graph
    from pytensor.graph.traversal import ancestors
    from pytensor.tensor.sharedvar import TensorSharedVariable

    shared = [one for one in ancestors(outputs) if isinstance(one, TensorSharedVariable)]
    data = {one: pt.constant(one.get_value()) for one in shared}
    how = {"mode": interpreted(), "on_unused_input": "ignore", "allow_input_downcast": True}
    batched = [pt.tensor(dtype=one.dtype, shape=(None, *one.type.shape)) for one in inputs]
    try:
        graphs = vectorize_graph(outputs, dict(zip(inputs, batched, strict=True)))
        function, is_batched = pytensor.function(batched, graphs, givens=data, **how), True
    except (NotImplementedError, TypeError, ValueError):  # such as sparse or labelled tensors
        function, is_batched = pytensor.function(inputs, outputs, givens=data, **how), False

    def block(draws: list[Array]) -> list[Array]:
        if not is_batched:
            return [*map(np.array, zip(*map(function, *draws), strict=True))]
        # An output that depends on no unknown has no axis for the draws.
        return [
            np.broadcast_to(value, (len(draws[0]), *value.shape[value.ndim - one.ndim :]))
            for value, one in zip(function(*draws), outputs, strict=True)
        ]

    def evaluate(*draws: Array) -> list[Array]:
        starts = range(0, len(draws[0]), _BLOCK)
        with LOCK, np.errstate(all="ignore"):
            blocks = [block([own[at : at + _BLOCK] for own in draws]) for at in starts]
        return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]

    return evaluate


def _values(model: Any) -> dict[Any, Any]:
    """What stands for each random variable: its data, or a new input."""
    observed = {one: model.rvs_to_values[one] for one in model.observed_RVs}
    return {one: one.type() for one in model.free_RVs} | observed


def _of_draws(
    model: Any, outputs: Mapping[Any, Any], values: Mapping[Any, Any]
) -> Callable[[xr.Dataset], xr.Dataset]:
    """Each output is named and labelled as the model's variable that is its key."""
    evaluate = _evaluator(list(outputs.values()), [values[one] for one in model.free_RVs])
    coords = {dim: list(own) for dim, own in model.coords.items() if own is not None}

    def labelled(posterior: xr.Dataset) -> xr.Dataset:
        draws = (posterior[one.name].to_numpy() for one in model.free_RVs)
        found = xr.Dataset(coords={dim: posterior[dim] for dim in ("chain", "draw")})
        flat = evaluate(*(own.reshape(-1, *own.shape[2:]) for own in draws))
        for one, own in zip(outputs, flat, strict=True):
            named = model.named_vars_to_dims.get(one.name) or [None] * one.ndim
            # A multivariate density has fewer dimensions than its variable.
            dims = [dim or f"{one.name}_dim_{at}" for at, dim in enumerate(named[: own.ndim - 1])]
            own = own.reshape(*found["chain"].shape, -1, *own.shape[1:])
            labels = {dim: coords[dim] for dim in dims if dim in coords}
            found[one.name] = xr.DataArray(own, labels, ("chain", "draw", *dims))
        return found

    return labelled
