"""Who was at risk at each age, in a cohort that individuals join late or leave alive."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_le.data.validation import AgeGroupError, Array
from bayes_le.errors import InputError

if TYPE_CHECKING:
    from bayes_le.data.population import Population

_ROUNDING = 1e-6


class FollowUp(NamedTuple):
    """By age group: the number under observation as it begins, and what happened within it."""

    present: Array
    entered: Array
    deaths: Array
    censored: Array

    @property
    def survivors(self) -> float:
        """The number still under observation when the last group ends."""
        left = self.present[-1] + self.entered[-1] - self.deaths[-1] - self.censored[-1]
        return max(round(float(left), 6), 0.0)

    def at_risk(self, entered: float = 0.5, censored: float = 0.5) -> Array:
        """The actuarial number at risk, if each who joins or leaves is seen for these shares.

        Those censored in the last group are the study's survivors: they were seen through it if
        any deaths were recorded there, and otherwise only up to its start.
        """
        unseen = np.full(len(self.deaths), 1 - censored)
        if self.censored.any() and not self.survivors:
            last = np.flatnonzero(self.censored + self.deaths)[-1]
            unseen[last] = self.deaths[last] == 0
        exposed = self.present + entered * self.entered - unseen * self.censored
        return np.maximum(exposed.round(6), self.deaths)


def follow_up(population: Population) -> FollowUp:
    """The counts made whole, from whichever of `censored`, `entered` and `at_risk` were given."""
    deaths = population.deaths if population.deaths is not None else population.dx
    if deaths is None:
        raise InputError("censored, entered and at_risk need a column deaths beside them.")
    labels, none = population.ages.labels, np.zeros(len(deaths))
    if np.isnan(deaths).any():
        row = int(np.isnan(deaths).argmax())
        raise AgeGroupError(f"deaths at age {labels[row]} is missing; a cohort needs all.", row)
    entered, censored = (
        none.copy() if given is None else given.copy()
        for given in (population.entered, population.censored)
    )
    leavers = deaths + censored
    if (present := population.at_risk) is None:
        first = _first_number(population, entered, leavers)
        present = first + np.cumsum(entered - leavers) - (entered - leavers)
    if (excess := leavers > present + entered + _ROUNDING).any():
        row = int(excess.argmax())
        raise AgeGroupError(
            f"at age {labels[row]}, {deaths[row]:.12g} died and {censored[row]:.12g} were "
            f"censored, but only {present[row] + entered[row]:.12g} were at risk.",
            row,
        )
    if population.at_risk is not None:
        gained = (present[1:] - (present - leavers)[:-1]).round(6)
        entered[:-1] = np.maximum(gained, 0)
        censored[:-1] += np.maximum(-gained, 0)
    elif not present[0]:
        # The founders are listed among the first group's entrants, beyond its share of latecomers.
        row = int(np.argmax(entered > 0))
        founders = max(entered[row] - entered[row + 1 : row + 2].sum(), 0)
        present[row] += founders
        entered[row] -= founders
    return FollowUp(present, entered, deaths, censored)


def _first_number(population: Population, entered: Array, leavers: Array) -> float:
    """How many were there from the start, and are not listed as having entered."""
    if population.radix is not None and population.radix != entered[0]:
        return population.radix
    if entered[0]:
        return 0.0
    return max(leavers.sum() + (population.survivors or 0.0) - entered.sum(), 0.0)


def product_limit(population: Population) -> Array:
    """Kaplan and Meier's survival to the start of each group; on counts, its actuarial form."""
    if population.exposure is not None and population.lx is not None:
        return population.lx / population.lx[0]  # worked out from exact ages, when they were read
    counts = follow_up(population)
    at_risk = counts.at_risk()
    return np.cumprod([1, *(1 - counts.deaths / np.where(at_risk > 0, at_risk, 1))[:-1]])
