"""A mixture of multivariate normals as a likelihood."""

from typing import Any

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.models.distributions import LOG_ROOT_TWO_PI, Curvature, Distribution
from bayes_le.models.graph import Graph
from bayes_le.priors.gaussians import Floats, Gaussians

_BLOCK = 1024  # residuals whose products stay in the processor's cache


class Errors:
    """A mixture of errors, factorised once so that thousands of residuals cost one product."""

    def __init__(self, mixture: Gaussians) -> None:
        self.weights = (mixture.weights + 1e-200) / mixture.weights.sum()
        self.means = mixture.means
        self.choleskys = np.linalg.cholesky(mixture.covariances)
        self.whiteners = np.linalg.inv(self.choleskys)
        size = self.means.shape[1]
        log_volumes = np.log(np.linalg.diagonal(self.choleskys)).sum(axis=1)
        self.log_heights = np.log(self.weights) - log_volumes - size * LOG_ROOT_TWO_PI
        self.white_means = (self.whiteners @ self.means[..., None])[..., 0]
        # Each component's log density is linear in the products of pairs from (residual, 1).
        affine = np.concatenate([self.whiteners, -self.white_means[..., None]], axis=-1)
        quadratic = -(affine.mT @ affine) * (1 - np.eye(size + 1) / 2)
        quadratic[:, -1, -1] += self.log_heights
        self._slopes = quadratic[:, *np.triu_indices(size + 1)]

    def log_terms(self, residuals: Floats) -> Floats:
        """Each component's weighted log density, along the first axis, for rows of residuals."""
        padded = np.ones((residuals.shape[1] + 1, len(residuals)))
        padded[:-1] = residuals.T
        pairs, used = np.empty((self._slopes.shape[1], len(residuals))), 0
        for index, row in enumerate(padded):
            first, used = used, used + len(padded) - index
            np.multiply(row, padded[index:], out=pairs[first:used])
        return self._slopes @ pairs

    def log_density(self, residuals: Floats) -> Floats:
        """For rows of residuals."""
        heights = np.empty(len(residuals))
        for first in range(0, len(residuals), _BLOCK):
            terms = self.log_terms(residuals[first : first + _BLOCK])
            top = terms.max(axis=0)
            # Beside the top term, single precision is exact to 1e-7, and far quicker.
            odds = np.exp(np.maximum((terms - top).astype(np.float32), -50))
            heights[first : first + _BLOCK] = top + np.log(odds.sum(axis=0, dtype=float))
        return heights

    def draw(self, rng: np.random.Generator, batch: tuple[int, ...]) -> Floats:
        """Random errors."""
        chosen = rng.choice(len(self.weights), batch, p=self.weights)
        noise = self.choleskys[chosen] @ rng.standard_normal((*batch, self.means.shape[1], 1))
        return self.means[chosen] + noise[..., 0]


class MvNormalMixture(Distribution):
    """`mean` plus an error from `errors`. Which component it came from is summed out."""

    def __init__(self, graph: Graph, name: str, mean: Array, errors: Errors) -> None:
        self.mean, self.errors = mean, errors
        self._data = [
            graph.data(f"{name}_error_{field}", getattr(errors, field))
            for field in ("whiteners", "white_means", "log_heights")
        ]

    def to_pymc(self, name: str, **options: Any) -> Array:
        """`pm.Mixture` of `pm.MvNormal` has this density, but factorises anew at every step."""
        import pymc as pm

        def logp(
            value: Array, mean: Array, whiteners: Array, means: Array, heights: Array
        ) -> Array:
            white = (whiteners * (value - mean)[..., None, None, :]).sum(axis=-1) - means
            return pm.math.logsumexp(
                heights - 0.5 * (white**2).sum(axis=-1), axis=-1, keepdims=False
            )

        errors = self.errors

        def random(mean: Array, *_: Array, rng: np.random.Generator, size: Any = None) -> Array:
            return mean + errors.draw(rng, mean.shape[:-1] if size is None else tuple(size))

        return pm.CustomDist(
            name,
            self.mean,
            *self._data,
            logp=logp,
            random=random,
            signature="(n),(k,n,n),(k,n),(k)->(n)",
            class_name=type(self).__name__,
            **options,
        )

    def log_density(self, value: Array) -> Array:
        residuals = value - self.mean
        heights = self.errors.log_density(residuals.reshape(-1, residuals.shape[-1]))
        return heights.reshape(*residuals.shape[:-1], 1)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.mean + self.errors.draw(rng, shape[:-1])

    def curvature(self, value: Array) -> Curvature:
        commonest = self.errors.whiteners[np.argmax(self.errors.weights)]
        return Curvature((value - self.mean) @ commonest.T, 1.0)
