"""The census model's learned coefficients: kinds of mortality, and kinds of migration."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from bayes_le.demography.ages import AgeGrid
from bayes_le.errors import InputError
from bayes_le.priors.gaussians import Floats, Gaussians
from bayes_le.priors.human import shipped

STRUCTURE = AgeGrid(range(0, 95, 5), 95)
"""The groups whose log counts, as multiples of a year's births, describe an age structure."""

MIGRATION_YEARS = 5
"""Migration is learned as the log gain over this long of births, then of cohorts 0-4 to 85-89."""


@dataclass(frozen=True, eq=False)
class CensusCoefficients:
    """What `models/census/learn_census.py` learns.

    Attributes:
        mortality: By sex, a mixture over the abridged log death rates and then the age structure.
        migration: A mixture over what mortality leaves unexplained in each cohort.
        infant_mortality: The lowest and highest share of births dying in infancy that were seen.
    """

    mortality: Mapping[str, Gaussians]
    migration: Gaussians
    infant_mortality: tuple[float, float]

    @classmethod
    def from_dict(cls, learned: Mapping[str, Any]) -> "CensusCoefficients":
        """From the layout of the shipped file."""
        try:
            mortality = {
                sex: Gaussians(
                    np.array([kind["weight"] for kind in kinds]),
                    np.array([kind["mean"] for kind in kinds]),
                    np.array([_covariance(kind["cholesky"]) for kind in kinds]),
                )
                for sex, kinds in learned["mortality"].items()
            }
            sizes = [
                (weight, scale**2 * _covariance(shape["cholesky"]))
                for shape in learned["migration"]
                for weight, scale in zip(shape["weights"], shape["scales"], strict=True)
            ]
            weights, covariances = (np.array(field) for field in zip(*sizes, strict=True))
            lowest, highest = learned["infant_mortality"]
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"coefficients are not laid out as models/census/learn_census.py writes them: "
                f"{error!r}."
            ) from None
        migration = Gaussians.centred(weights / weights.sum(), covariances)
        return cls(mortality, migration, (lowest, highest))


@cache
def shipped_coefficients() -> CensusCoefficients:
    """Those learned from every country."""
    return CensusCoefficients.from_dict(shipped("census"))


def _covariance(rows: list[list[float]]) -> Floats:
    """From the rows of a Cholesky factor, each as far as the diagonal."""
    factor = np.zeros((len(rows), len(rows)))
    factor[np.tril_indices(len(rows))] = np.concatenate(rows)
    return factor @ factor.T
