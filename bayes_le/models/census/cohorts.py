"""Cohorts followed from the first count, or from birth, to the second count."""

import numpy as np

from bayes_le.demography import AgeGrid
from bayes_le.models.census.cells import Spread, middles, overlap
from bayes_le.models.census.survival import Survival
from bayes_le.priors.gaussians import Floats

_BIRTH_DATES = 20
_UNEVEN_CELL = 0.06  # between the parts of a cell that a cohort's edge divides


class Cohorts:
    """Groups of people by their age at the first count. Those born later are the first, if known.

    With a `taper`, each inner edge is a ramp that many years long, and a person belongs in part
    to the cohort on either side. Ten years cancels any preference for a last digit. Paths
    that begin within one `bundle` of ages are merged, which is exact to first order near `steps`.

    Attributes:
        first_ages: Where each cohort begins; births begin at minus the interval.
        sizes: Each cohort at the first count, or at birth.
        log_ratios: The log of its size at the second count over that.
        origins: The age at the first count of each path through the interval.
        survivors: The share of each cohort's (rows) survivors that took each path (columns).
        hazards, shares: At any `steps`, the cohorts' survival is `exp(-steps @ hazards) @ shares`.
        expected: Each cohort's survival at the `steps` given.
        loadings: For each count, how a log error in each of its cells moves the log ratios.
        covariance: Of the errors in the log ratios from dividing age groups.
    """

    def __init__(
        self,
        cells: AgeGrid,
        counts: tuple[Spread, Spread],
        births: float | None,
        years: float,
        bounds: Floats,
        survival: Survival,
        steps: Floats,
        taper: float = 0.0,
        bundle: float = 0.0,
    ) -> None:
        start, end = (count.counts for count in counts)
        self.cells, age = cells, middles(cells)
        first, second = (_members(cells, bounds + shift, taper) for shift in (0, years))
        people, self.origins, self.first_ages = first * start, age, bounds[:-1]
        self.has_births = births is not None
        if births is not None:
            born = -years * (np.arange(_BIRTH_DATES) + 0.5) / _BIRTH_DATES
            self.origins, self.first_ages = np.r_[born, age], np.r_[-years, bounds[:-1]]
            people = np.pad(people, ((1, 0), (_BIRTH_DATES, 0)))
            people[0, :_BIRTH_DATES] = births / _BIRTH_DATES
            second = np.vstack([overlap(cells, np.array([0, years])), second])
        self.sizes, self.found = people.sum(axis=1), second @ end
        self.shares = people.T / self.sizes
        self.log_ratios = np.log(self.found / self.sizes)
        self.hazards = survival.hazard_to(self.origins + years)
        self.hazards -= survival.hazard_to(np.maximum(self.origins, 0))

        surviving = self.shares.T * np.exp(-np.minimum(steps @ self.hazards, 50))
        self.expected = surviving.sum(axis=1)
        self.survivors = surviving / self.expected[:, None]
        self.loadings = (-self.survivors[:, -len(cells) :], second * end / self.found[:, None])
        self.covariance = sum(
            loading @ count.covariance @ loading.T
            for loading, count in zip(self.loadings, counts, strict=True)
        )
        if bundle:
            self._bundle(surviving, steps, bundle)
        if not taper:
            divided = _UNEVEN_CELL * (1 - second) * self.loadings[1]
            self.covariance += np.diag((divided**2).sum(axis=1))

    def _bundle(self, surviving: Floats, steps: Floats, width: float) -> None:
        place = self.origins // width
        parts = surviving[:, None] * (place == np.unique(place)[:, None])
        cohort, bundle = np.nonzero(parts.sum(axis=-1))
        parts = parts[cohort, bundle]
        alive = parts.sum(axis=1)
        self.hazards = self.hazards @ parts.T / alive
        starting = alive * np.exp(np.minimum(steps @ self.hazards, 50))
        self.shares = starting[:, None] * (cohort[:, None] == np.arange(len(surviving)))


def cohort_bounds(ages: AgeGrid, years: float, width: float, oldest: float) -> Floats:
    """Edges on the first count's own, `width` or more apart, whose cohorts the second count sees.

    Empty if nobody in the first count is still within the ages counted at the second.
    """
    end = ages.end - years
    if end <= ages.bounds[0]:
        return np.zeros(0)
    last = min(oldest, ages.lower[-1] - years if ages.is_open else end - width / 2)
    return np.array([*thinned(ages.lower, width, last), end])


def thinned(ages: Floats, width: float, last: float = np.inf) -> list[float]:
    """The first of the `ages`, and each up to `last` that is `width` past the one kept before."""
    kept = [float(ages[0])]
    for age in ages[ages <= last + 1e-9]:
        if age >= kept[-1] + width - 1e-9:
            kept.append(float(age))
    return kept


def _members(cells: AgeGrid, bounds: Floats, taper: float) -> Floats:
    members = overlap(cells, bounds)
    if not taper:
        return members
    below = np.clip(0.5 + (bounds[1:-1, None] - middles(cells)) / taper, 0, 1)
    return np.diff(below, axis=0, prepend=0, append=1) * members.sum(axis=0)
