"""Choosing a method, running it, and checking the draws."""

import sys
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayes_le._pymc import load_pymc
from bayes_le.demography.backend import Array
from bayes_le.errors import BayesLEError, InputError
from bayes_le.inference import importance, laplace, nuts, tempering
from bayes_le.inference.diagnostics import (
    Diagnostics,
    after_nuts_failed,
    among_modes,
    diagnose_approximation,
    diagnose_chains,
)
from bayes_le.inference.numpy_graph import NeedsPyMC, Trace, trace_at, trace_start
from bayes_le.inference.options import Options
from bayes_le.inference.program import Dims, Mixture, Program
from bayes_le.inference.progress import reported
from bayes_le.inference.target import Target
from bayes_le.inference.weights import effective_sample_size, resample

# All are judgement.
_SAFETY_FACTOR = 2.5  # a sample size multiplier is noisy, and is lowest when a tail was missed
_MAX_MULTIPLIER = 2.56  # at which the Monte Carlo error of an interval's width is 4%
_BLOCK = 2000  # life tables that stay in the processor's cache
_MAX_CELLS = 2e7  # values in the life tables of an enlarged sample


@dataclass
class Posterior:
    """Draws of every variable, chain after chain along the first axis, and their checks."""

    program: Program
    values: dict[str, Array]
    dims: dict[str, Dims]
    statistics: dict[str, Array]
    diagnostics: Diagnostics


def infer(program: Program, options: Options) -> Posterior:
    """The posterior by the method asked for; `auto` is Laplace where its check passes.

    Where it fails, `auto` turns to NUTS, unless the program is `Multimodal`.
    """
    with reported(options.progress, lambda: "Still computing the posterior"):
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
    if not start.priors:
        trace = trace_at(program, np.zeros((draws, 0)))
        values, dims = with_derived(program, trace.draws(), trace.dims, draws)
        return Posterior(program, values, dims, {}, Diagnostics("exact"))
    posterior = None
    try:
        mixture = laplace.approximate(start)
        if options.method != "nuts":
            posterior, is_reliable = _by_importance_or_tempering(start, mixture, options)
            if isinstance(program, laplace.Multimodal) and not is_reliable:
                return replace(posterior, diagnostics=among_modes(posterior.diagnostics))
            if is_reliable or options.method == "laplace":
                return posterior
    except np.linalg.LinAlgError as error:
        if options.method == "laplace":
            raise BayesLEError(f"Laplace failed: {error}. Use the method nuts or auto.") from None
        return _by_plain_nuts(program, options)
    _begin_nuts(options)
    sampled = _from_chains(*nuts.sample(program, mixture, options), options)
    if posterior is None or sampled.diagnostics.ok:
        return sampled
    # Chains that failed are not replaced by others that are worth still less.
    tempered = replace(posterior, diagnostics=after_nuts_failed(posterior.diagnostics))
    return max(sampled, tempered, key=lambda one: one.diagnostics.ess or 0)


def _begin_nuts(options: Options) -> None:
    if options.progress:
        print("Running NUTS. Compiling a model takes some seconds at first.", file=sys.stderr)
    load_pymc()


