"""The default for deaths and population by age, which carries any doubt about the register.

Where other evidence tests the register, the doubt is measured in years of life expectancy. If it is
negligible, the life table answers as it stands. If it is small, the life table is given the range
of completeness that reproduces the combined model's answer. If it is large, that model answers.
Each step meets the next, so the answer does not jump as the data change.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from bayes_le.data import Population, Populations
from bayes_le.data.populations import place_of
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.inference import laplace
from bayes_le.inference.numpy_graph import trace_at, trace_start
from bayes_le.inference.options import Options
from bayes_le.inference.posterior import Posterior, infer
from bayes_le.inference.program import Program, bind
from bayes_le.models.combined import Combined
from bayes_le.models.combined.verdict import LARGE, NEGLIGIBLE, Expectancy, verdict
from bayes_le.models.life_table import LifeTable, LifeTableProgram
from bayes_le.priors import Skewed
from bayes_le.priors.measurement import LARGEST_RATIO
from bayes_le.runs.fitting import Fitting

# Years of doubt. A range of completeness stands in well up to this. Beyond it, the ages at which
# deaths are missed matter too.
_MOST_CARRIED = 1.0
_DRAWS = 600
_LOG_SHARES = np.linspace(-4, np.log(LARGEST_RATIO), 60)
_IF_COMPLETE = "If you know the register to be complete, name the life-table model."


class _Doubt(NamedTuple):
    """Its size in years, how far it moves the median, and the life table that carries it."""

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
        return infer(self.program(population), options)

    def program(self, population: Population) -> Program:
        """The chosen model for this population, which says why it was chosen."""
        if not isinstance(self.model, LifeTable):
            return bind(self.model, population)
        found = verdict(population)
        if any(map(_needs_combined, (population, *self.other_sexes))) and _from_birth(population):
            return _combined(population)
        program = LifeTableProgram(model := _doubt(population).model, population)
        if model != self.model:
            program.completeness = Note.of(found.remark).followed_by(
                " The life table was given a range of completeness that allows for that doubt. "
                + _IF_COMPLETE
            )
            program.tests_with |= found.evidence
            if found.is_contradicted or abs(_doubt(population).shift) > LARGE:
                program.warnings.insert(0, _warning(population, "The interval allows for that"))
        return program


def other_sexes(found: Population | Populations) -> Callable[[Population], tuple[Population, ...]]:
    """A function from one of these populations to the others of its place and period."""
    places = defaultdict(list)
    for one in found.values() if isinstance(found, Populations) else ():
        places[place_of(one)].append(one)
    return lambda own: tuple(one for one in places.get(place_of(own), ()) if one.sex != own.sex)


def _combined(population: Population) -> Program:
    program, found = bind(Combined(), population), verdict(population)
    used = "So the combined model was used, which allows for that"
    if found.is_contradicted or abs(_doubt(population).shift) > LARGE:
        program.warnings.insert(0, _warning(population, used))
    elif _needs_combined(population):
        program.assumptions.insert(0, found.remark.followed_by(f" {used} doubt. {_IF_COMPLETE}"))
    else:
        program.assumptions.insert(
            0,
            Note("other_sex_in_doubt", "The other sex's register is in doubt. {used}.", used=used),
        )
    return program


def _warning(population: Population, done: str) -> Remark:
    """Why the answer is not the register's own, and what was `done` about it."""
    found, shift = verdict(population), _doubt(population).shift
    if found.is_contradicted:
        return Doubt.of(found.remark).followed_by(f" {done}.")
    fault, way = ("miss deaths", "below") if shift < 0 else ("hold too many deaths", "above")
    rest = f" {done}, and the answer is {{shift:.1f}} years {way} the register's own life table. "
    led = Doubt.of(found.remark).led_by(f"The register may {fault}. ")
    return led.followed_by(rest + _IF_COMPLETE, shift=abs(shift))


def _from_birth(population: Population) -> bool:
    """The combined model's table is, and so it could not stand for one that begins later."""
    return population.is_human and population.ages.bounds[0] == 0


def _needs_combined(population: Population) -> bool:
    return verdict(population).is_contradicted or _doubt(population).years > _MOST_CARRIED


@lru_cache(maxsize=64)
def _doubt(population: Population) -> _Doubt:
    found = verdict(population)
    if found.expectancy is None:
        return _Doubt(0.0, 0.0, LifeTable())
    program = bind(LifeTable(), population)
    # From the Laplace approximation alone, so that no seed can change the choice of model.
    try:
        points = laplace.approximate(trace_start(program)).fixed_draws(_DRAWS)
    except np.linalg.LinAlgError:
        return _Doubt(np.inf, 0.0, LifeTable())
    values = trace_at(program, points).values
    complete = Expectancy.of(program.derive(values)["e0"][1])
    moved = found.doubt(complete)
    shift, years = moved.median, moved.root_mean_square
    carried = np.clip(years / NEGLIGIBLE - 1, 0, 1)
    if not carried:
        return _Doubt(years, shift, LifeTable())
    usual = {name: np.median(values[name], axis=0) for name in ("log_mx", "grouping_error")}
    e0 = program.derive(usual | {"log_mx": usual["log_mx"] - _LOG_SHARES[:, None]})["e0"][1]
    gains = carried * (shift + 1.96 * np.array([-moved.below, 0, moved.above]))
    shares = np.exp(np.interp(gains, e0 - np.interp(0, _LOG_SHARES, e0), _LOG_SHARES))
    lower, median, upper = shares.round(3).tolist()
    share = Skewed(lower, upper, median=median) if lower < upper else median
    return _Doubt(years, shift, LifeTable(share))
