"""The fast path: a nested Laplace approximation, corrected and checked in two stages.

Importance weights over thousands of coefficients at once would collapse. So the scales and the
shared coefficients are weighted with the areas marginalised, and then each area is corrected by
itself, by independence Metropolis steps under its true likelihood.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from bayes_le.demography.backend import Array
from bayes_le.inference.diagnostics import LEAST_EFFECTIVE_SIZE, PARETO_K_LIMIT, diagnose_weights
from bayes_le.inference.weights import smoothed_weights, systematic
from bayes_le.models.pooled.conditional import Conditional
from bayes_le.models.pooled.draws import Block, Collector, Pooled
from bayes_le.models.pooled.hierarchy import Hierarchy
from bayes_le.models.pooled.scales import SplitT, propose_scales

# All are judgement. `python -m models.pooled.checks` tests the result by calibration and by NUTS.
# Each round's number of draws of the scales, and its inflation as in `inference.proposal`.
_ROUNDS = ((128, 0.4), (256, 0.6), (512, 0.8), (1024, 0.9))
_OVERSAMPLING = 1.5  # proposals in the first round, for each draw wanted
_MIN_EFFICIENCY = 0.5  # effective sample size ÷ the draws wanted, at which the rounds end
_CANDIDATES = (3, 12)  # for each area in each draw: at first, and if an area fails its check


class _Round(NamedTuple):
    """Draws of the scales and, for each, rows of shared coefficients from an inflated Gaussian.

    `mahalanobis` are their squared distances under that Gaussian before its standard deviations
    were multiplied by `sd_ratio`. `logp` is the posterior density on that whitened scale.
    """

    proposal: SplitT
    sd_ratio: float
    log_scales: Array
    shared: Array
    mahalanobis: Array
    logp: Array


class _WeightedSample(NamedTuple):
    """Draws of the scales, for each some shared coefficients, and their importance weights."""

    log_scales: Array
    shared: Array
    weights: Array
    pareto_k: float

    @property
    def ess(self) -> float:
        return float(1 / (self.weights**2).sum())


def by_laplace(hierarchy: Hierarchy, collector: Collector, rng: np.random.Generator) -> Pooled:
    """The posterior, checked for each area. Raises `LinAlgError` where no mode can be found."""
    proposal, draws = propose_scales(hierarchy), collector.draws
    pairs, rounds = math.ceil(_OVERSAMPLING * draws / (2 * _ROUNDS[0][0])), []
    for nodes, inflation in _ROUNDS:
        rounds.append(_draw_round(hierarchy, proposal, nodes, pairs, inflation, rng))
        sample = _weighted_sample(rounds)
        is_reliable = sample.pareto_k < PARETO_K_LIMIT and sample.ess >= _MIN_EFFICIENCY * draws
        if is_reliable or len(rounds) == len(_ROUNDS):
            break
        proposal = proposal.refitted(hierarchy, sample.log_scales, sample.weights.sum(axis=1))
    node, row = np.divmod(systematic(sample.weights.ravel(), draws, rng), 2 * pairs)
    # Shuffled, so that the draws of separate pools are independent.
    slots = rng.permutation(draws)
    for candidates in _CANDIDATES:
        ess = np.zeros((2, len(hierarchy.panel.areas)))
        for index in np.unique(node):
            conditional = Conditional(hierarchy, sample.log_scales[index], proposal.expansion)
            log_weights = []
            for at in collector.blocks(np.flatnonzero(node == index)):
                shared = sample.shared[index, row[at]]
                block, block_log_weights = _metropolis(conditional, shared, candidates, rng)
                collector.add(slots[at], block)
                log_weights.append(block_log_weights)
            ess += _area_ess(np.concatenate(log_weights, axis=1))
        if ess[0].min() >= LEAST_EFFECTIVE_SIZE:
            break
    ess = np.minimum(ess.min(axis=0), sample.ess)[hierarchy.panel.places[0]]
    return collector.finished([diagnose_weights(sample.pareto_k, float(one)) for one in ess])


def _draw_round(
    hierarchy: Hierarchy,
    proposal: SplitT,
    nodes: int,
    pairs: int,
    inflation: float,
    rng: np.random.Generator,
) -> _Round:
    """At each of `nodes` draws of the scales, antithetic `pairs` of shared coefficients."""
    log_scales, size = proposal.draw(nodes, rng), hierarchy.shared.size
    sd_ratio = np.sqrt(1 + inflation * np.sqrt(2 / size))
    white = sd_ratio * rng.standard_normal((nodes, pairs, size))
    white = np.concatenate([white, -white], axis=1)
    shared, logp = np.zeros_like(white), np.zeros(white.shape[:2])
    for index, scales in enumerate(log_scales):
        conditional = Conditional(hierarchy, scales, proposal.expansion)
        mean, cholesky, _ = conditional.marginal
        noise = linalg.solve_triangular(cholesky, white[index].T, trans="T", lower=True).T
        shared[index] = mean + noise
        logp[index] = conditional.log_density(shared[index]) - np.log(cholesky.diagonal()).sum()
    logp[np.isnan(logp)] = -np.inf
    return _Round(proposal, sd_ratio, log_scales, shared, (white**2).sum(axis=-1), logp)


def _weighted_sample(rounds: Sequence[_Round]) -> _WeightedSample:
    """All rounds as one sample from the mixture of their proposals.

    No round is thrown away, so a weight that failed the check counts until it is outweighed.
    """
    log_scales, shared, mahalanobis, logp = (
        np.concatenate(parts) for parts in zip(*(one[2:] for one in rounds), strict=True)
    )
    logq = [
        np.log(len(one.log_scales))
        + one.proposal.log_density(log_scales)[:, None]
        - shared.shape[-1] * np.log(one.sd_ratio)
        - 0.5 * mahalanobis / one.sd_ratio**2
        for one in rounds
    ]
    weights, pareto_k = smoothed_weights((logp - special.logsumexp(logq, 0)).ravel())
    return _WeightedSample(log_scales, shared, weights.reshape(logp.shape), pareto_k)


def _metropolis(
    conditional: Conditional, shared: Array, candidates: int, rng: np.random.Generator
) -> tuple[Block, Array]:
    """A draw of every area for each row of `shared`, and log weights by candidate, row and area."""
    (offset, linear_term, _), field_log_weights = conditional.draw_field(shared, rng)
    variances, effects = conditional.draw_areas(linear_term, candidates, rng)
    predictors = np.stack([conditional.predictor(offset, one) for one in effects])
    log_weights = np.nan_to_num(conditional.remainder(predictors), nan=-np.inf)
    rows, areas = np.indices(log_weights.shape[1:])
    current = np.zeros_like(rows)
    for candidate in range(1, candidates):
        log_acceptance = log_weights[candidate] - log_weights[current, rows, areas]
        current[log_acceptance > -rng.standard_exponential(log_acceptance.shape)] = candidate
    block = Block(
        conditional.hierarchy.prior_mean + predictors[current, rows, areas],
        np.tile(np.exp(conditional.log_scales), (len(shared), 1)),
        variances[current, areas, rows],
        conditional.shared.by_group(shared)[:, 1:],
    )
    return block, log_weights + field_log_weights


def _area_ess(log_weights: Array) -> tuple[Array, Array]:
    """Each area's effective sample size: over candidates, of which a draw needs three, and by row.

    More candidates raise the first. The second shows what they cannot mend.
    """
    weights = special.softmax(log_weights, axis=(0, 1))
    by_row = 1 / (weights.sum(axis=0) ** 2).sum(axis=0)
    return 1 / (weights**2).sum(axis=(0, 1)) / _CANDIDATES[0], by_row
