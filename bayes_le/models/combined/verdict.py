"""Whether a register of deaths may be taken as complete.

Where there is other evidence of mortality, the combined model tests the register against it. With
deaths and population alone, a far cheaper screen looks for a pattern that few complete ones have.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayes_le.data import Population
from bayes_le.data.plausibility import years_from_survey
from bayes_le.data.remarks import Conflict, Doubt, Note, Remark
from bayes_le.errors import InputError
from bayes_le.inference.numpy_graph import trace_at
from bayes_le.inference.program import bind
from bayes_le.models.census.totals import SURVEYS, in_prose
from bayes_le.models.combined.model import Combined, CombinedProgram
from bayes_le.models.combined.register import CHILDHOOD
from bayes_le.models.combined.screen import looks_short, misscaled_surveys, register_of
from bayes_le.priors.gaussians import Floats
from bayes_le.priors.human import ABRIDGED

# Counts closer together than this are yearly estimates, which are made from the register itself.
_CENSUS_INTERVAL = 3.0
_OLDEST_SURVEY = 10.0  # years from the period, beyond which it cannot put a register in doubt
_SHORT, _EXCESS = 0.9, 1.1  # completeness from age 5
# The probability of passing either that is called a conflict: given a survey, and given a second
# census alone. They keep false alarms near 10% with a survey, and under 2% without.
_BY_SURVEY, _BY_CENSUS = 0.55, 0.8
_MATERIAL, _SURE = 1.0, 0.95  # years of life that children's wrong deaths are worth, and how surely
_DRAWS = 1000
_TAILS, _TAIL_SCORE = [0.05, 0.5, 0.95], 1.645
NEGLIGIBLE, LARGE = 0.15, 0.5
"""Doubts about a register, as `Verdict.doubt` measures them in years of life expectancy."""
_ASSUMED = Note(
    "completeness_assumed", "The completeness of death registration was assumed, not tested"
)
_TO_ADD = (
    "a survey's under_five_mortality or adult_mortality, or two censuses three or more years apart"
)


class Expectancy(NamedTuple):
    """A median, and on each side the standard deviation that gives the 90% interval's limit."""

    median: float
    below: float
    above: float

    @classmethod
    def of(cls, draws: Floats) -> "Expectancy":
        """From posterior draws."""
        lower, median, upper = np.quantile(draws, _TAILS).tolist()
        return cls(median, (median - lower) / _TAIL_SCORE, (upper - median) / _TAIL_SCORE)

    @property
    def spread(self) -> float:
        """The mean of the two standard deviations."""
        return (self.below + self.above) / 2

    @property
    def root_mean_square(self) -> float:
        """Of a difference from zero, as a doubt is: its median and its spread together."""
        return float(np.hypot(self.median, self.spread))


class Verdict(NamedTuple):
    """What is known of a register's completeness.

    Attributes:
        remark: Says so.
        expectancy: If it was tested, the combined model's life expectancy at the data's first age.
        is_contradicted: Whether other evidence contradicts a complete register.
        is_suspect: Whether, with no other evidence, its own pattern points to missing deaths.
        evidence: The columns that the test used.
    """

    remark: Remark
    expectancy: Expectancy | None = None
    is_contradicted: bool = False
    is_suspect: bool = False
    evidence: frozenset[str] = frozenset()

    def doubt(self, complete: Expectancy) -> Expectancy:
        """The shift and the further spread that the test gives a life table taken as complete."""
        tested = self.expectancy or complete
        below, above = np.sqrt(np.maximum(np.square(tested) - np.square(complete), 0))[1:].tolist()
        return Expectancy(tested.median - complete.median, below, above)


@lru_cache(maxsize=64)
def verdict(population: Population) -> Verdict:
    """The verdict on a population's deaths by age. Choosing a model and fitting it both ask."""
    if register_of(population) is None:
        return Verdict(_ASSUMED.followed_by("."))
    if misscaled_surveys(population):
        return Verdict(_ASSUMED.followed_by(", as the survey is in doubt."))
    advice = f"To test it, add {_TO_ADD}."
    if _has_other_evidence(population):
        try:
            return _tested(population)
        except (InputError, np.linalg.LinAlgError):
            advice = "The combined model, which would test it, cannot take these data."
    if not looks_short(population):
        return Verdict(_ASSUMED.followed_by(". {advice}", advice=advice))
    said = (
        ", and deaths are probably missing: there are fewer than is usual for this age structure "
        "and this pattern of rates. If so, life expectancy is too high, perhaps by years. Add "
        f"{_TO_ADD}; or use the combined model as it is. If you know how complete the register is, "
        "state a range, as in --death-registration 0.98:1."
    )
    return Verdict(Doubt("register_suspect", _ASSUMED.template + said), is_suspect=True)


def _has_other_evidence(population: Population) -> bool:
    surveys = (name for name, *_ in SURVEYS.values() if getattr(population, name) is not None)
    gaps = [years_from_survey(population, name) for name in surveys]
    if gaps and (min(gaps) <= _OLDEST_SURVEY or looks_short(population)):
        return True
    return population.population_start is not None and population.years >= _CENSUS_INTERVAL


def _tested(population: Population) -> Verdict:
    """From the Laplace approximation alone, so that no seed can change the choice of model."""
    program = bind(Combined(), population)
    assert isinstance(program, CombinedProgram)
    points = program.approximate().fixed_draws(_DRAWS)
    with np.errstate(all="ignore"):
        drawn = {k: v for k, (_, v) in program.derive(trace_at(program, points).values).items()}
    lx, ex, adults = drawn["lx"], drawn["ex"], drawn["completeness"]
    children = drawn.get("child_completeness", 1.0)
    first = [np.interp(population.ages.bounds[0], ABRIDGED.lower, k) for k in np.eye(len(ABRIDGED))]
    expectancy = Expectancy.of(ex @ first)

    # The years of life that children's deaths cost, by which an error in their number counts.
    at = np.searchsorted(ABRIDGED.lower, CHILDHOOD)
    cost = (1 - lx[:, at] / lx[:, 0]) * (ex[:, at] + CHILDHOOD)
    hidden = (1 - children) * cost
    limit = _BY_SURVEY if program.surveys else _BY_CENSUS
    is_contradicted = bool(
        max(np.mean(adults < _SHORT), np.mean(adults > _EXCESS)) > limit
        or max(np.mean(hidden > _MATERIAL), np.mean(hidden < -_MATERIAL)) > _SURE
    )
    evidence = in_prose(program.sources(), "", "log_registered_rate") or "the age structure"
    if not is_contradicted:
        lower, upper = np.quantile(adults, [0.025, 0.975])
        return Verdict(
            Note(
                "completeness_tested",
                "The completeness of death registration was tested against {evidence}, which put "
                "it between {lower:.0%} and {upper:.0%} from age 5.",
                evidence=evidence,
                lower=lower,
                upper=upper,
            ),
            expectancy,
            evidence=frozenset(program.uses),
        )
    under_five = f", and {np.median(children):.0%} under age 5" * (len(program.bands) > 1)
    return Verdict(
        Conflict(
            "register_contradicted",
            "Registered deaths conflict with {evidence}: they are about {share:.0%} of the number "
            "to be expected from age 5{under_five}.",
            evidence=evidence,
            share=np.median(adults),
            under_five=under_five,
        ),
        expectancy,
        is_contradicted=True,
        evidence=frozenset(program.uses),
    )
