"""One way to call nutpie and PyMC's own sampler."""

from typing import Any, NamedTuple

import xarray as xr

from bayes_le.inference.options import Options
from bayes_le.inference.stack import group, low_rank_adaptation

# nutpie's names for the statistics that ArviZ knows. Its others include text, which netCDF refuses.
_STATISTICS = {
    "logp": "lp",
    "diverging": "diverging",
    "energy": "energy",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


class Chains(NamedTuple):
    """A sampler's draws and its statistics."""

    posterior: xr.Dataset
    statistics: xr.Dataset


def sample_model(model: Any, options: Options) -> Chains:
    """NUTS on a `pm.Model` of which nothing is known, so the sampler learns its correlations."""
    if options.sampler == "pymc":
        return run_pymc(model, options)
    return run_nutpie(compile_nutpie(model), options, **low_rank_adaptation())


def compile_nutpie(model: Any) -> Any:
    """The model compiled for nutpie."""
    import nutpie

    return nutpie.compile_pymc_model(model)


def run_nutpie(compiled: Any, options: Options, **settings: Any) -> Chains:
    """NUTS by nutpie."""
    import nutpie

    result = nutpie.sample(
        compiled,
        seed=options.seed,
        save_warmup=False,
        progress_bar=False,
        **_shared(options),
        **settings,
    )
    statistics = group(result, "sample_stats")[list(_STATISTICS)].rename(_STATISTICS)
    return Chains(group(result, "posterior"), statistics)


def run_pymc(model: Any, options: Options) -> Chains:
    """NUTS by PyMC itself."""
    import pymc as pm

    result = pm.sample(
        model=model,
        nuts_sampler="pymc",
        random_seed=options.seed,
        progressbar=False,
        quiet=True,
        compute_convergence_checks=False,
        **_shared(options),
    )
    statistics = group(result, "sample_stats")[list(_STATISTICS.values())]
    return Chains(group(result, "posterior"), statistics)


def _shared(options: Options) -> dict[str, Any]:
    names = ("draws", "tune", "chains", "cores", "target_accept")
    return {name: getattr(options, name) for name in names}
