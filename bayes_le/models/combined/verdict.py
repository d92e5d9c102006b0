"""Whether a register of deaths may be taken as complete.

Where there is other evidence of mortality, the combined model tests the register against it. With
deaths and population alone, a far cheaper screen looks for a pattern that few complete ones have.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from bayes_le.data import Population
from bayes_le.data.plausibility import misscaled_surveys
from bayes_le.demography import AgeGrid
from bayes_le.errors import InputError
from bayes_le.inference.program import bind
from bayes_le.models.census.cells import FIVE_YEARS, YEARS, overlap
from bayes_le.models.census.totals import in_prose
from bayes_le.models.combined.model import Combined, CombinedProgram
from bayes_le.models.combined.register import CHILDHOOD
from bayes_le.priors.census import REGISTER, shipped_coefficients
from bayes_le.priors.gaussians import Floats, Gaussians
from bayes_le.priors.human import ABRIDGED, log_rate_prior

# Counts closer together than this are yearly estimates, which are made from the register itself.
_CENSUS_INTERVAL = 3.0
_SHORT, _FAR_SHORT = 0.9, 0.8  # completeness from age 5: for the test, and for the screen
_EXCESS = 1.1  # and for too many deaths, as when two years' are taken for one
# The probability of so faulty a register that is called a conflict: given a survey, and given a
# second census alone; and that is warned of, given neither. They keep false alarms near 10% with a
# survey, and under 2% without.
_BY_SURVEY, _BY_CENSUS, _BY_PATTERN = 0.55, 0.8, 0.7
_MATERIAL, _SURE = 1.0, 0.95  # years of life that children's wrong deaths are worth, and how surely
_DRAWS = 1000
_TAILS, _TAIL_SCORE = [0.05, 0.5, 0.95], 1.645
NEGLIGIBLE, LARGE = 0.15, 0.5
"""Doubts about a register, as `Verdict.doubt` measures them in years of life expectancy."""
_BANDS = np.array([0, 5, 15, 40, 60, 75])
_LEAST_BANDS = 4
# How far a district or a foreign age grid may stray, in a band's log rate and log count.
_LOCAL_RATE, _LOCAL_COUNT, _UNKNOWN_SIZE = 0.08, 0.15, 30.0
ASSUMED = "The completeness of death registration was assumed, not tested"
_TO_ADD = (
    "a survey's under_five_mortality or adult_mortality, or two censuses three or more years apart"
)


class Expectancy(NamedTuple):
    """A median, and the standard deviation of the normal curve that has the same 90% interval."""

    median: float
    spread: float

    @classmethod
    def of(cls, draws: Floats) -> "Expectancy":
        """From posterior draws."""
        lower, median, upper = np.quantile(draws, _TAILS)
        return cls(median, (upper - lower) / (2 * _TAIL_SCORE))


class Verdict(NamedTuple):
    """What is known of a register's completeness.

    Attributes:
        sentence: Says so.
        expectancy: If it was tested, the combined model's life expectancy at the data's first age.
        is_contradicted: Whether other evidence contradicts a complete register.
        is_suspect: Whether, with no other evidence, its own pattern points to missing deaths.
    """

    sentence: str
    expectancy: Expectancy | None = None
    is_contradicted: bool = False
    is_suspect: bool = False

    def doubt(self, complete: Expectancy) -> Expectancy:
        """The shift and the further spread that the test gives a life table taken as complete."""
        tested = self.expectancy or complete
        further = np.sqrt(max(tested.spread**2 - complete.spread**2, 0))
        return Expectancy(tested.median - complete.median, further)


@lru_cache(maxsize=64)
def verdict(population: Population) -> Verdict:
    """The verdict on a population's deaths by age. Choosing a model and fitting it both ask."""
    deaths, lived = population.deaths, population.person_years
    if deaths is None and population.mx is not None and lived is not None:
        deaths = population.mx * lived
    if not population.is_human or deaths is None or lived is None:
        return Verdict(f"{ASSUMED}.")
    if misscaled_surveys(population):
        return Verdict(f"{ASSUMED}, as the survey is in doubt.")
    advice = f"To test it, add {_TO_ADD}."
    if _has_other_evidence(population):
        try:
            return _tested(population)
        except (InputError, np.linalg.LinAlgError):
            advice = "The combined model, which would test it, cannot take these data."
    if not _screened(population, deaths, lived) > _BY_PATTERN:
        return Verdict(f"{ASSUMED}. {advice}")
    return Verdict(
        f"{ASSUMED}, and deaths are probably missing: there are fewer than is usual for this age "
        "structure and this pattern of rates. If so, life expectancy is too high, perhaps by "
        f"years. Add {_TO_ADD}; or use the combined model as it is. If you know how complete the "
        "register is, state a range, as in --death-registration 0.98:1.",
        is_suspect=True,
    )


def _has_other_evidence(population: Population) -> bool:
    surveys = population.under_five_mortality, population.adult_mortality
    if any(estimate is not None for estimate in surveys):
        return True
    return population.population_start is not None and population.years >= _CENSUS_INTERVAL


