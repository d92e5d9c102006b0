"""What became of the individuals in a study, by age group, and the likelihood of that."""

from dataclasses import dataclass

import numpy as np

from bayes_le.classical.schedules import survivors_of
from bayes_le.data import Population
from bayes_le.data.follow_up import follow_up
from bayes_le.data.radix import cohort_size, refuse_life_table
from bayes_le.demography import AgeGrid
from bayes_le.demography.backend import Array, namespace
from bayes_le.errors import InputError
from bayes_le.inference.distributions import Distribution
from bayes_le.inference.likelihoods import BinomialDeaths, CohortDeaths, Poisson
from bayes_le.inference.program import Graph

_ROUNDED = 1.5


@dataclass(frozen=True)
class Fates:
    """Deaths in closed age groups among `size` individuals, of whom some may outlive them all.

    If any joined late or left alive, there is the number `at_risk` or the `exposure` in each group.
    """

    ages: AgeGrid
    deaths: Array
    size: float
    at_risk: Array = None
    exposure: Array = None

    @classmethod
    def of_all(cls, ages: AgeGrid, counts: Array, survivors: float = 0.0) -> "Fates":
        """Of individuals who were all seen from the first age until the end."""
        size = float(counts.sum() + survivors)
        if size < 1.5:
            raise InputError(
                f"The cohort's size is {size:g}; it must be 2 or more. Give counts, not "
                "proportions."
            )
        closed = _closed(ages)
        return cls(closed, counts[: len(closed)], size)

    @property
    def is_whole(self) -> bool:
        """Whether nobody joined late or left alive."""
        return self.at_risk is None and self.exposure is None

    @property
    def survivors(self) -> float:
        """How many were not seen to die."""
        return max(round(self.size - self.deaths.sum(), 6), 0.0)

    @property
    def exposed(self) -> Array:
        """The number at risk in each group, where the time lived is not known."""
        return self.size - np.cumsum(self.deaths) + self.deaths if self.is_whole else self.at_risk

    @property
    def lived(self) -> Array:
        """Time at risk in each group."""
        if self.exposure is not None:
            return self.exposure
        return (self.exposed - self.deaths / 2) * self.ages.widths

    @property
    def seen(self) -> Array:
        """The groups that have a likelihood."""
        return np.arange(len(self.ages)) if self.is_whole else np.flatnonzero(self.lived > 0)

    def merged(self, count: int) -> "Fates":
        """In about `count` bands, which are narrow where many die and nowhere very wide."""
        bounds = np.array(self.ages.bounds)
        dead = np.append(0, np.cumsum(self.deaths)) / max(self.deaths.sum(), 1e-9)
        position = (dead + (bounds - bounds[0]) / np.ptp(bounds))[:-1] * count / 2
        starts = np.unique(position.astype(int), return_index=True)[1]
        deaths, lived = (np.add.reduceat(v, starts) for v in (self.deaths, self.lived))
        ages = AgeGrid(bounds[starts], bounds[-1])
        return Fates(ages, deaths, self.size, exposure=None if self.is_whole else lived)

    def observe(self, graph: Graph, name: str, log_hazard: Array, dim: str) -> None:
        """State the likelihood, given the log of the cumulative hazard across each group."""
        seen = self.seen
        if len(seen) < len(self.ages):
            log_hazard = log_hazard[..., graph.data("observed_index", seen, (dim,))]
        likelihood: Distribution
        if self.is_whole:
            likelihood = CohortDeaths(log_hazard, graph.data("size", np.float64(self.size)))
        elif self.exposure is None:
            likelihood = BinomialDeaths(
                log_hazard, graph.data("at_risk", self.at_risk[seen], (dim,))
            )
        else:
            spans = np.log((self.exposure / self.ages.widths)[seen])
            likelihood = Poisson(log_hazard + graph.data("log_spans_lived", spans, (dim,)))
        graph.observe(name, likelihood, self.deaths[seen], (dim,))

    def expected(self, hazard: Array) -> tuple[Array, Array]:
        """The mean and variance of each group's deaths, given its cumulative hazard."""
        if self.exposure is not None:
            return (hazard * self.exposure / self.ages.widths,) * 2
        xp = namespace(hazard)
        mean = -xp.expm1(-hazard) * self.exposed
        return mean, mean * xp.exp(-hazard)


