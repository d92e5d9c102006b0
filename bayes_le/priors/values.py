"""What a user believes about one positive quantity."""

import math
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bayes_le.demography.backend import Array, namespace
from bayes_le.errors import InputError


@dataclass(frozen=True)
class Between:
    """A quantity that lies between `lower` and `upper`.

    By default it is uniform on that range and never outside it. With a `probability` below 1 it
    is log-normal, and the range is its central interval of that probability.
    """

    lower: float
    upper: float
    probability: float = 1.0

    def __post_init__(self) -> None:
        limits = (self.lower, self.upper, self.probability)
        if not all(isinstance(x, Real) and math.isfinite(x) for x in limits):
            raise InputError(f"{self!r}: the limits and the probability must be finite numbers.")
        if not self.lower < self.upper:
            raise InputError(
                f"{self!r}: the lower limit must be below the upper. "
                "For a value that is known exactly, give the number itself."
            )
        if not 0 < self.probability <= 1:
            raise InputError(f"{self!r}: the probability must be above 0 and at most 1.")
        if self.probability < 1 and self.lower <= 0:
            raise InputError(f"{self!r}: with a probability, the lower limit must be above 0.")

    def __str__(self) -> str:
        span = f"between {number(self.lower)} and {number(self.upper)}"
        if self.probability == 1:
            return f"uniform {span}"
        return f"{span} with probability {self.probability:g}"

    def log_moments(self) -> tuple[float, float]:
        """The mean and standard deviation of the quantity's logarithm."""
        low, high = math.log(self.lower), math.log(self.upper)
        if self.probability < 1:
            z = NormalDist().inv_cdf((1 + self.probability) / 2)
            return (low + high) / 2, (high - low) / (2 * z)
        width = self.upper - self.lower
        mean = (self.upper * high - self.lower * low) / width - 1
        variance = 1 - self.lower * self.upper * ((high - low) / width) ** 2
        return mean, math.sqrt(max(variance, 0.0))


@dataclass(frozen=True)
class Skewed(Between):
    """A range with a `probability`, whose `median` may lie nearer one end than the other.

    Its logarithm is a split normal, with its own standard deviation on each side of the median.
    """

    probability: float = 0.95
    median: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.probability < 1 and self.lower <= self.median <= self.upper):
            raise InputError(f"{self!r}: it needs a probability below 1, and a median in range.")

    def __str__(self) -> str:
        return f"about {number(self.median)}, and {super().__str__()}"

    def log_sides(self) -> NDArray[np.float64]:
        """The median's logarithm, and the standard deviations below and above it."""
        logs = np.log([self.lower, self.median, self.upper])
        return np.r_[logs[1], np.diff(logs) / NormalDist().inv_cdf((1 + self.probability) / 2)]

    def log_moments(self) -> tuple[float, float]:
        """See `Between`."""
        median, below, above = self.log_sides().tolist()
        shift = (above - below) / math.sqrt(2 * math.pi)
        return median + shift, math.sqrt((below**2 + above**2) / 2 - shift**2)


def split_log_normal(score: Array, sides: Array) -> Array:
    """A `Skewed` quantity at standard normal scores, from its `log_sides`. It takes tensors too."""
    xp = namespace(score, sides)
    return xp.exp(sides[0] + score * xp.where(score < 0, sides[1], sides[2]))


@dataclass(frozen=True)
class Unknown:
    """A quantity to be inferred from the other data alone."""

    def __str__(self) -> str:
        return "unknown"


Uncertain: TypeAlias = float | Between | Any
"""A number known exactly, a `Between`, or an unnamed PyMC distribution (`pm.Beta.dist(...)`)."""


def is_pymc(prior: object) -> bool:
    """Whether `prior` is a PyMC distribution, told without importing PyMC."""
    return type(prior).__module__.startswith("pytensor")


def check_positive(name: str, prior: Uncertain, *, at_most: float = math.inf) -> None:
    """Refuse a prior that is of no known kind, or that reaches outside (0, `at_most`]."""
    if is_pymc(prior):
        if getattr(prior, "ndim", None) != 0 or getattr(prior, "owner", None) is None:
            raise InputError(f"{name} must be one distribution, such as pm.LogNormal.dist(0, 0.1).")
        return
    if isinstance(prior, Between):
        lower, upper = prior.lower, prior.upper
    elif isinstance(prior, Real) and not isinstance(prior, bool):
        lower = upper = float(prior)
    else:
        raise InputError(
            f"{name} is {prior!r}; give a number, Between(lower, upper) or a PyMC distribution."
        )
    if not (lower > 0 and upper <= at_most and math.isfinite(upper)):
        limit = (
            "" if math.isinf(at_most) else f" and at most {at_most:g} (a ratio, not a percentage)"
        )
        raise InputError(f"{name} is {describe(prior)}; it must be above 0{limit}.")


def draw(prior: Uncertain, rng: np.random.Generator, size: int) -> NDArray[np.float64]:
    """Random values from a prior."""
    if is_pymc(prior):
        import pymc as pm

        shape = (-1,) * getattr(prior, "ndim", 0)
        return np.reshape(pm.draw(prior, size, random_seed=rng), (size, *shape))
    if not isinstance(prior, Between):
        return np.full(size, float(prior))
    if isinstance(prior, Skewed):
        return split_log_normal(rng.standard_normal(size), prior.log_sides())
    if prior.probability == 1:
        return rng.uniform(prior.lower, prior.upper, size)
    return rng.lognormal(*prior.log_moments(), size)


@lru_cache(maxsize=64)
def log_moments(prior: Uncertain) -> tuple[float, float]:
    """The mean and standard deviation of a prior's logarithm."""
    if is_pymc(prior):
        logs = np.log(np.maximum(draw(prior, np.random.default_rng(0), 20_000), 1e-6))
        return float(logs.mean()), float(logs.std())
    return prior.log_moments() if isinstance(prior, Between) else (math.log(prior), 0.0)


def describe(prior: Uncertain | Unknown) -> str:
    """A prior in words."""
    if is_pymc(prior):
        return _pymc_in_words(prior)
    return f"exactly {number(float(prior))}" if isinstance(prior, Real) else str(prior)


def _pymc_in_words(prior: Any) -> str:
    from pymc.printing import str_for_dist
    from pytensor.graph.traversal import ancestors
    from pytensor.tensor.random.op import RandomVariable

    def is_random(tensor: Any) -> bool:
        return isinstance(getattr(tensor.owner, "op", None), RandomVariable)

    given = prior.owner.op.dist_params(prior.owner) if is_random(prior) else ()
    if not given or any(one.ndim for one in given) or any(map(is_random, ancestors(given))):
        return str(str_for_dist(prior))
    # PyMC would hide a parameter that it works out from others, as in Gamma(f(), f()).
    numbers = ", ".join(f"{one.eval(mode='FAST_COMPILE'):.3g}" for one in given)
    return f"{str_for_dist(prior, include_params=False)}({numbers})"


def number(value: float) -> str:
    """A count or a ratio as one would write it in a sentence."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
