"""Likelihoods of counts.

PyMC's own discrete distributions round their data, and demographic counts are often fractional.
Each density here is written once, for both back ends, and equals PyMC's on whole numbers.
"""

from abc import abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayes_le.demography.backend import Array, namespace
from bayes_le.inference.distributions import Curvature, Distribution


@dataclass
class _Counts(Distribution):
    signature: ClassVar[str | None] = None

    @abstractmethod
    def log_density(self, value: Array) -> Array:
        """Pointwise log density of arrays or of tensors."""

    def to_pymc(self, name: str, **options: Any) -> Array:
        import pymc as pm

        kind: Any = type(self)

        def logp(value: Array, *parameters: Array) -> Array:
            pointwise = kind(*parameters).log_density(value)
            return pointwise.sum(axis=-1) if self.signature else pointwise

        def random(*parameters: Array, rng: np.random.Generator, size: Any = None) -> Array:
            shape = np.broadcast_shapes(*map(np.shape, parameters))
            if size is not None:
                shape = (*size, shape[-1]) if self.signature else tuple(size)
            return kind(*parameters).draw(rng, shape)

        return pm.CustomDist(
            name,
            *(getattr(self, field.name) for field in fields(self)),
            logp=logp,
            random=random,
            signature=self.signature,
            class_name=kind.__name__,
            **options,
        )


@dataclass
class Poisson(_Counts):
    """Counts with this log mean."""

    log_mean: Array

    def log_density(self, value: Array) -> Array:
        xp = namespace(value, self.log_mean)
        # Measured from the count itself, so that 10^8 events lose no digits to cancellation.
        pivot = xp.maximum(value, 0.5)
        log_ratio = self.log_mean - xp.log(pivot)
        constant = value * xp.log(pivot) - pivot - _log_gamma(value + 1)
        return (value * log_ratio - pivot * xp.expm1(log_ratio)) + constant

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return _poisson(rng, np.exp(self.log_mean), shape)

    def curvature(self, value: Array) -> Curvature:
        mean = np.exp(self.log_mean)
        return Curvature(self.log_mean, mean, -mean)


@dataclass
class CensoredPoisson(_Counts):
    """Suppressed cells: whether each count lies from `lower` to `upper`, observed as 1.

    Fractional limits are rounded outwards, so that some whole number always lies within them.
    """

    log_mean: Array
    lower: Array
    upper: Array

    MOST: ClassVar[int] = 50
    """The largest upper limit that is summed over, by judgement. Other cells count as missing."""

    def log_density(self, value: Array) -> Array:
        return value * self._truncated()[0]

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        count = self._uncensored().draw(rng, shape)
        return 1.0 - _is_outside(count, self.lower, self.upper)

    def curvature(self, value: Array) -> Curvature:
        # The missing information principle: the complete data's, less the variance of their score.
        mean, variance = np.exp(self.log_mean), self.count_moments()[1]
        complete = self._uncensored().curvature(value).weight[..., : mean.shape[-1]]
        return Curvature(self.log_mean, np.maximum(complete - variance * (complete / mean) ** 2, 0))

    def count_moments(self) -> tuple[Array, Array]:
        """The mean and variance of each count, given that it lies within its limits."""
        counts, probabilities = self._support(), self._truncated()[1]
        mean = probabilities @ counts
        return mean, probabilities @ counts**2 - mean**2

    def _uncensored(self, *axis: None) -> Distribution:
        """The distribution of the counts themselves, with any new last `axis`."""
        return Poisson(self.log_mean[..., *axis])

    def _support(self) -> Array:
        # Limits that are tensors may change after compiling.
        largest = np.ceil(np.max(self.upper)) if namespace(self.upper) is np else self.MOST
        return np.arange(largest + 1.0)

    def _truncated(self) -> tuple[Array, Array]:
        """The log probability of the limits, and the probability of each count given them."""
        xp, counts = namespace(self.log_mean, self.upper), self._support()
        is_outside = _is_outside(counts, self.lower[..., None], self.upper[..., None])
        logp = xp.where(is_outside, -np.inf, self._uncensored(None).log_density(counts))
        largest = logp.max(axis=-1)
        probabilities = xp.exp(logp - largest[..., None])
        total = probabilities.sum(axis=-1)
        return largest + xp.log(total), probabilities / total[..., None]


