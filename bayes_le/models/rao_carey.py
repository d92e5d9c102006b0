"""The Rao–Carey formula, with its inputs uncertain."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from bayes_le.classical import rao_carey
from bayes_le.data import Population
from bayes_le.data.evidence import censuses_of
from bayes_le.data.remarks import Doubt, Note
from bayes_le.demography import DEFAULT_OMEGA, rao_carey_e0, rao_carey_form
from bayes_le.demography.backend import Array
from bayes_le.errors import BayesLEWarning, InputError
from bayes_le.inference.program import Derived, Graph, ModelLabels, Program
from bayes_le.models.base import Model
from bayes_le.models.components.births import Births
from bayes_le.models.components.counts import OBSERVATIONS, AgeCounts, stated
from bayes_le.priors import Measurement, Unknown
from bayes_le.priors.values import Uncertain, check_positive

_FORMULA_ONLY = (
    "This is the value of the Rao–Carey formula, which is life expectancy only in a stationary "
    "population. Its interval covers errors in the inputs, not the formula's own error, which "
    "{size}: `compare` measures that."
)


@dataclass(frozen=True)
class RaoCarey(Model):
    """The posterior of the formula's value, from age counts, births and infant deaths.

    Attributes:
        births: Births over the whole period. By default the data's registered count, or unknown if
            there is none. A number, a `Between`, a PyMC distribution or `Unknown()` replaces it.
        measurement: How the reported counts differ from the true ones.
        infant_count: Whether the count of infants informs births.
        omega: The parity of ω, `"even"` or `"odd"`. By default as the counts show, else odd.
        equation: 8 or 15. By default 8 on single ages, and otherwise 15.
        weights: Of the first count and the second, in the effective population.
    """

    name: ClassVar[str] = "rao-carey"
    _labels: ClassVar[ModelLabels] = ModelLabels(observations=OBSERVATIONS)

    births: Uncertain | Unknown | None = None
    measurement: Measurement = field(default_factory=Measurement)
    infant_count: bool = True
    omega: str | None = None
    equation: int | None = None
    weights: tuple[float, float] = (1.0, 1.0)

    def __post_init__(self) -> None:
        if self.births is not None and not isinstance(self.births, Unknown):
            check_positive("births", self.births)
        if not isinstance(self.measurement, Measurement):
            raise InputError(f"measurement is {self.measurement!r}; give a priors.Measurement.")
        if np.shape(self.weights) != (2,) or min(self.weights) < 0 or not sum(self.weights) > 0:
            raise InputError(f"weights is {self.weights!r}; give two that are not negative.")

    def as_published(self) -> "RaoCarey":
        """As in the paper's world example: exact counts, no use of the infant count, and even ω."""
        return replace(self, measurement=Measurement.exact(), infant_count=False, omega="even")

    def _bind(self, population: Population) -> Program:
        return _RaoCareyProgram(self, population)


class CountsProgram(Program):
    """The true counts by age, births and infant deaths, of which any formula is a function."""

    def __init__(self, model: Any, population: Population, *, needs_births: bool = True) -> None:
        super().__init__(model, population)
        if population.mean_population is None:
            raise InputError(
                f"The {model.name} model needs a column population, or population_start and "
                "population_end, or exposure."
            )
        self.counts = AgeCounts(population, model.measurement, model.weights)
        self.coords = {"age": population.ages.lower, **self.counts.coords}
        self.uses = {*censuses_of(population), "years"}
        ratios = ["coverage", *["infant_coverage"] * self.counts.has_infants]
        self.births: Births | None = None
        try:
            self.births = Births(population, model.births, self.counts, model.infant_count)
        except InputError:
            if needs_births:
                raise
        else:
            self.uses |= {"infant_deaths", *["births"] * (self.births.prior is None)}
            self.tests_with = set() if isinstance(model.births, Unknown) else {"births"}
            self.conflicts += self.births.conflicts()
            self.assumptions += self.births.assumptions
            ratios = [*self.births.ratios, *ratios]
        self.say(*stated(model.measurement, *ratios), *self.counts.remarks)
        self.inputs = {
            "births": "births",
            "infant_deaths": "infant deaths",
            "coverage": "census coverage",
            "heaping": "age heaping",
            **{f"log_expected_{name}": "age counts" for name in self.counts.reported},
        }

    def generate(self, graph: Graph) -> None:
        """The counts and their errors."""
        self.counts.generate(graph)
        if self.births is not None:
            self.births.generate(graph)

    def true_counts(self, values: Mapping[str, Array]) -> Derived:
        """Each count by age, and their mean as `population`."""
        return {name: (("age",), counts) for name, counts in self.counts.true(values).items()}

    def derive(self, values: Mapping[str, Array]) -> Derived:
        """With no formula, the total stands for `e0`, by which a sampler judges its precision."""
        true = self.true_counts(values)
        return {"e0": ((), true["population"][1].sum(axis=-1)), **true}


class _RaoCareyProgram(CountsProgram):
    births: Births

    def __init__(self, model: RaoCarey, population: Population) -> None:
        super().__init__(model, population)
        equation, parity = rao_carey_form(population.ages, population.mean_population)
        self.equation = equation if model.equation is None else model.equation
        self.omega = model.omega or parity or DEFAULT_OMEGA
        self.both_parities = parity is None
        # A grid that the formula cannot use is refused here, before any compiling.
        self._formula(population.mean_population, 1.0, 0.0, self.omega)

        size = "is often decades" if population.is_human else "can be half a lifetime"
        self.warnings.append(Doubt("formula_only", _FORMULA_ONLY, size=size))
        unknown = " The last age leaves the parity unknown; both are given." * self.both_parities
        form = {"equation": self.equation, "omega": self.omega, "unknown": unknown}
        said = Note("equation", "Equation {equation}, {omega} ω.{unknown}", **form)
        self.assumptions.insert(0, said)

    def derive(self, values: Mapping[str, Array]) -> Derived:
        true = self.true_counts(values)
        inputs = true["population"][1], values["births"], values["infant_deaths"]
        derived: Derived = {"e0": ((), self._formula(*inputs, self.omega))}
        for parity in ("even", "odd") if self.both_parities else ():
            derived[f"e0_{parity}"] = (), self._formula(*inputs, parity)
        return derived | true

    def review(self, posterior: Mapping[str, Array]) -> None:
        medians: dict[str, Any] = {k: np.median(posterior[k]) for k in ("births", "infant_deaths")}
        typical = self.population.replace(**medians)
        with warnings.catch_warnings(action="ignore", category=BayesLEWarning):
            formula = rao_carey(typical, omega=self.omega, equation=self.equation)
        # The program has said what the data themselves give reason for, and what it did not use.
        said = {one.kind for one in self.warnings + self.conflicts} | {"unused"}
        self.warnings += [one for one in formula.attrs["warnings"] if one.kind not in said]

    def _formula(self, counts: Array, births: Array, infant_deaths: Array, omega: str) -> Array:
        years, ages = self.population.years, self.population.ages
        return rao_carey_e0(
            counts,
            ages,
            births / years,
            infant_deaths / years,
            omega=omega,
            equation=self.equation,
            a0=self.births.a0,
        )
