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
from bayes_le.models.census.totals import SURVEYS, list_sources
from bayes_le.models.combined.model import Combined, CombinedProgram
from bayes_le.models.combined.register import CHILDHOOD
from bayes_le.models.combined.screen import deaths_and_exposure, looks_incomplete, misscaled_surveys
from bayes_le.priors.gaussians import Floats
from bayes_le.priors.human import ABRIDGED

# The thresholds are judgement; models/combined/score.py measures their power and false alarms.
# Counts closer together than this are yearly estimates, which are made from the register itself.
_MIN_CENSUS_INTERVAL = 3.0
_MAX_SURVEY_GAP = 10.0  # years from the period, beyond which it cannot put a register in doubt
_MIN_COMPLETE, _MAX_COMPLETE = 0.9, 1.1  # completeness from age 5
# The posterior probability of passing either that is called a conflict: given a survey, and given
# a second census alone.
_SURVEY_THRESHOLD, _CENSUS_THRESHOLD = 0.55, 0.8
# So is a bias in e0 of this many years from children's deaths, with this probability.
_CHILD_EFFECT_YEARS, _CHILD_THRESHOLD = 1.0, 0.95
NEGLIGIBLE_DISCREPANCY, LARGE_DISCREPANCY = 0.15, 0.5
"""In years of life expectancy; see `CompletenessAssessment.discrepancy`."""
_DRAWS = 1000
_QUANTILES, _Z_95 = [0.05, 0.5, 0.95], 1.645
_ASSUMED = Note(
    "completeness_assumed", "The completeness of death registration was assumed, not tested"
)
_TO_ADD = (
    "a survey's under_five_mortality or adult_mortality, or two censuses three or more years apart"
)


class SplitNormal(NamedTuple):
    """A median, and on each side the standard deviation that gives the 90% interval's limit."""

    median: float
    lower_sd: float
    upper_sd: float

    @classmethod
    def of(cls, draws: Floats) -> "SplitNormal":
        """From posterior draws."""
        lower, median, upper = np.quantile(draws, _QUANTILES).tolist()
        return cls(median, (median - lower) / _Z_95, (upper - median) / _Z_95)

    @property
    def sd(self) -> float:
        """The mean of the two standard deviations."""
        return (self.lower_sd + self.upper_sd) / 2

    @property
    def root_mean_square(self) -> float:
        """About zero: the median and the standard deviation in quadrature."""
        return float(np.hypot(self.median, self.sd))


class CompletenessAssessment(NamedTuple):
    """What is known of a register's completeness.

    Attributes:
        remark: Says so.
        e0: If it was tested, the combined model's life expectancy at the data's first age.
        is_contradicted: Whether other evidence contradicts a complete register.
        is_suspect: Whether, with no other evidence, its own pattern points to missing deaths.
        evidence: The columns that the test used.
    """

    remark: Remark
    e0: SplitNormal | None = None
    is_contradicted: bool = False
    is_suspect: bool = False
    evidence: frozenset[str] = frozenset()

    def discrepancy(self, complete: SplitNormal) -> SplitNormal:
        """The shift and the excess standard deviations, against e0 with a `complete` register."""
        tested = self.e0 or complete
        excess_variances = np.maximum(np.square(tested) - np.square(complete), 0)[1:]
        lower_sd, upper_sd = np.sqrt(excess_variances).tolist()
        return SplitNormal(tested.median - complete.median, lower_sd, upper_sd)


@lru_cache(maxsize=64)
def assess_completeness(population: Population) -> CompletenessAssessment:
    """Test or screen the deaths by age. Cached, as choosing a model and fitting it both ask."""
    if deaths_and_exposure(population) is None:
        return CompletenessAssessment(_ASSUMED.followed_by("."))
    if misscaled_surveys(population):
        return CompletenessAssessment(_ASSUMED.followed_by(", as the survey is in doubt."))
    advice = f"To test it, add {_TO_ADD}."
    if _has_other_evidence(population):
        try:
            return _test_against_evidence(population)
        except (InputError, np.linalg.LinAlgError):
            advice = "The combined model, which would test it, cannot take these data."
    if not looks_incomplete(population):
        return CompletenessAssessment(_ASSUMED.followed_by(". {advice}", advice=advice))
    said = (
        ", and deaths are probably missing: there are fewer than is usual for this age structure "
        "and this pattern of rates. If so, life expectancy is too high, perhaps by years. Add "
        f"{_TO_ADD}; or use the combined model as it is. If you know how complete the register is, "
        "state a range, as in --death-registration 0.98:1."
    )
    return CompletenessAssessment(
        Doubt("register_suspect", _ASSUMED.template + said), is_suspect=True
    )


def _has_other_evidence(population: Population) -> bool:
    surveys = (name for name, *_ in SURVEYS.values() if getattr(population, name) is not None)
    gaps = [years_from_survey(population, name) for name in surveys]
    if gaps and (min(gaps) <= _MAX_SURVEY_GAP or looks_incomplete(population)):
        return True
    return population.population_start is not None and population.years >= _MIN_CENSUS_INTERVAL


def _test_against_evidence(population: Population) -> CompletenessAssessment:
    """From the Laplace approximation alone, so that no seed can change the choice of model."""
    program = bind(Combined(), population)
    assert isinstance(program, CombinedProgram)
    points = program.approximate().fixed_draws(_DRAWS)
    with np.errstate(all="ignore"):
        draws = {k: v for k, (_, v) in program.derive(trace_at(program, points).values).items()}
    lx, ex, adults = draws["lx"], draws["ex"], draws["completeness"]
    children = draws.get("child_completeness", 1.0)
    interpolation = [
        np.interp(population.ages.bounds[0], ABRIDGED.lower, k) for k in np.eye(len(ABRIDGED))
    ]
    e0 = SplitNormal.of(ex @ interpolation)

    # The years of life that children's deaths cost, by which an error in their number counts.
    at = np.searchsorted(ABRIDGED.lower, CHILDHOOD)
    years_lost = (1 - lx[:, at] / lx[:, 0]) * (ex[:, at] + CHILDHOOD)
    e0_bias = (1 - children) * years_lost
    threshold = _SURVEY_THRESHOLD if program.surveys else _CENSUS_THRESHOLD
    is_contradicted = bool(
        max(np.mean(adults < _MIN_COMPLETE), np.mean(adults > _MAX_COMPLETE)) > threshold
        or max(np.mean(e0_bias > _CHILD_EFFECT_YEARS), np.mean(e0_bias < -_CHILD_EFFECT_YEARS))
        > _CHILD_THRESHOLD
    )
    evidence = list_sources(program.sources(), "", "log_registered_rate") or "the age structure"
    if not is_contradicted:
        lower, upper = np.quantile(adults, [0.025, 0.975])
        return CompletenessAssessment(
            Note(
                "completeness_tested",
                "The completeness of death registration was tested against {evidence}, which put "
                "it between {lower:.0%} and {upper:.0%} from age 5.",
                evidence=evidence,
                lower=lower,
                upper=upper,
            ),
            e0,
            evidence=frozenset(program.uses),
        )
    under_five = f", and {np.median(children):.0%} under age 5" * (len(program.bands) > 1)
    return CompletenessAssessment(
        Conflict(
            "register_contradicted",
            "Registered deaths conflict with {evidence}: they are about {share:.0%} of the number "
            "to be expected from age 5{under_five}.",
            evidence=evidence,
            share=np.median(adults),
            under_five=under_five,
        ),
        e0,
        is_contradicted=True,
        evidence=frozenset(program.uses),
    )
