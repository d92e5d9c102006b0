"""A user's own standard schedule, or prior on log death rates, for the life-table model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_le.data import Population
from bayes_le.data.remarks import Note, Remark
from bayes_le.demography import AgeGrid, life_table
from bayes_le.errors import InputError
from bayes_le.priors.hazard import HazardPrior
from bayes_le.priors.values import is_pymc

Standard = tuple[float, ...] | dict[float, float]
"""A death rate for each of the data's age groups, or by the first age of the standard's own."""


def plain_standard(given: Any) -> Standard | None:
    """The standard as plain numbers, which a saved result can hold."""
    if given is None:
        return None
    if isinstance(given, Population):
        from bayes_le.classical.life_tables import life_table as tabulated

        given = tabulated(given)
    try:
        if isinstance(given, pd.DataFrame):
            # The tables of several populations repeat their ages, and so fail here.
            given = dict(zip(given["age"].unique(), given["mx"], strict=True))
        elif isinstance(given, pd.Series) and _is_indexed_by_age(given):
            given = given.to_dict()
        is_by_age = isinstance(given, Mapping)
        rates = [float(rate) for rate in (given.values() if is_by_age else given)]
        by_age = dict(sorted(zip(map(float, given), rates, strict=True))) if is_by_age else None
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "standard must be a death rate for each age group, a Population, or one life table "
            "with the columns age and mx."
        ) from None
    if not (rates and all(0 < rate < np.inf for rate in rates)):
        raise InputError("The standard's death rates must all be above 0. Give rates, not logs.")
    return by_age or tuple(rates)


def _is_indexed_by_age(rates: pd.Series) -> bool:
    """An index that only counts the rows is none."""
    index = rates.index
    return index.dtype.kind in "fiu" and (index.name == "age" or (np.diff(index) != 1).any())


def centred_on(prior: HazardPrior, standard: Standard, population: Population) -> HazardPrior:
    """The prior with the standard as its centre, and its spread as before."""
    ages = population.ages
    if isinstance(standard, dict):
        if absent := [age for age in ages.lower if age not in standard]:
            raise InputError(
                f"The standard has no age group that begins at {absent[0]:g}, as the data have. "
                "It needs the same age groups, or finer ones."
            )
        fine = AgeGrid([age for age in standard if ages.lower[0] <= age < ages.end], ages.end)
        given = np.array([standard[age] for age in fine.lower])
        lived = life_table(given, fine, sex=population.sex, human=population.is_human).Lx
        rates = (given * lived) @ fine.summing_matrix(ages) / (lived @ fine.summing_matrix(ages))
    elif len(rates := np.array(standard)) != len(ages):
        raise InputError(f"standard has {len(rates)} rates; the data have {len(ages)} age groups.")
    said = Note("prior", "Death rates have a smooth prior that is centred on your own standard.")
    return prior._replace(mean=np.log(rates), description=said)


def own_prior(distribution: Any, ages: AgeGrid) -> Remark:
    """What to say of a prior on log death rates, once it is known to suit these ages."""
    if not is_pymc(distribution) or distribution.owner is None:
        raise InputError(
            "log_rate_prior must be a PyMC distribution, such as pm.MvNormal.dist(mean, cov)."
        )
    if (shape := tuple(distribution.shape.eval(mode="FAST_COMPILE").tolist())) != (len(ages),):
        raise InputError(f"log_rate_prior has shape {shape}; the data have {len(ages)} age groups.")
    return Note("prior", "Log death rates have your own prior.")
