"""Distributions that a model's one definition uses under both PyMC and NumPy.

Under NumPy every parameter may carry leading batch axes. A latent variable is handled on its
unconstrained scale, exactly as PyMC's transform has it, so the two log densities are equal.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_le.demography.backend import Array, matrix_product

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
# The grids for scales are judgement. Their components overlap, and reach far into the tails.
_NODES, _NODE_SD = np.arange(-4, 4.1, 1 / 3), 0.17  # of a normal, in standard deviations
_MIN_T_SCALE, _MAX_T_SCALE = 0.12, 40


class Curvature(NamedTuple):
    """A log density's Gauss–Newton terms: it is near `-weight / 2 * (predictor - mode) ** 2`.

    `weight` is the working weight, as in iteratively reweighted least squares. The third derivative
    in the predictor moves the mean away from the mode.
    """

    predictor: Array
    weight: Array
    third_derivative: Array = None


class Distribution(ABC):
    """One factor of a model's joint density."""

    @abstractmethod
    def to_pymc(self, name: str, **options: Any) -> Array:
        """Add the variable to the current `pm.Model`; `options` are `dims` and `observed`."""

    @abstractmethod
    def log_density(self, value: Array) -> Array:
        """Pointwise log density; a multivariate one keeps a last axis of length 1."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Random values, unconstrained; `shape` includes the batch axes."""

    @abstractmethod
    def curvature(self, value: Array) -> Curvature:
        """The Gauss–Newton terms of the log density at this value."""

    def quick_log_density(self, value: Array) -> Array:
        """`log_density`, or a cheaper figure that is within about 0.001 of it."""
        return self.log_density(value)

    def centre(self) -> Array:
        """Where the search for a latent variable's mode begins, unconstrained."""
        return 0.0

    def constrain(self, value: Array) -> Array:
        """From the unconstrained scale to the variable's own."""
        return value

    def constrained_log_density(self, value: Array) -> Array:
        """Pointwise log density on the variable's own scale."""
        return self.log_density(value)

    def perturbed(self, step: float, factor: float) -> "tuple[Distribution, float] | None":
        """For a prior on log death rates: shifted and rescaled, with the shift in their mean."""
        return None

    def scale_grid(self) -> tuple[Array, Array] | None:
        """For a scale mixture: the nodes of a grid over its scale, and their log weights."""
        return None

    def at_scale(self, scale: Array) -> "Distribution":
        """For a scale mixture: the distribution at these nodes, which carry batch axes."""
        return self


@dataclass
class Normal(Distribution):
    """Independent normal values.

    A scalar that sets the spread of other things is put `on_grid`, as a mixture of narrow normals,
    so that each part of the funnel gets a Gaussian of its own.
    """

    mean: Array
    sd: Array
    on_grid: bool = False

    def to_pymc(self, name: str, **options: Any) -> Array:
        import pymc as pm

        return pm.Normal(name, self.mean, self.sd, **options)

    def log_density(self, value: Array) -> Array:
        return -0.5 * ((value - self.mean) / self.sd) ** 2 - (np.log(self.sd) + LOG_ROOT_TWO_PI)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.mean + self.sd * rng.standard_normal(shape)

    def curvature(self, value: Array) -> Curvature:
        return Curvature((value - self.mean) / self.sd, 1.0)

    def centre(self) -> Array:
        return self.mean

    def scale_grid(self) -> tuple[Array, Array] | None:
        return (_NODES, -0.5 * _NODES**2 / (1 - _NODE_SD**2)) if self.on_grid else None

    def at_scale(self, scale: Array) -> Distribution:
        return Normal(self.mean + self.sd * scale, self.sd * _NODE_SD)


class LogNormal(Normal):
    """A positive latent variable whose logarithm has this mean and standard deviation."""

    def to_pymc(self, name: str, **options: Any) -> Array:
        import pymc as pm

        return pm.LogNormal(name, self.mean, self.sd, **options)

    def constrain(self, value: Array) -> Array:
        return np.exp(value)

    def constrained_log_density(self, value: Array) -> Array:
        return self.log_density(np.log(value)) - np.log(value)


