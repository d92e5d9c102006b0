"""Pareto-smoothed importance sampling, which corrects an approximation and checks it."""

from typing import NamedTuple

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.diagnostics import PARETO_K_LIMIT
from bayes_le.models.numpy_graph import trace_at
from bayes_le.models.program import Mixture, Program

# Each try: how many proposals, as a multiple of the draws wanted, and how much wider than Laplace.
_TRIES = ((1, 0.5), (2, 0.8), (6, 1.0))
_ENOUGH = 0.5  # effective share of the draws wanted, at which no more are proposed

# glibc hands a fit's arrays back to the system, and faulting them in again takes a third of the
# next fit's time. It stops doing so for any block smaller than one that it has seen freed.
np.empty(3_000_000)


class Resampled(NamedTuple):
    """Equally weighted draws, and how well the weights behaved."""

    values: dict[str, Array]
    log_density: Array
    pareto_k: float
    effective_size: float


def resample(program: Program, mixture: Mixture, draws: int, rng: np.random.Generator) -> Resampled:
    """Draws from the model's own posterior, proposed from `mixture`."""
    for multiple, widening in _TRIES:
        proposal = _Proposal(mixture, widening)
        points = proposal.draw(rng, multiple * max(draws, 1000))
        with np.errstate(all="ignore"):
            trace = trace_at(program, points)
            height = trace.log_density()
        height[np.isnan(height)] = -np.inf
        weights, pareto_k = smoothed_weights(height - proposal.log_density(points))
        effective_size = float(1 / (weights @ weights))
        if pareto_k < PARETO_K_LIMIT and effective_size >= _ENOUGH * draws:
            break
    chosen = rng.permutation(_systematic(weights, draws, rng))
    kept = {name: _rows(values, chosen) for name, values in trace.draws().items()}
    return Resampled(kept, height[chosen], pareto_k, effective_size)


def smoothed_weights(log_ratios: Array) -> tuple[Array, float]:
    """Normalised importance weights, and the Pareto shape of their tail."""
    from arviz_stats.base import array_stats

    if not np.isfinite(log_ratios.max()):
        raise np.linalg.LinAlgError("the log density is not finite near its mode")
    # ArviZ takes log likelihoods, which it negates.
    log_weights, pareto_k = array_stats.psislw(log_ratios.max() - log_ratios)
    return np.exp(log_weights), float(pareto_k)


def _rows(values: Array, chosen: Array) -> Array:
    """`values[chosen]`, with each age's draws side by side in memory, as the life table likes."""
    return np.take(values.T, chosen, axis=-1).T


def _systematic(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Ascending indices in proportion to the weights, with the least added noise."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (rng.random() + np.arange(count)) / count * total[-1])


class _Proposal:
    """The mixture, widened so that its tails cover the posterior's.

    `widening` is the standard deviation that this adds to the log weights, in any dimension.
    """

    def __init__(self, mixture: Mixture, widening: float) -> None:
        # Flattened a little, so that no node's weight rests on an exact evidence.
        weights = mixture.weights**0.9
        self._weights = weights / weights.sum()
        self._means = mixture.means
        self._size = mixture.means.shape[-1]
        self._factors = mixture.factors * np.sqrt(1 + widening * np.sqrt(2 / self._size))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Mirrored pairs, which steady a median."""
        pairs = (count + 1) // 2
        offsets = rng.standard_normal((pairs, self._size))
        node = _systematic(self._weights, pairs, rng)
        edges = np.searchsorted(node, np.arange(len(self._weights) + 1))
        for factor, first, last in zip(self._factors, edges, edges[1:], strict=False):
            offsets[first:last] = offsets[first:last] @ factor.T
        centres = self._means[node]
        return np.asfortranarray(np.concatenate([centres + offsets, centres - offsets]))

    def log_density(self, points: Array) -> Array:
        """Up to a constant. Single precision is ample once the points are centred."""
        origin, inverses = self._weights @ self._means, np.linalg.inv(self._factors)
        centred = np.vstack([(points - origin).T, np.ones(len(points))], dtype="f4")
        # The last column subtracts each node's mean within the same product.
        affine = np.concatenate([inverses, inverses @ (origin - self._means)[..., None]], axis=-1)
        terms, white = np.empty((len(affine), len(points)), "f4"), np.empty_like(centred[1:])
        for node, matrix in enumerate(affine.astype("f4")):
            np.matmul(matrix, centred, out=white)
            np.einsum("ij,ij->j", white, white, out=terms[node])
        terms *= -0.5
        terms += (np.log(self._weights) + np.linalg.slogdet(inverses)[1])[:, None]
        top = terms.max(axis=0)
        return top + np.log(np.exp(terms - top).sum(axis=0))
