"""The smooth log hazard that the life-table and cohort models share."""

from collections.abc import Mapping

import numpy as np

from bayes_le.data import Population
from bayes_le.demography.backend import Array
from bayes_le.models.distributions import MvStudentT
from bayes_le.models.graph import Graph
from bayes_le.priors.hazard import HAZARD_DEGREES_OF_FREEDOM, HazardPrior

_FEW_DEATHS = 10
_HUMAN_RANGE = (15.0, 92.0)
# No population's mean age at death nears 100, and none has 15 years left at 85.
_IMPOSSIBLE_AGE, _IMPOSSIBLE_REMAINDER = 100.0, 15.0
_CHECK = "Check the period's length, the units of the counts, and the species."


def log_hazard(
    graph: Graph, name: str, prior: HazardPrior, deaths: Array, exposure: Array, shift: Array = 0.0
) -> Array:
    """Latent log rates by age, centred on the prior's mean plus `shift`."""
    centre = graph.data("prior_log_rate", prior.mean, ("age",)) + shift
    cholesky = graph.data("prior_cholesky", prior.cholesky)
    # The crude rates, steadied by one death at the prior's, are near the mode.
    lived = np.where(np.isnan(deaths), 0, exposure)
    start = np.log((np.nan_to_num(deaths) + 1) / (lived + np.exp(-prior.mean)))
    distribution = MvStudentT(HAZARD_DEGREES_OF_FREEDOM, centre, cholesky, prior.whitener)
    return graph.latent(name, distribution, ("age",), start)


def review_hazard(
    population: Population, posterior: Mapping[str, Array], deaths: float
) -> list[str]:
    """Warnings for an answer that rests on the prior, or lies outside what it was learned from."""
    found = []
    if deaths < _FEW_DEATHS:
        found.append(f"With {deaths:g} deaths in all, the answer rests largely on the prior.")
    if population.is_human and population.ages.bounds[0] == 0:
        e0 = np.median(posterior["e0"])
        if not _HUMAN_RANGE[0] < e0 < _HUMAN_RANGE[1]:
            found.append(
                f"A life expectancy of {e0:.1f} is outside the range of human populations. {_CHECK}"
            )
    return found


def impossible_expectancy(population: Population, posterior: Mapping[str, Array]) -> list[str]:
    """The conflict, if nearly every draw has people live longer than any population does."""
    age, draws = population.ages.bounds[0], posterior["e0"]
    limit = max(_IMPOSSIBLE_AGE - age, _IMPOSSIBLE_REMAINDER)
    if not population.is_human or np.quantile(draws, 0.025) <= limit:
        return []
    return [
        f"A life expectancy of {np.median(draws):.1f} at age {age:g} is far outside the range of "
        f"human populations: there are too few deaths for the people counted. {_CHECK}"
    ]
