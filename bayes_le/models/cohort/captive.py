"""The wild life table, from the remaining lives of individuals captured at unknown ages."""

from dataclasses import dataclass
from typing import ClassVar

from bayes_le.data import Population
from bayes_le.data.remarks import Conflict, Note
from bayes_le.inference.program import ModelLabels, Program
from bayes_le.models.base import Model
from bayes_le.models.cohort.fates import fates_of
from bayes_le.models.cohort.stable import StableProgram
from bayes_le.models.hazards import Hazard, named_hazard
from bayes_le.priors.values import number

_ASSUMED = (
    "the wild population is stationary, every age is equally likely to be caught, and capture and "
    "captivity leave the hazard at each age as it was"
)


@dataclass(frozen=True)
class Captive(Model):
    """The posterior of a wild life table and age structure, from a captive cohort.

    The data are those of `Cohort`, with time since capture in place of age. By Carey's equality,
    in a stationary population the lives left have the same distribution as the ages. The
    posterior's `age_structure` is the share of the wild population in each age group.

    Attributes:
        hazard: A law in place of the smooth curve, as for `LifeTable`.
    """

    name: ClassVar[str] = "captive"
    _labels: ClassVar[ModelLabels] = ModelLabels(
        caveat=f"The interval holds if {_ASSUMED}. The data can show little of that."
    )

    hazard: Hazard | str | None = None

    def __post_init__(self) -> None:
        named_hazard(self.hazard)

    def _bind(self, population: Population) -> Program:
        return _CaptiveProgram(self, population)


class _CaptiveProgram(StableProgram):
    misfit = Conflict(
        "not_stationary",
        "Deaths rise or swing with the time since capture, which they cannot do in captives from "
        "a stationary population. It may be growing, or captivity may change the hazard.",
    )

    def __init__(self, model: Captive, population: Population) -> None:
        fates = fates_of(population)
        super().__init__(model, population, fates)
        self.assumptions.insert(
            0,
            Note(
                "captive_cohort",
                "The times are the lives left to {size} individuals captured at unknown ages. "
                "Carey's equality needs that {assumed}.",
                size=number(fates.size),
                assumed=_ASSUMED,
            ),
        )