class Uniform(Normal):
    """A bounded latent variable. On the probit scale it is standard normal, which suits Laplace."""

    def __init__(self, lower: Array, upper: Array, on_grid: bool = False) -> None:
        super().__init__(0.0, 1.0, on_grid)
        self.lower, self.upper = lower, upper

    def to_pymc(self, name: str, **options: Any) -> Array:
        import pymc as pm

        from bayes_le.inference.probit import Probit

        return pm.Uniform(name, self.lower, self.upper, default_transform=Probit(), **options)

    def constrain(self, value: Array) -> Array:
        return self.lower + (self.upper - self.lower) * special.ndtr(value)

    def constrained_log_density(self, value: Array) -> Array:
        return np.zeros_like(value) - np.log(self.upper - self.lower)


@dataclass
class MvNormal(Distribution):
    """A normal vector with covariance `scale**2 * cholesky @ cholesky.T`.

    `whitener` is the inverse of `cholesky`; both are plain matrices without batch axes.
    """

    mean: Array
    cholesky: Array
    whitener: Array
    scale: Array = 1.0

    def to_pymc(self, name: str, **options: Any) -> Array:
        import pymc as pm

        return pm.MvNormal(name, self.mean, chol=self.scale * self.cholesky, **options)

    def log_density(self, value: Array) -> Array:
        distance, half_log_det = self._mahalanobis(value)
        log_normaliser = np.log(self.scale) + LOG_ROOT_TWO_PI
        return -0.5 * distance / self.scale**2 - len(self.cholesky) * log_normaliser - half_log_det

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.mean + self.scale * (rng.standard_normal(shape) @ self.cholesky.T)

    def curvature(self, value: Array) -> Curvature:
        return Curvature(self._whiten(value), self.scale**-2)

    def centre(self) -> Array:
        return self.mean

    def _whiten(self, value: Array) -> Array:
        return matrix_product(value - self.mean, self.whitener.T)

    def _mahalanobis(self, value: Array) -> tuple[Array, float]:
        white = self._whiten(value)
        distance = np.einsum("...i,...i->...", white, white)[..., None]
        return distance, np.log(self.cholesky.diagonal()).sum()


class MvStudentT(MvNormal):
    """A normal vector whose overall scale is unknown and integrated out, so there is no funnel."""

    def __init__(self, nu: float, mean: Array, cholesky: Array, whitener: Array) -> None:
        super().__init__(mean, cholesky, whitener)
        self.nu = nu

    def to_pymc(self, name: str, **options: Any) -> Array:
        import pymc as pm

        return pm.MvStudentT(name, nu=self.nu, mu=self.mean, chol=self.cholesky, **options)

    def log_density(self, value: Array) -> Array:
        distance, half_log_det = self._mahalanobis(value)
        nu, dimension = self.nu, len(self.cholesky)
        constant = special.gammaln((nu + dimension) / 2) - special.gammaln(nu / 2)
        constant -= dimension / 2 * np.log(nu * np.pi) + half_log_det
        return constant - (nu + dimension) / 2 * np.log1p(distance / nu)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        scale = np.sqrt(self.nu / rng.chisquare(self.nu, (*shape[:-1], 1)))
        return MvNormal(self.mean, self.cholesky, self.whitener, scale).draw(rng, shape)

    def scale_grid(self) -> tuple[Array, Array]:
        # Twice the log scale's standard deviation given the vector; more would leave gaps.
        spacing = 2 / np.sqrt(2 * (self.nu + len(self.cholesky)))
        log_scale = np.arange(np.log(_MIN_T_SCALE), np.log(_MAX_T_SCALE), spacing)
        log_weight = -self.nu * (log_scale + 0.5 * np.exp(-2 * log_scale))
        return np.exp(log_scale), log_weight

    def perturbed(self, step: float, factor: float) -> tuple[Distribution, float]:
        # The likeliest way for the mean element to be one standard deviation higher.
        loading = self.cholesky.mean(axis=0)
        shift = step * self.cholesky @ loading / np.linalg.norm(loading)
        cholesky, whitener = self.cholesky * factor, self.whitener / factor
        return MvStudentT(self.nu, self.mean + shift, cholesky, whitener), float(shift.mean())

    def at_scale(self, scale: Array) -> Distribution:
        return MvNormal(self.mean, self.cholesky, self.whitener, scale[..., None])
