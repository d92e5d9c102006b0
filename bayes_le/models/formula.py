"""A user's formula for life expectancy, on the same uncertain counts as Rao and Carey's."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from bayes_le.data import Population
from bayes_le.data.evidence import TWO_COUNTS
from bayes_le.data.remarks import Note
from bayes_le.demography import AgeGrid
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.program import Derived, ModelLabels
from bayes_le.models.base import Model
from bayes_le.models.rao_carey import CountsProgram, RaoCarey
from bayes_le.priors import Measurement, Unknown
from bayes_le.priors.values import Uncertain

_EVENTS = ("births", "infant_deaths")
_INPUTS = ("population", *TWO_COUNTS, *_EVENTS, "ages", "years")


@dataclass(frozen=True)
class Formula(Model):
    """A `function`, its `label`, and the priors of its counts, which are as in `RaoCarey`."""

    name: ClassVar[str] = "formula"
    _labels: ClassVar[ModelLabels] = RaoCarey._labels

    function: Callable[..., Any] = field(repr=False)
    signature: inspect.Signature = field(repr=False)
    label: str = ""
    births: Uncertain | Unknown | None = None
    measurement: Measurement = field(default_factory=Measurement)
    infant_count: bool = True
    weights: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def of(cls, function: Any, label: str | None, priors: Mapping[str, Any]) -> "Formula":
        """Refuses anything but a function that can be called with the inputs, by name."""
        if not callable(function) or isinstance(function, type):
            raise InputError(
                f"formula is {function!r}; give a function, a models.RaoCarey(), or a dict of them."
            )
        label = label or str(getattr(function, "__name__", type(function).__name__))
        try:
            signature = inspect.signature(function)
            signature.bind(**dict.fromkeys(_taken(signature)))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The formula {label} cannot be called ({error}). It may take, by name, any of "
                f"{', '.join(_INPUTS)}."
            ) from None
        return cls(function, signature, label, **priors)

    def _bind(self, population: Population) -> "FormulaProgram":
        return FormulaProgram(self, population)


class FormulaProgram(CountsProgram):
    """The function sees the posterior alone: the counts' vague priors could make it fail."""

    def __init__(self, model: Formula, population: Population) -> None:
        needs = {k for k, v in model.signature.parameters.items() if v.default is v.empty}
        super().__init__(model, population, needs_births=bool(needs & set(_EVENTS)))
        if needs & set(TWO_COUNTS) and population.population_start is None:
            raise InputError(
                f"The formula {model.label} needs two counts, {' and '.join(TWO_COUNTS)}, and the "
                "data have one."
            )
        self.say(Note("own_formula", "The formula is your own, {label}.", label=model.label))

    def derive(self, values: Mapping[str, Array]) -> Derived:
        """The true counts."""
        return self.true_counts(values)

    def value(self, posterior: Mapping[str, Array]) -> Array:
        """The function's value in each draw. It is given copies, into which it may write."""
        model, years, draws = self.model, self.population.years, len(posterior["population"])
        inputs: dict[str, Any] = {k: np.array(posterior[k]) for k in _INPUTS if k in posterior}
        inputs |= {k: inputs[k] / years for k in _EVENTS if k in inputs}
        inputs |= {"ages": _Ages.of(self.population.ages), "years": years}
        try:
            value = model.function(**{k: inputs[k] for k in _taken(model.signature) if k in inputs})
            value = np.ma.asarray(value)
        except Exception as error:
            said = f"The formula {model.label} raised {type(error).__name__}: {error}"
            raise InputError(said) from error
        if value.shape != (draws,) or value.dtype.kind not in "fiu":
            raise InputError(
                f"The formula {model.label} returned {value.dtype} of shape {value.shape}; it must "
                f"return a number for each draw, of shape ({draws},). Sum over age with axis=-1."
            )
        value = np.array(np.ma.filled(value.astype(float), np.nan))
        if wrong := np.sum(~np.isfinite(value)):
            raise InputError(
                f"The formula {model.label} is not finite in {wrong:,} of {draws:,} draws."
            )
        return value


def _taken(signature: inspect.Signature) -> list[str]:
    """The inputs that a function names, or all of them if it takes any keyword."""
    takes_all = any(one.kind is one.VAR_KEYWORD for one in signature.parameters.values())
    return [name for name in _INPUTS if takes_all or name in signature.parameters]


class _Ages(np.ndarray, AgeGrid):  # type: ignore[misc]
    """The groups' lower bounds as an array, which `demography` also takes as their grid."""

    __hash__ = object.__hash__  # type: ignore[assignment]

    @classmethod
    def of(cls, grid: AgeGrid) -> "_Ages":
        ages = grid.lower.view(cls)
        vars(ages).update(vars(grid))
        return ages

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """What is computed from it is a plain array."""
        return np.asarray(array)[()]
