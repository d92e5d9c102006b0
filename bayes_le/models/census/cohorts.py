"""Cohorts followed from the first count, or from birth, to the second count."""

import numpy as np

from bayes_le.demography import AgeGrid
from bayes_le.models.census.cells import GraduatedCounts, midpoints, overlap
from bayes_le.models.census.survival import Survival
from bayes_le.priors.gaussians import Floats

# Both are judgement.
_BIRTH_DATES = 20  # evenly spaced over the interval
_WITHIN_CELL_SD = 0.06  # of log density, between the parts of a cell that a cohort's edge divides


class Cohorts:
    """Groups of people by their age at the first count. Those born later are the first, if known.

    A cohort is a set of paths, which are lines in the Lexis diagram. With a `taper`, each inner
    edge is a ramp that many years long, and a person belongs in part to the cohort on either side.
    Ten years cancels any digit preference. Paths that begin within one `merge_width` of ages are
    merged, which is exact to first order near the given `hazards`.

    Attributes:
        first_ages: Where each cohort begins; births begin at minus the interval.
        start_sizes, end_sizes: Each cohort at the first count, or at birth, and at the second.
        log_ratios: The logarithms of the census survival ratios, `end_sizes / start_sizes`.
        survival_ratios: The life table's survival ratios, at the given `hazards`.
        origins: The age at the first count of each path.
        survivor_shares: The share of each cohort's (rows) survivors that took each path (columns).
        path_hazards, path_shares: At any `hazards`, the life table's survival ratios are
            `exp(-hazards @ path_hazards) @ path_shares`.
        loadings: For each count, the Jacobian of the log ratios in its cells' log counts.
        covariance: Of the errors that graduation adds to the log ratios.
    """

    def __init__(
        self,
        cells: AgeGrid,
        counts: tuple[GraduatedCounts, GraduatedCounts],
        births: float | None,
        years: float,
        bounds: Floats,
        survival: Survival,
        hazards: Floats,
        taper: float = 0.0,
        merge_width: float = 0.0,
    ) -> None:
        start, end = (count.counts for count in counts)
        self.cells, age = cells, midpoints(cells)
        first, second = (_membership(cells, bounds + shift, taper) for shift in (0, years))
        people, self.origins, self.first_ages = first * start, age, bounds[:-1]
        self.has_births = births is not None
        if births is not None:
            born = -years * (np.arange(_BIRTH_DATES) + 0.5) / _BIRTH_DATES
            self.origins, self.first_ages = np.r_[born, age], np.r_[-years, bounds[:-1]]
            people = np.pad(people, ((1, 0), (_BIRTH_DATES, 0)))
            people[0, :_BIRTH_DATES] = births / _BIRTH_DATES
            second = np.vstack([overlap(cells, np.array([0, years])), second])
        self.start_sizes, self.end_sizes = people.sum(axis=1), second @ end
        self.path_shares = people.T / self.start_sizes
        self.log_ratios = np.log(self.end_sizes / self.start_sizes)
        self.path_hazards = survival.cumulative_hazard_matrix(self.origins + years)
        self.path_hazards -= survival.cumulative_hazard_matrix(np.maximum(self.origins, 0))

        surviving = self.path_shares.T * np.exp(-np.minimum(hazards @ self.path_hazards, 50))
        self.survival_ratios = surviving.sum(axis=1)
        self.survivor_shares = surviving / self.survival_ratios[:, None]
        self.loadings = (
            -self.survivor_shares[:, -len(cells) :],
            second * end / self.end_sizes[:, None],
        )
        self.covariance = sum(
            loading @ count.covariance @ loading.T
            for loading, count in zip(self.loadings, counts, strict=True)
        )
        if merge_width:
            self._merge_paths(surviving, hazards, merge_width)
        if not taper:
            split_sd = _WITHIN_CELL_SD * (1 - second) * self.loadings[1]
            self.covariance += np.diag((split_sd**2).sum(axis=1))

    def _merge_paths(self, surviving: Floats, hazards: Floats, width: float) -> None:
        band = self.origins // width
        parts = surviving[:, None] * (band == np.unique(band)[:, None])
        cohort, merged = np.nonzero(parts.sum(axis=-1))
        parts = parts[cohort, merged]
        alive = parts.sum(axis=1)
        self.path_hazards = self.path_hazards @ parts.T / alive
        starting = alive * np.exp(np.minimum(hazards @ self.path_hazards, 50))
        self.path_shares = starting[:, None] * (cohort[:, None] == np.arange(len(surviving)))


def cohort_bounds(ages: AgeGrid, years: float, width: float, oldest: float) -> Floats:
    """Edges on the first count's own, `width` or more apart, whose cohorts the second count sees.

    Empty if nobody in the first count is still within the ages counted at the second.
    """
    end = ages.end - years
    if end <= ages.bounds[0]:
        return np.zeros(0)
    last = min(oldest, ages.lower[-1] - years if ages.is_open else end - width / 2)
    return np.array([*spaced_ages(ages.lower, width, last), end])


def spaced_ages(ages: Floats, width: float, last: float = np.inf) -> list[float]:
    """The first of the `ages`, and each up to `last` that is `width` past the one kept before."""
    kept = [float(ages[0])]
    for age in ages[ages <= last + 1e-9]:
        if age >= kept[-1] + width - 1e-9:
            kept.append(float(age))
    return kept


def _membership(cells: AgeGrid, bounds: Floats, taper: float) -> Floats:
    membership = overlap(cells, bounds)
    if not taper:
        return membership
    below = np.clip(0.5 + (bounds[1:-1, None] - midpoints(cells)) / taper, 0, 1)
    return np.diff(below, axis=0, prepend=0, append=1) * membership.sum(axis=0)
