"""NUTS, by nutpie or by PyMC, on any `pm.Model` or on a program.

A program's density is compiled once, and rotated to be nearly standard normal. Counts in the
millions pin some directions a thousand times tighter than others. The Laplace approximation knows
which, so the sampler runs in its coordinates. That changes its speed and never its target.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_le.data.remarks import Note, Remark
from bayes_le.demography.backend import Array
from bayes_le.errors import BayesLEError, InputError
from bayes_le.inference import compiled, initial_points, pointwise
from bayes_le.inference.initial_points import InitialPoints
from bayes_le.inference.numpy_graph import Trace, trace_at, trace_start
from bayes_le.inference.options import Options
from bayes_le.inference.program import Mixture, Program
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


def prepared(model: Any, options: Options) -> Callable[[], tuple[Chains, list[Remark]]]:
    """NUTS on any `pm.Model`, for its data as they are now: a call that needs no lock.

    It gives the chains, and a remark if they had to be started again.
    """
    with compiled.LOCK:
        start = initial_points.from_prior(model, options.seed)
        if options.sampler == "pymc":
            done = _restarted_if_stuck(partial(run_pymc, model, options), model, start)
            return lambda: done
        if discrete := [one.name for one in model.discrete_value_vars]:
            raise InputError(
                f"NUTS cannot sample the discrete {', '.join(discrete)}. If these are counts that "
                "are NaN, observe only the known cells. Otherwise give sampler='pymc'."
            )
        sampler, derived = compiled.cached_sampler(model), pointwise.deterministics(model)
    names = [model.rvs_to_values[one].name for one in model.free_RVs]

    def run(start: InitialPoints) -> Chains:
        def initial_point(seed: int) -> Array:
            point = start.draw(seed)
            return np.concatenate([np.ravel(point[name]) for name in names], dtype=float)

        # Nothing is known of the model, so the sampler learns its correlations.
        started = replace(sampler, initial_point_func=initial_point)
        posterior, statistics = run_nutpie(started, options, **low_rank_adaptation())
        return Chains(posterior.assign(derived(posterior)), statistics)

    return partial(_restarted_if_stuck, run, model, start)


def _restarted_if_stuck(
    run: Callable[[InitialPoints], Chains], model: Any, start: InitialPoints
) -> tuple[Chains, list[Remark]]:
    chains = run(start)
    unknowns = sum(map(np.size, start.centre.values()))
    stuck, best = initial_points.stuck_chains(chains.statistics["lp"].to_numpy(), unknowns)
    if not stuck:
        return chains, []
    with compiled.LOCK:
        start = initial_points.from_chain(model, chains.posterior.isel(chain=best))
    said = (
        "Some chains stuck where the posterior density is negligible, so all were started again "
        "from the end of the best. Give the model an initval, or narrower priors, to avoid that."
    )
    return run(start), [Note("restarted", said)]


def run_nutpie(sampler: Any, options: Options, **settings: Any) -> Chains:
    """NUTS by nutpie."""
    import nutpie

    result = nutpie.sample(
        sampler,
        seed=options.seed,
        save_warmup=False,
        progress_bar=False,
        **_shared(options),
        **settings,
    )
    statistics = group(result, "sample_stats")[list(_STATISTICS)].rename(_STATISTICS)
    return Chains(group(result, "posterior"), statistics)


def run_pymc(model: Any, options: Options, start: InitialPoints | None = None) -> Chains:
    """NUTS by PyMC itself."""
    import pymc as pm

    started = {}
    if start is not None:
        points = initial_points.with_finite_density(model, start, options.chains, options.seed)
        started = {"init": "adapt_diag", "initvals": points}
    result = pm.sample(
        model=model,
        nuts_sampler="pymc",
        random_seed=options.seed,
        progressbar=False,
        quiet=True,
        compute_convergence_checks=False,
        **_shared(options),
        **started,
    )
    statistics = group(result, "sample_stats")[list(_STATISTICS.values())]
    return Chains(group(result, "posterior"), statistics)


def _shared(options: Options) -> dict[str, Any]:
    names = ("draws", "tune", "chains", "cores", "target_accept")
    return {name: getattr(options, name) for name in names}


def sample(program: Program, mixture: Mixture, options: Options) -> tuple[Trace, xr.Dataset]:
    """The model at its posterior draws, chain after chain, and the sampler's statistics."""
    centre, rotation = _moments(mixture)
    with compiled.LOCK:
        model = _rotated(program, centre, rotation)
    if options.sampler == "pymc":
        chains = run_pymc(model, options)
    else:
        chains = run_nutpie(compiled.cached_sampler(model), options)
    return _confirmed(program, chains, centre, rotation), chains.statistics


def _moments(mixture: Mixture) -> tuple[Array, Array]:
    """The mixture's mean, and a square root of its covariance."""
    weights, means, factors, _ = mixture
    centre = weights @ means
    spread = factors @ factors.mT + (means - centre)[:, :, None] * (means - centre)[:, None, :]
    return centre, np.linalg.cholesky(np.tensordot(weights, spread, 1))


def _rotated(program: Program, centre: Array, rotation: Array) -> Any:
    """A model over `standard`, whose density is the program's at `centre + rotation @ standard`."""
    import pymc as pm
    from pytensor.graph.replace import graph_replace

    from bayes_le.inference.pymc_graph import build

    model = build(program, derived=False)
    log_density = model.logp()
    sites = trace_start(program).sites
    with pm.Model(model=None) as rotated:
        standard = pm.Flat("standard", shape=len(centre))
        point = pm.Data("centre", centre) + pm.Data("rotation", rotation) @ standard
        pieces, used = {}, 0
        for variable in model.free_RVs:
            value, shape = model.rvs_to_values[variable], sites[variable.name].value.shape
            piece = point[used : used + shape[0]] if shape else point[used]
            pieces[value] = value.type.filter_variable(piece)
            used += shape[0] if shape else 1
        pm.Potential("log_density", graph_replace(log_density, pieces))
    return rotated


def _confirmed(program: Program, chains: Chains, centre: Array, rotation: Array) -> Trace:
    standard = chains.posterior["standard"].to_numpy().reshape(-1, len(centre))
    with np.errstate(all="ignore"):
        trace = trace_at(program, centre + standard @ rotation.T)
        gap = trace.log_density() - chains.statistics["lp"].to_numpy().ravel()
    # Log factorials of 10^9 differ in their last digits between the two; that is a constant.
    if not np.quantile(np.abs(gap - np.median(gap)), 0.99) < 1e-3:
        raise BayesLEError("The PyMC and NumPy densities differ. This is a bug; please report it.")
    return trace
