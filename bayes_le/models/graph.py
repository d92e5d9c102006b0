"""What a model is written against, so that one definition yields PyMC and NumPy alike."""

from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.models.distributions import Distribution, LogNormal, Uniform
from bayes_le.priors.values import Between, Uncertain, is_pymc

Dims: TypeAlias = tuple[str, ...]


class Graph(ABC):
    """Receives a model's variables, in order.

    Under NumPy, values carry leading batch axes, so write `scalar[..., None]` to meet a vector.
    A variable has at most one dimension of its own.
    """

    def __init__(self) -> None:
        self.values: dict[str, Array] = {}
        """Every latent and recorded variable, by name."""

    @abstractmethod
    def data(self, name: str, value: Array, dims: Dims | None = None) -> Array:
        """Numbers that differ between populations, and so must not be compiled in."""

    @abstractmethod
    def latent(
        self, name: str, distribution: Distribution, dims: Dims = (), start: Array = None
    ) -> Array:
        """An unknown, on a scale near 1. `start` is a first guess at it, unconstrained."""

    @abstractmethod
    def observe(self, name: str, distribution: Distribution, value: Array, dims: Dims = ()) -> None:
        """Data, as a NumPy value, and its likelihood."""

    @abstractmethod
    def record(self, name: str, value: Array, dims: Dims = ()) -> Array:
        """A function of the unknowns that the posterior keeps."""

    @abstractmethod
    def foreign(self, name: str, distribution: Array) -> Array:
        """An unknown whose prior is the user's own PyMC distribution."""

    def uncertain(self, name: str, prior: Uncertain) -> Array:
        """A scalar with a prior in the user's terms. An exact number is recorded, not sampled."""
        if is_pymc(prior):
            return self.foreign(name, prior)
        if not isinstance(prior, Between):
            return self.record(name, self.data(f"{name}_given", np.float64(prior)))
        if prior.probability == 1:
            limits = self.data(f"{name}_limits", np.array([prior.lower, prior.upper], dtype=float))
            return self.latent(name, Uniform(limits[0], limits[1]))
        moments = self.data(f"{name}_log_moments", np.array(prior.log_moments()))
        return self.latent(name, LogNormal(moments[0], moments[1]))
