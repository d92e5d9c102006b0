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
from bayes_le.inference.weights import effective_size, resampled

_MARGIN = 2.5  # a shortfall is measured roughly, and is least when a tail was missed
_LONG_TAIL = 2.56  # the shortfall at which the width's error is 4%
_BLOCK = 2000  # life tables
_MOST_CELLS = 2e7  # values in the life tables of an enlarged sample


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
            posterior, held = _without_compiling(start, mixture, options)
            if isinstance(program, laplace.Multimodal) and not held:
                return replace(posterior, diagnostics=among_modes(posterior.diagnostics))
            if held or options.method == "laplace":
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


def _without_compiling(start: Trace, mixture: Mixture, options: Options) -> tuple[Posterior, bool]:
    """By importance sampling or, if that fails, by tempering; and whether the method held."""
    program, draws = start.program, options.chains * options.draws
    rng = np.random.default_rng(options.seed)
    sample = importance.Sample(Target(program, mixture), draws, rng)
    if mixture.means.shape[-1] > tempering.MOST_UNKNOWNS:
        return _from_sample(start, sample, draws, rng), sample.is_sound

    def if_sound() -> Posterior | None:
        posterior = _from_sample(start, sample, draws, rng) if sample.is_sound else None
        # The sample may have grown, and shown a tail that it lacked.
        return posterior if sample.is_sound else None

    posterior = if_sound()
    if posterior is None and isinstance(program, laplace.Multimodal):
        sample.improve(Target(program, program.approximate_fully(mixture)))
        posterior = if_sound()
    if posterior is not None:
        return posterior, True
    points, size, held = tempering.temper(sample.target, draws, rng)
    trace, height, _ = sample.target.at(points[np.arange(draws) * len(points) // draws])
    values, dims = with_derived(program, trace.draws(), start.dims, draws)
    # Chains are slow to reach the end of a very long tail, and their interval is then too narrow.
    size = min(size, draws)
    held &= importance.shortfall(values["e0"], np.full(draws, draws / size)) < _LONG_TAIL
    diagnostics = diagnose_approximation(np.nan, size, held)
    return Posterior(program, values, dims, {"lp": height}, diagnostics), held


def _from_sample(
    start: Trace, sample: importance.Sample, draws: int, rng: np.random.Generator
) -> Posterior:
    """Draws from the sample, which is enlarged if the interval of `e0` is imprecise."""

    def taken(chosen: Array) -> Posterior:
        values = {name: _rows(value, chosen) for name, value in sample.values.items()}
        values, dims = with_derived(start.program, values, start.dims, draws)
        size = min(effective_size(sample.weights), effective_size(np.bincount(chosen)))
        checks = diagnose_approximation(sample.pareto_k, size, sample.is_sound)
        return Posterior(start.program, values, dims, {"lp": sample.log_density[chosen]}, checks)

    posterior = taken(chosen := resampled(sample.weights, draws, rng))
    e0 = posterior.values["e0"]
    shortfall = importance.shortfall(e0, np.bincount(chosen)[chosen])
    cells = len(sample.weights) * sum(value[0].size for value in posterior.values.values())
    has_room = cells <= _MOST_CELLS
    if shortfall <= 1 or not sample.is_sound or not (has_room or sample.has_grown):
        return posterior
    if sample.has_grown:
        # It is more precise than a few draws from it.
        shortfall = importance.shortfall(e0, draws * sample.weights[chosen])
    if shortfall > 1 and has_room:
        sample.extend(min(_MARGIN * shortfall, _MOST_CELLS / cells))
    order = np.argsort(_e0(start.program, sample.values, len(sample.weights)))
    # Taken in order of e0, the draws have the quantiles of the whole sample.
    return taken(order[resampled(sample.weights[order], draws, rng)])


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
