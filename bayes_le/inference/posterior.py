"""Choosing a method, running it, and checking the draws."""

import sys
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_le._pymc import load_pymc
from bayes_le.demography.backend import Array
from bayes_le.errors import BayesLEError, InputError
from bayes_le.inference import importance, laplace, nuts
from bayes_le.inference.diagnostics import Diagnostics, diagnose_chains, diagnose_weights
from bayes_le.inference.options import Options
from bayes_le.inference.samplers import sample_model
from bayes_le.models.graph import Dims
from bayes_le.models.numpy_graph import NeedsPyMC, Trace, trace_at, trace_start
from bayes_le.models.program import Mixture, Program


@dataclass
class Posterior:
    """Draws of every variable, chain after chain along the first axis, and their checks."""

    program: Program
    values: dict[str, Array]
    dims: dict[str, Dims]
    statistics: dict[str, Array]
    diagnostics: Diagnostics


def infer(program: Program, options: Options) -> Posterior:
    """The posterior by the method asked for; `auto` is Laplace where its check passes."""
    posterior = _infer(program, options)
    program.review(posterior.values)
    return posterior


def with_derived(
    program: Program, values: dict[str, Array], dims: dict[str, Dims], draws: int
) -> tuple[dict[str, Array], dict[str, Dims]]:
    """The variables that the model recorded, and before them those that it derives."""
    derived = program.derive(values)
    full = {k: np.broadcast_to(v, (draws, *program.shape(d))) for k, (d, v) in derived.items()}
    return full | values, {name: own for name, (own, _) in derived.items()} | dims


def _infer(program: Program, options: Options) -> Posterior:
    draws = options.chains * options.draws
    try:
        start = trace_start(program)
    except NeedsPyMC as needs:
        if options.method == "laplace":
            raise InputError(
                f"The prior on {needs} is a PyMC distribution, which only NUTS can sample. "
                "Use the method nuts or auto, or state it with Between."
            ) from None
        return _by_plain_nuts(program, options)
    if not start.unknowns:
        trace = trace_at(program, np.zeros((draws, 0)))
        values, dims = with_derived(program, trace.draws(), trace.dims, draws)
        return Posterior(program, values, dims, {}, Diagnostics("exact"))
    try:
        mixture = laplace.approximate(program)
        if options.method != "nuts":
            posterior = _by_importance(start, mixture, options)
            if posterior.diagnostics.ok or options.method == "laplace":
                return posterior
    except np.linalg.LinAlgError as error:
        if options.method == "laplace":
            raise BayesLEError(f"Laplace failed: {error}. Use the method nuts or auto.") from None
        return _by_plain_nuts(program, options)
    _begin_nuts(options)
    return _from_chains(*nuts.sample(program, mixture, options), options)


def _begin_nuts(options: Options) -> None:
    if options.progress:
        print("Running NUTS. Compiling a model takes some seconds at first.", file=sys.stderr)
    load_pymc()


def _by_importance(start: Trace, mixture: Mixture, options: Options) -> Posterior:
    program, draws = start.program, options.chains * options.draws
    sample = importance.resample(program, mixture, draws, np.random.default_rng(options.seed))
    values, dims = with_derived(program, sample.values, start.dims, draws)
    diagnostics = diagnose_weights(sample.pareto_k, sample.effective_size)
    return Posterior(program, values, dims, {"lp": sample.log_density}, diagnostics)


def _by_plain_nuts(program: Program, options: Options) -> Posterior:
    _begin_nuts(options)
    from bayes_le.models.pymc_graph import build

    model = build(program, derived=False)
    chains = sample_model(model, options)
    draws = options.chains * options.draws
    known = {v.name: chains.posterior[v.name].to_numpy() for v in model.free_RVs}
    known = {name: value.reshape(draws, *value.shape[2:]) for name, value in known.items()}
    return _from_chains(Trace(program, (draws,), known=known), chains.statistics, options)


def _from_chains(trace: Trace, statistics: xr.Dataset, options: Options) -> Posterior:
    values, dims = with_derived(trace.program, trace.draws(), trace.dims, trace.batch[0])
    checked = {
        name: values[name].reshape(options.chains, options.draws, -1)
        for name in ("e0", *trace.unknowns)
    }
    diagnostics = diagnose_chains(checked, int(statistics["diverging"].sum()))
    flat = {str(name): value.to_numpy().ravel() for name, value in statistics.items()}
    return Posterior(trace.program, values, dims, flat, diagnostics)
