"""A model bound to one population."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from bayes_le.data import Population
from bayes_le.demography.backend import Array
from bayes_le.models.graph import Dims, Graph

if TYPE_CHECKING:
    from bayes_le.models.base import Model

Derived: TypeAlias = dict[str, tuple[Dims, Array]]
RADIX = 100_000.0


class Mixture(NamedTuple):
    """Gaussians over the unconstrained latent vector. A draw is `mean + factor @ normal`."""

    weights: Array
    means: Array
    factors: Array


class Program(ABC):
    """A model's definition for one population, with what it assumed and what it noticed.

    The constructor checks the input and prepares NumPy arrays. Nothing is compiled.
    """

    def __init__(self, model: "Model", population: Population) -> None:
        self.model: Any = model
        self.population = population
        self.coords: dict[str, Any] = {}
        self.assumptions: list[str] = []
        self.warnings: list[str] = []
        self.conflicts: list[str] = []
        """Sources that contradict one another. Any of them makes a fit's status other than ok."""
        self.inputs: dict[str, str] = {}
        """For the shares of variance: the input that each variable stands for."""
        self.observed: dict[str, Array] = {}
        """Data that stand in for the population's, by site, when calibrating by simulation."""

    @abstractmethod
    def generate(self, graph: Graph) -> None:
        """State the priors and the likelihood."""

    @abstractmethod
    def derive(self, values: Mapping[str, Array]) -> Derived:
        """What the likelihood does not need, `e0` among it, from what `generate` recorded."""

    def review(self, posterior: Mapping[str, Array]) -> None:  # noqa: B027
        """Add the warnings and conflicts that only the posterior draws can show."""

    def approximate(self) -> Mixture | None:
        """The model's own Laplace approximation, if it has a better one than the generic."""
        return None

    def structure(self) -> Hashable:
        """With the data's names and shapes, what decides that two share a compiled sampler."""
        return type(self), self.population.ages

    def shape(self, dims: Dims) -> tuple[int, ...]:
        """The lengths of these dimensions."""
        return tuple(len(self.coords[dim]) for dim in dims)


def table_columns(columns: Any, *skip: str) -> Derived:
    """A life table's columns by age, and `e0`: the expectation of life at its first age."""
    by_age = {k: (("age",), v) for k, v in columns._asdict().items() if k not in skip}
    return {"e0": ((), columns.ex[..., 0]), **by_age}
