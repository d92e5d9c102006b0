"""The fast path: a nested Laplace approximation, corrected and checked in two stages.

Importance weights over thousands of coefficients at once would collapse. So the scales and the
shared coefficients are weighted with the areas integrated out, and then each area is corrected by
itself, by Metropolis steps under its true likelihood.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from bayes_le.demography.backend import Array
from bayes_le.inference.diagnostics import PARETO_K_LIMIT, Diagnostics, diagnose_weights
from bayes_le.inference.importance import _systematic, smoothed_weights
from bayes_le.inference.pooled.conditional import Conditional
from bayes_le.inference.pooled.draws import Block, Collector, Pooled
from bayes_le.inference.pooled.scales import Proposal, propose_scales
from bayes_le.models.pooled.hierarchy import Hierarchy

# Each try: how many values of the scales, and by how much the shared Gaussian is widened.
_TRIES = ((128, 0.4), (512, 0.6), (1024, 0.9))
_LARGE = 50_000  # cells, above which the last try would take too long
_PROPOSALS = 1.5  # in the first try, for each draw wanted
_ENOUGH = 0.5  # effective share of the draws wanted, at which no more are proposed
_CANDIDATES = 3  # for each area in each draw


class _Weighted(NamedTuple):
    """Values of the scales, for each some shared coefficients, and the weight of every one."""

    log_scales: Array
    shared: Array
    weights: Array
    pareto_k: float

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights**2).sum())


def by_laplace(hierarchy: Hierarchy, collector: Collector, rng: np.random.Generator) -> Pooled:
    """The posterior, checked for each area. Raises `LinAlgError` where no mode can be found."""
    proposal, draws = propose_scales(hierarchy), collector.draws
    pairs = math.ceil(_PROPOSALS * draws / (2 * _TRIES[0][0]))
    for attempt, (nodes, widening) in enumerate(_TRIES, 1):
        sample = _weighted(hierarchy, proposal, nodes, pairs, widening, rng)
        is_enough = sample.pareto_k < PARETO_K_LIMIT and sample.effective_size >= _ENOUGH * draws
        if is_enough or attempt == len(_TRIES) - (hierarchy.cells.seen.size > _LARGE):
            break
        proposal = proposal.refitted(hierarchy, sample.log_scales, sample.weights.sum(axis=1))
    node, row = np.divmod(_systematic(sample.weights.ravel(), draws, rng), 2 * pairs)
    # Shuffled, so that the draws of separate pools are independent.
    slots, sizes = rng.permutation(draws), np.zeros(len(hierarchy.panel.areas))
    for index in np.unique(node):
        conditional = Conditional(hierarchy, sample.log_scales[index], proposal.reference)
        for at in collector.blocks(np.flatnonzero(node == index)):
            block, effective = _areas(conditional, sample.shared[index, row[at]], rng)
            collector.add(slots[at], block)
            sizes += effective
    return collector.finished(list(_diagnosed(hierarchy, sample, sizes)))


def _weighted(
    hierarchy: Hierarchy,
    proposal: Proposal,
    nodes: int,
    pairs: int,
    widening: float,
    rng: np.random.Generator,
) -> _Weighted:
    log_scales, log_proposal = proposal.draw(nodes, rng)
    size = hierarchy.shared.size
    white = rng.standard_normal((nodes, pairs, size))
    white = np.concatenate([white, -white], axis=1)
    shared, log_ratios = np.zeros_like(white), np.full(white.shape[:2], -np.inf)
    wider = np.sqrt(1 + widening * np.sqrt(2 / size))
    for index, scales in enumerate(log_scales):
        conditional = Conditional(hierarchy, scales, proposal.reference)
        mean, root = conditional.gaussian()
        offsets = linalg.solve_triangular(root, white[index].T, trans="T", lower=True).T
        shared[index] = mean + wider * offsets
        own = np.log(root.diagonal()).sum() - 0.5 * (white[index] ** 2).sum(axis=-1)
        log_ratios[index] = conditional.log_density(shared[index]) - own - log_proposal[index]
    log_ratios[np.isnan(log_ratios)] = -np.inf
    weights, pareto_k = smoothed_weights(log_ratios.ravel())
    return _Weighted(log_scales, shared, weights.reshape(nodes, -1), pareto_k)


def _areas(
    conditional: Conditional, shared: Array, rng: np.random.Generator
) -> tuple[Block, Array]:
    """A draw of every area for each row of `shared`, and how many of them are effective."""
    field, pulls = conditional.given(shared)
    variances, coefficients = conditional.propose(pulls, _CANDIDATES, rng)
    fields = np.stack([conditional.with_areas(field, own) for own in coefficients])
    log_weights = np.nan_to_num(conditional.misfit(fields), nan=-np.inf)
    rows, areas = np.indices(log_weights.shape[1:])
    chosen = np.zeros_like(rows)
    for candidate in range(1, _CANDIDATES):
        gain = log_weights[candidate] - log_weights[chosen, rows, areas]
        chosen[gain > -rng.standard_exponential(gain.shape)] = candidate
    weights = special.softmax(log_weights, axis=(0, 1))
    block = Block(
        conditional.hierarchy.prior.mean + fields[chosen, rows, areas],
        np.tile(np.exp(conditional.log_scales), (len(shared), 1)),
        variances[chosen, areas, rows],
    )
    return block, 1 / (weights**2).sum(axis=(0, 1)) / _CANDIDATES


def _diagnosed(hierarchy: Hierarchy, sample: _Weighted, sizes: Array) -> Iterator[Diagnostics]:
    for area in hierarchy.panel.places[0]:
        yield diagnose_weights(sample.pareto_k, float(min(sample.effective_size, sizes[area])))
