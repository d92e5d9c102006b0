"""Choosing a method for a pool, running it, and checking the draws."""

import sys
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from bayes_le.errors import BayesLEError
from bayes_le.inference.compiled import compile_nutpie
from bayes_le.inference.diagnostics import diagnose_chains
from bayes_le.inference.nuts import run_nutpie, run_pymc
from bayes_le.inference.options import Options
from bayes_le.models.pooled.draws import Block, Collector, Pooled
from bayes_le.models.pooled.hierarchy import Hierarchy
from bayes_le.models.pooled.laplace import by_laplace
from bayes_le.models.pooled.pymc_model import pymc_model

Collecting: TypeAlias = Callable[[int, np.random.Generator], Collector]

# Both are judgement.
LEAST_DRAWS = 1000
MOST_CELLS_FOR_NUTS = 5000
"""Areas × sexes × years × ages. Above this NUTS takes many minutes, and `auto` avoids it."""


def infer_pool(hierarchy: Hierarchy, options: Options, collecting: Collecting) -> Pooled:
    """The posterior by the method asked for; `auto` is Laplace where every area's check passes."""
    rng = np.random.default_rng(options.seed)
    if options.method != "nuts":
        is_final = (
            options.method == "laplace" or hierarchy.cells.observed.size > MOST_CELLS_FOR_NUTS
        )
        try:
            with np.errstate(all="ignore"):
                found = by_laplace(hierarchy, collecting(max(options.draws, LEAST_DRAWS), rng), rng)
            if is_final or all(checks.ok for checks in found.diagnostics):
                return found
        except np.linalg.LinAlgError as error:
            if is_final:
                raise BayesLEError(f"Laplace failed: {error}. Use the method nuts.") from None
    return _by_nuts(hierarchy, options, collecting(options.chains * options.draws, rng))


def _by_nuts(hierarchy: Hierarchy, options: Options, collector: Collector) -> Pooled:
    if options.progress:
        print("Running NUTS on a pool. This takes from half a minute up.", file=sys.stderr)
    model = pymc_model(hierarchy, derived=False)
    # The model is written to suit a diagonal mass matrix; learning a fuller one costs far more.
    posterior, statistics = (
        run_pymc(model, options)
        if options.sampler == "pymc"
        else run_nutpie(compile_nutpie(model), options)
    )
    values = {str(k): v.to_numpy().reshape(-1, *v.shape[2:]) for k, v in posterior.items()}
    scales = np.column_stack([values[f"{name}_scale"] for name in hierarchy.scales])

    for slots in collector.blocks(np.arange(collector.draws)):
        draws = [{name: own[draw] for name, own in values.items()} for draw in slots]
        groups, log_rates = zip(
            *(hierarchy.linear_predictor(d, d["gradient_scale"]) for d in draws), strict=True
        )
        variances, effects = values["area_variance"][slots], np.array(groups)[:, 1:]
        collector.add(slots, Block(np.array(log_rates), scales[slots], variances, effects))
    chains, divergences = (options.chains, options.draws, -1), int(statistics["diverging"].sum())
    common = {"the scales": scales.reshape(chains)}
    checks = [
        diagnose_chains({"e0": e0.reshape(chains)} | common, divergences) for e0 in collector.e0.T
    ]
    return collector.finished(checks)
