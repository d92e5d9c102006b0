"""Survival between any two exact ages, read from a life table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_le.demography import AgeGrid
from bayes_le.demography.backend import Array, namespace, set_ages
from bayes_le.demography.separation import ageing_shift, ax_from_mx, years_lived
from bayes_le.demography.table import LEAST_SURVIVAL
from bayes_le.priors.gaussians import Floats
from bayes_le.priors.human import ABRIDGED, INFANT_POWER, SINGLE, graduate

_CHILDHOOD = AgeGrid([0, 1, 5])


@dataclass(frozen=True)
class Survival:
    """Interpolates a life table's cumulative hazard, which is linear in its `interval_hazards`.

    Within a group the hazard follows `pattern` (rates by single age) for people, and is constant
    for other species. The last group's rate carries on for ever.
    """

    ages: AgeGrid
    sex: str
    pattern: Floats | None = None

    @classmethod
    def for_people(cls, rates: Floats, sex: str) -> "Survival":
        """For abridged tables whose rates are something like these."""
        return cls(ABRIDGED, sex, graduate(rates, sex, corrections=0))

    def interval_hazards(self, mx: Array) -> Array:
        """The life table's hazard, −log(1 − qx), across each closed group; then the last rate."""
        widths, shift = self._widths_and_shifts
        hazards, xp = mx * widths, namespace(mx)
        if self.pattern is None:
            return hazards
        # Past childhood the table's rule has a closed form, at a fifth of the table's cost.
        hazards = hazards * (1 + shift * hazards)
        young = mx[..., :2] if xp is not np else np.asfortranarray(mx[..., :2])
        ax = ax_from_mx("default", young, _CHILDHOOD, self.sex, human=True)
        surviving = 1 - young * years_lived(young, ax, widths[:2])
        return set_ages(hazards, slice(2), -xp.log(xp.maximum(surviving, LEAST_SURVIVAL)))

    def cumulative_hazard_matrix(self, age: Floats) -> Floats:
        """The matrix that takes `interval_hazards` to the cumulative hazard at each exact `age`."""
        knots, at = self._operational_age(self.ages.lower), self._operational_age(age)
        fractions = np.clip((at - knots[:-1, None]) / np.diff(knots)[:, None], 0, 1)
        return np.vstack([fractions, np.maximum(age - self.ages.lower[-1], 0)])

    @cached_property
    def _widths_and_shifts(self) -> tuple[Floats, Floats]:
        """Each group's width and `ageing_shift`; for the last, 1 and 0."""
        closed = len(self.ages) - 1
        return np.r_[self.ages.widths[:closed], 1], np.r_[ageing_shift(self.ages)[:closed], 0]

    def _operational_age(self, age: Floats) -> Floats:
        """A scale of age on which the hazard is constant within each group."""
        if self.pattern is None:
            return age
        age = np.where(age < 1, np.abs(age) ** INFANT_POWER, age)
        return np.interp(age, SINGLE.lower, np.cumsum(self.pattern) - self.pattern)
