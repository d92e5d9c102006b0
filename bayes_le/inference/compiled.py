"""The cache of compiled samplers: one for all models that differ only in their `pm.Data`."""

import threading
from collections import Counter
from typing import Any

from bayes_le._digests import digest
from bayes_le.inference.stack import data_names

_CACHE_SIZE = 16  # judgement: more age grids than a batch usually has
LOCK = threading.RLock()
"""For all work on PyTensor's graphs, which is not safe in several threads at once."""

_cache: dict[str, Any] = {}


def definition(model: Any) -> list[Any]:
    """All that decides a model's draws: its density, variables, starting values and labels."""
    values = model.replace_rvs_by_values([*model.free_RVs, *model.deterministics])
    names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    starts = [model.rvs_to_initial_values.get(variable) for variable in model.free_RVs]
    labels = model.named_vars_to_dims, model.coords, model.dim_lengths, model.check_bounds
    return [[*model.logp(sum=False), *values], names, starts, labels]


def compile_nutpie(model: Any, *, deterministics: bool = True) -> Any:
    """The model compiled for nutpie; without `deterministics`, it draws only the unknowns."""
    import nutpie

    names = None if deterministics else [one.name for one in model.free_RVs]
    return nutpie.compile_pymc_model(model, var_names=names)


def cached_sampler(model: Any) -> Any:
    """The compiled model with its data as they are now.

    It draws no deterministics, and starts from the points of the model that was first compiled.
    """
    with LOCK:
        defined = definition(model)
        data = _data(model, defined[0])
        key = digest(defined, swapped=data.values())
        if key not in _cache:
            if len(_cache) >= _CACHE_SIZE:
                del _cache[next(iter(_cache))]
            _cache[key] = compile_nutpie(model, deterministics=False)
        used = data_names(_cache[key]) & data.keys()
        return _cache[key].with_data(**{name: data[name].get_value() for name in used})


def _data(model: Any, graphs: list[Any]) -> dict[str, Any]:
    """The shared variables that can be given other values: those that a name tells apart."""
    from pytensor.graph.traversal import ancestors
    from pytensor.tensor.sharedvar import TensorSharedVariable

    shared = [one for one in ancestors(graphs) if isinstance(one, TensorSharedVariable)]
    counts = Counter(one.name for one in shared)
    fixed = (None, *model.dim_lengths)
    return {one.name: one for one in shared if counts[one.name] == 1 and one.name not in fixed}
