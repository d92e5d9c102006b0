"""Survival between any two exact ages, read from a life table."""

from dataclasses import dataclass

import numpy as np

from bayes_le.demography import AgeGrid, life_table
from bayes_le.demography.backend import Array, namespace, set_ages
from bayes_le.demography.separation import ageing_shift, closed_widths
from bayes_le.priors.gaussians import Floats
from bayes_le.priors.human import ABRIDGED, INFANT_POWER, SINGLE, graduate

_CHILDHOOD = AgeGrid([0, 1, 5])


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
        """The life table's hazard, −log(1 − qx), across each closed group; then the last rate."""
        n, xp = closed_widths(self.ages), namespace(mx)
        closed = len(self.ages) - 1
        hazards = mx * np.r_[n[:closed], 1]
        if self.pattern is None:
            return hazards
        # Past childhood the table's rule has a closed form, at a fifth of the table's cost.
        hazards = hazards * (1 + np.r_[ageing_shift(self.ages), 0] * hazards)
        young = mx[..., :3] if xp is not np else np.asfortranarray(mx[..., :3])
        lx = life_table(young, _CHILDHOOD, sex=self.sex).lx
        return set_ages(hazards, slice(2), xp.log(lx[..., :2] / lx[..., 1:]))

    def hazard_to(self, age: Floats) -> Floats:
        """The matrix `M` for which `steps @ M` is the cumulative hazard to each exact `age`."""
        knots, at = self._clock(self.ages.lower), self._clock(age)
        passed = np.clip((at - knots[:-1, None]) / np.diff(knots)[:, None], 0, 1)
        return np.vstack([passed, np.maximum(age - self.ages.lower[-1], 0)])

    def _clock(self, age: Floats) -> Floats:
        """A scale of age on which the hazard is constant within each group."""
        if self.pattern is None:
            return age
        age = np.where(age < 1, np.abs(age) ** INFANT_POWER, age)
        return np.interp(age, SINGLE.lower, np.cumsum(self.pattern) - self.pattern)
