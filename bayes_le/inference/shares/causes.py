"""Each cause's share of the deaths at each age."""

from collections.abc import Sequence

import numpy as np

from bayes_le.data import Population
from bayes_le.demography.backend import Array
from bayes_le.inference.shares.binomial import infer_shares


class CauseShares:
    """The posterior for one population, or for areas on one age grid that borrow.

    From the rarest up, each cause takes a binomial share of the deaths that those before it left.
    That is the multinomial likelihood in stick-breaking form,
    and the shares add up to 1 in every draw.

    Attributes:
        names: The causes, and last `None` if some deaths are from none of them.
    """

    def __init__(
        self,
        populations: Sequence[Population],
        covariates: Array,
        draws: int,
        rng: np.random.Generator,
    ) -> None:
        named = list(dict.fromkeys(name for one in populations for name in one.causes))
        deaths = np.stack([_deaths(one, named) for one in populations], axis=1)
        has_rest = len(named) == 1 or np.nansum(deaths[-1]) > 1e-6 * np.nansum(deaths)
        self.names: list[str | None] = [*named, *[None] * bool(has_rest)]
        self._order = np.argsort(np.nansum(deaths[: len(self.names)], axis=(1, 2)), kind="stable")
        ages, self._conditionals = populations[0].ages.lower, []
        self._shape = len(self.names), draws, len(ages)
        remaining = np.nan_to_num(
            [np.zeros(len(ages)) if p.deaths is None else p.deaths for p in populations]
        )
        for counts in deaths[self._order[:-1]]:
            # A suppressed count tells nothing, and its deaths stay among those that are left.
            totals, counts = (
                np.where(np.isnan(counts), 0, remaining),
                np.fmin(np.nan_to_num(counts), remaining),
            )
            self._conditionals.append(infer_shares(counts, totals, ages, covariates, draws, rng))
            remaining = remaining - counts

    def draws(self, member: int, rng: np.random.Generator) -> Array:
        """By cause, draw and age."""
        shares, remaining = np.empty(self._shape), np.ones(self._shape[1:])
        for cause, conditional in zip(self._order, self._conditionals, strict=False):
            shares[cause] = remaining * conditional.draws(member, rng)
            remaining -= shares[cause]
        shares[self._order[-1]] = remaining
        return shares

    def is_reliable(self, member: int) -> bool:
        """Whether any approximation behind the member's draws passes its check, for each cause."""
        return all(conditional.is_reliable(member) for conditional in self._conditionals)


def _deaths(population: Population, named: Sequence[str]) -> Array:
    """By cause and age, and last the deaths from none of them."""
    found = np.zeros((len(named) + 1, len(population.ages)))
    if population.cause_deaths is None or population.deaths is None:
        return found * np.nan
    found[[named.index(name) for name in population.causes]] = population.cause_deaths.T
    found[-1] = np.maximum(population.deaths - found.sum(axis=0), 0)
    return found
