"""Pareto-smoothed importance sampling, which corrects an approximation and checks it."""

from typing import NamedTuple

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.diagnostics import PARETO_K_LIMIT
from bayes_le.models.numpy_graph import trace_at
from bayes_le.models.program import Mixture, Program

_ROUNDS = (1, 1, 2, 4)  # proposals in each round, as multiples of the draws wanted
_ENOUGH = 0.5  # effective share of the draws wanted, at which no more are proposed


class Resampled(NamedTuple):
    """Equally weighted draws, and how well the weights behaved."""

    values: dict[str, Array]
    log_density: Array
    pareto_k: float
    effective_size: float


def resample(program: Program, mixture: Mixture, draws: int, rng: np.random.Generator) -> Resampled:
    """Draws from the model's own posterior, proposed from `mixture`."""
    proposal = _Proposal(mixture)
    values, heights, ratios = [], [], []
    for multiple in _ROUNDS:
        points = proposal.draw(rng, multiple * max(draws, 1000))
        with np.errstate(all="ignore"):
            trace = trace_at(program, points)
            height = trace.log_density()
        values.append(trace.draws())
        heights.append(np.where(np.isnan(height), -np.inf, height))
        ratios.append(heights[-1] - proposal.log_density(points))
        weights, pareto_k = smoothed_weights(np.concatenate(ratios))
        effective_size = float(1 / (weights @ weights))
        if pareto_k < PARETO_K_LIMIT and effective_size >= _ENOUGH * draws:
            break
    chosen = rng.permutation(_systematic(weights, draws, rng))
    kept = {name: np.concatenate([v[name] for v in values])[chosen] for name in values[0]}
    return Resampled(kept, np.concatenate(heights)[chosen], pareto_k, effective_size)


def smoothed_weights(log_ratios: Array) -> tuple[Array, float]:
    """Normalised importance weights, and the Pareto shape of their tail."""
    from arviz_stats.base import array_stats

    if not np.isfinite(log_ratios.max()):
        raise np.linalg.LinAlgError("the log density is not finite near its mode")
    # ArviZ takes log likelihoods, which it negates.
    log_weights, pareto_k = array_stats.psislw(log_ratios.max() - log_ratios)
    return np.exp(log_weights), float(pareto_k)


def _systematic(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Ascending indices in proportion to the weights, with the least added noise."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (rng.random() + np.arange(count)) / count * total[-1])


class _Proposal:
    """The mixture with Student tails, which keep the importance ratios bounded."""

    def __init__(self, mixture: Mixture) -> None:
        # Flattened a little, so that no node's weight rests on an exact evidence.
        weights = mixture.weights**0.9
        self._weights = weights / weights.sum()
        self._means, self._factors = mixture.means, mixture.factors
        self._inverses = np.linalg.inv(mixture.factors)
        self._size = mixture.means.shape[-1]
        self._nu = 10.0 + 3 * self._size

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Mirrored pairs, which steady a median."""
        pairs = (count + 1) // 2
        offsets = rng.standard_normal((pairs, self._size))
        offsets *= np.sqrt(self._nu / rng.chisquare(self._nu, (pairs, 1)))
        node = _systematic(self._weights, pairs, rng)
        edges = np.searchsorted(node, np.arange(len(self._weights) + 1))
        for factor, first, last in zip(self._factors, edges, edges[1:], strict=False):
            offsets[first:last] = offsets[first:last] @ factor.T
        centres = self._means[node]
        return np.concatenate([centres + offsets, centres - offsets])

    def log_density(self, points: Array) -> Array:
        """Up to a constant."""
        origin = self._weights @ self._means
        centred = (points - origin).T
        distance = np.empty((len(self._weights), len(points)))
        for k, inverse in enumerate(self._inverses):
            white = inverse @ centred
            white -= (inverse @ (self._means[k] - origin))[:, None]
            np.einsum("ij,ij->j", white, white, out=distance[k])
        terms = -0.5 * (self._nu + self._size) * np.log1p(distance / self._nu)
        terms += (np.log(self._weights) + np.linalg.slogdet(self._inverses)[1])[:, None]
        top = terms.max(axis=0)
        return top + np.log(np.exp(terms - top).sum(axis=0))
