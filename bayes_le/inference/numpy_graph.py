"""A model's definition, run on NumPy arrays: many points at once, and nothing to compile."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.distributions import Distribution
from bayes_le.inference.pointwise import pymc_logp
from bayes_le.inference.program import Dims, Graph, Program
from bayes_le.priors.values import draw, is_pymc


class NeedsPyMC(Exception):
    """The model holds a PyMC distribution, whose density NumPy cannot evaluate."""


class Site(NamedTuple):
    """A latent or an observed variable. A latent one's value is unconstrained."""

    distribution: Distribution
    value: Array
    dims: Dims
    observed: bool

    def log_density(self, distribution: Distribution | None = None) -> Array:
        """Summed over the variable's own dimension, under its distribution or another."""
        return self.summed((distribution or self.distribution).log_density(self.value))

    def summed(self, pointwise: Array) -> Array:
        """Over the variable's own dimension."""
        return pointwise.sum(axis=-1) if self.dims else pointwise


Chooser = Callable[[Distribution, tuple[int, ...], Array], Array]


class Trace(Graph):
    """One run of a model. `choose` gives each latent's unconstrained value, unless `known` does."""

    def __init__(
        self,
        program: Program,
        batch: tuple[int, ...],
        choose: Chooser | None = None,
        known: Mapping[str, Array] | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        super().__init__()
        self.program, self.batch = program, batch
        self.sites: dict[str, Site] = {}
        self.constants: dict[str, Array] = {}
        self.dims: dict[str, Dims] = {}
        self.priors: dict[str, Any] = {}
        """Each unknown's `Distribution`, or the user's own PyMC distribution."""
        self._choose, self._known, self._rng = choose, known or {}, rng
        program.generate(self)

    def data(self, name: str, value: Array, dims: Dims | None = None) -> Array:
        self.constants[name] = np.asarray(value)
        return self.constants[name]

    def latent(
        self, name: str, distribution: Distribution, dims: Dims = (), start: Array = None
    ) -> Array:
        self.priors[name] = distribution
        if self._choose is None:
            return self.record(name, self._known[name], dims)
        value = self._choose(distribution, self.program.shape(dims), start)
        self.sites[name] = Site(distribution, value, dims, observed=False)
        return self.record(name, distribution.constrain(value), dims)

    def observe(self, name: str, distribution: Distribution, value: Array, dims: Dims = ()) -> None:
        value = self.data(f"{name}_data", self.program.observed.get(name, value), dims)
        self.sites[name] = Site(distribution, value, dims, observed=True)

    def record(self, name: str, value: Array, dims: Dims = ()) -> Array:
        self.values[name], self.dims[name] = value, dims
        return value

    def pymc_prior(self, name: str, distribution: Array, dims: Dims = ()) -> Array:
        self.priors[name] = distribution
        if name in self._known:
            return self.record(name, self._known[name], dims)
        if self._rng is None:
            raise NeedsPyMC(name)
        return self.record(name, draw(distribution, self._rng, self.batch[0]), dims)

    def log_density(self) -> Array:
        """The joint log density, as PyMC has it on the unconstrained scale."""
        return sum((site.log_density() for site in self.sites.values()), np.zeros(self.batch))

    def log_prior(self) -> dict[str, Array]:
        """Each unknown's prior log density on its own scale, as PyMC's `compute_log_prior`."""
        return {
            name: pymc_logp(prior, self.values[name])
            if is_pymc(prior)
            else prior.constrained_log_density(self.values[name])
            for name, prior in self.priors.items()
        }

    def draws(self) -> dict[str, Array]:
        """Every variable, with the batch axes that a constant one lacks."""
        return {
            name: np.broadcast_to(value, self.batch + self.program.shape(self.dims[name]))
            for name, value in self.values.items()
        }

    def predict(self, rng: np.random.Generator) -> dict[str, Array]:
        """New data for every observed variable."""
        return {
            name: site.distribution.draw(rng, self.batch + self.program.shape(site.dims))
            for name, site in self.sites.items()
            if site.observed
        }

    def point(self) -> Array:
        """The latent variables end to end, in the order that `trace_at` reads them."""
        pieces = [s.value.reshape(*self.batch, -1) for s in self.sites.values() if not s.observed]
        return np.concatenate([np.zeros((*self.batch, 0)), *pieces], axis=-1)


def trace_at(program: Program, points: Array) -> Trace:
    """The model at unconstrained points, whose last axis holds the latent variables end to end."""
    used = 0

    def choose(distribution: Distribution, shape: tuple[int, ...], start: Array) -> Array:
        nonlocal used
        first, used = used, used + (shape[0] if shape else 1)
        return points[..., first:used] if shape else points[..., first]

    return Trace(program, points.shape[:-1], choose)


def trace_start(program: Program) -> Trace:
    """The model at its first guess."""

    def choose(distribution: Distribution, shape: tuple[int, ...], start: Array) -> Array:
        return np.broadcast_to(distribution.centre() if start is None else start, shape)

    return Trace(program, (), choose)


def trace_prior(program: Program, rng: np.random.Generator, draws: int) -> Trace:
    """The model at draws from its prior."""

    def choose(distribution: Distribution, shape: tuple[int, ...], start: Array) -> Array:
        return distribution.draw(rng, (draws, *shape))

    return Trace(program, (draws,), choose, rng=rng)
