"""What every model offers."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

from bayes_le._pymc import load_pymc
from bayes_le.data import Population, Populations, read
from bayes_le.errors import InputError
from bayes_le.models.program import Program

if TYPE_CHECKING:
    import pymc as pm


class Model(ABC):
    """A description of a model: its priors and measurement errors. It holds no data."""

    name: ClassVar[str]

    @abstractmethod
    def _bind(self, population: Population) -> Program:
        """Check that the population has what the model needs, and define the model for it."""

    def build(self, data: Any) -> "pm.Model":
        """A plain `pm.Model` for one population, to inspect or extend."""
        program = bind(self, one_population(data))
        load_pymc()
        from bayes_le.models.pymc_graph import build

        return build(program)

    def fit(self, data: Any, **options: Any) -> Any:
        """The posterior: `bayes_le.estimate(data, model=self, **options)`."""
        # The package's one import against the flow of data, for this shorthand alone.
        from bayes_le.estimation import estimate

        return estimate(data, model=self, **options)


def bind(model: Model, population: Population) -> Program:
    """The model's definition for one population."""
    return model._bind(population)


def one_population(data: Any) -> Population:
    """Whatever `read` takes, provided that it holds a single population."""
    found = read(data)
    if not isinstance(found, Populations):
        return found
    if len(found.order) == 1 and not found.failures:
        return found[found.order[0]]
    raise InputError(
        f"The data hold {len(found.order)} populations, by {', '.join(found.by)}, and one is "
        f"needed here. Choose it, as in read(data, where={{{found.by[0]!r}: ...}})."
    )
