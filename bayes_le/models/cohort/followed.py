"""The life table of individuals of known age, followed until they died or were last seen."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np

from bayes_le.data import Population
from bayes_le.data.radix import radix_doubts, size_by_qx
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.demography import life_table
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.program import RADIX, Derived, ModelLabels, Program
from bayes_le.models.base import Model
from bayes_le.models.cohort.fates import fates_of
from bayes_le.models.cohort.program import StudyProgram
from bayes_le.models.hazards import Hazard, named_hazard
from bayes_le.priors.hazard import THINNED_ENDS, with_ends
from bayes_le.priors.values import number

_MUCH_EXTRAPOLATED = 0.05


@dataclass(frozen=True)
class Cohort(Model):
    """The posterior of a cohort's life table, with censoring and late entry if there are any.

    Beside `e0` it gives `restricted_mean`, the mean time lived up to `horizon`, and
    `extrapolated_share`, the part of `e0` that is lived after the last age seen.

    Attributes:
        ax: The rule for time lived by those who die, as in `bayes_le.life_table`.
        hazard: A law in place of the smooth curve, as for `LifeTable`.
        horizon: The age at which the restricted mean ends; by default the last age seen. Groups
            whose restricted means are to be compared need the same one.
    """

    name: ClassVar[str] = "cohort"
    _labels: ClassVar[ModelLabels] = ModelLabels(
        caveat=(
            "The interval is for chance alone. It holds if the counts are of real individuals, "
            "any who joined late or were lost from view died at the same rates as the rest, and "
            "they stand for the population that you have in mind."
        ),
        estimates={
            "restricted_mean": "mean time lived up to the horizon",
            "extrapolated_share": "share of life expectancy beyond the last age seen",
        },
    )

    ax: str = "default"
    hazard: Hazard | str | None = None
    horizon: float | None = None

    def __post_init__(self) -> None:
        named_hazard(self.hazard)
        if not (self.horizon is None or (isinstance(self.horizon, Real) and self.horizon > 0)):
            raise InputError(f"horizon is {self.horizon!r}; it must be an age above 0.")

    def _bind(self, population: Population) -> Program:
        return _CohortProgram(self, population)


class _CohortProgram(StudyProgram):
    most_groups, merged_groups = 200, 100

    def __init__(self, model: Cohort, population: Population) -> None:
        fates = fates_of(population)
        first, self.last = fates.ages.bounds[0], fates.ages.end
        self.horizon = model.horizon or self.last
        if self.horizon <= first:
            raise InputError(f"horizon is {self.horizon:g}; it must be past age {first:g}.")
        is_open = bool(fates.survivors) or not fates.is_whole
        extend = is_open or named_hazard(model.hazard) is not None
        super().__init__(model, population, fates, extend=extend, ax=model.ax)
        if not (fates.is_whole or population.is_human):
            self.prior = with_ends(self.prior, self.bands, self.last - first, THINNED_ENDS)
        self.is_restricted = is_open or model.horizon is not None
        self.assumptions[:0] = self._design()
        if self.is_restricted:
            self.assumptions.append(
                Note(
                    "horizon", "The restricted mean ends at age {horizon:g}.", horizon=self.horizon
                )
            )
        if is_open and self.horizon > self.last:
            self.warnings.append(
                Doubt(
                    "horizon_extrapolated",
                    "The horizon, {horizon:g}, is past the last age seen, {last:g}, so the "
                    "restricted mean is partly extrapolated.",
                    horizon=self.horizon,
                    last=self.last,
                )
            )
        if (start := fates.ages.lower[fates.seen[0]]) > first + (self.last - first) / 20:
            self.warnings.append(
                Doubt(
                    "young_unobserved",
                    "Nobody was observed before age {start:g}, so survival to that age rests on "
                    "the prior. Life expectancy at {start:g} does not: see --at-age.",
                    start=start,
                )
            )
        if population.is_human and population.at_risk is not None and not fates.is_whole:
            self.warnings.append(
                Doubt(
                    "at_risk_or_population",
                    "at_risk was read as the number of a cohort under observation as each age "
                    "begins. If it is a period's population, say so with --column population=NAME.",
                )
            )
        if population.since_capture:
            self.warnings.append(
                Doubt(
                    "life_after_capture",
                    "This is the mean life left after capture. The captive model gives life "
                    "expectancy at birth from the same data.",
                )
            )
        self.warnings += radix_doubts(population)
        if fates.survivors and size_by_qx(population):
            self.uses.add("qx")

    def apparent(self, log_rates: Array, values: Mapping[str, Array]) -> Array:
        return log_rates[..., : len(self.fates.ages)] + np.log(self.fates.ages.widths)

    def derive(self, values: Mapping[str, Array]) -> Derived:
        table = super().derive(values)
        if not self.is_restricted:
            return table
        lived, dying, e0 = (table[name][1] for name in ("Lx", "dx", "e0"))

        def lived_before(age: float) -> Array:
            row = min(int(np.searchsorted(self.ages.bounds, age)), len(self.ages)) - 1
            width = self.ages.widths[row]
            part = min((age - self.ages.lower[row]) / width, 1.0)
            within = lived[..., row] * part + dying[..., row] * width * part * (1 - part) / 2
            return (lived[..., :row].sum(axis=-1) + within) / RADIX

        return table | {
            "restricted_mean": ((), lived_before(self.horizon)),
            "extrapolated_share": ((), abs(1 - lived_before(self.last) / e0)),
        }

    def review(self, posterior: Mapping[str, Array]) -> None:
        super().review(posterior)
        rates = np.exp(np.median(self.floored(posterior["log_hazard"]), axis=0))
        if self.law:
            unseen = (0, len(self.bands) - len(self.fates.ages))
            counts = (np.pad(v, unseen) for v in (self.fates.deaths, *self.expected(posterior)))
            self.law.review(self, posterior["e0"], rates, *counts)
        if (share := np.median(posterior.get("extrapolated_share", 0))) > _MUCH_EXTRAPOLATED:
            self.warnings.append(
                Doubt(
                    "extrapolated",
                    "{share:.0%} of this life expectancy is lived after the follow-up ended, and "
                    "rests on the {basis}. The restricted mean does not.",
                    share=share,
                    basis="law" if self.law else "prior",
                )
            )
        if self.fates.at_risk is not None:
            self._review_timing(rates, posterior["e0"])

    def _review_timing(self, rates: Array, e0: Array) -> None:
        """Counts do not say when in an age group its individuals joined or left."""
        count, at_risk = len(self.fates.ages), self.fates.at_risk
        throughout = fates_of(self.population, 1.0, 1.0).at_risk[:count]
        lower = rates.copy()
        lower[:count] *= np.divide(at_risk, throughout, out=np.ones(count), where=at_risk > 0)
        shift = np.diff(life_table(np.array([rates, lower]), self.bands, human=False).ex[:, 0])[0]
        if shift > 2 * np.std(e0):
            self.warnings.append(
                Doubt(
                    "timing_unknown",
                    "If those who joined or left were seen through the whole of that age group, "
                    "as at a yearly census, life expectancy is about {shift:.2g} {unit} higher. A "
                    "row for each individual, or a column exposure, would settle it.",
                    shift=shift,
                    unit=self.population.unit,
                )
            )

    def _design(self) -> list[Remark]:
        fates = self.fates
        if fates.is_whole:
            said: list[Remark] = [
                Note(
                    "whole_cohort",
                    "The deaths are those of one cohort of {size} individuals, each counted once, "
                    "and none lost from view. Rescaled counts would give a false interval.",
                    size=number(fates.size),
                )
            ]
            alive = Note(
                "survivors",
                "{survivors} were alive at age {last:g}.",
                survivors=number(fates.survivors),
                last=self.last,
            )
            return said + [alive] * bool(fates.survivors)
        said = [
            Note(
                "followed_cohort",
                "Of {size} individuals, {deaths} were seen to die. Joining late and being "
                "censored are taken to say nothing of the risk of death.",
                size=number(fates.size),
                deaths=number(fates.deaths.sum()),
            )
        ]
        if self.population.exposure is None:
            said.append(
                Note(
                    "half_at_risk",
                    "Those who joined or left within an age group were at risk for half of it, "
                    "but for the founders and for those still alive when the study ended.",
                )
            )
        return said
