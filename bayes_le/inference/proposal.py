"""A mixture of Gaussians as something to draw from and to evaluate, many points at once."""

from itertools import pairwise

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.program import Mixture
from bayes_le.inference.weights import effective_size, normalised, systematic

_BLOCK = 2**17  # values that stay in the processor's cache


class Proposal:
    """The mixture, widened so that its tails cover the posterior's.

    `widening` is the standard deviation that this adds to the log weights, in any dimension.
    """

    def __init__(self, mixture: Mixture, widening: float) -> None:
        # Flattened a little, so that no node's weight rests on an exact evidence.
        weights = mixture.weights**0.9
        self.weights, self.means = weights / weights.sum(), mixture.means
        self.size = self.means.shape[-1]
        self.factors = mixture.factors * np.sqrt(1 + widening * np.sqrt(2 / self.size))
        self._origin, inverses = self.weights @ self.means, np.linalg.inv(self.factors)
        # The last column subtracts each node's mean within the same product.
        shifts = inverses @ (self._origin - self.means)[..., None]
        self._affine = np.dstack([inverses, shifts]).reshape(-1, self.size + 1).astype("f4")
        with np.errstate(divide="ignore"):
            self.log_heights = (np.log(self.weights) + np.linalg.slogdet(inverses)[1])[:, None]

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Mirrored pairs, which steady a median."""
        pairs = (count + 1) // 2
        normal = rng.standard_normal((self.size, pairs))
        edges = np.searchsorted(systematic(self.weights, pairs, rng), range(len(self.weights) + 1))
        points = np.empty((self.size, 2, pairs))
        for mean, factor, run in zip(self.means, self.factors, pairwise(edges), strict=True):
            offsets, own = factor @ normal[:, slice(*run)], points[..., slice(*run)]
            np.add(mean[:, None], offsets, out=own[:, 0])
            np.subtract(mean[:, None], offsets, out=own[:, 1])
        return points.reshape(self.size, -1).T

    def distances(self, points: Array) -> Array:
        """Squared Mahalanobis distances, a row a node. Single precision is ample once centred."""
        centred = np.ones((self.size + 1, len(points)), "f4")
        np.subtract(points.T, self._origin[:, None], out=centred[:-1])
        found = np.empty((len(self.weights), len(points)), "f4")
        step = max(_BLOCK // len(self._affine), 128)
        for first in range(0, len(points), step):
            block = slice(first, first + step)
            white = (self._affine @ centred[:, block]).reshape(len(found), self.size, -1)
            np.einsum("kij,kij->kj", white, white, out=found[:, block])
        return found

    def log_density(self, points: Array) -> Array:
        """Up to a constant that depends only on the dimension."""
        step = 4 * _BLOCK // len(self.weights)
        blocks = (points[first : first + step] for first in range(0, len(points), step))
        return np.concatenate([log_total(self._terms(block)) for block in blocks])

    def refitted(self, points: Array, weights: Array, inertia: float, rounds: int) -> Mixture:
        """The mixture fitted to weighted points, by rounds of expectation–maximisation.

        Each node's present shape counts as `inertia` points for each dimension.
        """
        weights = weights * effective_size(weights) / weights.sum()
        fitted, held = self, inertia * self.size
        for _ in range(rounds):
            shares = normalised(fitted._terms(points), axis=0) * weights
            totals = shares.sum(axis=1)
            means = (shares @ points + held * self.means) / (totals + held)[:, None]
            spreads = held * self.factors @ self.factors.mT
            for spread, share, mean in zip(spreads, shares, means, strict=True):
                near = np.flatnonzero(share > 0.01 * weights.mean())
                scaled = (points[near] - mean) * np.sqrt(share[near, None])
                spread += scaled.T @ scaled
            factors = np.linalg.cholesky(spreads / (totals + held)[:, None, None])
            mixture = Mixture((totals + 1) / (totals + 1).sum(), means, factors)
            fitted = Proposal(mixture, 0.0)
        return mixture

    def _terms(self, points: Array) -> Array:
        terms = self.distances(points)
        terms *= -0.5
        terms += self.log_heights
        return terms


def log_total(terms: Array) -> Array:
    """The log of the sum over nodes, from each node's log."""
    top = terms.max(axis=0)
    apart = terms - top
    # The floor keeps clear of subnormal numbers, which are slow.
    return top + np.log(np.exp(np.maximum(apart, -50, out=apart), out=apart).sum(axis=0))
