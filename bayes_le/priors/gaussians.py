"""Finite mixtures of Gaussians, and the exact algebra that they allow."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Floats = NDArray[np.float64]


class GaussianMixture(NamedTuple):
    """A mixture. The first axis of each field runs over its components."""

    weights: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def zero_mean(cls, weights: Floats, covariances: Floats) -> "GaussianMixture":
        """A mixture whose components differ only in covariance."""
        return cls(weights, np.zeros(covariances.shape[:2]), covariances)

    @classmethod
    def concatenate(cls, *parts: "GaussianMixture") -> "GaussianMixture":
        """The components of all, with their weights as they are."""
        return cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    def take(self, rows: Any) -> "GaussianMixture":
        """Some of the components, with their weights as they are."""
        return GaussianMixture(*(field[rows] for field in self))

    def marginal(self, part: slice) -> "GaussianMixture":
        """The distribution of `x[part]`."""
        return GaussianMixture(self.weights, self.means[:, part], self.covariances[:, part, part])

    def reweighted(self, factor: float | Floats) -> "GaussianMixture":
        """The same components, with their weights multiplied."""
        return self._replace(weights=self.weights * factor)

    def convolve(self, other: "GaussianMixture") -> "GaussianMixture":
        """The distribution of the sum of independent vectors from each. `self` varies fastest."""
        size = self.means.shape[-1]
        return GaussianMixture(
            np.outer(other.weights, self.weights).ravel(),
            (other.means[:, None] + self.means).reshape(-1, size),
            (other.covariances[:, None] + self.covariances).reshape(-1, size, size),
        )

    def linear_map(self, loading: Floats) -> "GaussianMixture":
        """The distribution of `loading @ x`."""
        return GaussianMixture(
            self.weights, self.means @ loading.T, loading @ self.covariances @ loading.T
        )

    def moment_matched(self, groups: NDArray[np.intp] | None = None) -> "GaussianMixture":
        """One Gaussian with the same moments for each labelled group; by default, for the whole."""
        groups = np.zeros(len(self.weights), dtype=np.intp) if groups is None else groups
        labels, inverse = np.unique(groups, return_inverse=True)
        shares = (groups == labels[:, None]) * (self.weights + 1e-300)
        weights = shares.sum(axis=1)
        shares /= weights[:, None]
        means = shares @ self.means
        deviations = self.means - means[inverse]
        within = shares @ self.covariances.reshape(len(deviations), -1)
        between = (deviations.T * shares[:, None]) @ deviations
        return GaussianMixture(weights, means, within.reshape(between.shape) + between)

    def condition(self, loading: Floats, value: Floats, noise: Floats) -> "GaussianMixture":
        """The posterior once `loading @ x` is observed as `value`, with covariance `noise`."""
        predictive = self.linear_map(loading)
        predictive = predictive._replace(covariances=predictive.covariances + noise)
        whiteners = triangular_inverse(np.linalg.cholesky(predictive.covariances))
        cross_covariances = whiteners @ (loading @ self.covariances)
        innovations = whiteners @ (value - predictive.means)[..., None]
        log_root_determinants = -np.log(np.linalg.diagonal(whiteners)).sum(axis=1)
        return GaussianMixture(
            self._responsibilities((innovations**2).sum(axis=1).T, log_root_determinants)[0],
            self.means + (innovations.mT @ cross_covariances)[:, 0],
            self.covariances - gram(cross_covariances.mT),
        )

    def mahalanobis(self, values: Floats) -> tuple[Floats, Floats]:
        """Each row's squared Mahalanobis distance from each component, and each log |Σ| / 2."""
        cholesky = np.linalg.cholesky(self.covariances)
        whitened = triangular_inverse(cholesky) @ (values - self.means[:, None]).mT
        return (whitened**2).sum(axis=1).T, np.log(np.linalg.diagonal(cholesky)).sum(axis=1)

    def responsibilities(self, values: Floats) -> Floats:
        """For each row of `values`, the probability that it came from each component."""
        return self._responsibilities(*self.mahalanobis(values))

    def _responsibilities(self, distances: Floats, log_root_determinants: Floats) -> Floats:
        logp = np.log(self.weights + 1e-300) - distances / 2 - log_root_determinants
        unnormalised = np.exp(logp - logp.max(axis=1, keepdims=True))
        return unnormalised / unnormalised.sum(axis=1, keepdims=True)


def triangular_inverse(lower: NDArray[np.floating]) -> Floats:
    """The inverses of a stack of Cholesky factors, in a third of the time of `np.linalg.inv`."""
    inverses = np.array(lower, float, order="C")
    for matrix in inverses:
        lapack.dtrtri(matrix.T, overwrite_c=True)
    return inverses


def gram(rows: Floats) -> Floats:
    """The Gram matrix of each matrix's rows."""
    # NumPy takes a slower path for the product of an array with its own transpose.
    return rows @ rows.mT.copy()
