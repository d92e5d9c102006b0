"""Mixtures as priors and likelihoods. Which component a value came from is summed out."""

from collections.abc import Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.distributions import LOG_ROOT_TWO_PI, Curvature, Distribution, MvStudentT
from bayes_le.inference.program import Graph
from bayes_le.inference.proposal import logsumexp
from bayes_le.priors.gaussians import Floats, Gaussians, gram, inverted

_BLOCK = 1024  # residuals whose products stay in the processor's cache

_pairs = cache(np.triu_indices)


class Errors:
    """A mixture of errors, factorised once so that thousands of residuals cost one product."""

    def __init__(self, mixture: Gaussians) -> None:
        self.weights = (mixture.weights + 1e-200) / mixture.weights.sum()
        self.means = mixture.means
        self.choleskys = np.linalg.cholesky(mixture.covariances)
        self.whiteners = inverted(self.choleskys)
        size = self.means.shape[1]
        log_volumes = np.log(np.linalg.diagonal(self.choleskys)).sum(axis=1)
        self.log_heights = np.log(self.weights) - log_volumes - size * LOG_ROOT_TWO_PI
        self.white_means = (self.whiteners @ self.means[..., None])[..., 0]
        self._precisions = gram(self.whiteners.mT)
        # The slopes of each component's log density in the products of pairs of residuals.
        rows, columns = _pairs(size)
        self._slopes = self._precisions[:, rows, columns] * np.where(rows == columns, -0.5, -1)

    def log_terms(self, residuals: Floats) -> Floats:
        """Each component's weighted log density, along the first axis, for rows of residuals."""
        white = (self.whiteners @ residuals.T) - self.white_means[..., None]
        return self.log_heights[:, None] - 0.5 * np.einsum("kij,kij->kj", white, white)

    def log_density(self, residuals: Floats, precision: str = "f8") -> Floats:
        """For rows of residuals."""
        # About a central residual the terms are small, so that even single precision holds them.
        some = np.sort(residuals[:: len(residuals) // 32 + 1], axis=0)
        centre = np.where(np.isfinite(some[len(some) // 2]), some[len(some) // 2], 0)
        heights = self.log_terms(centre[None])
        pull = (self._precisions @ (self.means - centre)[..., None])[..., 0]
        slopes = np.hstack([self._slopes, pull, heights - heights.max()], dtype=precision)
        apart = np.array((residuals - centre).T, precision, order="C")
        found = np.empty(len(residuals))
        products = np.ones((slopes.shape[1], min(len(residuals), _BLOCK)), precision)
        for first in range(0, len(residuals), _BLOCK):
            block, used = apart[:, first : first + _BLOCK], 0
            own = products[:, : block.shape[1]]
            for index, row in enumerate(block):
                start, used = used, used + len(block) - index
                np.multiply(row, block[index:], out=own[start:used])
            own[used:-1] = block
            found[first : first + _BLOCK] = logsumexp(slopes @ own)
        return found + heights.max()

    def draw(
        self, rng: np.random.Generator, batch: tuple[int, ...], known: Floats | None = None
    ) -> Floats:
        """Random errors; with the first few `known`, the rest given those."""
        known = np.zeros(0) if known is None else known
        first, size = known.shape[-1], self.means.shape[1]
        known = np.broadcast_to(known, (*batch, first))
        # The whiteners are triangular, so their corner whitens what is known.
        white = (self.whiteners[:, :first, :first] @ known[..., None, :, None])[..., 0]
        white = white - self.white_means[:, :first]
        log_odds = np.log(self.weights) - 0.5 * (white**2).sum(axis=-1)
        log_odds -= np.log(np.linalg.diagonal(self.choleskys)[:, :first]).sum(axis=1)
        chosen = np.argmax(log_odds + rng.gumbel(size=log_odds.shape), axis=-1)
        white = np.take_along_axis(white, chosen[..., None, None], axis=-2)[..., 0, :]
        white = np.concatenate([white, rng.standard_normal((*batch, size - first))], axis=-1)
        drawn = self.means[chosen] + (self.choleskys[chosen] @ white[..., None])[..., 0]
        return drawn[..., first:]


class MvNormalMixture(Distribution):
    """`mean` plus an error from `errors`.

    With a `given`, `errors` is of that vector and the error together, and this is the conditional.
    The given vector's own distribution is the `MvNormalMixture` in `given.prior`.
    """

    def __init__(
        self, graph: Graph, name: str, mean: Array, errors: Errors, given: "Given | None" = None
    ) -> None:
        self.mean, self.errors, self.given_part = mean, errors, given
        self.data = [
            graph.data(f"{name}_error_{field}", getattr(errors, field))
            for field in ("whiteners", "white_means", "log_heights")
        ]

    def residuals(self, value: Array) -> Array:
        """The vector whose distribution is `errors`."""
        if self.given_part is None:
            return value - self.mean
        return np.concatenate([self.given_part.value, value - self.mean], axis=-1)

    def to_pymc(self, name: str, **options: Any) -> Array:
        """`pm.Mixture` of `pm.MvNormal` has this density, but factorises anew at every step."""
        import pymc as pm

        def height(residual: Array, whiteners: Array, means: Array, heights: Array) -> Array:
            white = (whiteners * residual[..., None, None, :]).sum(axis=-1) - means
            terms = heights - 0.5 * (white**2).sum(axis=-1)
            return pm.math.logsumexp(terms, axis=-1, keepdims=False)

        def logp(value: Array, mean: Array, *data: Array) -> Array:
            if len(data) == 3:
                return height(value - mean, *data)
            both = pm.math.concatenate([data[3], value - mean], axis=-1)
            return height(both, *data[:3]) - height(*data[3:])

        errors, given = self.errors, self.given_part

        def random(mean: Array, *data: Array, rng: np.random.Generator, size: Any = None) -> Array:
            batch = mean.shape[:-1] if size is None else tuple(size)
            return mean + errors.draw(rng, batch, data[3] if len(data) > 3 else None)

        signature = "(k,n,n),(k,n),(k)"
        if given is not None:
            signature = "(k,j,j),(k,j),(k),(g),(k,g,g),(k,g),(k)"
        return pm.CustomDist(
            name,
            self.mean,
            *self.data,
            *(() if given is None else (given.value, *given.prior.data)),
            logp=logp,
            random=random,
            support_point=lambda rv, size, mean, *_: mean,
            signature=f"(n),{signature}->(n)",
            class_name=type(self).__name__,
            **options,
        )

    def quick_log_density(self, value: Array) -> Array:
        return self.log_density(value, "f4")

    def log_density(self, value: Array, precision: str = "f8") -> Array:
        residuals = self.residuals(value)
        heights = self.errors.log_density(residuals.reshape(-1, residuals.shape[-1]), precision)
        heights = heights.reshape(*residuals.shape[:-1], 1)
        if self.given_part is None:
            return heights
        # In the same precision, so that it cancels the given vector's own density exactly.
        return heights - self.given_part.prior.log_density(self.given_part.value, precision)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        known = None if self.given_part is None else self.given_part.value
        return self.mean + self.errors.draw(rng, shape[:-1], known)

    def curvature(self, value: Array) -> Curvature:
        commonest = self.errors.whiteners[np.argmax(self.errors.weights)]
        return Curvature(self.residuals(value) @ commonest.T, 1.0)


class Given(NamedTuple):
    """A latent vector on which a mixture is conditioned, and its own distribution."""

    value: Array
    prior: MvNormalMixture


class StudentMixture(Distribution):
    """A mixture of multivariate t distributions."""

    def __init__(self, weights: Array, parts: Sequence[MvStudentT]) -> None:
        self.weights, self.parts = weights, parts

    def to_pymc(self, name: str, **options: Any) -> Array:
        import pymc as pm

        if len(self.parts) == 1:
            return self.parts[0].to_pymc(name, **options)
        parts = [pm.MvStudentT.dist(nu=t.nu, mu=t.mean, chol=t.cholesky) for t in self.parts]
        return pm.Mixture(name, self.weights, parts, **options)

    def log_density(self, value: Array) -> Array:
        terms = [
            np.log(weight) + part.log_density(value)
            for weight, part in zip(self.weights, self.parts, strict=True)
        ]
        return reduce(np.logaddexp, terms)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        chosen = rng.choice(len(self.parts), (*shape[:-1], 1), p=self.weights)
        return np.choose(chosen, [part.draw(rng, shape) for part in self.parts])

    def curvature(self, value: Array) -> Curvature:
        return self.parts[0].curvature(value)

    def perturbed(self, step: float, factor: float) -> tuple[Distribution, float]:
        parts, shifts = zip(*(part.perturbed(step, factor) for part in self.parts), strict=True)
        return StudentMixture(self.weights, parts), float(self.weights @ shifts)
