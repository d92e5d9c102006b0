"""What a model is written against, so that one definition yields PyMC and NumPy alike.

A `Description`, bound to a population, gives a `Program`, which states its variables to a `Graph`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from bayes_le.data import Population
from bayes_le.data.plausibility import doubts
from bayes_le.data.remarks import Remark
from bayes_le.demography.backend import Array
from bayes_le.inference.distributions import Distribution, LogNormal, Normal, Uniform
from bayes_le.inference.weights import systematic
from bayes_le.priors import to_dict
from bayes_le.priors.values import Between, Skewed, Uncertain, is_pymc, split_log_normal

Dims: TypeAlias = tuple[str, ...]

Derived: TypeAlias = dict[str, tuple[Dims, Array]]
RADIX = 100_000.0


@dataclass(frozen=True)
class ModelLabels:
    """What text, plots and the report say of a model. They know it by these alone.

    Attributes:
        caveat: What its interval leaves out, for the report's verdict.
        sensitivity_caveat: What to bear in mind when its priors are varied.
        observations: Its observed variables in words, where the name is not enough.
        has_own_ages: Whether its life table runs from birth on its own grid, whatever the data's.
        estimates: Scalars of its posterior that get columns beside `e0`, with each in words.
        defaults: Its default settings, which the report's code omits. `labels_of` fills these in.
    """

    caveat: str = ""
    sensitivity_caveat: str = ""
    observations: Mapping[str, str] = field(default_factory=dict)
    has_own_ages: bool = False
    defaults: Mapping[str, Any] = field(default_factory=dict)
    estimates: Mapping[str, str] = field(default_factory=dict)


class Description(ABC):
    """Priors and measurement errors, without data. A model subclasses `models.base.Model`."""

    name: ClassVar[str]
    _labels: ClassVar[ModelLabels] = ModelLabels()

    @abstractmethod
    def _bind(self, population: Population) -> "Program":
        """Check that the population has what the model needs, and define the model for it."""


def bind(model: Description, population: Population) -> "Program":
    """The model's definition for one population."""
    return model._bind(population)


def labels_of(kind: type[Description]) -> ModelLabels:
    """A model's labels, with its default settings."""
    settings: tuple[Any, ...] = fields(kind) if is_dataclass(kind) else ()
    defaults = {
        one.name: one.default if one.default_factory is MISSING else one.default_factory()
        for one in settings
        if one.repr
    }
    return replace(kind._labels, defaults={"kind": kind.__name__} | to_dict(defaults))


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
    def pymc_prior(self, name: str, distribution: Array, dims: Dims = ()) -> Array:
        """An unknown whose prior is the user's own PyMC distribution."""

    def uncertain(self, name: str, prior: Uncertain, *, is_spread: bool = False) -> Array:
        """A scalar with a prior in the user's terms. An exact number is recorded, not sampled.

        Say that it `is_spread` if it sets how far other things scatter.
        """
        if is_pymc(prior):
            return self.pymc_prior(name, prior)
        if not isinstance(prior, Between):
            return self.record(name, self.data(f"{name}_given", np.float64(prior)))
        if isinstance(prior, Skewed):
            score = self.latent(f"log_{name}_score", Normal(0.0, 1.0))
            sides = self.data(f"{name}_log_sides", prior.log_sides())
            return self.record(name, split_log_normal(score, sides))
        if prior.probability == 1:
            limits = self.data(f"{name}_limits", np.array([prior.lower, prior.upper], dtype=float))
            return self.latent(name, Uniform(limits[0], limits[1], is_spread))
        moments = self.data(f"{name}_log_moments", np.array(prior.log_moments()))
        return self.latent(name, LogNormal(moments[0], moments[1], is_spread))


class Mixture(NamedTuple):
    """Gaussians over the unconstrained latent vector. A draw is `mean + factor @ normal`.

    If the first unknowns are log rates, `powers` may give the power of each rate on whose scale
    the posterior is straightest.
    """

    weights: Array
    means: Array
    factors: Array
    powers: Array = None

    def fixed_draws(self, count: int) -> Array:
        """Mirrored pairs of draws, the same in every call, for a summary that no seed may move."""
        rng = np.random.default_rng(0)
        node = systematic(self.weights, count // 2, rng)
        noise = rng.standard_normal((len(node), self.means.shape[1], 1))
        apart = (self.factors[node] @ noise)[..., 0]
        return np.concatenate([self.means[node] + apart, self.means[node] - apart])


class Program(ABC):
    """A model's definition for one population, with what it assumed and what it noticed.

    The constructor checks the input and prepares NumPy arrays. Nothing is compiled.
    """

    def __init__(self, model: Description, population: Population) -> None:
        self.model: Any = model
        self.population = population
        self.coords: dict[str, Any] = {}
        self.assumptions: list[Remark] = []
        self.warnings = [*population.warnings, *doubts(population)]
        self.conflicts = list(population.conflicts)
        """Sources that contradict one another. Any of them makes a fit's status other than ok."""
        self.uses: set[str] = set()
        """The population's columns that bear on the answer. The user is told of all the others."""
        self.tests_with: set[str] = set()
        """Those that bear on it only if a test fails."""
        self.assumes_complete = False
        """Whether the answer takes every death as registered, though nothing has shown that."""
        self.inputs: dict[str, str] = {}
        """For the shares of variance: the input that each variable stands for."""
        self.observed: dict[str, Array] = {}
        """Data that stand in for the population's, by site, when calibrating by simulation."""

    def say(self, *remarks: Remark) -> None:
        """Add each to the assumptions, the warnings or the conflicts, by its severity."""
        lists = {"note": self.assumptions, "warning": self.warnings, "conflict": self.conflicts}
        for remark in remarks:
            lists[remark.severity].append(remark)

    @abstractmethod
    def generate(self, graph: Graph) -> None:
        """State the priors and the likelihood."""

    @abstractmethod
    def derive(self, values: Mapping[str, Array]) -> Derived:
        """What the likelihood does not need, `e0` among it, from what `generate` recorded."""

    def review(self, posterior: Mapping[str, Array]) -> None:  # noqa: B027
        """Add the warnings and conflicts that only the posterior draws can show."""

    def without_each_source(self, level: float) -> dict[str, tuple[float, float, float]]:
        """By each source of evidence, `e0` and its limits had that source been left out."""
        return {}

    def approximate(self) -> Mixture | None:
        """The model's own Laplace approximation, if it has a better one than the generic."""
        return None

    def expected_deaths(self, graph: Graph) -> tuple[Dims, Array] | None:
        """If the likelihood is of deaths by age: their means, once `generate` has run."""
        return None

    def shape(self, dims: Dims) -> tuple[int, ...]:
        """The lengths of these dimensions."""
        return tuple(len(self.coords[dim]) for dim in dims)


def table_columns(columns: Any, *skip: str) -> Derived:
    """A life table's columns by age, and `e0`: the expectation of life at its first age."""
    by_age = {k: (("age",), v) for k, v in columns._asdict().items() if k not in skip}
    return {"e0": ((), columns.ex[..., 0]), **by_age}
