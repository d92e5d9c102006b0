"""A Gaussian mixture as a proposal: to draw from, evaluate and refit, many points at once."""

from itertools import pairwise

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.program import Mixture
from bayes_le.inference.weights import effective_sample_size, softmax, systematic

# These are judgement. They bear on efficiency, and not on the distribution that is sampled.
_BLOCK = 2**17  # values that stay in the processor's cache
_WEIGHT_POWER = 0.9  # flattens the components' weights, whose marginal likelihoods are approximate
_MIN_RESPONSIBILITY = 0.01  # of the mean weight; points with less are left out of a covariance


class Proposal:
    """The mixture, with its covariances inflated so that its tails cover the posterior's.

    `inflation` is the standard deviation that this adds to the log weights, in any dimension.
    """

    def __init__(self, mixture: Mixture, inflation: float) -> None:
        weights = mixture.weights**_WEIGHT_POWER
        self.weights, self.means = weights / weights.sum(), mixture.means
        self.dimension = self.means.shape[-1]
        self.factors = mixture.factors * np.sqrt(1 + inflation * np.sqrt(2 / self.dimension))
        self._origin, whiteners = self.weights @ self.means, np.linalg.inv(self.factors)
        # The last column subtracts each component's mean within the same product.
        shifts = whiteners @ (self._origin - self.means)[..., None]
        self._affine = np.dstack([whiteners, shifts]).reshape(-1, self.dimension + 1).astype("f4")
        with np.errstate(divide="ignore"):
            self.log_constants = (np.log(self.weights) + np.linalg.slogdet(whiteners)[1])[:, None]

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Antithetic pairs, which lower the Monte Carlo error of a median."""
        pairs = (count + 1) // 2
        normal = rng.standard_normal((self.dimension, pairs))
        edges = np.searchsorted(systematic(self.weights, pairs, rng), range(len(self.weights) + 1))
        points = np.empty((self.dimension, 2, pairs))
        for mean, factor, span in zip(self.means, self.factors, pairwise(edges), strict=True):
            offsets, component = factor @ normal[:, slice(*span)], points[..., slice(*span)]
            np.add(mean[:, None], offsets, out=component[:, 0])
            np.subtract(mean[:, None], offsets, out=component[:, 1])
        return points.reshape(self.dimension, -1).T

    def mahalanobis(self, points: Array) -> Array:
        """Squared distances, by component and point. Single precision is ample once centred."""
        centred = np.ones((self.dimension + 1, len(points)), "f4")
        np.subtract(points.T, self._origin[:, None], out=centred[:-1])
        distances = np.empty((len(self.weights), len(points)), "f4")
        step = max(_BLOCK // len(self._affine), 128)
        for first in range(0, len(points), step):
            block = slice(first, first + step)
            white = (self._affine @ centred[:, block]).reshape(len(distances), self.dimension, -1)
            np.einsum("kij,kij->kj", white, white, out=distances[:, block])
        return distances

    def log_density(self, points: Array) -> Array:
        """Up to a constant that depends only on the dimension."""
        step = 4 * _BLOCK // len(self.weights)
        blocks = (points[first : first + step] for first in range(0, len(points), step))
        return np.concatenate([logsumexp(self._component_logp(block)) for block in blocks])

    def refitted(self, points: Array, weights: Array, shrinkage: float, iterations: int) -> Mixture:
        """The mixture fitted to weighted points by expectation–maximisation.

        Each component's present moments are a prior worth `shrinkage` points for each dimension.
        """
        weights = weights * effective_sample_size(weights) / weights.sum()
        fitted, prior_count = self, shrinkage * self.dimension
        for _ in range(iterations):
            responsibilities = softmax(fitted._component_logp(points), axis=0) * weights
            counts = responsibilities.sum(axis=1)
            totals = (counts + prior_count)[:, None]
            means = (responsibilities @ points + prior_count * self.means) / totals
            scatters = prior_count * self.factors @ self.factors.mT
            for scatter, responsibility, mean in zip(
                scatters, responsibilities, means, strict=True
            ):
                near = np.flatnonzero(responsibility > _MIN_RESPONSIBILITY * weights.mean())
                residuals = (points[near] - mean) * np.sqrt(responsibility[near, None])
                scatter += residuals.T @ residuals
            factors = np.linalg.cholesky(scatters / totals[..., None])
            mixture = Mixture((counts + 1) / (counts + 1).sum(), means, factors)
            fitted = Proposal(mixture, 0.0)
        return mixture

    def _component_logp(self, points: Array) -> Array:
        logp = self.mahalanobis(points)
        logp *= -0.5
        logp += self.log_constants
        return logp


def logsumexp(terms: Array) -> Array:
    """Over the first axis."""
    largest = terms.max(axis=0)
    shifted = terms - largest
    # The floor keeps clear of subnormal numbers, which are slow.
    return largest + np.log(np.exp(np.maximum(shifted, -50, out=shifted), out=shifted).sum(axis=0))
