"""Learned kinds of mortality, of migration, of miscounting and of death register."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_le.demography.ages import AgeGrid
from bayes_le.errors import InputError
from bayes_le.priors.gaussians import Floats, Gaussians
from bayes_le.priors.human import shipped

STRUCTURE = AgeGrid(range(0, 95, 5), 95)
"""The groups whose log counts, as multiples of a year's births, describe an age structure."""

MIGRATION_YEARS = 5
"""Migration is learned as the log gain over this long of births, then of cohorts 0-4 to 85-89."""


REGISTER = AgeGrid([0, 1, *range(5, 90, 5)])
"""The groups in which a register's errors are learned."""


class Mortality(NamedTuple):
    """Kinds of population.

    Attributes:
        kinds: A mixture over the abridged log death rates and then the age structure.
        is_crisis: Whether each kind is one in which adults die far more than children imply.
        miscounts: How often each kind (rows) is enumerated with each kind of structure error.
    """

    kinds: Gaussians
    is_crisis: NDArray[np.bool_]
    miscounts: Floats


@dataclass(frozen=True, eq=False)
class CensusCoefficients:
    """What `models/census/learn_census.py` learns.

    Attributes:
        mortality: The kinds of population, by sex.
        migration: A mixture over what mortality leaves unexplained in each cohort.
        infant_mortality: The lowest and highest share of births dying in infancy that were seen.
        structure_errors: A mixture over log(enumerated ÷ true) in the groups of `STRUCTURE`.
        census_errors: A mixture over the log errors of two censuses in those groups: their mean,
            and then the second's less the first's.
        registers: A mixture over the log completeness of a register under age 5 and from age 5,
            and then the further log error of the registered rate in each group of `REGISTER`.
        register_slopes: The change in each register's log odds with log under-five mortality.
    """

    mortality: Mapping[str, Mortality]
    migration: Gaussians
    infant_mortality: tuple[float, float]
    structure_errors: Gaussians
    census_errors: Gaussians
    registers: Gaussians
    register_slopes: Floats

    @classmethod
    def from_dict(cls, learned: Mapping[str, Any]) -> "CensusCoefficients":
        """From the layout of the shipped file, which supplies any kinds of error left out."""
        try:
            errors = {**shipped("census"), **learned}
            structure_errors = stored_mixture(errors["structure_errors"])
            usual = structure_errors.weights
            mortality = {
                sex: Mortality(
                    stored_mixture(kinds),
                    np.array([kind.get("crisis", False) for kind in kinds]),
                    np.array([kind.get("miscounts", usual) for kind in kinds]),
                )
                for sex, kinds in learned["mortality"].items()
            }
            lowest, highest = learned["infant_mortality"]
            return cls(
                mortality,
                migration_kinds(learned["migration"]),
                (lowest, highest),
                structure_errors,
                stored_mixture(errors["census_errors"]),
                stored_mixture(errors["registers"]),
                np.array([kind["slope"] for kind in errors["registers"]]),
            )
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"coefficients are not laid out as models/census/learn_census.py writes them: "
                f"{error!r}."
            ) from None


@cache
def shipped_coefficients() -> CensusCoefficients:
    """Those learned from every country."""
    return CensusCoefficients.from_dict(shipped("census"))


def migration_kinds(shapes: list[Mapping[str, Any]]) -> Gaussians:
    """A component for each shape by age at each of its scales."""
    sizes = [
        (weight, scale**2 * _covariance(shape["cholesky"]))
        for shape in shapes
        for weight, scale in zip(shape["weights"], shape["scales"], strict=True)
    ]
    weights, covariances = (np.array(field) for field in zip(*sizes, strict=True))
    return Gaussians.centred(weights / weights.sum(), covariances)


def stored_mixture(kinds: list[Mapping[str, Any]]) -> Gaussians:
    """A mixture from the layout in which the learned ones are shipped."""
    return Gaussians(
        np.array([kind["weight"] for kind in kinds]),
        np.array([kind["mean"] for kind in kinds]),
        np.array([_covariance(kind["cholesky"]) for kind in kinds]),
    )


def _covariance(rows: list[list[float]]) -> Floats:
    """From the rows of a Cholesky factor, each as far as the diagonal."""
    factor = np.zeros((len(rows), len(rows)))
    factor[np.tril_indices(len(rows))] = np.concatenate(rows)
    return factor @ factor.T