@dataclass
class CensoredGammaPoisson(CensoredPoisson):
    """Suppressed cells whose counts are `GammaPoisson`."""

    overdispersion: Array

    def _uncensored(self, *axis: None) -> Distribution:
        overdispersion = self.overdispersion + np.zeros(1)  # a pool's is a scalar
        return GammaPoisson(self.log_mean[..., *axis], overdispersion[..., *axis])


@dataclass
class GammaPoisson(_Counts):
    """Negative binomial counts: Poisson, with gamma means of this coefficient of variation."""

    log_mean: Array
    overdispersion: Array

    def log_density(self, value: Array) -> Array:
        xp = namespace(value, self.log_mean, self.overdispersion)
        shape = self.overdispersion**-2
        odds = xp.exp(self.log_mean) / shape
        log_beta = special.betaln if xp is np else xp.special.betaln
        log_coefficient = -log_beta(value + 1, shape) - xp.log(value + shape)
        return log_coefficient - shape * xp.log1p(odds) - value * xp.log1p(1 / odds)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        frailty = rng.gamma(self.overdispersion**-2, self.overdispersion**2, shape)
        return _poisson(rng, np.exp(self.log_mean) * frailty, shape)

    def curvature(self, value: Array) -> Curvature:
        mean = np.exp(self.log_mean)
        gamma_share = 1 / (1 + 1 / (mean * self.overdispersion**2))
        predictors = np.broadcast_arrays(self.log_mean, np.log(self.overdispersion))
        weights = [mean * (1 - gamma_share), 2 * gamma_share**2]
        return Curvature(np.concatenate(predictors, axis=-1), np.concatenate(weights, axis=-1))


@dataclass
class BinomialDeaths(_Counts):
    """Binomial deaths at each age, among the `size` who are at risk there."""

    log_cumulative_hazard: Array
    size: Array

    def log_density(self, value: Array) -> Array:
        xp = namespace(value, self.log_cumulative_hazard)
        hazard = xp.exp(self.log_cumulative_hazard)
        survivors = self._survivors(value)
        log_permutations = _log_gamma(survivors + value + 1) - _log_gamma(survivors + 1)
        log_coefficient = log_permutations - _log_gamma(value + 1)
        return log_coefficient + value * xp.log(-xp.expm1(-hazard)) - survivors * hazard

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        size = np.floor(self.size + rng.random(shape)).astype(int)
        return rng.binomial(size, -np.expm1(-np.exp(self.log_cumulative_hazard))).astype(float)

    def curvature(self, value: Array) -> Curvature:
        hazard = np.exp(self.log_cumulative_hazard)
        ratio = 1 / special.exprel(np.minimum(hazard, 500))
        survival = self._survivors(value) * hazard
        weight = survival + value * ratio * (ratio + hazard - 1)
        return Curvature(self.log_cumulative_hazard, weight, -survival)

    def _survivors(self, deaths: Array) -> Array:
        return namespace(deaths, self.size).maximum(self.size - deaths, 0)


@dataclass
class CohortDeaths(BinomialDeaths):
    """Deaths by age among `size` individuals: binomial at each age, given those still alive."""

    signature: ClassVar[str | None] = "(n),()->(n)"

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        hazard = np.broadcast_to(np.exp(self.log_cumulative_hazard), shape)
        dx = np.diff(-np.expm1(-np.cumsum(hazard, axis=-1)), prepend=0)
        p = np.concatenate([dx * (1 - 1e-12), np.zeros((*shape[:-1], 1))], axis=-1)
        return rng.multinomial(round(float(np.max(self.size))), p)[..., :-1].astype(float)

    def _survivors(self, deaths: Array) -> Array:
        xp = namespace(deaths, self.size)
        return xp.maximum(xp.expand_dims(self.size, -1) - xp.cumsum(deaths, axis=-1), 0)


def _is_outside(count: Array, lower: Array, upper: Array) -> Array:
    return (lower - 1 >= count) | (upper + 1 <= count)


def _log_gamma(value: Array) -> Array:
    xp = namespace(value)
    return special.gammaln(value) if xp is np else xp.gammaln(value)


def _poisson(rng: np.random.Generator, mean: Array, shape: tuple[int, ...]) -> Array:
    # A heavy-tailed prior now and then gives a mean beyond what the generator accepts.
    return rng.poisson(np.minimum(mean, 1e15), shape).astype(float)
