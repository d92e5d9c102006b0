"""Finite mixtures of Gaussians, and the exact algebra that they allow."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Gaussians(NamedTuple):
    """A mixture. The first axis of each field runs over its components."""

    weights: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def centred(cls, weights: Floats, covariances: Floats) -> "Gaussians":
        """A mixture whose components differ only in covariance."""
        return cls(weights, np.zeros(covariances.shape[:2]), covariances)

    @classmethod
    def joined(cls, *parts: "Gaussians") -> "Gaussians":
        """The components of all, with their weights as they are."""
        return cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    def plus(self, other: "Gaussians") -> "Gaussians":
        """The distribution of the sum of independent vectors from each. `self` varies fastest."""
        size = self.means.shape[-1]
        return Gaussians(
            np.outer(other.weights, self.weights).ravel(),
            (other.means[:, None] + self.means).reshape(-1, size),
            (other.covariances[:, None] + self.covariances).reshape(-1, size, size),
        )

    def mapped(self, loading: Floats) -> "Gaussians":
        """The distribution of `loading @ x`."""
        return Gaussians(
            self.weights, self.means @ loading.T, loading @ self.covariances @ loading.T
        )

    def merged(self, groups: NDArray[np.intp] | None = None) -> "Gaussians":
        """One Gaussian with the same moments for each labelled group; by default, for the whole."""
        groups = np.zeros(len(self.weights), dtype=np.intp) if groups is None else groups
        labels, place = np.unique(groups, return_inverse=True)
        shares = (groups == labels[:, None]) * (self.weights + 1e-300)
        weights = shares.sum(axis=1)
        shares /= weights[:, None]
        means = shares @ self.means
        apart = self.means - means[place]
        spread = self.covariances + apart[:, :, None] * apart[:, None, :]
        return Gaussians(weights, means, np.tensordot(shares, spread, 1))

    def given(
        self, loading: Floats, value: Floats, noise: Floats, temper: float = 1.0
    ) -> "Gaussians":
        """The mixture once `loading @ x` is seen as `value`, with errors of covariance `noise`.

        A `temper` above 1 makes the observation slower to rule a component out.
        """
        seen = self.mapped(loading)
        seen = seen._replace(covariances=seen.covariances + noise)
        shared = loading @ self.covariances
        gain = np.linalg.solve(seen.covariances, shared).mT
        means = self.means + (gain @ (value - seen.means)[..., None])[..., 0]
        weights = seen.responsibilities(value[None], temper)[0]
        return Gaussians(weights, means, self.covariances - gain @ shared)

    def distances(self, values: Floats) -> tuple[Floats, Floats]:
        """Each row's squared Mahalanobis distance from each component, and their log volumes."""
        cholesky = np.linalg.cholesky(self.covariances)
        white = np.linalg.solve(cholesky, (values - self.means[:, None]).mT)
        return (white**2).sum(axis=1).T, np.log(np.linalg.diagonal(cholesky)).sum(axis=1)

    def responsibilities(self, values: Floats, temper: float = 1.0) -> Floats:
        """For each row of `values`, the probability that it came from each component."""
        distances, log_volumes = self.distances(values)
        terms = np.log(self.weights + 1e-300) - (distances / 2 + log_volumes) / temper
        odds = np.exp(terms - terms.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)