def _tested(population: Population) -> Verdict:
    """From the Laplace approximation alone, so that no seed can change the choice of model."""
    program = bind(Combined(), population)
    assert isinstance(program, CombinedProgram)
    points = program.approximate().fixed_draws(_DRAWS)
    # The first unknowns are the log rates, and the last two the completeness under and from age 5.
    children, adults = np.exp(points[:, -2:].T)
    with np.errstate(all="ignore"):
        table = program.life_table(points[:, : len(ABRIDGED)])
    first = [np.interp(population.ages.bounds[0], ABRIDGED.lower, k) for k in np.eye(len(ABRIDGED))]
    expectancy = Expectancy.of(table.ex @ first)

    # The years of life that children's deaths cost, by which an error in their number counts.
    at = np.searchsorted(ABRIDGED.lower, CHILDHOOD)
    cost = (1 - table.lx[:, at] / table.lx[:, 0]) * (table.ex[:, at] + CHILDHOOD)
    hidden = (1 - children) * cost * (len(program.bands) > 1)
    limit = _BY_SURVEY if program.surveys else _BY_CENSUS
    is_contradicted = (
        max(np.mean(adults < _SHORT), np.mean(adults > _EXCESS)) > limit
        or max(np.mean(hidden > _MATERIAL), np.mean(hidden < -_MATERIAL)) > _SURE
    )
    evidence = in_prose(program.sources(), "", "log_registered_rate") or "the age structure"
    if not is_contradicted:
        lower, upper = np.quantile(adults, [0.025, 0.975])
        return Verdict(
            f"The completeness of death registration was tested against {evidence}, which put it "
            f"between {lower:.0%} and {upper:.0%} from age 5.",
            expectancy,
        )
    under_five = f", and {np.median(children):.0%} under age 5" * (len(program.bands) > 1)
    return Verdict(
        f"Registered deaths conflict with {evidence}: they are about {np.median(adults):.0%} of "
        f"the number to be expected from age 5{under_five}.",
        expectancy,
        is_contradicted=True,
    )


def _screened(population: Population, deaths: Floats, lived: Floats) -> float:
    """The probability that the register is far short, from a few broad ages."""
    found = _broad_ages(population.ages, population.sex)
    if found is None:
        return np.nan
    member, standard, kinds = found
    seen = np.isfinite(deaths)
    died, expected = member @ np.where(seen, deaths, 0) + 0.5, member @ (seen * lived * standard)
    if not expected.all():
        return np.nan
    values = np.log(np.r_[died / expected, member @ lived / lived.sum()])
    noise = np.diag(np.r_[1 / died, np.zeros(len(died))])
    after = kinds.given(np.eye(len(values), len(values) + 1), values, noise)
    level, spread = after.means[:, -1], np.sqrt(after.covariances[:, -1, -1])
    return float(after.weights @ ndtr((np.log(_FAR_SHORT) - level) / spread))


@lru_cache(maxsize=32)
def _broad_ages(ages: AgeGrid, sex: str) -> tuple[Floats, Floats, Gaussians] | None:
    """The groups in each band, their standard rates, and the learned kinds seen through the bands.

    Each kind is of the bands' log standardised mortality ratios, their log counts, and last the
    log completeness from age 5.
    """
    band = np.searchsorted(_BANDS, ages.lower, side="right")
    member = 1.0 * (band == np.unique(band)[:, None])
    if len(member) < _LEAST_BANDS:
        return None
    cells, count = member @ overlap(YEARS, np.array(ages.bounds)), len(member)
    abridged, rates = overlap(YEARS, np.array(ABRIDGED.bounds)), len(ABRIDGED)
    by_register = overlap(YEARS, np.array(REGISTER.bounds)).T
    standard = np.exp(log_rate_prior(ABRIDGED, sex)[0]) @ abridged
    # The last learned count is of ages 90-94, and numbers fall fast beyond it.
    within = FIVE_YEARS * np.exp(-0.25 * np.maximum(YEARS.lower - 92, 0)) / 5
    local = np.diag(np.repeat([_LOCAL_RATE**2, _LOCAL_COUNT**2, 0], [count, count, 1]))
    local[count:-1, count:-1] += _UNKNOWN_SIZE**2
    kinds, learned = [], shipped_coefficients()
    for weight, mean, covariance in zip(*learned.mortality[sex].kinds, strict=True):
        people = cells * (np.exp(mean[rates:]) @ within)
        dying = people * (np.exp(mean[:rates]) @ abridged)
        centre = np.log(np.r_[dying.sum(axis=1) / (people @ standard), people.sum(axis=1), 1])
        dying /= dying.sum(axis=1, keepdims=True)
        loading = np.zeros((len(centre), len(mean)))
        loading[:count, :rates] = dying @ abridged.T
        loading[count:-1, rates:] = people @ FIVE_YEARS.T / people.sum(axis=1, keepdims=True)
        errors = np.zeros((len(centre), learned.registers.means.shape[1]))
        errors[:count, 0] = dying @ (YEARS.lower < CHILDHOOD)
        errors[:count, 1], errors[:count, 2:] = 1 - errors[:count, 0], dying @ by_register
        errors[-1, 1] = 1
        true = Gaussians(
            weight[None], centre[None], (loading @ covariance @ loading.T + local)[None]
        )
        kinds.append(true.plus(learned.registers.mapped(errors)))
    return member, np.exp(log_rate_prior(ages, sex)[0]), Gaussians.joined(*kinds)
