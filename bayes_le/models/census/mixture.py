"""Mixtures as priors and likelihoods, with the component marginalised out."""

from collections.abc import Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.distributions import LOG_ROOT_TWO_PI, Curvature, Distribution, MvStudentT
from bayes_le.inference.program import Graph
from bayes_le.inference.proposal import logsumexp
from bayes_le.priors.gaussians import Floats, GaussianMixture, gram, triangular_inverse

_BLOCK = 1024  # residuals at a time: by judgement, few enough for the processor's cache

_upper_triangle = cache(np.triu_indices)


class FactorisedMixture:
    """A Gaussian mixture, factorised once so that thousands of residuals cost one product."""

    def __init__(self, mixture: GaussianMixture) -> None:
        self.weights = (mixture.weights + 1e-200) / mixture.weights.sum()
        self.means = mixture.means
        self.choleskys = np.linalg.cholesky(mixture.covariances)
        self.whiteners = triangular_inverse(self.choleskys)
        size = self.means.shape[1]
        log_root_determinants = np.log(np.linalg.diagonal(self.choleskys)).sum(axis=1)
        self.log_normalisers = np.log(self.weights) - log_root_determinants - size * LOG_ROOT_TWO_PI
        self.whitened_means = (self.whiteners @ self.means[..., None])[..., 0]
        self._precisions = gram(self.whiteners.mT)
        # Each component's logp is linear in the products of pairs of residuals.
        rows, columns = _upper_triangle(size)
        self._quadratic_term = self._precisions[:, rows, columns] * np.where(
            rows == columns, -0.5, -1
        )

    def component_logp(self, residuals: Floats) -> Floats:
        """Each component's weighted log density, along the first axis, for rows of residuals."""
        whitened = (self.whiteners @ residuals.T) - self.whitened_means[..., None]
        return self.log_normalisers[:, None] - 0.5 * np.einsum("kij,kij->kj", whitened, whitened)

    def log_density(self, residuals: Floats, precision: str = "f8") -> Floats:
        """For rows of residuals."""
        # About a central residual the terms are small, so that even single precision holds them.
        subsample = np.sort(residuals[:: len(residuals) // 32 + 1], axis=0)
        median = subsample[len(subsample) // 2]
        centre = np.where(np.isfinite(median), median, 0)
        centre_logp = self.component_logp(centre[None])
        linear_term = (self._precisions @ (self.means - centre)[..., None])[..., 0]
        constant = centre_logp - centre_logp.max()
        coefficients = np.hstack([self._quadratic_term, linear_term, constant], dtype=precision)
        deviations = np.array((residuals - centre).T, precision, order="C")
        logp = np.empty(len(residuals))
        features = np.ones((coefficients.shape[1], min(len(residuals), _BLOCK)), precision)
        for first in range(0, len(residuals), _BLOCK):
            block, used = deviations[:, first : first + _BLOCK], 0
            block_features = features[:, : block.shape[1]]
            for index, row in enumerate(block):
                start, used = used, used + len(block) - index
                np.multiply(row, block[index:], out=block_features[start:used])
            block_features[used:-1] = block
            logp[first : first + _BLOCK] = logsumexp(coefficients @ block_features)
        return logp + centre_logp.max()

    def draw(
        self, rng: np.random.Generator, batch: tuple[int, ...], known: Floats | None = None
    ) -> Floats:
        """Random errors; with the first few `known`, the rest given those."""
        known = np.zeros(0) if known is None else known
        first, size = known.shape[-1], self.means.shape[1]
        known = np.broadcast_to(known, (*batch, first))
        # The whiteners are triangular, so their leading block whitens what is known.
        whitened = (self.whiteners[:, :first, :first] @ known[..., None, :, None])[..., 0]
        whitened = whitened - self.whitened_means[:, :first]
        logp = np.log(self.weights) - 0.5 * (whitened**2).sum(axis=-1)
        logp -= np.log(np.linalg.diagonal(self.choleskys)[:, :first]).sum(axis=1)
        chosen = np.argmax(logp + rng.gumbel(size=logp.shape), axis=-1)
        whitened = np.take_along_axis(whitened, chosen[..., None, None], axis=-2)[..., 0, :]
        whitened = np.concatenate([whitened, rng.standard_normal((*batch, size - first))], axis=-1)
        drawn = self.means[chosen] + (self.choleskys[chosen] @ whitened[..., None])[..., 0]
        return drawn[..., first:]


class MvNormalMixture(Distribution):
    """`mean` plus an error from `errors`.

    With a `given`, `errors` is of that vector and the error together, and this is the conditional.
    The given vector's own distribution is the `MvNormalMixture` in `given.prior`.
    """

    def __init__(
        self,
        graph: Graph,
        name: str,
        mean: Array,
        errors: FactorisedMixture,
        given: "Conditioning | None" = None,
    ) -> None:
        self.mean, self.errors, self.conditioning = mean, errors, given
        self.data = [
            graph.data(f"{name}_error_{field}", getattr(errors, field))
            for field in ("whiteners", "whitened_means", "log_normalisers")
        ]

    def residuals(self, value: Array) -> Array:
        """The vector whose distribution is `errors`."""
        if self.conditioning is None:
            return value - self.mean
        return np.concatenate([self.conditioning.value, value - self.mean], axis=-1)

    def to_pymc(self, name: str, **options: Any) -> Array:
        """`pm.Mixture` of `pm.MvNormal` has this density, but factorises anew at every step."""
        import pymc as pm

        def mixture_logp(
            residual: Array, whiteners: Array, means: Array, constants: Array
        ) -> Array:
            whitened = (whiteners * residual[..., None, None, :]).sum(axis=-1) - means
            terms = constants - 0.5 * (whitened**2).sum(axis=-1)
            return pm.math.logsumexp(terms, axis=-1, keepdims=False)

        def logp(value: Array, mean: Array, *data: Array) -> Array:
            if len(data) == 3:
                return mixture_logp(value - mean, *data)
            joint = pm.math.concatenate([data[3], value - mean], axis=-1)
            return mixture_logp(joint, *data[:3]) - mixture_logp(*data[3:])

        errors, given = self.errors, self.conditioning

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
        logp = self.errors.log_density(residuals.reshape(-1, residuals.shape[-1]), precision)
        logp = logp.reshape(*residuals.shape[:-1], 1)
        if self.conditioning is None:
            return logp
        # In the same precision, so that it cancels the given vector's own density exactly.
        return logp - self.conditioning.prior.log_density(self.conditioning.value, precision)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        known = None if self.conditioning is None else self.conditioning.value
        return self.mean + self.errors.draw(rng, shape[:-1], known)

    def curvature(self, value: Array) -> Curvature:
        whitener = self.errors.whiteners[np.argmax(self.errors.weights)]
        return Curvature(self.residuals(value) @ whitener.T, 1.0)


class Conditioning(NamedTuple):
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