def _by_importance_or_tempering(
    start: Trace, mixture: Mixture, options: Options
) -> tuple[Posterior, bool]:
    """By importance sampling or, if that fails, by tempering; and whether that is reliable."""
    program, draws = start.program, options.chains * options.draws
    rng = np.random.default_rng(options.seed)
    sample = importance.ImportanceSample(Target(program, mixture), draws, rng)
    if mixture.means.shape[-1] > tempering.MOST_UNKNOWNS:
        return _resampled_posterior(start, sample, draws, rng), sample.is_reliable

    def if_reliable() -> Posterior | None:
        posterior = _resampled_posterior(start, sample, draws, rng) if sample.is_reliable else None
        # The sample may have grown, and shown a tail that it lacked.
        return posterior if sample.is_reliable else None

    posterior = if_reliable()
    if posterior is None and isinstance(program, laplace.Multimodal):
        sample.add_approximation(Target(program, program.approximate_fully(mixture)))
        posterior = if_reliable()
    if posterior is not None:
        return posterior, True
    points, ess, is_reliable = tempering.temper(sample.target, draws, rng)
    trace, model_logp, _ = sample.target.evaluate(points[np.arange(draws) * len(points) // draws])
    values, dims = with_derived(program, trace.draws(), start.dims, draws)
    # Chains are slow to reach the end of a very long tail, and their interval is then too narrow.
    ess = min(ess, draws)
    multiplier = importance.sample_size_multiplier(values["e0"], np.full(draws, draws / ess))
    is_reliable &= multiplier < _MAX_MULTIPLIER
    diagnostics = diagnose_approximation(np.nan, ess, is_reliable)
    return Posterior(program, values, dims, {"lp": model_logp}, diagnostics), is_reliable


def _resampled_posterior(
    start: Trace, sample: importance.ImportanceSample, draws: int, rng: np.random.Generator
) -> Posterior:
    """Draws from the sample, which is extended if the interval of `e0` is imprecise."""

    def posterior_at(chosen: Array) -> Posterior:
        values = {name: _rows(value, chosen) for name, value in sample.values.items()}
        values, dims = with_derived(start.program, values, start.dims, draws)
        ess = min(effective_sample_size(sample.weights), effective_sample_size(np.bincount(chosen)))
        checks = diagnose_approximation(sample.pareto_k, ess, sample.is_reliable)
        return Posterior(start.program, values, dims, {"lp": sample.model_logp[chosen]}, checks)

    posterior = posterior_at(chosen := resample(sample.weights, draws, rng))
    e0 = posterior.values["e0"]
    multiplier = importance.sample_size_multiplier(e0, np.bincount(chosen)[chosen])
    cells = len(sample.weights) * sum(value[0].size for value in posterior.values.values())
    has_room = cells <= _MAX_CELLS
    if multiplier <= 1 or not sample.is_reliable or not (has_room or sample.is_extended):
        return posterior
    if sample.is_extended:
        # It is more precise than a few draws from it.
        multiplier = importance.sample_size_multiplier(e0, draws * sample.weights[chosen])
    if multiplier > 1 and has_room:
        sample.extend(min(_SAFETY_FACTOR * multiplier, _MAX_CELLS / cells))
    order = np.argsort(_e0(start.program, sample.values, len(sample.weights)))
    # Stratified by e0, the draws have the quantiles of the whole sample.
    return posterior_at(order[resample(sample.weights[order], draws, rng)])


def _e0(program: Program, values: dict[str, Array], count: int) -> Array:
    """A block at a time, so that the rest of each life table never leaves the cache."""
    blocks = (slice(first, first + _BLOCK) for first in range(0, count, _BLOCK))
    with np.errstate(all="ignore"):
        found = [program.derive({k: v[at] for k, v in values.items()})["e0"][1] for at in blocks]
    return np.concatenate(found)


def _rows(values: Array, chosen: Array) -> Array:
    """`values[chosen]`, with each age's draws side by side in memory, as the life table likes."""
    return values.T.take(chosen, axis=-1, mode="clip").T


def _by_plain_nuts(program: Program, options: Options) -> Posterior:
    _begin_nuts(options)
    from bayes_le.inference.pymc_graph import build

    model = build(program, derived=False)
    chains, remarks = nuts.prepared(model, options)()
    program.say(*remarks)
    draws = options.chains * options.draws
    known = {v.name: chains.posterior[v.name].to_numpy() for v in model.free_RVs}
    known = {name: value.reshape(draws, *value.shape[2:]) for name, value in known.items()}
    return _from_chains(Trace(program, (draws,), known=known), chains.statistics, options)


def _from_chains(trace: Trace, statistics: xr.Dataset, options: Options) -> Posterior:
    values, dims = with_derived(trace.program, trace.draws(), trace.dims, trace.batch[0])
    checked = {
        name: values[name].reshape(options.chains, options.draws, -1)
        for name in ("e0", *trace.priors)
    }
    diagnostics = diagnose_chains(checked, int(statistics["diverging"].sum()))
    flat = {str(name): value.to_numpy().ravel() for name, value in statistics.items()}
    return Posterior(trace.program, values, dims, flat, diagnostics)
