"""The prevalence of ill health, from a survey whose age groups may be wider than the deaths'."""

from collections.abc import Sequence

import numpy as np

from bayes_le.data import Population
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.surveys import survey
from bayes_le.data.validation import listed
from bayes_le.demography import AgeGrid
from bayes_le.demography.backend import Array
from bayes_le.inference.shares.binomial import infer_shares

# All are judgement.
_ADULT = 20  # surveys often leave out children, and begin by this age
_YOUNG = 40
# Shares in ill health that hardly any measure finds: of the young, and of those who later recover.
_MAX_YOUNG_PREVALENCE, _MAX_FALLING_PREVALENCE = 0.6, 1 / 3
_STANDARD_ERRORS = 2.5


class Prevalence:
    """The posterior for one population, or for areas on one age grid that borrow."""

    def __init__(
        self,
        populations: Sequence[Population],
        covariates: Array,
        draws: int,
        rng: np.random.Generator,
    ) -> None:
        self._populations, self._draws, self._ages = populations, draws, populations[0].ages
        self._surveys = np.array([_survey(one) for one in populations])
        shares, sizes, starts = self._surveys.swapaxes(0, 1)
        surveyed = sizes.any(axis=1)
        starts = starts[surveyed if surveyed.any() else starts.any(axis=1)].astype(bool)
        # The groups that most areas have, from the youngest age that any has.
        self._starts = np.union1d(
            np.flatnonzero(starts.mean(axis=0) >= 0.5), starts.any(axis=0).argmax()
        )
        counts, self._totals = (
            np.add.reduceat(values, self._starts, axis=1)
            for values in (np.nan_to_num(shares) * sizes, sizes)
        )
        lower, self._shares = self._ages.lower[self._starts], None
        if surveyed.any():
            self._shares = infer_shares(counts, self._totals, lower, covariates, draws, rng)

    def draws(self, member: int, rng: np.random.Generator) -> Array:
        """By draw and by the population's age groups. NaN where adults were not surveyed."""
        starts = self._groups(member)
        first = starts[0]
        if self._shares is None or self._is_exact(member):
            groups = np.tile(self._surveys[member, 0, starts], (self._draws, 1))
        else:
            groups = self._shares.draws(member, rng)
        found = groups[:, np.searchsorted(starts, np.arange(len(self._ages)), "right") - 1]
        is_childhood = self._ages.lower[first] <= _ADULT
        found[:, :first] = groups[:, :1] * (
            rng.random((self._draws, 1)) if is_childhood else np.nan
        )
        return found

    def is_reliable(self, member: int) -> bool:
        """Whether any approximation behind the member's draws passes its check."""
        return self._shares is None or self._is_exact(member) or self._shares.is_reliable(member)

    def remarks(self, member: int) -> tuple[list[Remark], list[Remark]]:
        """What was assumed, and the reasons for doubt."""
        ages, starts, own = self._ages, self._groups(member), self._populations[member].prevalence
        said: list[Remark] = [
            Note(
                "sullivan",
                "Healthy life expectancy is by Sullivan's method, and prevalence is of ill health.",
            )
        ]
        doubts = _good_health(ages.lower, self._surveys[member])
        if len(starts) < len(ages) - starts[0]:
            groups = listed(AgeGrid(ages.lower[starts], ages.end).labels, 12)
            said.append(
                Note(
                    "survey_groups",
                    "Ages that repeat the prevalence and prevalence_n of the age before, or leave "
                    "them blank, were taken to be one group of the survey. Its groups are "
                    "{groups}.",
                    groups=groups,
                )
            )
        if 0 < ages.lower[starts[0]] <= _ADULT and starts[0]:
            said.append(
                Note(
                    "childhood_prevalence",
                    "There is no prevalence below age {age:g}. It was taken to lie anywhere "
                    "between zero and that of the youngest group surveyed.",
                    age=ages.lower[starts[0]],
                )
            )
        if self._is_exact(member):
            doubts.append(
                Doubt(
                    "exact_prevalence",
                    "There is no prevalence_n, so prevalence was taken as exact. If it comes from "
                    "a survey, the interval of healthy life expectancy is too narrow.",
                )
            )
        elif own is None and self._shares is not None:
            doubts.append(
                Doubt(
                    "borrowed_prevalence",
                    "It has no prevalence, so its healthy life rests on the other areas'.",
                )
            )
        elif len(self._populations) > 1 and self._shares is not None:
            said.append(
                Note(
                    "pooled_prevalence",
                    "Prevalence borrows from the other areas of the same sex and period.",
                )
            )
        if own is not None and np.isnan(own[starts[-1] + 1 :]).any():
            doubts.append(
                Doubt(
                    "oldest_prevalence",
                    "Prevalence is blank at the oldest ages, and that at {group} was used for "
                    "them. If it is higher there, healthy life expectancy is too high.",
                    group=ages.labels[starts[-1]],
                )
            )
        return said, doubts

    def _is_exact(self, member: int) -> bool:
        _, sizes, starts = self._surveys[member]
        return bool(starts.any() and not sizes.any())

    def _groups(self, member: int) -> Array:
        """Where each of the survey's groups begins among the population's."""
        return np.flatnonzero(self._surveys[member, 2]) if self._is_exact(member) else self._starts


def _good_health(ages: Array, found: Array) -> list[Remark]:
    """A warning if a survey's shares look like those of good health, which fall with age."""
    shares, asked, starts = found
    if not starts.any():
        return []
    first = np.flatnonzero(starts)
    shares, asked = shares[first], np.add.reduceat(asked, first)
    variances = 0.25 / np.where(asked > 0, asked, np.inf)  # a share's variance is at most this
    third = max(len(first) // 3, 1)
    (young, young_margin), (old, old_margin) = (
        (shares[part].mean(), _STANDARD_ERRORS * np.sqrt(variances[part].sum()) / third)
        for part in (slice(third), slice(-third, None))
    )
    falls = young > _MAX_FALLING_PREVALENCE and young - old > np.hypot(young_margin, old_margin)
    is_high = ages[first[third - 1]] < _YOUNG and young - young_margin > _MAX_YOUNG_PREVALENCE
    said = (
        "Prevalence is {young:.0%} at the youngest ages surveyed and {old:.0%} at the oldest. Is "
        "it the share in good health? It must be the share in ill health, which is 1 minus that."
    )
    return [Doubt("good_health", said, young=young, old=old)] if falls or is_high else []


def _survey(population: Population) -> Array:
    """A `Survey` as one array."""
    blank = np.full(len(population.ages), np.nan)
    shares = blank if population.prevalence is None else population.prevalence
    return np.array(survey(shares, population.prevalence_n))
