"""Learned mixture priors on mortality, migration, census errors and death registration."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_le.demography.ages import AgeGrid
from bayes_le.errors import InputError
from bayes_le.priors.gaussians import Floats, GaussianMixture
from bayes_le.priors.human import shipped

STRUCTURE = AgeGrid(range(0, 95, 5), 95)
"""The groups whose log counts, as multiples of a year's births, describe an age structure."""

MIGRATION_YEARS = 5
"""Migration is learned as the log gain over this long of births, then of cohorts 0-4 to 85-89."""


REGISTER = AgeGrid([0, 1, *range(5, 90, 5)])
"""The groups in which a register's errors are learned."""


class MortalityPrior(NamedTuple):
    """The joint prior on one sex's death rates and age structure.

    Attributes:
        mixture: Over the abridged log death rates and then the age structure.
        is_crisis: Whether, in each component, adults die far more than child mortality implies.
        error_weights: For each component (rows), the weights of those of `structure_errors`.
    """

    mixture: GaussianMixture
    is_crisis: NDArray[np.bool_]
    error_weights: Floats


@dataclass(frozen=True, eq=False)
class CensusCoefficients:
    """What `models/census/learn_census.py` learns.

    Attributes:
        mortality: The prior on death rates and age structure, by sex.
        migration: A mixture over what mortality leaves unexplained in each cohort.
        infant_mortality: The lowest and highest share of births dying in infancy that were seen.
        structure_errors: A mixture over log(enumerated ÷ true) in the groups of `STRUCTURE`.
        census_errors: A mixture over the log errors of two censuses in those groups: their mean,
            and then the second's less the first's.
        registers: A mixture over the log completeness of a register under age 5 and from age 5,
            and then the further log error of the registered rate in each group of `REGISTER`.
        register_slopes: The change in each component's log odds with log under-five mortality.
    """

    mortality: Mapping[str, MortalityPrior]
    migration: GaussianMixture
    infant_mortality: tuple[float, float]
    structure_errors: GaussianMixture
    census_errors: GaussianMixture
    registers: GaussianMixture
    register_slopes: Floats

    @classmethod
    def from_dict(cls, learned: Mapping[str, Any]) -> "CensusCoefficients":
        """From the layout of the shipped file, which supplies any mixture of errors left out."""
        try:
            errors = {**shipped("census"), **learned}
            structure_errors = mixture_from_json(errors["structure_errors"])
            default_weights = structure_errors.weights
            mortality = {
                sex: MortalityPrior(
                    mixture_from_json(components),
                    np.array([component.get("crisis", False) for component in components]),
                    np.array(
                        [component.get("miscounts", default_weights) for component in components]
                    ),
                )
                for sex, components in learned["mortality"].items()
            }
            lowest, highest = learned["infant_mortality"]
            return cls(
                mortality,
                migration_mixture(learned["migration"]),
                (lowest, highest),
                structure_errors,
                mixture_from_json(errors["census_errors"]),
                mixture_from_json(errors["registers"]),
                np.array([component["slope"] for component in errors["registers"]]),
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


def migration_mixture(shapes: list[Mapping[str, Any]]) -> GaussianMixture:
    """A component for each shape by age at each of its scales."""
    components = [
        (weight, scale**2 * _covariance(shape["cholesky"]))
        for shape in shapes
        for weight, scale in zip(shape["weights"], shape["scales"], strict=True)
    ]
    weights, covariances = (np.array(field) for field in zip(*components, strict=True))
    return GaussianMixture.zero_mean(weights / weights.sum(), covariances)


def mixture_from_json(components: list[Mapping[str, Any]]) -> GaussianMixture:
    """A mixture from the layout in which the learned ones are shipped."""
    return GaussianMixture(
        np.array([component["weight"] for component in components]),
        np.array([component["mean"] for component in components]),
        np.array([_covariance(component["cholesky"]) for component in components]),
    )


def _covariance(rows: list[list[float]]) -> Floats:
    """From the rows of a Cholesky factor, each as far as the diagonal."""
    factor = np.zeros((len(rows), len(rows)))
    factor[np.tril_indices(len(rows))] = np.concatenate(rows)
    return factor @ factor.T
