"""Whether the two sexes of a place seem to be swapped."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bayes_le.data.population import Population
from bayes_le.data.populations import Key, Populations, place_of
from bayes_le.data.remarks import Doubt, Remark
from bayes_le.data.validation import Array

# Women's rates over men's. In the UN's tables only South Asia before 1985 has exceeded it.
_HIGHEST_RATIO = 1.05
_STANDARD_ERRORS = 2.5


def both_sexes(populations: Populations) -> Iterator[tuple[Key, Key]]:
    """The women and the men of each place and period that has both."""
    places: dict[Key, dict[str, Key]] = defaultdict(dict)
    for key, one in populations.items():
        if one.is_human and one.sex != "total":
            places[place_of(one)][one.sex] = key
    return ((own["female"], own["male"]) for own in places.values() if len(own) == 2)


def swapped_sexes(populations: Populations) -> dict[Key, Remark]:
    """A warning for both sexes wherever women's death rates are credibly the higher.

    Places that are too small to show that by themselves may do so together.
    """
    sums = {pair: _sums(*(populations[key] for key in pair)) for pair in both_sexes(populations)}
    is_general = bool(sums) and _is_too_high(*np.sum(list(sums.values()), axis=0))
    return {
        key: Doubt(
            "sexes_swapped",
            "Age for age, women's death rates are {ratio:.2f} times men's, and in nearly every "
            "population they are lower. Are the sexes swapped?",
            ratio=women / men,
        )
        for pair, (women, men, variance) in sums.items()
        if women > men > 0 and (is_general or _is_too_high(women, men, variance))
        for key in pair
    }


def _is_too_high(women: float, men: float, variance: float) -> bool:
    if not women > men > 0:
        return False
    error = np.sqrt(variance / women / men)
    return bool(np.log(women / men / _HIGHEST_RATIO) > _STANDARD_ERRORS * error)


def _sums(women: Population, men: Population) -> Array:
    """The Mantel–Haenszel rate ratio's two sums, and Greenland and Robins's for its variance."""
    shared = sorted(set(women.ages.bounds) & set(men.ages.bounds))
    (died_f, lived_f), (died_m, lived_m) = (_counts(one, shared) for one in (women, men))
    with np.errstate(all="ignore"):
        share = lived_f / (lived_f + lived_m)
    terms = np.array(
        [died_f * (1 - share), died_m * share, (died_f + died_m) * share * (1 - share)]
    )
    return terms[:, np.isfinite(terms).all(axis=0)].sum(axis=1)


def _counts(population: Population, bounds: list[float]) -> Array:
    """Deaths and person-years between these ages; NaN where they are unknown."""
    deaths, lived = population._deaths_or_implied, population.person_years
    # One group's rate is a crude one, which is higher for women wherever they are the older.
    if deaths is None or lived is None or len(bounds) < 5:
        return np.full((2, 1), np.nan)
    at = np.searchsorted(population.ages.bounds, bounds)
    return np.add.reduceat(np.array([deaths, lived])[:, : at[-1]], at[:-1], axis=1)
