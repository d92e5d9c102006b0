"""The default for deaths and population by age, which allows for an incomplete register.

Where other evidence tests the register, the discrepancy between the combined model and the life
table is measured in years of life expectancy. If it is negligible, the life table answers as it
stands. If it is small, the life table is given the prior on completeness that reproduces the
combined model's answer. If it is large, that model answers. Each step meets the next, so the answer
does not jump as the data change.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from bayes_le.data import Population, Populations
from bayes_le.data.plausibility import against_own_expectancy
from bayes_le.data.populations import place_of
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.inference import laplace
from bayes_le.inference.numpy_graph import trace_at, trace_start
from bayes_le.inference.options import Options
from bayes_le.inference.posterior import Posterior, infer
from bayes_le.inference.program import Program, bind
from bayes_le.models.combined import Combined
from bayes_le.models.combined.assessment import (
    LARGE_DISCREPANCY,
    NEGLIGIBLE_DISCREPANCY,
    SplitNormal,
    assess_completeness,
)
from bayes_le.models.life_table import LifeTable, LifeTableProgram
from bayes_le.priors import Skewed
from bayes_le.priors.measurement import LARGEST_RATIO
from bayes_le.runs.fitting import Fitting

# In years. Beyond it one prior on completeness will not do, as the ages at which deaths are missed
# matter too. It is judgement; models/combined/score.py measures the step in the answer there.
_MAX_LIFE_TABLE_DISCREPANCY = 1.0
_DRAWS = 600
_LOG_GRID = np.linspace(-4, np.log(LARGEST_RATIO), 60)  # of completeness
_IF_COMPLETE = "If you know the register to be complete, name the life-table model."


class _Discrepancy(NamedTuple):
    """Its root mean square in years, the median's shift, and the life table that allows for it."""

    years: float
    shift: float
    model: LifeTable


@dataclass(frozen=True)
class Default(Fitting):
    """The `Job` of fitting the usual model, or for a register the one that its test calls for.

    Attributes:
        other_sexes: The same place and period. They share a register, and are judged together.
    """

    other_sexes: tuple[Population, ...] = ()
    is_default: ClassVar[bool] = True

    def posterior(self, population: Population, options: Options) -> Posterior:
        """See `Fitting`."""
        posterior = infer(self.program(population), options)
        posterior.program.say(*against_own_expectancy(population, posterior.values["e0"]))
        return posterior

    def program(self, population: Population) -> Program:
        """The chosen model for this population, which says why it was chosen."""
        if not isinstance(self.model, LifeTable):
            return bind(self.model, population)
        assessment = assess_completeness(population)
        if any(map(_needs_combined, (population, *self.other_sexes))) and _from_birth(population):
            return _combined(population)
        program = LifeTableProgram(model := _discrepancy(population).model, population)
        if model != self.model:
            program.completeness = Note.of(assessment.remark).followed_by(
                " The life table was given a range of completeness that allows for that doubt. "
                + _IF_COMPLETE
            )
            program.tests_with |= assessment.evidence
            if _needs_warning(population):
                program.warnings.insert(0, _warning(population, "The interval allows for that"))
        return program


def other_sexes(data: Population | Populations) -> Callable[[Population], tuple[Population, ...]]:
    """A function from one of these populations to the others of its place and period."""
    places = defaultdict(list)
    for one in data.values() if isinstance(data, Populations) else ():
        places[place_of(one)].append(one)
    return lambda own: tuple(one for one in places.get(place_of(own), ()) if one.sex != own.sex)


def _combined(population: Population) -> Program:
    program, assessment = bind(Combined(), population), assess_completeness(population)
    used = "So the combined model was used, which allows for that"
    if _needs_warning(population):
        program.warnings.insert(0, _warning(population, used))
    elif _needs_combined(population):
        program.assumptions.insert(
            0, assessment.remark.followed_by(f" {used} doubt. {_IF_COMPLETE}")
        )
    else:
        program.assumptions.insert(
            0,
            Note("other_sex_in_doubt", "The other sex's register is in doubt. {used}.", used=used),
        )
    return program


def _warning(population: Population, done: str) -> Remark:
    """Why the answer is not the register's own, and what was `done` about it."""
    assessment, shift = assess_completeness(population), _discrepancy(population).shift
    if assessment.is_contradicted:
        return Doubt.of(assessment.remark).followed_by(f" {done}.")
    fault, way = ("miss deaths", "below") if shift < 0 else ("hold too many deaths", "above")
    rest = f" {done}, and the answer is {{shift:.1f}} years {way} the register's own life table. "
    led = Doubt.of(assessment.remark).led_by(f"The register may {fault}. ")
    return led.followed_by(rest + _IF_COMPLETE, shift=abs(shift))


def _from_birth(population: Population) -> bool:
    """The combined model's table is, and so it could not stand for one that begins later."""
    return population.is_human and population.ages.bounds[0] == 0


def _needs_warning(population: Population) -> bool:
    return (
        assess_completeness(population).is_contradicted
        or abs(_discrepancy(population).shift) > LARGE_DISCREPANCY
    )


def _needs_combined(population: Population) -> bool:
    return (
        assess_completeness(population).is_contradicted
        or _discrepancy(population).years > _MAX_LIFE_TABLE_DISCREPANCY
    )


@lru_cache(maxsize=64)
def _discrepancy(population: Population) -> _Discrepancy:
    assessment = assess_completeness(population)
    if assessment.e0 is None:
        return _Discrepancy(0.0, 0.0, LifeTable())
    program = bind(LifeTable(), population)
    # From the Laplace approximation alone, so that no seed can change the choice of model.
    try:
        points = laplace.approximate(trace_start(program)).fixed_draws(_DRAWS)
    except np.linalg.LinAlgError:
        return _Discrepancy(np.inf, 0.0, LifeTable())
    values = trace_at(program, points).values
    complete = SplitNormal.of(program.derive(values)["e0"][1])
    discrepancy = assessment.discrepancy(complete)
    shift, years = discrepancy.median, discrepancy.root_mean_square
    ramp = np.clip(years / NEGLIGIBLE_DISCREPANCY - 1, 0, 1)
    if not ramp:
        return _Discrepancy(years, shift, LifeTable())
    medians = {name: np.median(values[name], axis=0) for name in ("log_mx", "grouping_error")}
    e0 = program.derive(medians | {"log_mx": medians["log_mx"] - _LOG_GRID[:, None]})["e0"][1]
    e0_shifts = ramp * (shift + 1.96 * np.array([-discrepancy.lower_sd, 0, discrepancy.upper_sd]))
    quantiles = np.exp(np.interp(e0_shifts, e0 - np.interp(0, _LOG_GRID, e0), _LOG_GRID))
    lower, median, upper = quantiles.round(3).tolist()
    completeness = Skewed(lower, upper, median=median) if lower < upper else median
    return _Discrepancy(years, shift, LifeTable(completeness))
