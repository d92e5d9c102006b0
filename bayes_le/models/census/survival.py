"""Survival between any two exact ages, read from a life table."""

from dataclasses import dataclass

import numpy as np

from bayes_le.demography import AgeGrid, life_table
from bayes_le.demography.backend import Array, join_ages, namespace
from bayes_le.priors.gaussians import Floats
from bayes_le.priors.human import ABRIDGED, INFANT_POWER, SINGLE, graduate

_LEAST_SURVIVORS = 1e-300


@dataclass(frozen=True)
class Survival:
    """Interpolates a life table's cumulative hazard, which is linear in its `steps`.

    Within a group the hazard follows `pattern` (rates by single age) for people, and is constant
    for other species. The last group's rate carries on for ever.
    """

    ages: AgeGrid
    sex: str
    pattern: Floats | None = None

    @classmethod
    def of_people(cls, rates: Floats, sex: str) -> "Survival":
        """For abridged tables whose rates are something like these."""
        return cls(ABRIDGED, sex, graduate(rates, sex, corrections=0))

    def steps(self, mx: Array) -> Array:
        """The cumulative hazard where each group but the first begins, and then the last rate."""
        lx = life_table(mx, self.ages, sex=self.sex, human=self.pattern is not None).lx
        return join_ages(-namespace(lx).log(lx[..., 1:] + _LEAST_SURVIVORS), mx[..., -1:])

    def hazard_to(self, age: Floats) -> Floats:
        """The matrix `M` for which `steps @ M` is the cumulative hazard to each exact `age`."""
        knots, at = self._clock(self.ages.lower), self._clock(age)
        place = np.interp(at, knots, np.arange(len(knots)))
        closed = np.maximum(1 - np.abs(place - np.arange(1, len(knots))[:, None]), 0)
        return np.vstack([closed, np.maximum(age - self.ages.lower[-1], 0)])

    def _clock(self, age: Floats) -> Floats:
        """A scale of age on which the hazard is constant within each group."""
        if self.pattern is None:
            return age
        age = np.where(age < 1, np.abs(age) ** INFANT_POWER, age)
        return np.interp(age, SINGLE.lower, np.cumsum(self.pattern) - self.pattern)
