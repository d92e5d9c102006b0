"""A model's definition, run to make a plain `pm.Model`."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.tensor.random.type import RandomType

from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.distributions import Distribution
from bayes_le.inference.program import Dims, Graph, Program


def build(program: Program, *, derived: bool = True, likelihood: bool = True) -> pm.Model:
    """The PyMC model; without `derived`, only as much of it as the log density needs.

    Without the `likelihood` it observes nothing, and names `expected_deaths` instead.
    """
    with pm.Model(coords=program.coords) as model:
        graph = _PyMCGraph(program, likelihood)
        program.generate(graph)
        if not likelihood:
            if (expected := program.expected_deaths(graph)) is None:
                raise InputError(
                    f"The {program.model.name} model has no likelihood of deaths by age here, so "
                    "there is none to leave out. For a likelihood of your own, use LifeTable."
                )
            graph.record("expected_deaths", expected[1], expected[0])
        if derived:
            for name, (dims, value) in program.derive(graph.values).items():
                graph.record(name, value, dims)
    return model


class _PyMCGraph(Graph):
    def __init__(self, program: Program, likelihood: bool = True) -> None:
        super().__init__()
        self._program, self._likelihood = program, likelihood

    def data(self, name: str, value: Array, dims: Dims | None = None) -> Array:
        value = np.asarray(value)
        # A fixed shape keeps broadcasting static, and the compiled graph small.
        return pm.Data(name, value, dims=dims or None, shape=value.shape)

    def latent(
        self, name: str, distribution: Distribution, dims: Dims = (), start: Array = None
    ) -> Array:
        self.values[name] = distribution.to_pymc(name, **self._shape(dims))
        return self.values[name]

    def observe(self, name: str, distribution: Distribution, value: Array, dims: Dims = ()) -> None:
        if self._likelihood:
            observed = self.data(f"{name}_data", self._program.observed.get(name, value), dims)
            distribution.to_pymc(name, observed=observed, **self._shape(dims))

    def record(self, name: str, value: Array, dims: Dims = ()) -> Array:
        tensor = pm.math.as_tensor(value) if not hasattr(value, "owner") else value
        self.values[name] = pm.Deterministic(name, tensor, dims=dims or None)
        return self.values[name]

    def pymc_prior(self, name: str, distribution: Array, dims: Dims = ()) -> Array:
        # A copy with a generator of its own: the user's object may serve many models.
        node = distribution.owner
        inputs = [
            pytensor.shared(np.random.default_rng()) if isinstance(item.type, RandomType) else item
            for item in node.inputs
        ]
        variable = node.op.make_node(*inputs).outputs[distribution.index]
        self.values[name] = pm.modelcontext(None).register_rv(variable, name, dims=dims or None)
        return self.values[name]

    def _shape(self, dims: Dims) -> dict[str, Any]:
        shape = self._program.shape(dims)
        return {"dims": dims, "shape": shape} if dims else {}