def fates_of(population: Population, entered: float = 0.5, censored: float = 0.5) -> Fates:
    """A cohort's fates. Those who join or leave are seen for these shares of that age group."""
    refuse_life_table(population)
    if _lx_is_at_risk(population):
        population = population.replace(at_risk=population.lx, lx=None)
    if not population.is_followed:
        return _of_whole_cohort(population)
    counts, ages, exposure = follow_up(population), population.ages, population.exposure
    if exposure is None and not (counts.entered.any() or counts.censored.any()):
        return Fates.of_all(ages, counts.deaths, counts.survivors)
    risk = counts.at_risk(entered, censored) if exposure is None else population.person_years
    assert risk is not None
    if not risk[: len(_closed(ages))].any():
        raise InputError("Nobody was at risk at any age: each left as soon as it entered.")
    end = np.flatnonzero(risk[: len(_closed(ages))])[-1] + 1
    grid, deaths = AgeGrid(ages.bounds[:end], ages.bounds[end]), counts.deaths[:end]
    size = counts.deaths.sum() + counts.censored.sum() + counts.survivors
    return Fates(grid, deaths, size, **{"at_risk" if exposure is None else "exposure": risk[:end]})


def _of_whole_cohort(population: Population) -> Fates:
    ages, survivors = population.ages, population.survivors or 0.0
    deaths = population.deaths if population.deaths is not None else population.dx
    if (lx := population.lx) is not None:
        # lx counts those who outlive the table, whom its deaths leave out.
        left = survivors_of(population)
        if left is None and population.is_human and lx[-1] > 0 and len(lx) > 1:
            ages = AgeGrid(ages.lower)  # the last row says only that its age was reached
        survivors = left or 0.0
        deaths = -np.diff(lx, append=survivors) if deaths is None else deaths
    if deaths is None:
        raise InputError("The cohort model needs a column deaths, dx or lx, counting individuals.")
    if np.isnan(deaths).any():
        age = ages.labels[int(np.argmax(np.isnan(deaths)))]
        raise InputError(f"Deaths at age {age} are missing; a cohort needs them at every age.")
    if population.survivors is None and lx is None and population.radix is not None:
        survivors = max(round(population.radix - deaths.sum(), 6), 0.0)
    elif (size := cohort_size(population)) and (lx is None or size != lx[0]):
        # qx, or lx on another scale than the deaths, also tells how many outlive them.
        survivors = population.survivors or max(round(size - deaths.sum()), 0)
    return Fates.of_all(ages, deaths, survivors)


def _closed(ages: AgeGrid) -> AgeGrid:
    """Without an open group, in which a death says only that its age was reached."""
    if not ages.is_open:
        return ages
    if len(ages) == 1:
        raise InputError("One open age group gives no life table; a closed group is needed.")
    return AgeGrid(ages.bounds[:-2], ages.bounds[-2])


def _lx_is_at_risk(population: Population) -> bool:
    """Whether `lx` falls by more than the deaths, and is not merely on another radix."""
    lx, deaths = population.lx, population.dx if population.deaths is None else population.deaths
    if lx is None or deaths is None or population.is_followed or population.is_human:
        return False
    falls = -np.diff(lx)
    if not (deaths[:-1].sum() > 0 and (falls >= deaths[:-1]).all() and lx[-1] >= deaths[-1]):
        return False
    scaled = deaths[:-1] * falls.sum() / deaths[:-1].sum()
    return bool(np.abs(falls - scaled).max() > _ROUNDED)
